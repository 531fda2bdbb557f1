"""Derivations as arrays: one row a step, holding the rule's number and then its columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.errors import InputError
from semichart.rules.program import Program
from semichart.rules.syntax import Rule


def step_width(program: Program) -> int:
    return 1 + max(len(rule.columns) for rule in program.rules)


def _columns(rule: Rule, steps: Array) -> dict[str, Array]:
    return {atom: steps[:, column] for column, atom in enumerate(rule.columns, 1)}


def find_uses(program: Program, steps: Array, name: str) -> tuple[Ints, Ints]:
    """Return the step numbers and the indices at which an item is derived or an array is read."""
    declared = program.declared(name, "item", "param", "given", "input", "formula")
    numbers, found = [np.zeros(0, np.int64)], [np.zeros((0, declared.rank), np.int64)]
    for number, rule in enumerate(program.rules):
        mentions = [rule.head] if declared.kind == "item" else [*rule.body, *rule.lookups.values()]
        for reference in (each for each in mentions if each.name == name):
            numbers.append(np.flatnonzero(steps[:, 0] == number))
            columns = _columns(rule, steps[numbers[-1]])
            found.append(np.empty((len(numbers[-1]), declared.rank), np.int64))
            for axis, index in enumerate(reference.indices):
                found[-1][:, axis] = index.evaluate(columns)
    merged = np.concatenate(numbers)
    order = np.argsort(merged, kind="stable")
    return merged[order], np.concatenate(found)[order]


class Derivation:
    """One derivation. Its steps run from the goal down, and from left to right in each rule.

    Attributes:
        log_weight: the logarithm of the product of its factors.
    """

    def __init__(self, program: Program, steps: Array, log_weight: float) -> None:
        self._program = program
        self._steps = steps
        self.log_weight = log_weight

    @property
    def steps(self) -> Array:
        """A row for each step: the rule's number, then the value of each of its `columns`."""
        return self._steps

    def uses(self, name: str) -> Ints:
        """Return one row of indices each time that an item is derived or a table is read.

        Args:
            name: an item, an input, a table, or a formula that is a factor.

        Raises:
            InputError: if the program has no such name.
        """
        return find_uses(self._program, self._steps, name)[1]

    def bindings(self, rule: str, *variables: str) -> Ints:
        """Return one row of values for each application of a rule.

        Args:
            rule: the name that stands before it.
            variables: those wanted, one for each column.

        Raises:
            InputError: if there is no such rule or variable.
        """
        number = self._program._rule_number(rule)
        columns = self._program.rules[number].columns
        if unknown := set(variables) - set(columns):
            raise InputError(f"the rule `{rule}` has no variable `{min(unknown)}`")
        rows: Ints = self._steps[self._steps[:, 0] == number]
        return rows[:, [1 + columns.index(variable) for variable in variables]]

    def __iter__(self) -> Iterator[tuple[str, dict[str, int]]]:
        """Yield each step's rule name, or else its head's, with the values of its variables."""
        for number, *values in self._steps.tolist():
            rule = self._program.rules[number]
            yield rule.name or rule.head.name, dict(zip(rule.columns, values, strict=False))

    def __len__(self) -> int:
        return len(self._steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Derivation) and np.array_equal(self._steps, other._steps)

    def __hash__(self) -> int:
        return hash(self._steps.tobytes())

    def __repr__(self) -> str:
        return f"<Derivation of {len(self)} steps, log weight {self.log_weight:.6g}>"


class Derivations:
    """One derivation for each example of a corpus, or `None` where there is none.

    Attributes:
        log_weights: that of each derivation, and `-inf` where there is none.
    """

    def __init__(self, program: Program, steps: Array, lengths: Array, log_weights: Floats) -> None:
        self._program = program
        self._steps = steps
        self._starts = offsets(lengths)
        self.log_weights = log_weights

    @property
    def steps(self) -> Array:
        """The `Derivation.steps` of all examples, one after another."""
        return self._steps

    @property
    def starts(self) -> Ints:
        """Where each example's steps begin, and then where the last end."""
        return self._starts

    @classmethod
    def _joining(cls, program: Program, parts: Sequence[Derivation | None]) -> Derivations:
        steps = [np.zeros((0, step_width(program)), np.int32)]
        steps += [part._steps for part in parts if part]
        lengths = np.array([len(part) if part else 0 for part in parts], dtype=np.int64)
        log_weights = np.array([part.log_weight if part else -np.inf for part in parts])
        return cls(program, np.concatenate(steps), lengths, log_weights)

    def _read_as(self, program: Program) -> Derivations:
        """Return the same steps for a variant of the program, which may read more tables."""
        return Derivations(program, self._steps, np.diff(self._starts), self.log_weights)

    def uses(self, name: str) -> tuple[Ints, Ints]:
        """Return `Derivation.uses` for all examples at once.

        Args:
            name: an item, an input, a table, or a formula that is a factor.

        Returns:
            Each row's example, and the rows.
        """
        steps, rows = find_uses(self._program, self._steps, name)
        return np.repeat(np.arange(len(self)), np.diff(self._starts))[steps], rows

    def __getitem__(self, number: int) -> Derivation | None:
        number = range(len(self))[number]
        steps = self._steps[self._starts[number] : self._starts[number + 1]]
        weight = float(self.log_weights[number])
        return Derivation(self._program, steps, weight) if len(steps) else None

    def __iter__(self) -> Iterator[Derivation | None]:
        return map(self.__getitem__, range(len(self)))

    def __len__(self) -> int:
        return len(self.log_weights)
