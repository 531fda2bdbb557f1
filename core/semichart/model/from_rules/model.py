"""The model that any rules file stands for."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, ClassVar, NewType

import attrs
import numpy as np

from semichart.errors import InputError, UnsupportedError, warn
from semichart.estimators import Family, Problem, Training
from semichart.estimators.families.densities import DensityFamily
from semichart.execution import batched
from semichart.formats import Record, Source
from semichart.model.chart import ChartModel
from semichart.model.from_rules import domains, generation, starting
from semichart.model.from_rules.fields import Fields, Schema
from semichart.model.from_rules.listed import ListedTables
from semichart.model.from_rules.printing import Context, Part, render
from semichart.model.from_rules.reading import FieldsFormat
from semichart.model.from_rules.settings import Settings, Symbol
from semichart.model.state import Saved
from semichart.options import flag, option
from semichart.rules import Corpus, Derivation, Example, Program
from semichart.rules.shapes import completed
from semichart.rules.syntax import is_domain
from semichart.tables import Weights, values_of

# A type of its own, so that the rules are saved as an option but are no flag.
RulesText = NewType("RulesText", str)

_KEPT_LENGTHS = 100
_STARTING_OPTIONS = ("sizes", "tables", "characters", "longest", "noise")


def _digest(rules: object) -> str:
    return f"<rules {zlib.crc32(str(rules).encode()):08x}>"


def _as_settings(sizes: Any) -> tuple[str, ...]:
    if isinstance(sizes, Mapping):
        return tuple(f"{name}={size}" for name, size in sizes.items())
    return (sizes,) if isinstance(sizes, str) else tuple(sizes)


@attrs.define(eq=False, kw_only=True)
class _SmoothedProblem(Problem):
    """Measures held-out data under the weights that would be saved, so no example is left out."""

    smooth: Callable[[Weights], Weights]

    def heldout_likelihood(self, weights: Weights) -> float | None:
        return None if self.heldout is None else super().heldout_likelihood(self.smooth(weights))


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
        return FieldsFormat(schema=self._schema, training=training)

    def _chosen_sizes(self) -> dict[str, int]:
        sizes = dict(self._settings.sizes)
        for setting in (part for each in self.sizes for part in each.split(",")):
            name, _, number = (part.strip() for part in setting.partition("="))
            if not number.isdecimal():
                raise InputError(f"cannot read --size {setting}; write it like State=45")
            self._settings.check_size(name, int(number))
            sizes[name] = int(number)
        return sizes

    def _find_domains(self, examples: Sequence[Fields], listed: ListedTables) -> domains.Domains:
        scope, named = self.program.scope, listed.symbols()
        complete = list(named)
        for each in self._settings.initialisers:
            for index, size in zip(each.pattern, scope[each.table].labels, strict=False):
                if isinstance(index, Symbol):
                    named.setdefault(str(size), []).append(index.text)
        found = domains.find_domains(
            self._schema,
            examples,
            self._chosen_sizes(),
            named,
            complete=complete,
            is_open=self.unseen > 0,
            longest=self.longest,
        )
        found.sizes.update(completed(scope, found.sizes))
        if missing := [name for name in scope.sizes if is_domain(name) and name not in found.sizes]:
            flags = " ".join(f"--size {name}=N" for name in missing)
            raise InputError(f"the data does not fix {' and '.join(missing)}; add {flags}")
        return found

    def initialise(self, examples: Sequence[Fields], training: Training) -> Weights:
        source = Source(self.tables, self.encoding) if self.tables else None
        listed = ListedTables(self.program, source)
        found = self._find_domains(examples, listed)
        self.vocabularies |= found.vocabularies
        self._sizes = found.sizes
        self._note_lengths(examples)

        @cache
        def corpus() -> Corpus:
            return training.join(map(self._unscored, batched(examples, training.shard_size)))

        # An estimator that leaves a table alone must not leave noise in it.
        moves_all = training.needs("em") == "gradient" and training.iterations != 0
        noise = {
            each.name: self.noise
            for each in self.program.scope.of_kind("param")
            if each.name not in self._fixed and (moves_all or each.conditioned is not None)
        }
        weights = starting.starting_weights(
            self.program,
            corpus,
            found,
            listed.weights(found.sizes, found.vocabularies),
            noise,
            training.rng,
        )
        given = {*listed.names, *self._fixed, *(each.table for each in self._settings.initialisers)}
        for name in self.program.parameters if training.iterations != 0 else ():
            if name not in noise and name not in given:
                remedy = "declare it with `->`, set it with `init` or --tables, or train on masks"
                warn(f"`{name}` is no distribution, so it keeps a neutral value; {remedy}")
        for name, density in self._settings.densities.items():
            states = found.sizes[str(self.program.scope[name].labels[1])]
            rows = (each[name] for each in examples)
            weights |= DensityFamily.from_data(name, density, rows, states, training.rng).start()
        return starting.initialised(
            self.program, weights, self._settings.initialisers, self.vocabularies
        )

    def _note_lengths(self, examples: Sequence[Fields]) -> None:
        self._lengths = []
        for example in itertools.islice(examples, 0, None, len(examples) // _KEPT_LENGTHS + 1):
            sizes: dict[str, int] = {}
            for field in self._schema.fields:
                sizes |= field.sizes(example[field.name])
            self._lengths.append(
                {name: size for name, size in sizes.items() if not is_domain(name)}
            )

    def encode(self, example: Fields) -> Example:
        return domains.encode(self._schema, example, self.vocabularies, self._sizes)

    def constraints(self, example: Fields) -> Example:
        return domains.masks(self._schema, example, self.vocabularies)

    def _unscored(self, examples: Sequence[Fields], *, constrained: bool = False) -> Corpus:
        encoded = (
            {**self.encode(each), **(self.constraints(each) if constrained else {})}
            for each in examples
        )
        pieces = domains.spellings(self._schema, self.vocabularies)
        return Corpus(self.program, encoded, vocabularies=pieces)

    def corpus(self, examples: Sequence[Fields], *, constrained: bool = False) -> Corpus:
        corpus = self._unscored(examples, constrained=constrained)
        for family in self._densities():
            sequences = [example[family.table] for example in examples]
            corpus = corpus.with_observations(family.table, family.joined(sequences))
            corpus = family.score(self.weights, corpus)
        return corpus

    def _densities(self) -> list[DensityFamily]:
        densities = self._settings.densities.items()
        return [DensityFamily.from_weights(name, each, self.weights) for name, each in densities]

    def problem(self, records: Sequence[Record[Fields]], training: Training) -> Problem:
        plain = super().problem(records, training)
        families: list[Family] = [
            each.restartable((record.value[each.table] for record in records), training.rng)
            for each in self._densities()
        ]
        for name, each in self._settings.families.items():
            families.append(each.family(self.program, name, self.weights, self.vocabularies))
        taken = {*self._fixed, *(name for family in families for name in family.tables)}
        allowed = {
            each.name: values_of(self.weights[each.name]) > 0
            for each in self.program.scope.of_kind("param")
            if each.conditioned is not None
            and each.name not in taken
            and not self._schema.domains.isdisjoint(map(str, each.labels[each.conditioned :]))
        }
        smooth = starting.Smoother(self.program, allowed, self.unseen, taken)
        vars(self)["_smooth"] = smooth
        shared: dict[Any, Any] = {
            each.alias: getattr(plain, each.name) for each in attrs.fields(Problem) if each.init
        }
        return _SmoothedProblem(
            **shared | {"fixed": self._fixed, "families": families}, smooth=smooth
        )

    def fit(self, records: Sequence[Record[Fields]], training: Training) -> None:
        records = self.without_blanks(records)
        for name in _STARTING_OPTIONS if isinstance(training.init, RulesModel) else ():
            if getattr(self, name) != getattr(training.init, name):
                raise InputError(f"--init fixes {flag(name)}; leave out one or the other")
        self._check_units(records)
        has_masks = any(name in each.value for each in records for name in self._schema.items)
        if has_masks and not (training.estimator or self.program.distributions):
            training = training.stage(estimator="lbfgs")
        super().fit(records, training)
        smooth = vars(self).pop("_smooth")
        if training.iterations != 0:
            self.weights |= smooth(self.weights)

    def _check_units(self, records: Sequence[Record[Fields]]) -> None:
        sequences = [
            each for each in self._schema.fields if each.kind == "symbols" and each.axes == 1
        ]
        if self.characters and not any(each.characters for each in self._schema.fields):
            raise InputError("no input is a sequence of characters; leave out --characters")
        for field in (each for each in sequences if not each.characters):
            values = (record.value[field.name] for record in records)
            if all(len(each) == 1 and len(each[0] or "") > 1 for each in values):
                cause = f"every `{field.name}` is a single token"
                warn(f"{cause}; to read its characters, add --characters", records[0].where)

    def obstacle(self, example: Fields) -> str:
        return "" if example else "the line is blank"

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
        return self._schema.length(example)

    def validate(self) -> None:
        super().validate()
        known = {domain: len(each) for domain, each in self.vocabularies.items()}
        if (
            not self._schema.domains <= known.keys()
            or not {*known.items(), *self.program.domains(self.weights).items()}
            <= self._sizes.items()
            or not self._lengths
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
        for family in self._densities() if format == "tables" else ():
            yield from family.export()
