"""A checked rule program, and the variants of it that queries derive."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import attrs

from semichart.errors import InputError, UnsupportedError
from semichart.rules.affine import Affine, within
from semichart.rules.directives import Directive, split_directives
from semichart.rules.files import Listing, read_rules
from semichart.rules.order import find_order
from semichart.rules.parsing import parse
from semichart.rules.parsing.rules import is_allowed
from semichart.rules.shapes import completed, domains_of, shape_of
from semichart.rules.syntax import UNNAMED, Declaration, Reference, Rule, Scope, atoms_of
from semichart.tables import Table

# The name of a method that makes a variant, with its arguments.
Change: TypeAlias = tuple[str, tuple[tuple[str, Any], ...]]


class Program:
    """Deduction rules, parsed, checked and put in order. See docs/rules.md for the language.

    Args:
        text: the declarations and rules.
        source: what messages call the text.

    Raises:
        RuleError: at the first fault, with its line, column and remedy.

    Examples:
        >>> import semichart as sc
        >>> program = sc.Program('''
        ... input word[n]: Word
        ... param emit[-> Word]
        ... item prefix[0 <= t <= n]
        ... prefix[0] += 1
        ... prefix[t] += prefix[t-1] * emit[word[t-1]]
        ... goal += prefix[n]
        ... ''')
        >>> program.parameters
        ('emit',)
    """

    def __init__(self, text: str, source: str = "<rules>") -> None:
        self._read(Listing.of(text, source))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Program:
        """Read a `.rules` file, and any that it extends.

        Args:
            path: the file, in UTF-8.

        Raises:
            InputError: if a file cannot be read or has a fault, which the message locates.
        """
        return cls.__new__(cls)._read(read_rules(path))

    def extend(self, text: str, source: str = "<extension>") -> Program:
        """Return a new program with more statements. They may `replace` or `remove` earlier ones.

        Args:
            text: the declarations and rules to add.
            source: what messages call the text.

        Raises:
            RuleError: at the first fault in the whole.
        """
        return Program.__new__(Program)._read(self._listing.followed_by(Listing.of(text, source)))

    def _read(self, listing: Listing) -> Program:
        self._listing = listing
        statements, self._directives = split_directives(listing)
        self._scope, self._rules, self._distributions = parse(statements)
        self._order = find_order(self._scope, self._rules)
        self._variants: dict[Change, Program] = {}
        self._changes: tuple[Change, ...] = ()
        return self

    @property
    def text(self) -> str:
        """The whole program, with any that it extends. `Program(text)` makes it again."""
        return self._listing.text

    @property
    def scope(self) -> Scope:
        """What the program declares."""
        return self._scope

    @property
    def rules(self) -> Sequence[Rule]:
        """The parsed rules, in the order by which derivations number them."""
        return self._rules

    @property
    def distributions(self) -> Sequence[tuple[str, ...]]:
        """Each group of params whose rows sum to one together."""
        return self._distributions

    @property
    def directives(self) -> Sequence[Directive]:
        """The lines, such as `print` and `size`, that say how the rules serve as a model."""
        return self._directives

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the `param` tables."""
        return tuple(table.name for table in self._scope.of_kind("param"))

    def declared(self, name: str, *kinds: str) -> Declaration:
        """Return the declaration of a name.

        Args:
            name: as the rules spell it.
            kinds: those that it may have, of "input", "param", "given", "formula" and "item".

        Raises:
            InputError: if the program has nothing of those kinds by that name.
        """
        found = self._scope.declared.get(name)
        if found is None or found.kind not in kinds:
            choices = (each.name for each in self._scope.of_kind(*kinds) if "__" not in each.name)
            wanted = " or ".join(kinds)
            raise InputError(f"the program has no {wanted} `{name}`; it has {', '.join(choices)}")
        return found

    def domains(self, weights: Mapping[str, Table]) -> dict[str, int]:
        """Return the size of each domain, as some weights have it.

        Args:
            weights: a table for each param.

        Raises:
            InputError: if a table is missing, has the wrong shape, or holds what is no weight.
        """
        return domains_of(self._scope, weights)

    def shapes(self, domains: Mapping[str, int]) -> dict[str, tuple[int, ...]]:
        """Return the shape of each param.

        Args:
            domains: the size of each domain. `Corpus.domains` gives those that examples fix.

        Raises:
            InputError: if one is missing, or parts do not add up to their whole.
        """
        sizes, params = completed(self._scope, domains), self._scope.of_kind("param")
        for each in params:
            if missing := sorted(atoms_of(each.labels) - set(sizes)):
                raise InputError(
                    f"the shape of `{each.name}` needs the size `{missing[0]}`; give it"
                )
        return {each.name: shape_of(each, sizes) for each in params}

    _declared, _domains = declared, domains

    def __repr__(self) -> str:
        return f"<Program of {len(self._rules)} rules>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.text, self._changes)

    def _rule_number(self, name: str) -> int:
        names = [rule.name for rule in self._rules]
        if not name or name not in names:
            raise InputError(f"no rule is named `{name}`; write `{name}:` before the rule")
        return names.index(name)

    def _variant(
        self, scope: Scope, rules: Sequence[Rule], method: str, **arguments: Any
    ) -> Program:
        """Return a program with the same rule numbers and columns, so derivations read alike."""
        key = method, tuple(arguments.items())
        if key not in self._variants:
            variant = Program.__new__(Program)
            vars(variant).update(vars(self))
            variant._scope = scope
            variant._rules = [attrs.evolve(rule, scope=scope) for rule in rules]
            variant._order = find_order(scope, variant._rules)
            variant._variants, variant._changes = {}, (*self._changes, key)
            self._variants[key] = variant
        return self._variants[key]

    def _weighing(self, item: str, table: str, *, labelled: bool, log: bool = False) -> Program:
        """Return a variant in which a given table weighs each cell, or each label, of an item."""
        declared = self._declared(item, "item")
        shape = declared.shape if labelled else declared.extents
        scope = self._scope.extended(Declaration("given", table, shape, log=log))
        # Closure needs fixed weights, so a chain inside one cell is weighed once, at its top.
        at_uses = labelled and any(rule.head.name == item for rule in self._order.cycles)
        allowed = f"{UNNAMED}{table}"
        is_required = at_uses and any(each.name == item for r in self._rules for each in r.requires)
        if is_required:
            axes = tuple(f"axis{number}" for number in range(len(shape)))
            test = is_allowed(scope, Reference(table, (), tuple(map(Affine.of, axes))))
            scope = scope.extended(Declaration("formula", allowed, variables=axes, formula=test))
        rules = []
        for rule in self._rules:
            weighed = [
                each
                for each in (rule.items if at_uses else [rule.head])
                if each.name == item and rule not in self._order.cycles
            ]
            factors = [Reference(table, (), each.indices[: len(shape)]) for each in weighed]
            required = [each for each in rule.requires if is_required and each.name == item]
            factors += [Reference(allowed, (), each.indices) for each in required]
            rules.append(attrs.evolve(rule, body=(*rule.body, *factors)))
        return self._variant(
            scope, rules, "_weighing", item=item, table=table, labelled=labelled, log=log
        )

    def _redeclaring(self, tables: tuple[tuple[str, str, bool], ...]) -> Program:
        """Return a variant in which each (table, kind, log) has that kind, and is log or not."""
        changed = [
            attrs.evolve(self._scope[name], kind=kind, log=log)  # type: ignore[arg-type]
            for name, kind, log in tables
        ]
        scope = self._scope.extended(*changed)
        return self._variant(scope, self._rules, "_redeclaring", tables=tables)

    def _probing(self, name: str, variables: Sequence[str], table: str) -> Program:
        """Return a variant in which a given table weighs a rule by some of its variables."""
        rule = self._rules[self._rule_number(name)]
        shape = []
        for variable in variables:
            if (extent := rule.extent(variable)) is None:
                raise InputError(f"`{variable}` indexes no axis of the rule `{rule}` directly")
            shape.append(extent)
        scope = self._scope.extended(Declaration("given", table, tuple(shape)))
        factor = Reference(table, (), tuple(map(Affine.of, variables)))
        rules = [
            attrs.evolve(each, body=(*each.body, factor)) if each is rule else each
            for each in self._rules
        ]
        return self._variant(
            scope, rules, "_probing", name=name, variables=tuple(variables), table=table
        )

    def _summing_over(self, inputs: Sequence[str]) -> Program:
        """Return a variant in which each look-up in these inputs is a summed variable."""
        for name in inputs:
            if self._declared(name, "input").limit is None or len(self._scope[name].labels) != 1:
                raise UnsupportedError(f"to generate `{name}`, declare it like `{name}[n]: Word`")
            if any(each.text == name for each in self._scope.of_kind("input")):
                raise UnsupportedError(f"`{name}` cannot be generated, as its substrings are read")
        rules = []
        for rule in self._rules:
            kept = {atom: each for atom, each in rule.lookups.items() if each.name not in inputs}
            conditions = list(rule.conditions)
            for atom, lookup in rule.lookups.items():
                if atom not in kept:
                    length = self._scope[lookup.name].labels[0]
                    conditions += [*within(lookup.labels[0], length), *rule.promised(atom)]
            body = tuple(_passing(self._scope, factor, inputs) for factor in rule.body)
            rules.append(attrs.evolve(rule, body=body, lookups=kept, conditions=tuple(conditions)))
        declared = {
            name: _taking(each, inputs)
            for name, each in self._scope.declared.items()
            if name not in inputs
        }
        scope = attrs.evolve(self._scope, declared=declared)
        return self._variant(scope, rules, "_summing_over", inputs=tuple(inputs))


def _taking(declared: Declaration, inputs: Sequence[str]) -> Declaration:
    """Return a formula with one more axis in place of each of its look-ups in some inputs."""
    axes = tuple(str(each) for each in declared.lookups if each.name in inputs)
    kept = tuple(each for each in declared.lookups if each.name not in inputs)
    return attrs.evolve(declared, variables=declared.variables + axes, lookups=kept)


def _passing(scope: Scope, factor: Reference, inputs: Sequence[str]) -> Reference:
    """Return a factor with an index for each axis that `_taking` adds."""
    lookups = (each for each in scope[factor.name].lookups if each.name in inputs)
    more = tuple(scope.atoms(factor)[str(each)] for each in lookups)
    return attrs.evolve(factor, labels=factor.labels + more)


@lru_cache(maxsize=256)
def _rebuilt(text: str, changes: tuple[Change, ...]) -> Program:
    """Unpickle to one object for each program, so that its compiled code is found again."""
    if not changes:
        return Program(text)
    method, arguments = changes[-1]
    variant: Program = getattr(_rebuilt(text, changes[:-1]), method)(**dict(arguments))
    return variant
