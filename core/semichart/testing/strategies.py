"""Hypothesis strategies for the weights and examples of any program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from semichart.arrays import log
from semichart.errors import SemichartError
from semichart.estimators import relative_frequency
from semichart.rules import Example, Program
from semichart.rules.syntax import Declaration, is_domain
from semichart.rules.syntax import largest as largest_of
from semichart.tables import Sparse, Table, Weights

if TYPE_CHECKING:
    from hypothesis.strategies import DrawFn, SearchStrategy

_LONGEST = 4


def _strategies() -> Any:
    try:
        from hypothesis import strategies
    except ImportError:
        raise SemichartError("strategies need Hypothesis; pip install 'semichart[check]'") from None
    return strategies


def _shape(declared: Declaration, sizes: Mapping[str, int]) -> list[int]:
    return [max(size.evaluate(sizes), 0) for size in declared.labels]


def _table(draw: DrawFn, declared: Declaration, sizes: Mapping[str, int], zeros: bool) -> Table:
    st, shape = _strategies(), _shape(declared, sizes)
    # A few round values make ties likely.
    weight = st.sampled_from([0.5, 1.0, *[0.0] * zeros]) | st.floats(0.01, 1)
    if declared.real:
        weight = st.floats(-2, 2)
    count = int(np.prod(shape))
    values = np.reshape(draw(st.lists(weight, min_size=count, max_size=count)), shape)
    if declared.sparse:
        table = Sparse.from_dense(values)
        return table.with_values(log(table.values)) if declared.log else table
    return np.asarray(log(values)) if declared.log else values


def weights_for(
    program: Program, largest: int = 3, *, zeros: bool = True
) -> SearchStrategy[Weights]:
    """Draw the params of a program, with domains of up to `largest` labels and normalised rows.

    Args:
        program: The rules.
        largest: The largest size of a domain.
        zeros: Whether some weights may be zero.

    Returns:
        A Hypothesis strategy.
    """
    st = _strategies()

    def weights(draw: DrawFn) -> Weights:
        scope = program.scope
        sizes = {size: draw(st.integers(1, largest)) for size in scope.sizes if is_domain(size)}
        sizes |= {largest_of(size): max(largest, _LONGEST) for size in scope.bounded_sizes}
        for division in sorted(scope.divisions, key=lambda each: -len(scope.within(each.whole))):
            rest = 0 if division.exact else draw(st.integers(0, 1))
            sizes[division.whole] = sum(sizes[part] for part in division.parts) + rest
        tables = {each.name: _table(draw, each, sizes, zeros) for each in scope.of_kind("param")}
        return relative_frequency(program, tables)

    strategy: SearchStrategy[Weights] = st.composite(weights)()
    return strategy


def examples_for(
    program: Program, weights: Mapping[str, Table], longest: int = _LONGEST, *, zeros: bool = True
) -> SearchStrategy[Example]:
    """Draw an example that suits some weights, with sizes from 1 to `longest`.

    Args:
        program: The rules.
        weights: The tables, by name.
        longest: The largest size of an example.
        zeros: Whether some weights may be zero.

    Returns:
        A Hypothesis strategy.
    """
    st, scope, domains = _strategies(), program.scope, program.domains(weights)

    def example(draw: DrawFn) -> Example:
        sizes = {size: draw(st.integers(1, longest)) for size in scope.sizes} | domains
        sizes |= {n: min(sizes[n], domains[largest_of(n)]) for n in scope.bounded_sizes}
        drawn: dict[str, Any] = {}
        for each in scope.of_kind("input"):
            limit = each.limit.evaluate(sizes) if each.limit else longest + 1
            count = int(np.prod(shape := _shape(each, sizes)))
            ids = st.lists(st.integers(0, max(limit - 1, 0)), min_size=count, max_size=count)
            drawn[each.name] = np.array(draw(ids), dtype=int).reshape(shape)
            if not each.labels:
                drawn[each.name] = sizes[each.name] = (
                    int(drawn[each.name]) if each.limit else sizes[each.name]
                )
        for each in scope.of_kind("given"):
            drawn[each.name] = _table(draw, each, sizes, zeros)
        return drawn

    strategy: SearchStrategy[Example] = st.composite(example)()
    return strategy
