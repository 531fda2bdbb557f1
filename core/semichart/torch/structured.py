"""The queries on a batch of distributions over structures, in terms of a few basic ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor

from semichart.errors import InputError
from semichart.torch.basis import Basis, Parts, Structure, wrong_shape
from semichart.torch.checks import checked
from semichart.torch.whole import log_weights

# In minimum-risk decoding the scores only forbid structures and break ties.
_GAIN_SCALE = 1e7


class TopK(NamedTuple):
    """The best structures of each example, best first."""

    scores: Tensor
    """`[k, batch]`, and differentiable. It is `-inf` where an example has no more structures."""
    structures: Structure
    """`[k, batch, ...]`."""


class Structured(Basis):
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

    Examples:
        >>> import torch
        >>> from semichart_neural import LinearChain
        >>> chain = LinearChain(torch.zeros(1, 3, 2), torch.zeros(2, 2))
        >>> chain.log_z().exp().round(), chain.marginals().shape
        (tensor([8.]), torch.Size([1, 3, 2]))
    """

    def marginals(self, parts: Parts = None) -> Structure:
        """Return the expected uses of each entry of some parts, `[batch, ...]`, with a gradient.

        Args:
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.

        Raises:
            InputError: There is no such part.
        """
        return self._structure(parts, self.expected_uses(self._names(parts)))

    def argmax(self, parts: Parts = None) -> Structure:
        """Return each example's best structure, `[batch, ...]`.

        Args:
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.

        Raises:
            InputError: There is no such part.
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

        Raises:
            InputError: `k` is below 1, or there is no such part.
        """
        if k < 1:
            raise InputError(f"cannot list the {k} best structures; ask for 1 or more")
        names = self._names(parts)
        tables = list(self._summed_scores())
        totals, uses = self.best_uses([*names, *tables], k)
        summed = self._score(dict(zip(tables, uses[len(names) :], strict=True)))
        return TopK(totals + (summed - summed.detach()), self._structure(parts, uses[: len(names)]))

    def mbr(self, parts: Parts = None, threshold: float = 0.0) -> Structure:
        """Return the possible structure with the most entries of these parts right, on average.

        Args:
            parts: those that count, and that the result has.
            threshold: each use gains its marginal less this, so a higher one favours precision.

        Raises:
            InputError: There is no such part.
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
        """Draw exact samples, with PyTorch's random numbers.

        Args:
            sample_shape: The leading axes of the result, with a sample at each index.
            parts: The name of one part, for a tensor, or a list of names, for a dictionary.
            generator: The source of random numbers; by default, PyTorch's own.

        Returns:
            Structures `[*sample_shape, batch, ...]`, which have no gradient.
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

        Returns:
            Structures `[*sample_shape, batch, ...]`.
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

        Returns:
            Structures `[*sample_shape, batch, ...]`.

        Raises:
            InputError: The temperature is not positive.
            UnsupportedError: It is not 1, and the rules have numbers or formulas as factors.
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

    def mask(self, allowed: Structure) -> Self:
        """Return the distribution over those structures that use only the allowed entries.

        Args:
            allowed: for some parts, a tensor `[batch, ...]` in which zero forbids. It may lack
                trailing axes, such as an item's labels.

        Raises:
            InputError: A mask does not have the shape of its part.
        """
        masked = {}
        for name, mask in self._by_name(allowed).items():
            scores = self.scores_of(name)
            if not (name in self.scores and mask.shape == scores.shape):
                scores = self._batched(name)
            if mask.shape != scores.shape[: mask.ndim]:
                raise InputError(wrong_shape(name, mask, scores))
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
        totals = exact.mask(value).log_z() if partial else log_weights(exact, value)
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

    def expectation(self, features: Structure) -> Tensor:
        """Return the expected sum of features over a structure, such as a cost, `[batch]`.

        Args:
            features: for some parts, a number for each entry, shaped like the part's scores.
                The result is differentiable in these and in the scores.

        Raises:
            InputError: Some features do not have the shape of their part.
        """
        features = self._by_name(features)
        total = next(iter(self.scores.values())).new_zeros(self.batch_shape)
        for name, uses in zip(features, self.expected_uses(list(features)), strict=True):
            if features[name].shape != uses.shape:
                raise InputError(wrong_shape(name, features[name], uses))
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

        Returns:
            A differentiable tensor `[batch]`, in nats; `inf` where `other` forbids a structure
            that this allows.

        Raises:
            InputError: The two differ in their batch, sizes or inputs.
            UnsupportedError: They are of different kinds, or have different rules.
        """
        return self._like_scores(self._in_double()._cross_entropy(other._in_double()))

    def kl_divergence(self, other: Structured) -> Tensor:
        """Return KL(self || other). `torch.distributions.kl_divergence` gives the same.

        Args:
            other: A distribution of the same kind.

        Returns:
            A differentiable tensor `[batch]`, in nats; `inf` where `other` forbids a structure
            that this allows.

        Raises:
            InputError: The two differ in their batch, sizes or inputs.
            UnsupportedError: They are of different kinds, or have different rules.
        """
        ours, theirs = self._in_double(), other._in_double()
        return self._like_scores(ours._cross_entropy(theirs) - ours._cross_entropy(ours))

    def _cross_entropy(self, other: Structured) -> Tensor:
        log_z = self._comparable(other, other.log_z())
        expected = self._expected_score(other)
        # Where this distribution has no structure the expectation is 0, and so is the result.
        is_possible = self._is_possible(log_z, other)
        is_finite = is_possible & (log_z > -torch.inf) & (expected > -torch.inf)
        return torch.where(is_finite, log_z - expected, torch.where(is_possible, torch.inf, 0))

    def _expected_score(self, other: Structured) -> Tensor:
        return self.expectation(other.scores)

    def _is_possible(self, log_z: Tensor, other: Structured) -> Tensor:
        with torch.no_grad():
            return (log_z if other is self else self.log_z()) > -torch.inf


torch.distributions.register_kl(Structured, Structured)(Structured.kl_divergence)


def _with_noise(scores: Tensor, generator: torch.Generator | None) -> Tensor:
    uniform = torch.rand(scores.shape, generator=generator, dtype=torch.float64)
    return scores - (-uniform.clamp(min=1e-300).log()).log().to(scores)
