"""The distribution over the derivations of any rule program."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from semichart.errors import InputError, UnsupportedError
from semichart.rules import Program
from semichart.torch.arguments import Arguments, Sizes, Values
from semichart.torch.basis import Basis, Parts, Structure
from semichart.torch.checks import checked
from semichart.torch.layout import read_by_formulas
from semichart.torch.structured import Structured


class Distribution(Structured):
    """A batch of distributions over a program's derivations, with every query of `Structured`.

    Any item of the program is a part, and so is any table that no formula reads. Where a rule
    joins a cell to itself, a chain of labels counts as one use of the item, at its top.

    Args:
        program: the rules.
        scores: a padded tensor for each table, as for `log_z`.
        sizes: each example's true sizes, as for `log_z`.
        inputs: a padded batch of integers for each `input`.
        weights: any other tables, as for `log_z`.
        parts: the name or names that a structure has, unless a query asks for others. By default
            they are those in `scores`, and every item that has positions.
        validate_args: as for `Structured`.

    Raises:
        InputError: if names or ranks do not fit the program. Each query checks the rest.
    """

    def __init__(
        self,
        program: Program,
        scores: Mapping[str, Tensor],
        sizes: Sizes = None,
        *,
        inputs: Values = None,
        weights: Values = None,
        parts: Parts = None,
        validate_args: bool = True,
    ) -> None:
        self._given = Arguments.of(program, scores, sizes, inputs, weights)
        if parts is None:
            items = [item.name for item in program.scope.of_kind("item") if item.positions]
            unusable = read_by_formulas(program)
            parts = [name for name in dict.fromkeys([*scores, *items]) if name not in unusable]
        super().__init__(self._given.scores, parts, self._given.batch_size, validate_args)

    @property
    def _arguments(self) -> Arguments:
        return self._given.with_scores(self.scores)

    def log_z(self) -> Tensor:
        return self._arguments.log_z()

    def scores_of(self, part: str) -> Tensor:
        """Return the scores of a part: `[batch, ...]`, or `[...]` if the batch shares them.

        Args:
            part: The name of a table or an item. An item has zeros unless it was given scores.

        Raises:
            InputError: There is no such part.
            UnsupportedError: A formula reads the table.
        """
        self._require_parts([part])
        return self._arguments.scores_of(part)

    def padding_of(self, part: str) -> Tensor:
        return self._arguments.padding_of(part)

    def expected_uses(self, parts: Sequence[str]) -> list[Tensor]:
        self._require_parts(parts)
        return self._arguments.marginals(parts)

    def best_uses(self, parts: Sequence[str], k: int) -> tuple[Tensor, list[Tensor]]:
        self._require_parts(parts)
        totals, *uses = self._arguments.derive(parts, k, None)
        return totals, uses

    def sampled_uses(
        self, parts: Sequence[str], count: int, generator: torch.Generator | None
    ) -> list[Tensor]:
        self._require_parts(parts)
        device = None if generator is None else generator.device
        seed = torch.randint(2**62, (), generator=generator, device=device)
        return self._arguments.derive(parts, count, seed)[1:]

    def expectation(self, features: Structure) -> Tensor:
        features = self._by_name(features)
        self._require_parts(list(features))
        return self._arguments.expectation(features)

    def _expected_score(self, other: Structured) -> Tensor:
        return self._arguments.expected_score(other.scores)

    def _batched(self, part: str) -> Tensor:
        return self._given.for_each_example(part, self.scores_of(part))

    def _require_parts(self, parts: Sequence[str]) -> None:
        if read := read_by_formulas(self._given.program) & set(parts):
            raise UnsupportedError(f"a formula reads `{min(read)}`, so it is no part; use an item")

    def _summed_scores(self) -> dict[str, Tensor]:
        in_formulas = read_by_formulas(self._given.program)
        if torch.is_grad_enabled() and any(self.scores[name].requires_grad for name in in_formulas):
            raise UnsupportedError(
                "the best scores have no gradient through formulas; use torch.no_grad or argmax"
            )
        return {name: each for name, each in self.scores.items() if name not in in_formulas}

    def _require_all_scores(self, query: str) -> None:
        if self._given.program.scope.of_kind("formula"):
            raise UnsupportedError(
                f"{query} is unsupported for rules with numbers or formulas as factors; compute"
                " those in PyTorch, and pass them as scores"
            )

    def _comparable(self, other: Basis, result: Tensor) -> Tensor:
        ours = self._given
        if not isinstance(other, Distribution) or other._given.program.text != ours.program.text:
            raise UnsupportedError(f"cannot compare {self} with {other}, whose rules differ")
        theirs = other._given
        if theirs is ours:
            return result
        shapes = [{name: x.shape for name, x in each.data.items()} for each in (ours, theirs)]
        if shapes[0] != shapes[1]:
            raise InputError("give both distributions the same batch, sizes and inputs")
        for key in (key for key in ours.data if not key.startswith(("batch:", "shape:"))):
            is_same = torch.atleast_1d(ours.data[key] == theirs.data[key])
            message = f"the two distributions differ in `{key.partition(':')[2]}`"
            result = checked(result, is_same.to(result.device), message)
        return result
