"""Where training starts: the options, the directives and the data, put together."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache

from semichart.errors import InputError, warn
from semichart.estimators import Training
from semichart.estimators.families.densities import DensityFamily
from semichart.execution import batched
from semichart.formats import Record
from semichart.model.from_rules import domains, guessing
from semichart.model.from_rules.domains import Domains
from semichart.model.from_rules.fields import Fields, Schema
from semichart.model.from_rules.listed import ListedTables
from semichart.model.from_rules.settings import Settings, Symbol
from semichart.rules import Corpus
from semichart.rules.shapes import completed
from semichart.rules.syntax import is_domain
from semichart.tables import Weights

_KEPT_LENGTHS = 100


def chosen_sizes(settings: Settings, option: Sequence[str]) -> dict[str, int]:
    """Return the sizes that the file sets, with those of `--size` in place of its own."""
    sizes = dict(settings.sizes)
    for setting in (part for each in option for part in each.split(",")):
        name, _, number = (part.strip() for part in setting.partition("="))
        if not number.isdecimal():
            raise InputError(f"cannot read --size {setting}; write it like State=45")
        settings.check_size(name, int(number))
        sizes[name] = int(number)
    return sizes


def named_symbols(settings: Settings, listed: ListedTables) -> dict[str, list[str]]:
    """Return the symbols of each domain that `--tables` or `init` mention."""
    named = listed.symbols()
    for each in settings.initialisers:
        labels = settings.program.scope[each.table].labels
        for index, size in zip(each.pattern, labels, strict=False):
            if isinstance(index, Symbol):
                named.setdefault(str(size), []).append(index.text)
    return named


def with_every_size(settings: Settings, found: Domains) -> Domains:
    """Add the sizes that follow from others, and ask the user for any that are left."""
    scope = settings.program.scope
    sizes = completed(scope, found.sizes)
    if missing := [name for name in scope.sizes if is_domain(name) and name not in sizes]:
        flags = " ".join(f"--size {name}=N" for name in missing)
        raise InputError(f"the data does not fix {' and '.join(missing)}; add {flags}")
    return found._replace(sizes=sizes)


def starting_weights(
    settings: Settings,
    schema: Schema,
    examples: Sequence[Fields],
    found: Domains,
    listed: ListedTables,
    training: Training,
    *,
    fixed: Sequence[str],
    noise: float,
) -> Weights:
    """Return every table, and the parameters of every density."""
    program = settings.program

    @cache
    def corpus() -> Corpus:
        parts = batched(examples, training.shard_size)
        return training.join(
            domains.corpus_of(schema, part, found.vocabularies, found.sizes) for part in parts
        )

    # An estimator that leaves a table alone must not leave noise in it.
    moves_all = training.needs("em") == "gradient" and training.iterations != 0
    moving = [
        each.name
        for each in program.scope.of_kind("param")
        if each.name not in fixed and (moves_all or each.conditioned is not None)
    ]
    chosen = {*listed.names, *fixed, *(each.table for each in settings.initialisers)}
    idle = [f"`{name}`" for name in program.parameters if name not in {*moving, *chosen}]
    if idle and training.iterations != 0:
        remedy = "declare them with `->`, set them with `init` or --tables, or train on masks"
        warn(f"tables that are no distributions keep neutral values ({', '.join(idle)}); {remedy}")

    given = listed.weights(found.sizes, found.vocabularies)
    deviations = dict.fromkeys(moving, noise)
    weights = guessing.guessed_weights(program, corpus, found, given, deviations, training.rng)
    for name, density in settings.densities.items():
        states = found.sizes[str(program.scope[name].labels[1])]
        sequences = (each[name] for each in examples)
        weights |= DensityFamily.from_data(name, density, sequences, states, training.rng).start()
    return guessing.initialised(program, weights, settings.initialisers, found.vocabularies)


def some_lengths(schema: Schema, examples: Sequence[Fields]) -> list[dict[str, int]]:
    """Return the sizes of a few examples, evenly spaced through the data."""
    spaced = itertools.islice(examples, 0, None, len(examples) // _KEPT_LENGTHS + 1)
    return [
        {name: size for name, size in schema.sizes(example).items() if not is_domain(name)}
        for example in spaced
    ]


def check_units(schema: Schema, records: Sequence[Record[Fields]]) -> None:
    """Warn if the data seems to be meant as characters."""
    for field in schema.fields:
        if field.kind in ("symbols", "compared") and field.axes == 1 and not field.characters:
            values = (record.value[field.name] for record in records)
            if all(len(each) == 1 and len(each[0] or "") > 1 for each in values):
                cause = f"every `{field.name}` is a single token"
                warn(f"{cause}; to read its characters, add --characters", records[0].where)
                return
