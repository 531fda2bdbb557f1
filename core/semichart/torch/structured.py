"""The queries on a batch of distributions over structures, in terms of a few basic ones."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import torch
from torch import Tensor

from semichart.errors import InputError, UnsupportedError
from semichart.torch.checks import checked

Parts: TypeAlias = str | Sequence[str] | None
Structure: TypeAlias = Tensor | dict[str, Tensor]

# In minimum-risk decoding the scores only forbid structures and break ties.
_GAIN_SCALE = 1e7
# Each part of a whole structure earns this, so that structures with only some of them vanish.
_BONUS = 1e3


class TopK(NamedTuple):
    """The best structures of each example, best first."""

    scores: Tensor
    """`[k, batch]`, and differentiable. It is `-inf` where an example has no more structures."""
    structures: Structure
    """`[k, batch, ...]`."""


class Structured(torch.distributions.Distribution):  # type: ignore[misc]
    """A batch of distributions in which a structure's log weight is the sum of its parts' scores.

    A *part* is a table or an item. A *structure* says how often each entry of some parts is used:
    for one name it is a tensor `[batch, ...]`, and for a list of names a dictionary of them. It is
    zero in the padding, and throughout an example that has no structure.

    `Distribution` is the subclass for rule programs. Any other writes `log_z`, `padding_of`,
    `expected_uses`, `best_uses` and `sampled_uses`, and reads `self.scores` afresh in each.

    Args:
        scores: the log scores of each table, `[batch, ...]`.
        parts: the name or names that a structure has, unless a query asks for others.
        batch_size: the number of examples.
        validate_args: with `False`, an impossible structure has a log probability of `-inf`
            in place of an error.
    """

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
        """Return the k best scores `[k, batch]` and the parts' uses. Users call `topk`.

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

    def marginals(self, parts: Parts = None) -> Structure:
        """Return the expected uses of each entry of some parts, which are differentiable.

        Args:
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
        """
        return self._structure(parts, self.expected_uses(self._names(parts)))

    def argmax(self, parts: Parts = None) -> Structure:
        """Return each example's best structure.

        Args:
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
        """
        _, uses = self.best_uses(self._names(parts), 1)
        return self._structure(parts, [each[0] for each in uses])

    @property
    def mean(self) -> Structure:
        """The marginals."""
        return self.marginals()

    @property
    def mode(self) -> Structure:
        """The best structure."""
        return self.argmax()

    def topk(self, k: int, parts: Parts = None) -> TopK:
        """Return the `scores`, `[k, batch]`, and the `structures` of the k best, best first.

        The scores are differentiable, and are not normalised. An example with fewer than k
        structures is filled up with `-inf` and empty ones.

        Args:
            k: The largest number to return for each example.
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
        """
        if k < 1:
            raise InputError(f"cannot list the {k} best structures; ask for 1 or more")
        names = self._names(parts)
        tables = list(self._summed_scores())
        totals, uses = self.best_uses([*names, *tables], k)
        summed = self._score(dict(zip(tables, uses[len(names) :], strict=True)))
        return TopK(totals + (summed - summed.detach()), self._structure(parts, uses[: len(names)]))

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

    def mbr(self, parts: Parts = None, threshold: float = 0.0) -> Structure:
        """Return the possible structure with the most entries of these parts right, on average.

        Args:
            parts: those that count, and that the result has.
            threshold: each use gains its marginal less this, so a higher one favours precision.
        """
        names = self._names(parts)
        with torch.no_grad():
            exact = self._in_double()
            gained = {
                name: exact._batched(name) + (marginals.double() - threshold) * _GAIN_SCALE
                for name, marginals in zip(names, self.expected_uses(names), strict=True)
            }
            _, uses = exact._with(gained).best_uses(names, 1)
        return self._structure(parts, [self._like_scores(each[0]) for each in uses])

    def sample(
        self,
        sample_shape: Sequence[int] = (),
        parts: Parts = None,
        *,
        generator: torch.Generator | None = None,
    ) -> Structure:
        """Draw exact samples, `[*sample_shape, batch, ...]`, with PyTorch's random numbers.

        Args:
            sample_shape: The leading axes of the result, with a sample at each index.
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
            generator: The source of random numbers; by default, PyTorch's own.
        """
        count = math.prod(sample_shape)
        drawn = self.sampled_uses(self._names(parts), max(count, 1), generator)
        shaped = [each[:count].reshape((*sample_shape, *each.shape[1:])) for each in drawn]
        return self._structure(parts, shaped)

    def straight_through(
        self,
        sample_shape: Sequence[int] = (),
        parts: Parts = None,
        *,
        generator: torch.Generator | None = None,
    ) -> Structure:
        """Draw exact samples that have the gradient of the marginals. See `sample`.

        Args:
            sample_shape: The leading axes of the result, with a sample at each index.
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
            generator: The source of random numbers; by default, PyTorch's own.
        """
        names = self._names(parts)
        drawn = self._by_name(self.sample(sample_shape, names, generator=generator))
        pairs = zip(drawn.values(), self.expected_uses(names), strict=True)
        return self._structure(parts, [hard + (soft - soft.detach()) for hard, soft in pairs])

    def perturb_and_map(
        self,
        sample_shape: Sequence[int] = (),
        parts: Parts = None,
        *,
        temperature: float = 1.0,
        generator: torch.Generator | None = None,
    ) -> Structure:
        """Return the best structures after adding Gumbel noise to the scores of these parts.

        The samples are approximate. Each has the gradient of the marginals under its own
        perturbed scores, divided by `temperature`. See `sample` for the rest.

        Args:
            sample_shape: The leading axes of the result, with a sample at each index.
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
            temperature: What the scores of the relaxation are divided by.
            generator: The source of random numbers; by default, PyTorch's own.
        """
        if not temperature > 0:
            raise InputError(f"the temperature is {temperature}; make it positive")
        names, count, samples = self._names(parts), math.prod(sample_shape), []
        for _ in range(max(count, 1)):
            noisy = {name: _with_noise(self._batched(name), generator) for name in names}
            perturbed = self._with(noisy)
            cooled = perturbed if temperature == 1 else perturbed._scaled(1 / temperature)
            pairs = zip(perturbed.best_uses(names, 1)[1], cooled.expected_uses(names), strict=True)
            samples.append([hard + (soft - soft.detach()) for hard, soft in pairs])
        drawn = [torch.cat(each)[:count] for each in zip(*samples, strict=True)]
        shaped = [each.reshape((*sample_shape, *each.shape[1:])) for each in drawn]
        return self._structure(parts, shaped)

    def _scaled(self, factor: float) -> Self:
        self._require_all_scores("a temperature")
        return self._with({name: each * factor for name, each in self.scores.items()})

    def _require_all_scores(self, query: str) -> None:
        """Refuse a query if a structure's score has terms that are not in `scores`."""

    def mask(self, allowed: Structure) -> Self:
        """Return the distribution over those structures that use only the allowed entries.

        Args:
            allowed: for some parts, a tensor `[batch, ...]` in which zero forbids. It may lack
                trailing axes, such as an item's labels.
        """
        masked = {}
        for name, mask in self._by_name(allowed).items():
            scores = self.scores_of(name)
            if not (name in self.scores and mask.shape == scores.shape):
                scores = self._batched(name)
            if mask.shape != scores.shape[: mask.ndim]:
                raise InputError(_wrong_shape(name, mask, scores))
            forbidden = (mask == 0).reshape(*mask.shape, *[1] * (scores.ndim - mask.ndim))
            masked[name] = scores.masked_fill(forbidden.to(scores.device), -torch.inf)
        return self._with(masked)

    def log_prob(self, value: Structure, *, partial: bool = False) -> Tensor:
        """Return the log probability of a structure, summed over the parts that it leaves out.

        Args:
            value: a structure `[..., batch, ...]`, with any of the parts. Padding is ignored.
            partial: if true, `value` is a mask as for `mask`, and the result is the log
                probability of all the structures that it allows.

        Returns:
            A differentiable tensor `[..., batch]`. An example that has no structure at all gets
            `-inf` and a zero gradient.

        Raises:
            InputError: if an example has structures, but this is not one of them.
        """
        exact, value = self._in_double(), self._by_name(value)
        if not value:
            raise InputError("the structure is empty; give a tensor for at least one part")
        totals = exact.mask(value).log_z() if partial else exact._log_weights(value)
        log_z = exact.log_z()
        is_found = totals > -torch.inf
        if self._validate_args:
            is_valid = (is_found | (log_z == -torch.inf)).movedim(-1, 0)
            message = (
                "the rules cannot derive this structure with a finite score; check it, or add an"
                " item to its parts if they leave the derivation open"
            )
            totals = checked(totals, is_valid, message)
        return self._like_scores(torch.where(is_found, totals - log_z, -torch.inf))

    def _log_weights(self, value: Mapping[str, Tensor]) -> Tensor:
        """Return the log weights of whole structures, which may have leading sample axes."""
        first = next(iter(value))
        sample_shape = value[first].shape[: max(value[first].ndim - self._batched(first).ndim, 0)]
        uses = {}
        for name, tensor in value.items():
            scores = self._batched(name)
            if tensor.shape != (*sample_shape, *scores.shape):
                raise InputError(_wrong_shape(name, tensor, scores))
            each = tensor.detach().to(scores).masked_fill(self.padding_of(name), 0)
            uses[name] = each.reshape(math.prod(sample_shape), *scores.shape)
        others = [
            self._log_weight_of_other_parts({name: each[number] for name, each in uses.items()})
            for number in range(math.prod(sample_shape))
        ]
        totals = self._score(uses) + (torch.stack(others) if others else 0)
        return totals.reshape(*sample_shape, *self.batch_shape)

    def _log_weight_of_other_parts(self, uses: Mapping[str, Tensor]) -> Tensor:
        """Sum the other parts' weights over the structures that have exactly these uses.

        A mask also admits structures with fewer entries, so each use earns a large bonus. The
        bonuses are irregular, so the marginals equal the uses only if all that is left has them.
        """
        bonuses = {}
        for name, each in uses.items():
            places = torch.arange(each.numel(), dtype=each.dtype, device=each.device)
            bonus = _BONUS + places.sin().reshape(each.shape)
            bonuses[name] = torch.where(each > 0, bonus, -torch.inf)
        pinned = self._with(bonuses)
        totals = pinned.log_z() - pinned._score({name: uses[name][None] for name in uses})[0]
        with torch.no_grad():
            pairs = zip(pinned.expected_uses(list(uses)), uses.values(), strict=True)
            error = sum((a - b).abs().unsqueeze(-1).flatten(1).sum(1) for a, b in pairs)
        return torch.where(error < 1e-6, totals, -torch.inf)

    def expectation(self, features: Structure) -> Tensor:
        """Return the expected sum of features over a structure, such as a cost, `[batch]`.

        Args:
            features: for some parts, a number for each entry, shaped like the part's scores.
                The result is differentiable in these and in the scores.
        """
        features = self._by_name(features)
        total = next(iter(self.scores.values())).new_zeros(self.batch_shape)
        for name, uses in zip(features, self.expected_uses(list(features)), strict=True):
            if features[name].shape != uses.shape:
                raise InputError(_wrong_shape(name, features[name], uses))
            terms = torch.where(uses != 0, features[name], 0) * uses
            total = total + terms.unsqueeze(-1).flatten(1).sum(1)
        return total

    def entropy(self) -> Tensor:
        """Return each example's entropy in nats, `[batch]`; 0 if it has no structure."""
        return self.cross_entropy(self)

    def cross_entropy(self, other: Structured) -> Tensor:
        """Return the expectation of `-other.log_prob`, for other scores on the same examples.

        Args:
            other: A distribution of the same kind.
        """
        return self._like_scores(self._in_double()._cross_entropy(other._in_double()))

    def kl_divergence(self, other: Structured) -> Tensor:
        """Return KL(self || other). `torch.distributions.kl_divergence` gives the same.

        Args:
            other: A distribution of the same kind.
        """
        ours, theirs = self._in_double(), other._in_double()
        return self._like_scores(ours._cross_entropy(theirs) - ours._cross_entropy(ours))

    def _cross_entropy(self, other: Structured) -> Tensor:
        self._require_all_scores("entropy")
        log_z = self._comparable(other, other.log_z())
        expected = self.expectation(other.scores)
        # Where this distribution has no structure the expectation is 0, and so is the result.
        is_possible = self._is_possible(log_z, other)
        is_finite = is_possible & (log_z > -torch.inf) & (expected > -torch.inf)
        return torch.where(is_finite, log_z - expected, torch.where(is_possible, torch.inf, 0))

    def _is_possible(self, log_z: Tensor, other: Structured) -> Tensor:
        with torch.no_grad():
            return (log_z if other is self else self.log_z()) > -torch.inf

    def _comparable(self, other: Structured, result: Tensor) -> Tensor:
        """Return the result, having checked that the other distribution has the same structures."""
        if type(other) is not type(self):
            raise UnsupportedError(f"cannot compare {self} with {other}")
        for name in self.scores:
            ours, theirs = self.padding_of(name), other.padding_of(name)
            if ours.shape != theirs.shape:
                raise InputError(_wrong_shape(name, theirs, ours))
            result = checked(result, ours == theirs, "the two distributions differ in its sizes")
        return result

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.batch_shape[0]} examples>"


torch.distributions.register_kl(Structured, Structured)(Structured.kl_divergence)


def _with_noise(scores: Tensor, generator: torch.Generator | None) -> Tensor:
    uniform = torch.rand(scores.shape, generator=generator, dtype=torch.float64)
    return scores - (-uniform.clamp(min=1e-300).log()).log().to(scores)


def _wrong_shape(name: str, found: Tensor, wanted: Tensor) -> str:
    return f"`{name}` has the shape {tuple(found.shape)}; give it {tuple(wanted.shape)}"
