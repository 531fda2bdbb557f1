"""The distribution over all dependency trees with one root, by the matrix-tree theorem."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor

from semichart import InputError
from semichart.torch import Structured, checked
from semichart_neural.arborescences import best_trees

# This stands for the log of zero, whose derivatives would be NaN. Sums of it stay finite.
_NEVER = -1e200


class NonProjective(Structured):
    """Trees whose arcs may cross (Koo et al. 2007), with the arguments of `Projective`.

    Sums take cubic time, in doubles on the scores' device. Each sample takes n times as long.
    Marginals are right to about 1e-15, and smaller ones may come out as zero.

    Args:
        arcs: `[batch, n, n]`, by head and dependent. The diagonal scores a word as the root.
        lengths: `[batch]`; by default, there is no padding.

    Raises:
        InputError: naming an example with a NaN score, or a length past the padding.
    """

    def __init__(self, arcs: Tensor, lengths: Tensor | None = None) -> None:
        if arcs.ndim != 3 or arcs.shape[1] != arcs.shape[2] or arcs.dtype == torch.bool:
            raise InputError(f"the arcs are {tuple(arcs.shape)}; give scores [batch, n, n]")
        batch, n, _ = arcs.shape
        lengths = torch.as_tensor([n] * batch if lengths is None else lengths, device=arcs.device)
        if lengths.shape != (batch,):
            raise InputError(f"give {batch} lengths, one for each example")
        fits = (lengths >= 0) & (lengths <= n) & (lengths == lengths.long())
        message = f"a length must be a whole number that does not pass the padded shape, {n}"
        self._lengths = checked(lengths.long(), fits, message)
        self._is_word = torch.arange(n, device=arcs.device) < self._lengths.unsqueeze(1)
        arcs = arcs if arcs.is_floating_point() else arcs.to(torch.get_default_dtype())
        is_valid = (arcs < torch.inf) | self.padding_of("arc")
        arcs = checked(arcs, is_valid, "`arc` holds NaN or +inf; weights must be finite")
        super().__init__({"arc": arcs}, "arc", batch)

    def padding_of(self, part: str) -> Tensor:
        return ~(self._is_word.unsqueeze(1) & self._is_word.unsqueeze(2))

    def log_z(self) -> Tensor:
        return _log_z(self.scores["arc"], self._is_word)

    def expected_uses(self, parts: Sequence[str]) -> list[Tensor]:
        return [_marginals(self.scores_of(part), self._is_word) for part in parts]

    def best_uses(self, parts: Sequence[str], k: int) -> tuple[Tensor, list[Tensor]]:
        arcs = self.scores["arc"].detach()
        totals = torch.full((k, len(arcs)), -torch.inf, dtype=torch.float64)
        trees = torch.zeros(k, *arcs.shape)
        tables = zip(arcs.double().numpy(force=True), self._lengths.tolist(), strict=True)
        for number, (table, n) in enumerate(tables):
            for rank, (total, heads) in enumerate(itertools.islice(best_trees(table[:n, :n]), k)):
                totals[rank, number] = total
                trees[rank, number, heads, range(n)] = 1
        return totals.to(arcs), [trees.to(self.scores_of(part)) for part in parts]

    def sampled_uses(
        self, parts: Sequence[str], count: int, generator: torch.Generator | None
    ) -> list[Tensor]:
        """Draw each word's head in turn, from its marginals given the heads already drawn."""
        arcs = self.scores["arc"].detach().repeat(count, 1, 1)
        is_word, trees = self._is_word.repeat(count, 1), torch.zeros_like(arcs)
        for word in range(arcs.shape[1]):
            chances = _marginals(arcs, is_word)[:, :, word]
            has_head = chances.sum(1, keepdim=True) > 0
            drawn = torch.multinomial(chances.where(has_head, 1).cpu(), 1, generator=generator)
            is_head = (torch.arange(arcs.shape[1]) == drawn).to(arcs.device)
            trees[:, :, word] = is_head & has_head
            arcs[:, :, word].masked_fill_(~is_head, -torch.inf)
        return [trees.reshape(count, *self.scores_of(part).shape) for part in parts]


def _marginals(arcs: Tensor, is_word: Tensor) -> Tensor:
    if torch.is_inference_mode_enabled():  # Gradients would silently be zero.
        with torch.inference_mode(False):
            return _marginals(arcs.clone(), is_word.clone())
    # Rounding can leave an unlikely arc a hair below zero.
    return torch.func.grad(lambda scores: _log_z(scores, is_word).sum())(arcs).clamp(min=0)


def _log_z(arcs: Tensor, is_word: Tensor) -> Tensor:
    """Return the log determinant of the Laplacian, by an elimination that never subtracts.

    A word's pivot is the total weight of its arcs from the words that remain. Eliminating it hands
    its dependents on to its heads (Grassmann, Taksar and Heyman 1985). The word that is left at the
    end has the weight of the root. So this works in log space, where a determinant of weights would
    cancel to nothing as soon as two words strongly prefer each other.
    """
    batch, n, _ = arcs.shape
    if not n:
        return arcs.sum((1, 2)) - torch.inf
    words = torch.arange(n, device=arcs.device)
    is_arc = is_word.unsqueeze(1) & is_word.unsqueeze(2)
    scores = torch.where(is_arc, arcs.double(), _NEVER).clamp(min=_NEVER)
    # Rows are heads: the root, and then the words. Padding hangs from the first word at no cost.
    inner = scores.masked_fill(~is_word.unsqueeze(1) & (words == 0).unsqueeze(1), 0)
    graph = torch.cat([scores.diagonal(dim1=1, dim2=2).unsqueeze(1), inner], dim=1)
    total = graph.new_zeros(batch)
    for remaining in range(n, 1, -1):
        words = words[:remaining]
        inner = graph[:, 1:].masked_fill(words.unsqueeze(1) == words, _NEVER)
        pivot, word = inner.logsumexp(1).max(1, keepdim=True)
        total = total + pivot.squeeze(1)
        others = words[:-1] + (words[:-1] >= word)
        rows = torch.nn.functional.pad(others + 1, (1, 0))
        heads = graph.take_along_dim(rows.unsqueeze(2), 1)
        into = heads.take_along_dim(word.unsqueeze(2), 2) - pivot.unsqueeze(2)
        out_of = inner.take_along_dim(word.unsqueeze(2), 1).take_along_dim(others.unsqueeze(1), 2)
        direct = heads.take_along_dim(others.unsqueeze(1), 2)
        graph = torch.stack([direct, into + out_of]).logsumexp(0)
        graph = graph.masked_fill(pivot.unsqueeze(2) < _NEVER / 2, _NEVER)
    total = total + graph[:, 0, 0]
    return total.masked_fill(total < _NEVER / 2, -torch.inf).to(arcs.dtype)
