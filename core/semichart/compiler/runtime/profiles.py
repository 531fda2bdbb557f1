"""What matters about a job for the choice of a kernel, rounded so that like jobs share one."""

import math
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from semichart.arrays import Array, Floats
from semichart.planner import REWRITES
from semichart.planner.cost import Order, time_of
from semichart.planner.request import Box
from semichart.planner.zeros import box_of
from semichart.rules import Corpus, Program
from semichart.rules.order.clauses import Clause, Deduction
from semichart.rules.syntax import Declaration, atoms_of, is_domain
from semichart.tables import Sparse, Table

Fact = TypeVar("Fact")

SMALL_JOB = 2e5
"""Operations. Below this, time goes to Python, and all jobs on a program share one kernel."""

TINY_JOB = 1e4
"""Operations. Below this, plain loops do as well as any, and compile several times as fast."""

_USUAL_DOMAIN, _USUAL_LENGTH = 16, 32
_SENTENCE_LENGTHS = range(12, 90)
_EXACT_UP_TO = 64  # A larger number of labels is rounded, like a length.
_LARGE_WEIGHT = {"double": 2.0**60, "single": 2.0**10}
_LANES = 8
_LEAST_FILL = 0.45  # the share of the lanes that must do useful work
_LEAST_EXACT_FILL = 0.85  # the same, if examples of equal sizes alone run side by side


class Overrides(NamedTuple):
    """Choices that are forced, to test each kind of code on small examples."""

    rewrites: frozenset[str] = REWRITES
    large: bool = False  # Treat every job as large.
    sizes: int = 0  # Plan as if each size were this.
    lanes: bool | None = None
    vectors: bool | None = None
    equal_sizes: bool | None = None  # Run only examples of equal sizes side by side.


overrides: ContextVar[Overrides] = ContextVar("overrides", default=Overrides())  # noqa: B039


class Profile(NamedTuple):
    """A job, as far as the choice of a kernel depends on it.

    Attributes:
        sizes: a typical value of each size, and `longest` a bound on each.
        domains: the sizes that the weights fix.
        single: the given tables in single precision.
        large: the given tables whose weights are too large to be read as they are.
        examples: about how many could run side by side.
        uniform: the sizes and inputs on which those would agree.
        boxes: where tables with blocks of zeros are not zero.
    """

    sizes: tuple[tuple[str, int], ...]
    domains: frozenset[str]
    single: frozenset[str] = frozenset()
    large: frozenset[str] = frozenset()
    is_small: bool = True
    is_tiny: bool = False
    examples: int = 1
    uniform: frozenset[str] = frozenset()
    boxes: tuple[tuple[str, Box], ...] = ()
    longest: tuple[tuple[str, int], ...] = ()


def profile_of(
    corpus: Corpus, weights: Mapping[str, Table], domains: Mapping[str, int], type: str
) -> Profile:
    """Return the profile of a job whose weights are held in floats of a `type`."""
    program, forced = corpus.program, overrides.get()
    if "typical" not in corpus._cache:
        corpus._cache["typical"] = {name: _typical(each) for name, each in corpus.sizes.items()}
    typical = {
        name: domains[name] if name in domains else corpus._cache["typical"][name]
        for name in program.scope.sizes
    }
    given = [each.name for each in program.scope.of_kind("given")]
    single = frozenset(name for name in given if corpus.arrays[name].dtype == np.float32)
    large = frozenset(name for name in given if _largest(corpus, name) > _LARGE_WEIGHT[type])
    rounded = tuple((n, _rounded(size)) for n, size in (typical | entry_counts(weights)).items())
    work = len(corpus) * _written_work(program, rounded)
    if work < SMALL_JOB and not forced.large:
        usual = usual_profile(program, frozenset(domains))
        return usual._replace(single=single, large=large, is_tiny=work < TINY_JOB)
    if "shape" not in corpus._cache:
        corpus._cache["shape"] = _shape_of(corpus)
    shape: _Shape = corpus._cache["shape"]
    labels = atoms_of(size for item in program.scope.of_kind("item") for size in item.labels)
    exact = labels.intersection(shape.uniform).union(domains)
    ragged = corpus.sizes.keys() - shape.uniform
    sizes = tuple(
        (name, forced.sizes or _planned(size, is_exact=name in exact, is_ragged=name in ragged))
        for name, size in typical.items()
    )
    are_equal = forced.equal_sizes
    if are_equal is None:
        are_equal = shape.exact_fill >= _LEAST_EXACT_FILL
    return Profile(
        sizes,
        frozenset(domains),
        single,
        large,
        is_small=False,
        examples=min(_rounded(len(corpus)), 64) if shape.fill >= _LEAST_FILL else 1,
        uniform=shape.uniform.union(corpus.sizes) if are_equal else shape.uniform,
        boxes=_boxes(corpus, weights, domains),
        longest=shape.longest,
    )


