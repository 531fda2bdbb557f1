"""IBM models 1 and 2 (Brown, Della Pietra, Della Pietra and Mercer 1993)."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

import semichart as sc
from semichart.arrays import Array, Floats, Ints, offsets, ranges
from semichart_align.base import NOTHING, NULL, UNKNOWN, ParallelModel, Side, carried_over
from semichart_align.links import Alignment, grouped_links
from semichart_align.parallel import Pair
from semichart_align.positions import MOST_TENSION, START_TENSION, Layout

# The models differ in one factor: the chance that target word k comes from source position j.
_RULES = """
input e[l]: Source
input f[m]: Target
param sparse translate[Source -> Target]
given unseen[m]
{declarations}
item done[0 <= k <= m]
item link[0 <= k < m; l]
done[0] += 1
link[k; j] += done[k] * {place} * translate[e[j], f[k]]
done[k+1] += link[k; j]
done[k+1] += done[k] * unseen[k]
goal += done[m] if m > 0
"""
MODEL_1 = sc.Program(_RULES.format(declarations="given uniform[m]", place="uniform[k]"))
MODEL_2 = sc.Program(_RULES.format(declarations="given place[m, l]", place="place[k, j]"))
# In training, all pairs with the same lengths read one block of a shared table.
MODEL_2_TRAINING = sc.Program(
    _RULES.format(declarations="input row[m]: Cell\nparam place[Cell]", place="place[row[k] + j]")
)

_UNSEEN_WORD = 1e-7  # the probability of a target word that training never saw
_UNSEEN_PAIR = 1e-7  # where a pair of words starts if the model of --init lacks it
_NULL_ID = 1


@attrs.define(kw_only=True, eq=False, slots=False, repr=False)
class _IBM(ParallelModel, sc.ChartModel):
    null: bool = sc.option(True, "let a null word generate target words that translate nothing")

    estimators: ClassVar[tuple[str, ...] | None] = None
    risk_items: ClassVar[tuple[str, ...]] = ("link",)

    def position_table(self, source_length: int, target_length: int) -> Floats:
        """Return P(source position | target position, both lengths), a row for each target word.

        With a null word, it is column 0, and the source words follow it.
        """
        width = source_length + self.null
        return np.full((target_length, width), 1 / width)

    def _sides(self, pairs: Sequence[Pair]) -> tuple[Side, Side]:
        """Encode the pairs. One that cannot be aligned is emptied, and so has no derivation."""
        pairs = [pair if self._is_usable(pair) else NOTHING for pair in pairs]
        sides = []
        for column, name in enumerate(("Source", "Target")):
            words, side = self._numbered([pair[column] for pair in pairs])
            sides.append(Side(self.vocabularies[name].encode(words, 0)[side.ids], side.lengths))
        return sides[0], sides[1]

    def _packed(self, program: sc.Program, e: Side, f: Side, **arrays: Array) -> sc.Corpus:
        if self.null:
            e = Side(np.insert(e.ids, e.starts[:-1], _NULL_ID), e.lengths + 1)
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
        if not self._is_usable(example):
            return self._too_long(example)
        return "a target word translates none of the source words; train with --null and more data"

    def export(self, format: str) -> Iterator[str]:
        return sc.ChartModel.export(self, format) if format == "rules" else super().export(format)

    def validate(self) -> None:
        super().validate()
        source, target = (list(self.vocabularies[name]) for name in ("Source", "Target"))
        if source[:2] != [UNKNOWN, NULL] or target[:1] != [UNKNOWN]:
            raise sc.InputError("the vocabularies lack their reserved words; train the model again")

    def _begin(
        self, records: Sequence[sc.Record[Pair]], training: sc.Training
    ) -> tuple[sc.Problem, list[Pair], tuple[Side, Side]]:
        """Fill in the vocabularies. Return model 1's problem, its pairs and their encoding."""
        records = self._training_records(records)
        pairs = [pair for pair, _ in records]
        sources, e = self._numbered([pair.source for pair in pairs], UNKNOWN, NULL)
        targets, f = self._numbered([pair.target for pair in pairs], UNKNOWN)
        self.vocabularies = {"Source": sources, "Target": targets}
        corpus = self._packed(MODEL_1, e, f)
        table = sc.observed_pairs(corpus, "e", "f", (len(sources), len(targets)))
        if start := self._start_from(training):
            known = start.translation_table()
            values = carried_over(known, start.vocabularies, table.keys, self.vocabularies)
            masses = table.with_values(np.where(values > 0, values, _UNSEEN_PAIR))
            weights = sc.relative_frequency(MODEL_1, {"translate": masses})
        else:
            weights = {"translate": table.with_values(table.values / (len(targets) - 1))}
        heldout = [pair for pair, _ in training.heldout]
        problem = sc.Problem(
            sc.Engine(MODEL_1, weights, threads=self.threads),
            self._pinned(corpus, pairs),
            heldout=self._packed(MODEL_1, *self._sides(heldout)) if heldout else None,
            places=[where for _, where in records],
        )
        return problem, pairs, (e, f)


@attrs.define(kw_only=True, eq=False, slots=False)
class IBM1(_IBM):
    """IBM model 1: each target word translates one source word, wherever that stands."""

    program = MODEL_1

    def corpus(self, examples: Sequence[Pair], *, constrained: bool = False) -> sc.Corpus:
        corpus = self._packed(MODEL_1, *self._sides(examples))
        return self._pinned(corpus, examples) if constrained else corpus

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        self.weights = training.choose("em").fit(self._begin(records, training)[0], training)


