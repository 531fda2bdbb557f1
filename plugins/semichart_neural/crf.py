"""A linear-chain CRF as a module that owns its transition scores."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from semichart import InputError
from semichart.torch import checked, is_eager
from semichart_neural.chains import LinearChain
from semichart_neural.constraints import Constraints
from semichart_neural.paths import log_likelihoods, log_ratios, loops

_REDUCTIONS = ("none", "sum", "mean", "token_mean")


class _Tokens(NamedTuple):
    """The unmasked tokens, once they stand at the front of their sequences, batch first."""

    lengths: Tensor | None = None  # [batch]; None without a mask
    places: Tensor | None = None  # [batch, n], where each token stood; None if none has to move


class CRF(nn.Module):  # type: ignore[misc]
    """A conditional random field, with the interface and the state dict of pytorch-crf's.

    Emissions are `[n, batch, tags]`, and tags and masks `[n, batch]`, unless `batch_first`. A mask
    is zero at padding. It may also leave out tokens inside a sequence, such as all but the first
    piece of each word, and their neighbours are then adjacent.

    Args:
        num_tags: the number of tags.
        batch_first: whether the batch is the first axis, and time the second.
        constraints: the tags and transitions that are allowed, as from `bio_constraints`. They
            hold in training and in decoding, and are no part of the state dict.

    Attributes:
        start_transitions: the scores of the first tag, `[tags]`.
        end_transitions: the scores of the last tag, `[tags]`.
        transitions: `[tags, tags]`, by previous and next tag.

    Raises:
        InputError: There are no tags, or the constraints are for another number of them.

    Examples:
        >>> import torch
        >>> from semichart_neural import CRF
        >>> crf = CRF(3, batch_first=True)
        >>> emissions = 10 * torch.eye(3)[None]
        >>> crf.decode(emissions)
        [[0, 1, 2]]
        >>> loss = -crf(emissions, torch.tensor([[0, 1, 1]]))
        >>> loss.backward()
    """

    def __init__(
        self, num_tags: int, batch_first: bool = False, *, constraints: Constraints | None = None
    ) -> None:
        if num_tags <= 0:
            raise InputError(f"invalid number of tags: {num_tags}; give 1 or more")
        super().__init__()
        self.num_tags, self.batch_first = num_tags, batch_first
        self.start_transitions = nn.Parameter(torch.empty(num_tags))
        self.end_transitions = nn.Parameter(torch.empty(num_tags))
        self.transitions = nn.Parameter(torch.empty(num_tags, num_tags))
        self.reset_parameters()
        self._is_constrained = constraints is not None
        if constraints is not None:
            start, transitions, end = (torch.as_tensor(each) == 0 for each in constraints)
            if (*start.shape, *transitions.shape, *end.shape) != (num_tags,) * 4:
                raise InputError(f"the constraints are not for {num_tags} tags; list every tag")
            self.register_buffer("_banned_start", start, persistent=False)
            self.register_buffer("_banned_transitions", transitions, persistent=False)
            self.register_buffer("_banned_end", end, persistent=False)

    def reset_parameters(self) -> None:
        """Draw the scores uniformly from -0.1 to 0.1."""
        for scores in (self.start_transitions, self.end_transitions, self.transitions):
            nn.init.uniform_(scores, -0.1, 0.1)

    def extra_repr(self) -> str:
        """Return what printing the module shows."""
        return f"num_tags={self.num_tags}"

    def forward(
        self, emissions: Tensor, tags: Tensor, mask: Tensor | None = None, reduction: str = "sum"
    ) -> Tensor:
        """Return the log likelihood of the tags. Negate it for a loss.

        Args:
            emissions: the score of each tag at each token.
            tags: tag numbers. For partial labels, booleans shaped like the emissions that say
                which tags each token may have.
            mask: zero where a token is left out. Its tag may then be anything.
            reduction: "none" for `[batch]`, "sum", "mean" over sequences, or "token_mean".

        Raises:
            InputError: naming an example whose tags are out of range or forbidden.
        """
        if reduction not in _REDUCTIONS:
            raise InputError(f"invalid reduction: {reduction}; use {', '.join(_REDUCTIONS)}")
        tokens = self._tokens(emissions, mask)
        chain = self._chain(emissions, tokens)
        log_z = chain.log_z()
        if tags.shape == emissions.shape and tags.dtype == torch.bool:
            likelihoods = log_ratios(chain.mask(self._gathered(tags, tokens)).log_z(), log_z)
        elif tags.shape == emissions.shape[:2] and not tags.is_floating_point():
            path = self._gathered(tags, tokens).long(), tokens.lengths
            likelihoods = log_likelihoods(*path, log_z, *chain.scores.values())
        else:
            raise InputError(
                f"the tags must be integers of the shape {tuple(emissions.shape[:2])}, or booleans"
                f" shaped like the emissions, not {tags.dtype} of the shape {tuple(tags.shape)}"
            )
        if reduction == "none":
            return likelihoods
        if reduction == "token_mean":
            count = emissions.shape[:2].numel() if tokens.lengths is None else tokens.lengths.sum()
            return likelihoods.sum() / count
        return likelihoods.sum() if reduction == "sum" else likelihoods.mean()

    def decode(self, emissions: Tensor, mask: Tensor | None = None) -> list[list[int]]:
        """Return the best tags of each sequence's unmasked tokens; none if all are forbidden.

        Args:
            emissions: The score of each tag of each token, `[n, batch, tags]`, or `[batch, n,
                tags]` with `batch_first`.
            mask: Which tokens count, shaped like the first two axes of the emissions.

        Raises:
            InputError: A shape is wrong, or the mask leaves out a first token.
        """
        _, (best,) = self.distribution(emissions, mask).best_uses(["emission"], 1)
        return _tag_lists(best[0])

    def nbest(
        self, emissions: Tensor, n: int, mask: Tensor | None = None
    ) -> list[list[tuple[list[int], float]]]:
        """Return up to `n` pairs of tags and log probability for each sequence, best first.

        Args:
            emissions: The score of each tag of each token, `[n, batch, tags]`, or `[batch, n,
                tags]` with `batch_first`.
            n: The largest number of labellings to return for each sequence.
            mask: Which tokens count, shaped like the first two axes of the emissions.

        Raises:
            InputError: `n` is below 1, or the emissions or the mask have the wrong shape.
        """
        if n < 1:
            raise InputError(f"cannot list the {n} best sequences; ask for 1 or more")
        with torch.no_grad():
            chain = self.distribution(emissions, mask)
            scores, (paths,) = chain.best_uses(["emission"], n)
            log_probs = (scores - chain.log_z()).T.tolist()
        return [
            [(tags, each) for tags, each in zip(_tag_lists(own), values, strict=True) if tags]
            for own, values in zip(paths.unbind(1), log_probs, strict=True)
        ]

    def marginals(self, emissions: Tensor, mask: Tensor | None = None) -> Tensor:
        """Return each tag's probability, shaped like the emissions; zero at masked tokens.

        Args:
            emissions: The score of each tag of each token, `[n, batch, tags]`, or `[batch, n,
                tags]` with `batch_first`.
            mask: Which tokens count, shaped like the first two axes of the emissions.

        Raises:
            InputError: A shape is wrong, or the mask leaves out a first token.
        """
        tokens = self._tokens(emissions, mask)
        marginals = self._chain(emissions, tokens).expected_uses(["emission"])[0]
        if tokens.places is not None:
            marginals = marginals.take_along_dim(tokens.places.argsort().unsqueeze(2), 1)
        return marginals if self.batch_first else marginals.transpose(0, 1)

    def distribution(self, emissions: Tensor, mask: Tensor | None = None) -> LinearChain:
        """Return the distribution, for any other query. It has the unmasked tokens, batch first.

        Args:
            emissions: The score of each tag of each token, `[n, batch, tags]`, or `[batch, n,
                tags]` with `batch_first`.
            mask: Which tokens count, shaped like the first two axes of the emissions.

        Raises:
            InputError: A shape is wrong, or the mask leaves out a first token.
        """
        return self._chain(emissions, self._tokens(emissions, mask))

    def _tokens(self, emissions: Tensor, mask: Tensor | None) -> _Tokens:
        if emissions.ndim != 3 or emissions.shape[2] != self.num_tags:
            axes = "batch, n" if self.batch_first else "n, batch"
            shape = tuple(emissions.shape)
            raise InputError(f"the emissions are {shape}; give [{axes}, {self.num_tags}]")
        if not emissions.shape[int(self.batch_first)]:
            raise InputError("the emissions have no tokens; give each sequence at least one")
        if mask is None:
            return _Tokens()
        if mask.shape != emissions.shape[:2]:
            shape = tuple(emissions.shape[:2])
            raise InputError(f"the mask is {tuple(mask.shape)}; give it the emissions' {shape}")
        is_kept = mask.bool() if self.batch_first else mask.bool().T
        # Under `torch.compile` or `vmap`, the values cannot be read to see that there is no gap.
        found = loops().lengths_of(is_kept.numpy(force=True)) if is_eager([is_kept]) else None
        if found is not None:
            return _Tokens(torch.from_numpy(found).to(mask.device))
        message = "the mask of the first timestep must all be on; pad on the right"
        lengths = checked(is_kept.sum(1), is_kept[:, 0], message)
        return _Tokens(lengths, is_kept.argsort(dim=1, descending=True, stable=True))

    def _gathered(self, values: Tensor, tokens: _Tokens) -> Tensor:
        """Return a value for each token, batch first, with the masked tokens last."""
        values = values if self.batch_first else values.transpose(0, 1)
        if tokens.places is None:
            return values
        return values.take_along_dim(
            tokens.places if values.ndim == 2 else tokens.places[..., None], 1
        )

    def _chain(self, emissions: Tensor, tokens: _Tokens) -> LinearChain:
        start, transitions, end = self.start_transitions, self.transitions, self.end_transitions
        if self._is_constrained:
            start = start.masked_fill(self._banned_start, -torch.inf)
            transitions = transitions.masked_fill(self._banned_transitions, -torch.inf)
            end = end.masked_fill(self._banned_end, -torch.inf)
        emissions = self._gathered(emissions, tokens)
        return LinearChain(emissions, transitions, tokens.lengths, start=start, end=end)


def _tag_lists(paths: Tensor) -> list[list[int]]:
    """Return the tags of one-hot paths `[count, n, tags]`, without their padding."""
    uses = paths.float().numpy(force=True)
    lengths = uses.sum(axis=(1, 2)).tolist()
    return [tags[: int(n)] for tags, n in zip(uses.argmax(2).tolist(), lengths, strict=True)]
