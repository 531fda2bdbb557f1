"""The axes of a param, which may be an example's sizes, and positions within those."""

from collections.abc import Collection, Sequence

import attrs

from semichart.errors import RuleError
from semichart.rules.affine import Affine, essential, implies, project
from semichart.rules.formulas import Index
from semichart.rules.parsing.comparisons import SIGNS, Tests
from semichart.rules.parsing.expressions import Expressions
from semichart.rules.parsing.tokens import Statement
from semichart.rules.syntax import Declaration, atoms_of, is_domain, largest


def read_axes(statement: Statement, param: Declaration, sizes: Collection[str]) -> Declaration:
    """Read axes such as `State -> Word` or `l, m, 0 <= k < m -> 0 <= j < l`.

    A param has one shape for all examples, so it has room for each size up to a largest.
    """
    parser, tests = Expressions(statement), Tests()
    axes: list[Affine | str] = []  # the size of a plain axis, or else a variable
    conditioned, row_tests = None, 0
    if statement.peek().text not in ("]", "->"):
        _read_some(parser, tests, axes, sizes)
    if statement.accept("->"):
        conditioned, row_tests = len(axes), len(tests.conditions)
        if statement.peek().text != "]":
            _read_some(parser, tests, axes, sizes)
    if not tests.is_linear:
        message = "a param's range must be linear, without `!=`; put this on the rules"
        raise RuleError(message, param.where)
    param = attrs.evolve(param, conditioned=conditioned, region=tuple(tests.conditions))
    names = [axis if isinstance(axis, str) else f"axis__{n}" for n, axis in enumerate(axes)]
    unlisted = atoms_of(param.region[row_tests:]) & set(sizes) - set(names)
    if conditioned is not None and unlisted:
        size = min(unlisted)
        message = f"the rows of `{param.name}` vary with `{size}`; make `{size}` an axis before"
        raise RuleError(f"{message} `->`", param.where)
    labels = tuple(_room(axis, param, sizes) for axis in axes)
    is_plain = all(isinstance(axis, Affine) for axis in axes)
    return attrs.evolve(param, labels=labels, variables=() if is_plain else tuple(names))


def _read_some(
    parser: Expressions, tests: Tests, axes: list[Affine | str], sizes: Collection[str]
) -> None:
    """Read axes with commas between them."""
    statement = parser.statement
    while True:
        where, earlier = statement.peek().where, set(parser.seen)
        left = parser.sum()
        if statement.peek().text in SIGNS:
            tests.read(parser, left)
            new = (name for name in parser.seen if name not in earlier and name not in sizes)
            axes += [name for name in new if not is_domain(name)]
        elif isinstance(left, Index) and all(map(is_domain, left.affine.atoms)):
            axes.append(left.affine)
        elif isinstance(left, Index) and left.affine.bare in sizes and str(left) not in axes:
            axes.append(str(left))
        else:
            raise RuleError(
                f"`{left}` cannot be an axis of a param; write a domain with a capital, one of an"
                " example's sizes or a range like `0 <= t < n`, or declare it as `given`",
                where,
            )
        if not statement.accept(","):
            return


def _room(axis: Affine | str, param: Declaration, sizes: Collection[str]) -> Affine:
    """Return the length of an axis, in terms of domains alone."""
    if isinstance(axis, Affine):
        return axis
    if axis in sizes:
        return Affine.of(largest(axis)) + 1
    known = {*sizes, *filter(is_domain, atoms_of(param.region))}
    length = extent(axis, param, known, [Affine.of(size) for size in known])
    if any(factor < 0 for atom, factor in length.terms if atom in sizes):
        message = f"the range of `{axis}` shrinks as a size grows; count it from the other end"
        raise RuleError(message, param.where)
    return length.substitute({size: Affine.of(largest(size)) for size in sizes})


def extent(
    position: str, declared: Declaration, sizes: Collection[str], facts: Sequence[Affine]
) -> Affine:
    """Return one more than the largest value that a declaration's range lets a position take."""
    shadow = essential(project(declared.region, {position, *sizes}), facts)
    # In a band, a position's own range comes before what follows from its neighbours'.
    shadow.sort(key=lambda each: each not in declared.region)
    highest = [each.solve(position) for each in shadow if each.coefficient(position) == -1]
    if not highest or not implies([*declared.region, *facts], Affine.of(position)):
        message = f"position `{position}` needs a range from 0 or more up to a size"
        raise RuleError(f"{message}, as in `0 <= {position} < n`", declared.where)
    return highest[0] + 1
