"""Sparse params over an example's sizes and positions."""

from collections.abc import Mapping

import numpy as np

from semichart.errors import InputError
from semichart.rules.corpus.corpus import Corpus
from semichart.rules.shapes import in_range, size_axes
from semichart.rules.syntax import largest
from semichart.tables import Sparse


def observed_sizes(corpus: Corpus, name: str, domains: Mapping[str, int] | None = None) -> Sparse:
    """Return a table with a one at each entry of a param that is in range for some example.

    Args:
        corpus: the examples.
        name: a param with an example's sizes among its axes, as IBM model 2 has.
        domains: the sizes of the domains that the examples do not fix.

    Raises:
        InputError: if the param has no such axis, or the size of a domain is missing.
    """
    program, declared = corpus.program, corpus.program.declared(name, "param")
    axes = size_axes(program.scope, declared)
    if not axes:
        raise InputError(f"no axis of `{name}` is an example's size; use a dense table")
    known = corpus.domains | dict(domains or {})
    if missing := sorted({atom for size in declared.labels for atom in size.atoms} - set(known)):
        raise InputError(f"the shape of `{name}` needs the size `{missing[0]}`; give it")
    rows = [np.stack([part.sizes[size] for size in axes.values()], 1) for part in corpus.parts()]
    blocks = [np.zeros((0, declared.rank), np.int32)]
    for row in np.unique(np.concatenate(rows), axis=0).tolist():
        own = known | {largest(size): value for size, value in zip(axes.values(), row, strict=True)}
        lengths = [
            1 if a in axes else max(n.evaluate(own), 0) for a, n in enumerate(declared.labels)
        ]
        keys = np.indices(lengths, np.int32).reshape(declared.rank, -1).T
        keys[:, list(axes)] = row
        blocks.append(keys)
    shape = [max(size.evaluate(known), 0) for size in declared.labels]
    keys = np.concatenate(blocks)
    valid = in_range(program.scope, declared, Sparse(shape, keys, np.ones(len(keys))))
    keys = keys[np.broadcast_to(valid, len(keys))]
    return Sparse(shape, keys, np.ones(len(keys)))
