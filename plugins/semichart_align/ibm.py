"""IBM models 1 and 2 (Brown, Della Pietra, Della Pietra and Mercer 1993)."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, Ragged, ranges, runs_within
from semichart_align.base import (
    NOTHING,
    NULL,
    SIDES,
    UNKNOWN,
    ParallelModel,
)
from semichart_align.links import Alignment, grouped_links
from semichart_align.parallel import Pair
from semichart_align.positions import PositionLayout, PositionTable

MODEL_1 = sc.Program.from_file(Path(__file__).with_name("ibm1.rules"))
MODEL_2 = sc.Program.from_file(Path(__file__).with_name("ibm2.rules"))
QUERIES = sc.Program.from_file(Path(__file__).with_name("queries.rules"))

_UNSEEN_WORD = 1e-7  # the probability of a target word that training never saw
_UNSEEN_PAIR = 1e-7  # where a pair of words starts if the model of --init lacks it
_NULL_ID = 1
_CELLS_AT_ONCE = 2**22


@attrs.define(kw_only=True, eq=False, slots=False, repr=False)
class DirectedModel(ParallelModel, sc.ChartModel[Pair, Alignment]):
    """A model in which each target word comes from one source word, by the item `link`."""

    null: bool = sc.option(True, "let a null word generate target words that translate nothing")

    estimators: ClassVar[tuple[str, ...] | None] = None
    risk_items: ClassVar[tuple[str, ...]] = ("link",)

    def corpus(self, examples: Sequence[Pair], *, constrained: bool = False) -> sc.Corpus:
        corpus = self._query_corpus(*self._sides(examples))
        return self._pinned(corpus, examples) if constrained else corpus

    def _query_corpus(self, e: Ragged, f: Ragged) -> sc.Corpus:
        raise NotImplementedError

    def batches(self, records: Sequence[sc.Record[Pair]]) -> Iterator[sc.Batch]:
        """Answer a few pairs at a time, since each brings a table of positions with it."""
        cells = np.array([len(pair.source) * len(pair.target) for pair, _ in records], np.int64)
        return (sc.ChartBatch(self, records[run]) for run in runs_within(cells, _CELLS_AT_ONCE))

    def _sides(self, pairs: Sequence[Pair]) -> tuple[Ragged, Ragged]:
        """Encode the pairs. One that cannot be aligned is emptied, and so has no derivation."""
        pairs = [pair if self._is_usable(pair) else NOTHING for pair in pairs]
        source, target = (self.vocabularies[name] for name in SIDES)
        sources, targets = [pair.source for pair in pairs], [pair.target for pair in pairs]
        return self._side(sources, source), self._side(targets, target)

    def _packed(self, program: sc.Program, e: Ragged, f: Ragged, **arrays: Array) -> sc.Corpus:
        if self.null:
            e = Ragged.from_lengths(np.insert(e.ids, e.starts[:-1], _NULL_ID), e.lengths + 1)
        if program is MODEL_1:
            arrays["uniform"] = 1 / np.repeat(e.lengths, f.lengths)
        arrays |= {"e": e.ids, "f": f.ids, "unseen": _UNSEEN_WORD * (f.ids == 0)}
        return sc.Corpus.packed(program, {"l": e.lengths, "m": f.lengths}, arrays)

    def _pinned(self, corpus: sc.Corpus, pairs: Sequence[Pair]) -> sc.Corpus:
        return corpus.constrain("link", [self.constraints(pair).get("link") for pair in pairs])

    def constraints(self, example: Pair) -> sc.Example:
        """A target word with known links must come from one of those source words."""
        if not (example.links and self._is_usable(example)):
            return {}
        allowed = np.ones((len(example.target), len(example.source) + self.null), dtype=bool)
        sources, targets = np.array(example.links).T
        allowed[targets] = False
        allowed[targets, sources + self.null] = True
        return {"link": allowed}

    def decode(self, example: Pair, derivation: sc.Derivation) -> Alignment:
        uses = derivation.uses("link").tolist()
        links = sorted((j - self.null, k) for k, j in uses if j >= self.null)
        return Alignment(example.source, example.target, tuple(links))

    def decode_all(self, examples: Sequence[Pair], derivations: sc.Derivations) -> list[Any]:
        owners, uses = derivations.uses("link")
        real = uses[:, 1] >= self.null
        links = grouped_links(len(examples), owners[real], uses[real, 1] - self.null, uses[real, 0])
        return [
            Alignment(pair.source, pair.target, found) if weight > -np.inf else None
            for pair, found, weight in zip(examples, links, derivations.log_weights, strict=True)
        ]

    def explain(self, example: Pair) -> str:
        return "a target word translates none of the source words; train with --null and more data"

    def export(self, format: str) -> Iterator[str]:
        return sc.ChartModel.export(self, format) if format == "rules" else super().export(format)

    def validate(self) -> None:
        super().validate()
        source, target = (list(self.vocabularies[name]) for name in SIDES)
        if source[:2] != [UNKNOWN, NULL] or target[:1] != [UNKNOWN]:
            raise sc.InputError("the vocabularies lack their reserved words; train the model again")

    def _in_shards(
        self,
        records: Sequence[sc.Record[Pair]],
        training: sc.Training,
        encode: Callable[[Ragged, Ragged], sc.Corpus],
    ) -> sc.Corpus:
        """Encode the usable pairs with their known links, on disk if there is a shard size."""
        pairs = (pair for pair, _ in records if self._is_usable(pair))
        shards = sc.batched(pairs, training.shard_size)
        return training.join(self._pinned(encode(*self._sides(each)), each) for each in shards)

    def _heldout(
        self, training: sc.Training, encode: Callable[[Ragged, Ragged], sc.Corpus]
    ) -> sc.Corpus | None:
        is_empty = not any(self._is_usable(pair) for pair, _ in training.heldout)
        return None if is_empty else self._in_shards(training.heldout, training, encode)

    def _first_problem(
        self, records: Sequence[sc.Record[Pair]], training: sc.Training
    ) -> sc.Problem:
        """Fill in the vocabularies, and return model 1's problem over the pairs of words seen."""
        start = self._start_from(training)
        words = self._ranked_words(pair for _, pair in self._usable(records))
        source, target = (
            sc.Vocabulary([UNKNOWN, NULL, *words[0]]),
            sc.Vocabulary([UNKNOWN, *words[1]]),
        )
        self.vocabularies = {"Source": source, "Target": target}
        table = sc.Sparse((len(source), len(target)), [], [])

        def encode_and_observe(e: Ragged, f: Ragged) -> sc.Corpus:
            nonlocal table
            part = self._packed(MODEL_1, e, f)
            table = _joined(table, sc.observed_pairs(part, "e", "f", (len(source), len(target))))
            return part

        corpus = self._in_shards(records, training, encode_and_observe)
        weights: sc.Weights = {"translate": table.with_values(table.values / len(words[1]))}
        if start:
            weights = sc.relative_frequency(
                MODEL_1, {"translate": self._carried_over(start, table)}
            )
        heldout = self._heldout(training, partial(self._packed, MODEL_1))
        return sc.Problem(
            sc.Engine(MODEL_1, weights, threads=self.threads), corpus, heldout=heldout
        )

    def _model_1(
        self, records: Sequence[sc.Record[Pair]], training: sc.Training, iterations: int
    ) -> sc.Weights:
        """Return the translations of model 1 after some iterations, or those of `--init`."""
        problem = self._first_problem(records, training)
        if training.init:
            return problem.start

        def step(weights: sc.Weights, _: sc.Iteration) -> tuple[sc.Weights, float]:
            counts = problem.expected_counts(weights)
            following = problem.maximise(problem.pooled(counts), weights, counts)
            return following, problem.objective(counts.log_weights)

        return training.iterate("model 1", problem.start, step, iterations=iterations)

    def _carried_over(self, start: ParallelModel, table: sc.Sparse) -> sc.Sparse:
        """Return another model's probabilities for the entries of a table."""
        keys = [
            start.vocabularies[name].encode(self.vocabularies[name], 0)[column]
            for name, column in zip(SIDES, table.keys.T, strict=True)
        ]
        known = start.translation_table()
        values = np.append(known.values, 0.0)[known.find(np.stack(keys, axis=1))]
        return table.with_values(np.where(values > 0, values, _UNSEEN_PAIR))


