"""Store partial sums as items of their own, so that each is computed once.

`a[t; y] += a[t-1; x] * move[x, y] * emit[y, w]` becomes a rule that sums over `x` into a new
item, and one that multiplies by `emit` once for each `y`. Equal partial sums share one item.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from semichart.planner.regions import assemble, hull, is_bounded, region_of, renaming, spelling
from semichart.planner.request import Request
from semichart.planner.trees import Contraction, Tree
from semichart.rules.affine import Affine
from semichart.rules.order.clauses import Clause, Deduction, Item, axis
from semichart.rules.syntax import Reference


class Case(NamedTuple):
    """How a derivation is read back, in the variables of one of the user's rules.

    Each choice binds some variables, given those before it. The first derives the rule's head,
    and each later one a partial sum that an earlier one reads.
    """

    whole: Clause
    choices: tuple[Clause, ...]


class _Part(NamedTuple):
    """A clause before the regions of the new items are final."""

    head: Reference
    body: list[Reference]
    conditions: list[Affine]
    exclusions: list[Affine]
    requires: Sequence[Reference]

    def as_clause(self, like: Clause, items: Mapping[str, Item]) -> Clause:
        tests = self.conditions, self.exclusions, self.requires
        return assemble(like, self.head, self.body, items, *tests)


def contract(deduction: Deduction, request: Request) -> tuple[Deduction, list[Case]]:
    """Return the program with its partial sums, and a case for each of its old clauses."""
    builder = _Builder(deduction, request)
    parts = [builder.parts(product, tree) for product, tree in builder.trees]
    clauses, cases, defined = [], [], set()
    for clause, own in zip(deduction.clauses, parts, strict=True):
        choices = [part.as_clause(clause, builder.items) for part in own] or [clause]
        cases.append(Case(clause, tuple(choices)))
        clauses.append(choices[0])
        for choice in choices[1:]:
            if choice.head.name not in defined:
                clauses.append(choice)
                defined.add(choice.head.name)
    return deduction.with_items(builder.items.values(), clauses), cases


class _Builder:
    """Chooses a tree for each clause, and makes an item for each partial sum that is kept."""

    def __init__(self, deduction: Deduction, request: Request) -> None:
        self.items = dict(deduction.items)
        self._deduction, self._request = deduction, request
        self._names: dict[Hashable, str] = {}
        self.trees = []
        for clause in deduction.clauses:
            product = Contraction(clause, deduction.items, dict(request.sizes))
            stays_whole = clause.closed or deduction.items[clause.head.name].tested
            self.trees.append((product, product.flat() if stays_whole else product.cheapest()))
        self._uses = Counter(
            self._key(product, part) for product, tree in self.trees for part in _descendants(tree)
        )

    def parts(self, product: Contraction, tree: Tree) -> list[_Part]:
        """Return a clause's parts from the top down, or none if it stays as it is."""
        tree = self._merged(product, tree)
        if not any(_descendants(tree)):
            return []
        return list(self._parts(product, tree, product.clause.head))

    def _merged(self, product: Contraction, tree: Tree) -> Tree:
        """Take back the partial products that the loops of their parent make at no extra cost."""
        parts: list[int | Tree] = []
        looped = product.looped(tree)
        has_sum = bool(looped - product.kept(tree.places) - product.clause.head.atoms)
        for part in tree.parts:
            if isinstance(part, int):
                parts.append(part)
                continue
            is_shared = self._uses[self._key(product, part)] > 1
            inner = self._merged(product, part)
            sums = bool(product.looped(inner) - product.kept(part.places))
            is_reused = 2 * product.points(product.kept(part.places)) < product.points(looped)
            # The outside pass needs a sum for the gradients of the factors beside it.
            is_needed = has_sum or self._request.keeps == "everything" or product.sparse
            if (is_shared and sums) or is_reused or (sums and is_needed):
                parts.append(inner)
            else:
                parts += inner.parts
                has_sum |= sums
        return tree._replace(parts=tuple(parts))

    def _parts(self, product: Contraction, tree: Tree, head: Reference) -> Iterator[_Part]:
        clause = product.clause
        stored = {p: self._store(product, p) for p in tree.parts if isinstance(p, Tree)}
        body = [clause.body[p] if isinstance(p, int) else stored[p] for p in tree.parts]
        is_top = tree.places == product.whole
        requires = clause.requires if is_top else _gates(product, tree)
        yield _Part(head, body, *_tests(product, tree), requires)
        for part, reference in stored.items():
            yield from self._parts(product, part, reference)

    def _store(self, product: Contraction, tree: Tree) -> Reference:
        """Return a reference to the item of a partial sum, making it or widening it."""
        clause, scope = product.clause, product.clause.scope
        extents = _label_extents(product, self._deduction.items)
        needed = product.kept(tree.places)
        kept = [variable for variable in _in_order(product, tree) if variable in needed]
        positions = [variable for variable in kept if variable not in extents]
        labels = [variable for variable in kept if variable in extents]
        # The head's labels come last, where they suit a vector.
        labels.sort(key=lambda variable: variable in clause.head.atoms)
        sizes = tuple(extents[variable] for variable in labels)
        name = f"{clause.head.name}__sum{len(self.items) - len(self._deduction.items)}"
        use = Reference(name, tuple(map(Affine.of, positions)), tuple(map(Affine.of, labels)))
        region = region_of(clause, use, sizes)
        item = Item(name, len(positions), sizes, region, "sum", made_by="contraction")
        key = self._key(product, tree), sizes, tuple(map(kept.index, [*positions, *labels]))
        if key in self._names:
            both = hull(self.items[self._names[key]], item, scope.facts)
            item = both if is_bounded(both, scope.sizes) else item
        self._names[key], self.items[item.name] = item.name, item
        return Reference(item.name, use.positions, use.labels)

    def _key(self, product: Contraction, tree: Tree) -> Hashable:
        """Return what two partial sums have in common exactly if they are the same."""
        if "sharing" not in self._request.rewrites:
            return product, tree.places
        clause, kept = product.clause, product.kept(tree.places)
        names = {
            variable: Affine.of(axis(number) + ("" if variable in kept else "summed"))
            for number, variable in enumerate(_in_order(product, tree))
        }

        def shape(node: Tree) -> Hashable:
            parts = Counter(
                spelling(clause, clause.body[p], names) if isinstance(p, int) else shape(p)
                for p in node.parts
            )
            renamed = renaming(clause, names)
            tests = (
                frozenset(e.substitute(renamed) for e in each) for each in _tests(product, node)
            )
            gates = frozenset(spelling(clause, each, names) for each in _gates(product, node))
            return frozenset(parts.items()), *tests, gates

        return shape(tree)