@lru_cache(maxsize=256)
def usual_profile(program: Program, domains: frozenset[str]) -> Profile:
    """Return the profile of every small job on a program."""
    names = program.scope.sizes
    sizes = tuple((name, _USUAL_DOMAIN if is_domain(name) else _USUAL_LENGTH) for name in names)
    return Profile(sizes, domains)


@lru_cache(maxsize=256)
def written_orders(program: Program) -> list[Order]:
    """Return the order of time of each rule as it is written."""
    return [time_of(clause) for clause in Deduction.of(program.scope, program.rules).clauses]


@lru_cache(maxsize=4096)
def _written_work(program: Program, sizes: tuple[tuple[str, int], ...]) -> float:
    return float(sum(order.evaluate(dict(sizes)) for order in written_orders(program)))


def entry_counts(weights: Mapping[str, Table]) -> dict[str, int]:
    """Return the numbers of entries of the sparse tables, as an `Order` names them."""
    return {
        f"|{name}|": len(each.values) for name, each in weights.items() if isinstance(each, Sparse)
    }


def _typical(sizes: Array) -> int:
    """Return the root mean square, since long examples take most of the time."""
    if len(sizes) == 1:
        return int(sizes[0])
    return round(math.sqrt(np.square(sizes, dtype=float).sum() / max(len(sizes), 1)))


def _planned(size: int, *, is_exact: bool, is_ragged: bool) -> int:
    """Return the size to plan for. Each new one costs a kernel, so batches of text share one."""
    if is_exact and size <= _EXACT_UP_TO:
        return size
    return _USUAL_LENGTH if is_ragged and size in _SENTENCE_LENGTHS else _rounded(size)


def _rounded(size: float) -> int:
    return 1 << max(round(math.log2(max(size, 1))), 0)


def _about(corpus: Corpus, name: str, role: str, find: Callable[[Array], Fact]) -> Fact:
    """Return a fact about one of a corpus's arrays. It is kept until the array is replaced."""
    values = corpus.arrays[name]
    seen, fact = corpus._cache.get((role, name), (None, None))
    if seen is not values:
        fact = find(values)
        corpus._cache[role, name] = values, fact
    return fact  # type: ignore[no-any-return]


def _largest(corpus: Corpus, name: str) -> float:
    declared = corpus.program.scope[name]
    if declared.log or declared.real:
        return 0.0
    return _about(corpus, name, "largest", lambda values: float(values.max(initial=0)))


@lru_cache(maxsize=256)
def structural_inputs(program: Program) -> frozenset[str]:
    """Return the inputs that pick cells or bound loops, with their sizes."""
    names: set[str] = set()
    for rule in program.rules:
        cells = (rule.head, *rule.items, *rule.requires)
        bounding = [each for each in rule.conditions if each.atoms.intersection(rule.variables)]
        atoms = atoms_of([*bounding, *(index for each in cells for index in each.positions)])
        pending = [rule.lookups[atom] for atom in atoms if atom in rule.lookups]
        while pending:
            lookup = pending.pop()
            names |= {lookup.name, *atoms_of(rule.scope[lookup.name].labels)}
            pending += [rule.lookups[atom] for atom in lookup.atoms if atom in rule.lookups]
    return frozenset(names)


