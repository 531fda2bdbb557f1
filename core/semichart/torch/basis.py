"""The few basic queries that a kind of structure supplies, and the handling of its parts."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import torch
from torch import Tensor

from semichart.errors import InputError, UnsupportedError
from semichart.torch.checks import checked

Parts: TypeAlias = str | Sequence[str] | None
Structure: TypeAlias = Tensor | dict[str, Tensor]


class Basis(torch.distributions.Distribution):  # type: ignore[misc]
    """What `Structured` builds every other query on. See that class for the terms."""

    arg_constraints: ClassVar[dict[str, Any]] = {}

    def __init__(
        self,
        scores: Mapping[str, Tensor],
        parts: str | Sequence[str],
        batch_size: int,
        validate_args: bool = True,
    ) -> None:
        self.scores = dict(scores)
        """The log scores of each table."""
        self.parts = parts
        """The name or names that a structure has."""
        event_shape = self._batched(parts).shape[1:] if isinstance(parts, str) else ()
        super().__init__(torch.Size([batch_size]), torch.Size(event_shape), validate_args)

    def log_z(self) -> Tensor:
        """Return the log of each example's total weight, `[batch]`; `-inf` with no structure."""
        raise NotImplementedError

    def scores_of(self, part: str) -> Tensor:
        """Return the scores of a part, `[batch, ...]`.

        Args:
            part: The name of a part.

        Raises:
            InputError: There is no such part.
        """
        if part not in self.scores:
            raise InputError(f"there is no part `{part}`; choose from {', '.join(self.scores)}")
        return self.scores[part]

    def padding_of(self, part: str) -> Tensor:
        """Return which entries of a part are padding, as booleans `[batch, ...]`.

        Args:
            part: The name of a part.
        """
        raise NotImplementedError

    def expected_uses(self, parts: Sequence[str]) -> list[Tensor]:
        """Return each part's marginals, `[batch, ...]`. Users call `marginals`.

        Args:
            parts: The names of the parts.
        """
        raise NotImplementedError

    def best_uses(self, parts: Sequence[str], k: int) -> tuple[Tensor, list[Tensor]]:
        """Return the k best scores `[k, batch]` and each part's uses, `[k, batch, ...]`.

        Args:
            parts: The names of the parts.
            k: The largest number to return for each example.
        """
        raise NotImplementedError

    def sampled_uses(
        self, parts: Sequence[str], count: int, generator: torch.Generator | None
    ) -> list[Tensor]:
        """Return each part's uses in samples, `[count, batch, ...]`. Users call `sample`.

        Args:
            parts: The names of the parts.
            count: How many samples to draw.
            generator: The source of random numbers; by default, PyTorch's own.
        """
        raise NotImplementedError

    def _batched(self, part: str) -> Tensor:
        return self.scores_of(part)

    def _names(self, parts: Parts) -> list[str]:
        parts = self.parts if parts is None else parts
        return [parts] if isinstance(parts, str) else list(parts)

    def _structure(self, parts: Parts, tensors: Sequence[Tensor]) -> Structure:
        if isinstance(self.parts if parts is None else parts, str):
            return tensors[0]
        return dict(zip(self._names(parts), tensors, strict=True))

    def _by_name(self, structure: Structure) -> dict[str, Tensor]:
        if isinstance(structure, Mapping):
            return dict(structure)
        if len(names := self._names(None)) != 1:
            raise InputError(f"give a dictionary of tensors, for some of {', '.join(names)}")
        return {names[0]: structure}

    def _with(self, scores: Mapping[str, Tensor]) -> Self:
        other = copy.copy(self)
        other.scores = {**self.scores, **scores}
        return other

    def _in_double(self) -> Self:
        """Return a copy for results that are small differences of large sums."""
        return self._with({name: each.double() for name, each in self.scores.items()})

    def _like_scores(self, tensor: Tensor) -> Tensor:
        return tensor.to(next(iter(self.scores.values())).dtype)

    def _summed_scores(self) -> dict[str, Tensor]:
        """Return the tables through which the score of a structure has a gradient."""
        return self.scores

    def _score(self, uses: Mapping[str, Tensor]) -> Tensor:
        """Return the summed scores, `[count, batch]`, of uses `[count, batch, ...]`."""
        total = next(iter(self.scores.values())).new_zeros(())
        for name, each in uses.items():
            terms = torch.where(each != 0, self.scores_of(name), 0) * each
            total = total + terms.unsqueeze(-1).flatten(2).sum(2)
        return total

    def _scaled(self, factor: float) -> Self:
        self._require_all_scores("a temperature")
        return self._with({name: each * factor for name, each in self.scores.items()})

    def _require_all_scores(self, query: str) -> None:
        """Refuse a query if a structure's score has terms that are not in `scores`."""

    def _comparable(self, other: Basis, result: Tensor) -> Tensor:
        """Return the result, having checked that the other distribution has the same structures."""
        if type(other) is not type(self):
            raise UnsupportedError(f"cannot compare {self} with {other}")
        for name in self.scores:
            ours, theirs = self.padding_of(name), other.padding_of(name)
            if ours.shape != theirs.shape:
                raise InputError(wrong_shape(name, theirs, ours))
            result = checked(result, ours == theirs, "the two distributions differ in its sizes")
        return result

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.batch_shape[0]} examples>"


def wrong_shape(name: str, found: Tensor, wanted: Tensor) -> str:
    return f"`{name}` has the shape {tuple(found.shape)}; give it {tuple(wanted.shape)}"