def _descendants(tree: Tree) -> Iterator[Tree]:
    for part in tree.parts:
        if isinstance(part, Tree):
            yield part
            yield from _descendants(part)


def _in_order(product: Contraction, tree: Tree) -> list[str]:
    """Return a product's variables in an order that their names do not affect."""
    clause = product.clause
    factors = sorted((clause.body[place] for place in sorted(tree.places)), key=lambda f: f.name)
    indices = (index for factor in factors for index in factor.indices)
    found = [variable for index in indices for variable in sorted(clause.depends_on(index.atoms))]
    own = product.kept(tree.places) | product.summed(tree.places)
    return [variable for variable in dict.fromkeys([*found, *clause.variables]) if variable in own]


def _tests(product: Contraction, tree: Tree) -> tuple[list[Affine], list[Affine]]:
    """Return the conditions and exclusions that a product applies.

    A partial one has those on what it sums, and those with look-ups, on which its order may rest.
    """
    clause, is_top = product.clause, tree.places == product.whole
    below = set().union(*(product.summed(p.places) for p in tree.parts if isinstance(p, Tree)))
    looped, kept = product.looped(tree), product.kept(tree.places)

    def applies(test: Affine) -> bool:
        variables = clause.depends_on(test.atoms)
        if is_top or variables & below:
            return not variables & below
        has_lookup = not test.atoms.isdisjoint(clause.lookups)
        return variables <= looped and (has_lookup or not variables <= kept)

    return list(filter(applies, product.conditions)), list(filter(applies, clause.exclusions))


def _gates(product: Contraction, tree: Tree) -> list[Reference]:
    """Return the masks on a whole cell: where one is zero, the partial sum is not needed."""
    clause = product.clause
    cell = product.kept(tree.places) & product.positions
    return [
        factor
        for place, factor in enumerate(clause.body)
        if place not in tree.places and _is_mask(clause, factor) and factor.atoms <= cell
    ]


def _is_mask(clause: Clause, factor: Reference) -> bool:
    declared = clause.scope.declared.get(factor.name)
    return declared is not None and declared.kind == "given" and not declared.log


def _label_extents(product: Contraction, items: Mapping[str, Item]) -> dict[str, Affine]:
    """Return the size of the first axis that each label variable indexes directly."""
    clause = product.clause
    extents: dict[str, Affine] = {}
    for each in (clause.head, *clause.body, *clause.lookups.values()):
        sizes = (items[each.name] if each.name in items else clause.scope[each.name]).labels
        for index, size in zip(each.labels, sizes, strict=False):
            if index.bare in clause.variables and index.bare not in product.positions:
                extents.setdefault(index.bare, size)
    return extents
