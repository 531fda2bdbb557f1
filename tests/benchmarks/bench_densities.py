"""HMMs over real vectors and counts, beside hmmlearn, from the same parameters."""

import numpy as np

import semichart as sc
from semichart_hmm import ContinuousHMM
from tests.benchmarks.harness import alternate, sized, speed_row

STEPS = 3


def compared(job, emission, states, parameters, make_peer):
    """Time whole calls that take three EM steps, and check that they reach one likelihood."""
    rng = np.random.default_rng(0)
    start, move = rng.dirichlet(np.ones(states)), rng.dirichlet(np.ones(states), states)
    model = ContinuousHMM.from_tables(start, move, emission=emission, **parameters)
    sequences = [rows for rows, _ in model.generate(sized(200, 40), length=100)]
    joined, lengths = np.concatenate(sequences), list(map(len, sequences))

    def ours():
        return sc.train("hmm", sequences, init=model, iterations=STEPS)

    def theirs():
        peer = make_peer(n_iter=STEPS, tol=-np.inf, init_params="", implementation="scaling")
        peer.startprob_, peer.transmat_ = start, move
        return peer.fit(joined.astype(int) if emission == "poisson" else joined, lengths)

    mine, peers = ours().history[0]["objective"], list(theirs().monitor_.history)
    # hmmlearn centres a mixture's new covariances on the old means, so only its first step agrees.
    steps = 1 if "mixture" in emission else STEPS
    np.testing.assert_allclose(mine[:steps], peers[:steps], rtol=1e-9)
    mine, peers = alternate(ours, theirs, rounds=5, warm=False)
    return speed_row(f"{STEPS} EM steps, {job}, {len(joined):,} frames", mine, "hmmlearn", peers)


def peer_of(kind, attributes, *arguments, **options):
    def make(**settings):
        peer = kind(*arguments, **options, **settings)
        for name, values in attributes.items():
            setattr(peer, name, values.copy())
        return peer

    return make


def bench_hmmlearn():
    from hmmlearn import hmm

    rng, states, size = np.random.default_rng(0), sized(45, 3), sized(39, 2)
    variances = rng.uniform(0.5, 2, (states, size))
    for name, spread in (("overlapping", 0.3), ("well-separated", 3.0)):
        means = rng.normal(0, spread, (states, size))
        attributes = {"means_": means, "covars_": variances}
        peer = peer_of(hmm.GaussianHMM, attributes, states, "diag", covars_prior=0)
        job = f"{states} {name} diagonal Gaussians of {size} dimensions"
        yield compared(job, "gaussian", states, {"means": means, "covariances": variances}, peer)

    states, size = sized(10, 3), sized(13, 2)
    means, roots = rng.normal(size=(states, size)), rng.normal(size=(states, size, size))
    covariances = roots @ roots.mT / size + np.eye(size)
    peer = peer_of(
        hmm.GaussianHMM, {"means_": means, "covars_": covariances}, states, "full", covars_prior=0
    )
    parameters = {"means": means, "covariances": covariances}
    job = f"{states} full Gaussians of {size} dimensions"
    yield compared(job, "gaussian:covariance=full", states, parameters, peer)

    means, weights = rng.normal(size=(states, 4, size)), np.full((states, 4), 0.25)
    parameters = {"means": means, "covariances": np.ones_like(means), "weights": weights}
    attributes = {"means_": means, "covars_": np.ones_like(means), "weights_": weights}
    peer = peer_of(hmm.GMMHMM, attributes, states, n_mix=4)
    job = f"{states} mixtures of 4 Gaussians of {size} dimensions"
    yield compared(job, "gaussian-mixture:components=4", states, parameters, peer)

    rates = rng.uniform(1, 10, (states, size))
    peer = peer_of(hmm.PoissonHMM, {"lambdas_": rates}, states)
    yield compared(
        f"{states} states of {size} Poisson counts", "poisson", states, {"rates": rates}, peer
    )
