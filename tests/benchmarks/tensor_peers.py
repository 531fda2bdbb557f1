"""What a careful researcher writes by hand: scaled matrix products, in JAX and in PyTorch."""

import os


def jax_chain():
    """Return jitted functions of (emissions, transitions, start, end, tags), with gradients.

    The first is the batch's log Z and the second its negative log likelihood. Emissions are
    [n, batch, labels], and nothing is padded, which spares the scan a mask.
    """
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import jax
    import jax.numpy as jnp

    def log_z(emissions, transitions, start, end, tags):
        top = jax.lax.stop_gradient(emissions.max(2, keepdims=True))
        weights, moves = jnp.exp(emissions - top), jnp.exp(transitions)

        def step(alpha, emitted):
            alpha = (alpha @ moves) * emitted
            total = alpha.sum(1, keepdims=True)
            return alpha / total, total

        alpha, totals = jax.lax.scan(step, jnp.exp(start) * weights[0], weights[1:])
        return jnp.log(alpha @ jnp.exp(end)).sum() + jnp.log(totals).sum() + top.sum()

    def loss(emissions, transitions, start, end, tags):
        gold = jnp.take_along_axis(emissions, tags[..., None], 2).sum()
        gold += transitions[tags[:-1], tags[1:]].sum() + start[tags[0]].sum() + end[tags[-1]].sum()
        return log_z(emissions, transitions, start, end, tags) - gold

    def timed(function):
        jitted = jax.jit(jax.value_and_grad(function, (0, 1, 2, 3)))

        def bind(*tensors):
            arrays = [jnp.asarray(each.detach().numpy()) for each in tensors]
            return lambda: jax.block_until_ready(jitted(*arrays))[0]

        return bind

    return timed(log_z), timed(loss)


def torch_chain(emissions, transitions, start, end):
    """Return each example's log Z. Emissions are [batch, n, labels]."""
    top = emissions.detach().amax(2, keepdim=True)
    first, *rest = (emissions - top).exp().unbind(1)
    alpha, moves, log_z = start.exp() * first, transitions.exp(), top.sum((1, 2))
    for emitted in rest:
        alpha = (alpha @ moves) * emitted
        total = alpha.sum(1, keepdim=True)
        alpha, log_z = alpha / total, log_z + total.log().squeeze(1)
    return log_z + (alpha @ end.exp()).log()


def torch_pcfg(leaves, rules, roots):
    """Return each example's log Z, with one matrix product for each width and block of rules."""
    import torch

    batch, n, _ = leaves.shape
    phrases = len(roots)
    kinds = {False: slice(phrases), True: slice(phrases, None)}  # by whether a child is one word
    weights = rules.exp()
    blocks = {(a, b): weights[:, kinds[a], kinds[b]].flatten(1).T for a in kinds for b in kinds}
    scale = {1: leaves.detach().amax(2, keepdim=True)}
    chart = {1: (leaves - scale[1]).exp()}  # by width, and then example, start and symbol
    for width in range(2, n + 1):
        starts, splits, total = n - width + 1, {}, 0
        scales = {j: scale[j][:, :starts] + scale[width - j][:, j:] for j in range(1, width)}
        top = torch.stack(list(scales.values())).amax(0)
        for j in range(1, width):
            splits.setdefault((j == 1, width - j == 1), []).append(j)
        for kind, points in splits.items():
            lefts = torch.stack([chart[j][:, :starts] * (scales[j] - top).exp() for j in points], 3)
            rights = torch.stack([chart[width - j][:, j:] for j in points], 2)
            total = total + (lefts @ rights).reshape(batch, starts, -1) @ blocks[kind]
        largest = total.detach().amax(2, keepdim=True)
        chart[width], scale[width] = total / largest, top + largest.log()
    return (chart[n][:, 0] @ roots.exp()).log() + scale[n][:, 0, 0]
