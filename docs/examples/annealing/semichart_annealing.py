import attrs

import semichart as sc
from semichart.sampling import CollapsedPriors, Sample


@attrs.frozen(kw_only=True)
class Annealing(CollapsedPriors):
    """Simulated annealing (Kirkpatrick et al. 1983), which seeks the likeliest derivations."""

    hottest: float = sc.option(2.0, "the temperature of the first sweep", above=0)
    coldest: float = sc.option(0.2, "the temperature of the last", above=0)

    needs = "collapsed counts"

    def fit(self, problem, training):
        problem.require(self.needs)
        sampler = problem.collapsed_counts(self)

        def step(state, iteration):
            done = iteration.number / max(iteration.total - 1, 1)
            with sampler.open(state, iteration.rng) as chain:
                chain.sweep(temperature=self.hottest * (self.coldest / self.hottest) ** done)
                return chain.state(), chain.log_joint()

        with sampler.open(None, training.rng) as chain:
            chain.initialise()
            first = chain.state()
        last = training.iterate("annealing", first, step, limit=100, converges=False)
        with sampler.open(last, training.rng) as chain:
            chain.record()
            return sampler.estimate([Sample(chain.state(), chain.log_joint(), weight=1.0)])


@sc.hookimpl
def semichart_estimators():
    return {"annealing": Annealing}