class _Shape(NamedTuple):
    """How alike the examples of a corpus are."""

    uniform: frozenset[str]  # the sizes and structural inputs that all share
    longest: tuple[tuple[str, int], ...]
    fill: float  # the share of useful work if examples of like size run side by side
    exact_fill: float  # the same for examples of equal sizes


def _shape_of(corpus: Corpus) -> _Shape:
    scope = corpus.program.scope
    uniform = {name for name, sizes in corpus.sizes.items() if np.all(sizes == sizes[:1])}
    for name in structural_inputs(corpus.program).intersection(corpus.arrays):
        if len(corpus) and atoms_of(scope[name].labels) <= uniform.intersection(corpus.sizes):
            rows = corpus.arrays[name].reshape(len(corpus), -1)
            if np.all(rows == rows[0]):
                uniform.add(name)
    longest = tuple((name, 2 * _rounded(e.max(initial=0))) for name, e in corpus.sizes.items())
    work: Floats = np.ones(len(corpus))
    kinds = np.zeros(len(corpus), np.int64)
    for sizes in corpus.sizes.values():
        work = work * (sizes + 1.0)
        kinds = np.unique(kinds * (sizes.max(initial=0) + 1) + sizes, return_inverse=True)[1]
    counts = np.bincount(kinds)
    padded = (work * (np.ceil(counts / _LANES) * _LANES / counts)[kinds]).sum()
    ragged = _LANES * np.sort(work)[::-_LANES].sum()
    fills = (float(work.sum() / max(each, 1)) for each in (ragged, padded))
    return _Shape(frozenset(uniform), longest, *fills)


def _boxes(
    corpus: Corpus, weights: Mapping[str, Table], domains: Mapping[str, int]
) -> tuple[tuple[str, Box], ...]:
    scope, found = corpus.program.scope, {}
    for name in boxed_tables(corpus.program):
        find = partial(_box, scope[name], domains)
        if isinstance(table := weights.get(name), np.ndarray):
            found[name] = find(table)
        elif name in corpus.arrays:
            found[name] = _about(corpus, name, "box", find)
    return tuple((name, box) for name, box in found.items() if box)


def _box(table: Declaration, domains: Mapping[str, int], values: Array) -> Box:
    """Return where a table is not zero, on its last axes, if domains fix their sizes."""
    axes = [axis for axis, size in enumerate(table.labels) if size.atoms <= domains.keys()]
    shape = [table.labels[axis].evaluate(domains) for axis in axes]
    if axes != list(range(len(table.labels)))[-len(axes) :] or not all(shape):
        return ()
    present = (values > (-np.inf if table.log else 0)).reshape(-1, *shape)
    own = box_of(present, list(range(1, present.ndim)))
    return tuple((axes[axis - 1], start, end) for axis, start, end in own)


@lru_cache(maxsize=256)
def boxed_tables(program: Program) -> list[str]:
    """Return the tables to search for blocks of zeros. Only dense rules of three labels gain."""
    clauses = Deduction.of(program.scope, program.rules).clauses
    is_sparse = any(clause.is_sparse(factor) for clause in clauses for factor in clause.body)
    if is_sparse or all(len(_labels_of(clause)) < 3 for clause in clauses):
        return []
    tables = (
        factor.name
        for clause in clauses
        for factor in clause.body
        if factor.atoms and factor.atoms.isdisjoint(clause.lookups)
    )
    return [n for n in dict.fromkeys(tables) if program.scope[n].kind in ("param", "given")]


def _labels_of(clause: Clause) -> frozenset[str]:
    positions = atoms_of(i for each in (clause.head, *clause.body) for i in each.positions)
    labels = atoms_of(index for each in clause.body for index in each.labels)
    return labels.difference(positions, clause.lookups)
