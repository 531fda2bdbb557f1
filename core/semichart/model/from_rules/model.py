"""The model that any rules file stands for."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NewType

import attrs
import numpy as np

from semichart.errors import InputError, UnsupportedError
from semichart.estimators import Family, Training
from semichart.estimators.families.densities import DensityFamily
from semichart.formats import Record, Source
from semichart.model.chart import ChartModel
from semichart.model.from_rules import domains, generation, starting
from semichart.model.from_rules.fields import Fields, Schema
from semichart.model.from_rules.listed import ListedTables
from semichart.model.from_rules.printing import Context, Part, render
from semichart.model.from_rules.reading import FieldsFormat
from semichart.model.from_rules.settings import Settings
from semichart.model.from_rules.unseen import SmoothedProblem
from semichart.model.state import Saved
from semichart.options import flag, option
from semichart.rules import Corpus, Derivation, Example, Program
from semichart.rules.syntax import largest
from semichart.tables import Weights

# A type of its own, so that the rules are saved as an option but are no flag.
RulesText = NewType("RulesText", str)

_STARTING_OPTIONS = ("sizes", "tables", "characters", "longest", "noise")


def _digest(rules: object) -> str:
    return f"<rules {zlib.crc32(str(rules).encode()):08x}>"


def _as_settings(sizes: Any) -> tuple[str, ...]:
    if isinstance(sizes, Mapping):
        return tuple(f"{name}={size}" for name, size in sizes.items())
    return (sizes,) if isinstance(sizes, str) else tuple(sizes)


@attrs.define(kw_only=True, eq=False, slots=False)
class RulesModel(ChartModel[Fields, str]):
    """Any rules file as a model: name the file, as in `semichart train my.rules DATA -o FILE`.

    An example maps each input and given table to its value, and an analysis is the text that the
    file's `print` lines describe. The saved model holds the rules. See docs/rules-files.md.

    Args:
        rules: a `Program`, or its text.
        sizes: the size of each domain that the data does not fix, as `{"State": 45}`. `train`
            also takes it as `size`.
        characters: whether a string is a sequence of characters, and not of tokens.
        longest: the length of the longest substring that becomes a piece, where rules look any up.
        tables: a file of tables to start from, in the form that `export` writes.
        fixed: the tables that keep their starting weights.
        noise: the deviation of the random logarithms that break the symmetry of the start.
        unseen: the share of each distribution over symbols that is spread evenly after training.
        constrained: whether queries obey the masks in their input. Training always does.
    """

    rules: Program | RulesText = attrs.field(default=RulesText(""), repr=_digest)
    sizes: tuple[str, ...] | Mapping[str, int] = attrs.field(
        default=(),
        converter=_as_settings,
        metadata={"help": "DOMAIN=N, for each domain that the data does not fix", "flag": "size"},
    )
    characters: bool = option(False, "read characters, and not tokens")
    longest: int = option(
        8, "the longest substring that rules like `unigram[text[j:k]]` get", least=1
    )
    tables: str | None = option(None, "a file of tables to start from, as `export` writes them")
    fixed: tuple[str, ...] = option((), "tables that keep their starting weights")
    noise: float = option(1.0, "how random the starting weights are", least=0)
    unseen: float = option(
        1e-4, "the share of a distribution that is kept for unseen symbols", least=0, most=1
    )
    constrained: bool = option(False, "obey the masks in the input", reusable=True)

    _sizes = Saved(dict[str, int])
    _columns = Saved(list[str] | None)  # the headings of a table of numbers
    _lengths = Saved(list[dict[str, int]])  # of some training examples

    examples: ClassVar[Sequence[str]] = ("a b a", "b b", "a", "b a a b", "a a")
    example_options: ClassVar[dict[str, Any]] = {
        "sizes": ("State=2",),
        "rules": """
            input word[n]: Word
            param move[State -> State] | stop[State ->]
            param emit[State -> Word]
            item alpha[0 <= t <= n; State]
            alpha[0; 0] += 1
            alpha[t+1; y] += alpha[t; x] * move[x, y] * emit[y, word[t]]
            goal += alpha[n; y] * stop[y]
        """,
    }

    def __attrs_post_init__(self) -> None:
        if isinstance(self.rules, Program):
            vars(self)["_settings"] = Settings(self.rules)
            self.rules = RulesText(self.rules.text)

    @cached_property
    def _settings(self) -> Settings:
        if not self.rules:
            raise InputError("name the rules, as in `semichart train my.rules DATA -o FILE`")
        return Settings(Program(str(self.rules)))

    @cached_property
    def _schema(self) -> Schema:
        return Schema(self._settings, characters=self.characters)

    @cached_property
    def _templates(self) -> list[list[Part]]:
        return self._settings.printer.templates()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the templates, whose closures cannot be pickled."""
        return {k: v for k, v in vars(self).items() if k not in ("_settings", "_templates")}

    @property
    def program(self) -> Program:
        return self._settings.program

    @property
    def _fixed(self) -> list[str]:
        return [*self._settings.fixed, *self.fixed]

    def format_for(self, *, training: bool = False) -> FieldsFormat:
        if training and self._columns is None:
            self._columns = []  # Reading fills it.
        columns = self._columns if training else list(self._columns or ())
        return FieldsFormat(schema=self._schema, training=training, columns=columns)

    def initialise(self, examples: Sequence[Fields], training: Training) -> Weights:
        settings, schema = self._settings, self._schema
        source = Source(self.tables, self.encoding) if self.tables else None
        listed = ListedTables(self.program, source)
        found = domains.find_domains(
            schema,
            examples,
            starting.chosen_sizes(settings, tuple(self.sizes)),
            starting.named_symbols(settings, listed),
            complete=list(listed.symbols()),
            is_open=self.unseen > 0,
            longest=self.longest,
        )
        found = starting.with_every_size(settings, found)
        self.vocabularies |= found.vocabularies
        self._sizes, self._lengths = found.sizes, starting.some_lengths(schema, examples)
        return starting.starting_weights(
            settings, schema, examples, found, listed, training, fixed=self._fixed, noise=self.noise
        )

    def encode(self, example: Fields) -> Example:
        return domains.encode(self._schema, example, self.vocabularies, self._sizes)

    def constraints(self, example: Fields) -> Example:
        return domains.masks(self._schema, example, self.vocabularies)

    def corpus(self, examples: Sequence[Fields], *, constrained: bool = False) -> Corpus:
        corpus = domains.corpus_of(
            self._schema, examples, self.vocabularies, self._sizes, constrained=constrained
        )
        for family in self._densities():
            sequences = [example[family.table] for example in examples]
            corpus = corpus.with_observations(family.table, family.joined(sequences))
            corpus = family.score(self.weights, corpus)
        return corpus

    def _densities(self) -> list[DensityFamily]:
        densities = self._settings.densities.items()
        return [DensityFamily.from_weights(name, each, self.weights) for name, each in densities]

    def problem(self, records: Sequence[Record[Fields]], training: Training) -> SmoothedProblem:
        problem = super().problem(records, training)
        families: list[Family] = [
            each.restartable((record.value[each.table] for record in records), training.rng)
            for each in self._densities()
        ]
        for name, each in self._settings.families.items():
            families.append(each.family(self.program, name, self.weights, self.vocabularies))
        problem = attrs.evolve(problem, fixed=self._fixed, families=families)
        self._problem = SmoothedProblem.of(problem, self._schema.domains, self.unseen)
        return self._problem

    def fit(self, records: Sequence[Record[Fields]], training: Training) -> None:
        """Fit by EM, or by L-BFGS given masks and no distributions; then smooth."""
        records = self.without_blanks(records)
        if isinstance(training.init, RulesModel):
            for name in _STARTING_OPTIONS:
                if getattr(self, name) != getattr(training.init, name):
                    spelling = flag("size" if name == "sizes" else name)
                    raise InputError(f"--init fixes {spelling}; leave out one or the other")
        theirs = training.init._columns if isinstance(training.init, RulesModel) else None
        if self._columns and theirs and self._columns != theirs:
            raise InputError(f"--init has other columns; add --fields {','.join(theirs)}")
        starting.check_units(self._schema, records)
        is_conditional = not self.program.distributions and any(
            name in example for example, _ in records for name in self._schema.items
        )
        if is_conditional and not training.estimator:
            training = training.stage(estimator="lbfgs")
        super().fit(records, training)
        if training.iterations != 0:
            self.weights |= self._problem.smoothed(self.weights)
        del self._problem

    def obstacle(self, example: Fields) -> str:
        if not example:
            return "the line is blank"
        for name, param in self.program.scope.bounded_sizes.items():
            size, room = self._schema.sizes(example).get(name, 0), self._sizes[largest(name)]
            if size > room:
                remedy = f"train with --size {largest(name)}={size}"
                return f"`{name}` is {size}, but `{param.name}` has room for {room}; {remedy}"
        return ""

    def decode(self, example: Fields, derivation: Derivation) -> str:
        separators = {field.name: field.separator for field in self._schema.fields}
        context = Context(example, separators, self.vocabularies)
        return render(self.program, self._templates, derivation, context)

    def generate(self, count: int, seed: int | np.random.Generator = 0) -> list[tuple[Fields, str]]:
        fields, rng = self._schema.fields, np.random.default_rng(seed)
        drawn: Iterable[tuple[Fields, Derivation]]
        if all(each.kind == "symbols" and each.axes == 1 and not each.pieces for each in fields):
            drawn = generation.generate_symbols(
                self.engine, fields, self.vocabularies, self._lengths, count, rng
            )
        elif [each.kind for each in fields] == ["observations"]:
            (family,) = self._densities()
            drawn = generation.generate_observations(self.engine, family, self._lengths, count, rng)
        else:
            raise UnsupportedError(
                "these rules cannot generate examples; that needs inputs like `x[n]: Symbol`"
                " alone, or one table of densities"
            )
        return [(example, self.decode(example, found)) for example, found in drawn]

    def write_generated(self, example: Fields, analysis: str) -> str:
        return self.format_for().text_of(example)

    def size(self, example: Fields) -> int:
        return self._schema.length(example) if example else 0

    def validate(self) -> None:
        super().validate()
        known = {domain: len(each) for domain, each in self.vocabularies.items()}
        sizes = {*known.items(), *self.program.domains(self.weights).items()}
        if not (
            self._schema.domains <= set(known) and sizes <= self._sizes.items() and self._lengths
        ):
            raise InputError("the model's domains do not fit its rules; train it again")
        for family in self._densities():
            if family.shape[0] != self._sizes[str(self.program.scope[family.table].labels[1])]:
                raise InputError(f"`{family.table}` has the wrong number of states; train it again")

    def show(self, top: int = 10) -> Iterator[str]:
        yield from super().show(top)
        for family in self._densities():
            yield from family.show(top)

    def export(self, format: str) -> Iterator[str]:
        yield from super().export(format)
        if format == "tables":
            for family in self._densities():
                yield from family.export()