@attrs.define(kw_only=True, eq=False, slots=False, repr=False)
class _IBM(DirectedModel):
    program = QUERIES

    def position_table(self, source_length: int, target_length: int) -> Floats:
        """Return P(source position | target position, both lengths), a row for each target word.

        Args:
            source_length: The number of source words, without the null word.
            target_length: The number of target words.

        Returns:
            [target word, source word] With a null word, it is column 0, and the others follow it.
        """
        table = self._places(np.array([[source_length, target_length]]))
        return table.reshape(target_length, source_length + self.null)

    def _places(self, lengths: Ints) -> Floats:
        """Return the position tables for some pairs of lengths, end to end."""
        widths = lengths[:, 0] + self.null
        return np.repeat(1 / np.maximum(widths, 1), widths * lengths[:, 1])

    def _query_corpus(self, e: Ragged, f: Ragged) -> sc.Corpus:
        return self._packed(QUERIES, e, f, position=self._places(_lengths(e, f)))


@attrs.define(kw_only=True, eq=False, slots=False)
class IBM1(_IBM):
    """IBM model 1: each target word translates one source word, wherever that stands."""

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        self.weights = training.choose("em").fit(self._first_problem(records, training), training)


@attrs.define(kw_only=True, eq=False, slots=False)
class IBM2(_IBM):
    """IBM model 2: model 1, with a distribution over the source position of each target word."""

    positions: Literal["table", "diagonal"] = sc.option(
        "table", "a full table for each pair of lengths, or only a pull towards the diagonal"
    )
    diagonal_prior: float = sc.option(
        100.0, "counts that each row of the full table borrows from the diagonal", least=0
    )
    tension: float = sc.option(4.0, "how steeply the diagonal falls off", least=0, most=50)
    ibm1_iterations: int = sc.option(5, "of model 1, to start from if there is no --init", least=0)
    start: Literal["diagonal", "uniform"] | None = sc.option(
        None,
        "the full table's first values (default: uniform if --diagonal-prior is 0)",
        since="0.2",
    )

    def _places(self, lengths: Ints) -> Floats:
        """Lengths that training never saw get the diagonal."""
        distinct, numbers = np.unique(lengths, axis=0, return_inverse=True)
        layout = PositionLayout(distinct, self.null)
        table, sizes = layout.diagonal(self.tension), np.diff(layout.blocks)
        if self.positions == "table":
            starts = PositionLayout(sc.values_of(self.weights["lengths"]), self.null).find(distinct)
            seen = starts >= 0
            learnt = sc.values_of(self.weights["place"])[ranges(starts[seen], sizes[seen])]
            table[np.repeat(seen, sizes)] = learnt
        return table[ranges(layout.blocks[numbers.ravel()], sizes[numbers.ravel()])]

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        is_learnt = self.positions == "table"
        if self.start == "uniform" and not is_learnt:
            raise sc.InputError("--positions diagonal never leaves the diagonal; leave out --start")
        weights = self._model_1(records, training, self.ibm1_iterations)
        pairs = (pair for pair, _ in chain(records, training.heldout) if self._is_usable(pair))
        lengths = np.array(sorted({(len(pair.source), len(pair.target)) for pair in pairs}))
        layout = PositionLayout(lengths, self.null)
        diagonal, init = layout.diagonal(self.tension), training.init
        if is_learnt and isinstance(init, IBM2) and init.null == self.null:
            weights["place"] = init._places(lengths)
        elif is_learnt and (self.start == "uniform" or not (self.start or self.diagonal_prior)):
            weights["place"] = layout.normalised(np.ones(len(diagonal)))
        else:
            weights["place"] = diagonal

        encode = partial(self._in_layout, layout)
        problem = sc.Problem(
            sc.Engine(MODEL_2, weights, threads=self.threads),
            self._in_shards(records, training, encode),
            heldout=self._heldout(training, encode),
            families=[PositionTable(layout, self.diagonal_prior * diagonal)] if is_learnt else [],
            fixed=[] if is_learnt else ["place"],
        )
        fitted = training.choose("em").fit(problem, training) | {"lengths": lengths}
        self.weights = fitted if is_learnt else {"translate": fitted["translate"]}

    def _in_layout(self, layout: PositionLayout, e: Ragged, f: Ragged) -> sc.Corpus:
        blocks, widths = layout.find(_lengths(e, f)), e.lengths + self.null
        positions = ranges(np.zeros_like(f.lengths), f.lengths)
        rows = np.repeat(blocks, f.lengths) + positions * np.repeat(widths, f.lengths)
        return self._packed(MODEL_2, e, f, row=rows)

    def validate(self) -> None:
        super().validate()
        if self.positions == "table":
            lengths, place = np.asarray(self.weights["lengths"]), np.asarray(self.weights["place"])
            if not (
                lengths.dtype.kind == "i"
                and lengths.shape[1:] == (2,)
                and np.all((lengths > 0) & (lengths <= place.size))
                and place.shape == (np.sum((lengths[:, 0] + self.null) * lengths[:, 1]),)
                and np.all((place >= 0) & (place <= 1))
            ):
                raise sc.InputError("the table of positions is damaged; train the model again")


def _lengths(e: Ragged, f: Ragged) -> Ints:
    return np.stack([e.lengths, f.lengths], axis=1)


def _joined(first: sc.Sparse, second: sc.Sparse) -> sc.Sparse:
    """Return ones at the entries of both tables, in the order that `observed_pairs` gives."""
    if not len(first.values):
        return second
    size = np.int64(first.shape[0])
    codes = np.union1d(*(each.keys[:, 1] * size + each.keys[:, 0] for each in (first, second)))
    return sc.Sparse(
        first.shape, np.stack(np.divmod(codes, size)[::-1], axis=1), np.ones(len(codes))
    )