@attrs.define(kw_only=True, eq=False, slots=False)
class IBM2(_IBM):
    """IBM model 2: model 1, with a distribution over the source position of each target word."""

    positions: Literal["table", "diagonal"] = sc.option(
        "table", "a full table for each pair of lengths, or only a pull towards the diagonal"
    )
    diagonal_prior: float = sc.option(
        100.0, "counts that each row of the full table borrows from the diagonal", least=0
    )
    ibm1_iterations: int = sc.option(5, "of model 1, to start from if there is no --init", least=0)

    program = MODEL_2

    def position_table(self, source_length: int, target_length: int) -> Floats:
        return self._places(np.array([[source_length, target_length]])).reshape(target_length, -1)

    @property
    def _layout(self) -> Layout:
        return Layout(np.asarray(self.weights["lengths"]), self.null)

    def _places(self, lengths: Ints) -> Floats:
        """Return the tables for these lengths, end to end: the learnt one, or else the diagonal."""
        distinct, numbers = np.unique(lengths, axis=0, return_inverse=True)
        layout = Layout(distinct, self.null)
        table, sizes = layout.diagonal(self.notes["tension"]), np.diff(layout.blocks)
        if self.positions == "table":
            starts = self._layout.find(distinct)
            seen = starts >= 0
            learnt = sc.values_of(self.weights["place"])[ranges(starts[seen], sizes[seen])]
            table[np.repeat(seen, sizes)] = learnt
        return table[ranges(layout.blocks[numbers], sizes[numbers])]

    def corpus(self, examples: Sequence[Pair], *, constrained: bool = False) -> sc.Corpus:
        e, f = self._sides(examples)
        corpus = self._packed(MODEL_2, e, f, place=self._places(_lengths(e, f)))
        return self._pinned(corpus, examples) if constrained else corpus

    def fit(self, records: Sequence[sc.Record[Any]], training: sc.Training) -> None:
        first, pairs, sides = self._begin(records, training)
        weights = first.start if training.init else self._model_1(first, training)
        heldout = self._sides([pair for pair, _ in training.heldout])
        lengths = np.unique(np.concatenate([_lengths(*sides), _lengths(*heldout)]), axis=0)
        layout = Layout(lengths, self.null)
        if isinstance(training.init, IBM2) and training.init.null == self.null:
            weights["place"] = training.init._places(lengths)
        else:
            weights["place"] = layout.diagonal(START_TENSION)

        def refit(weights: sc.Weights, counts: sc.Counts) -> sc.Weights:
            uses = sc.values_of(counts.tables["place"])
            table = layout.diagonal(layout.best_tension(uses))
            if self.positions == "table":
                # A row that has no counts, or only zeros, must stay a distribution.
                table = layout.normalised(uses + max(self.diagonal_prior, 1e-9) * table)
            return weights | {"place": table}

        second = sc.Problem(
            sc.Engine(MODEL_2_TRAINING, weights, threads=self.threads),
            self._pinned(self._in_layout(layout, *sides), pairs),
            heldout=self._in_layout(layout, *heldout) if training.heldout else None,
            refine=refit,
            places=first.places,
        )
        del first  # and with it, its slots
        self.weights = training.choose("em").fit(second, training) | {"lengths": lengths}
        self.notes["tension"] = layout.best_tension(sc.values_of(self.weights["place"]))
        if self.positions == "diagonal":
            del self.weights["place"], self.weights["lengths"]

    def _model_1(self, problem: sc.Problem, training: sc.Training) -> sc.Weights:
        def step(weights: sc.Weights, _: sc.Turn) -> tuple[sc.Weights, float]:
            counts = problem.expected_counts(weights)
            following = problem.maximise(problem.pooled(counts), weights, counts)
            return following, problem.objective(counts.log_weights)

        return training.iterate("model 1", problem.start, step, iterations=self.ibm1_iterations)

    def _in_layout(self, layout: Layout, e: Side, f: Side) -> sc.Corpus:
        blocks, widths = layout.find(_lengths(e, f)), e.lengths + self.null
        positions = np.arange(len(f.ids)) - np.repeat(offsets(f.lengths)[:-1], f.lengths)
        rows = np.repeat(blocks, f.lengths) + positions * np.repeat(widths, f.lengths)
        return self._packed(MODEL_2_TRAINING, e, f, row=rows)

    def show(self, top: int = 10) -> Iterator[str]:
        yield from super().show(top)
        yield f"tension towards the diagonal: {self.notes['tension']:.3g}"

    def validate(self) -> None:
        super().validate()
        sound = 0 < self.notes["tension"] <= MOST_TENSION
        if sound and self.positions == "table":
            lengths, place = np.asarray(self.weights["lengths"]), np.asarray(self.weights["place"])
            sound = (
                lengths.dtype.kind == "i"
                and np.all((lengths >= 0) & (lengths <= place.size))
                and place.shape == (np.sum((lengths[:, 0] + self.null) * lengths[:, 1]),)
                and np.all((place >= 0) & (place <= 1))
            )
        if not sound:
            raise sc.InputError("the table of positions is damaged; train the model again")


def _lengths(e: Side, f: Side) -> Ints:
    return np.stack([e.lengths, f.lengths], axis=1)
