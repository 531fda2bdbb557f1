"""The `explain` verb."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from semichart.cli import flags
from semichart.cli.queries import print_lines, read_input
from semichart.errors import InputError, UnsupportedError
from semichart.formats import Record, Source
from semichart.inference import Engine, Explanation
from semichart.inference.explaining import explain_rules
from semichart.model import ChartBatch, ChartModel, Model, api
from semichart.model.from_rules.model import RulesModel
from semichart.options import flag, options_of
from semichart.rules import Corpus, Program
from semichart.rules.shards import Shards

_QUERIES = {
    "total": Engine.log_z,
    "counts": Engine.expected_counts,
    "best": Engine.best,
    "sample": Engine.sample,
}
_STARTING_OPTIONS = ("sizes", "characters", "longest", "tables")


def explain(arguments: Sequence[str]) -> None:
    """Say how a rules file or a model is computed, and at what cost in time and memory."""
    parser = flags.parser_for("explain", explain.__doc__)
    add = parser.add_argument
    add("file", metavar="FILE", help="a rules file, a saved model, a grammar, or a bundled name")
    add("inputs", metavar="INPUT", nargs="*", default=[], help="examples to estimate the cost of")
    add("--task", choices=list(_QUERIES), default="total", help="the query (default: total)")
    add("--run", action="store_true", help="also run it on INPUT, to see which arithmetic answers")
    flags.add_common(parser)
    reading = flags.add_reading(parser)
    fields = {name: options_of(RulesModel)[name] for name in _STARTING_OPTIONS}
    starting = flags.add_options(parser, "options of a rules file, as for `train`", fields)
    parsed = flags.parse(parser, arguments)
    options, layout = flags.chosen(parsed, starting), flags.chosen(parsed, reading)
    sources = [Source(path, parsed.encoding, **layout) for path in parsed.inputs]
    needing_input = [name for name in (*options, *layout) if name != "sizes"]
    if not sources and (needing_input or parsed.run):
        raise InputError(f"{flag([*needing_input, 'run'][0])} needs an INPUT; name one")
    rules = _rules_file(parsed.file)
    if rules and not sources:
        sizes = dict(map(_size, options.get("sizes", ())))
        explanations = [explain_rules(Program.from_file(rules), sizes, parsed.task)]
    else:
        explanations = list(_of_model(parsed, rules, sources, options))
    print_lines(["\n\n".join(map(str, explanations))])


def _rules_file(name: str) -> Path | None:
    """Return the rules file of this name, unless it is the name of some other file."""
    return None if Path(name).exists() and not name.endswith(".rules") else api.rules_file(name)


def _size(setting: str) -> tuple[str, int]:
    name, _, number = setting.partition("=")
    if not number.isdecimal() or not int(number):
        raise InputError(f"cannot read --size {setting}; write it like --size State=45")
    return name, int(number)


def _of_model(
    parsed: argparse.Namespace, rules: Path | None, sources: list[Source], options: dict[str, Any]
) -> Iterator[Explanation]:
    if rules:
        sources = [source.rereadable() for source in sources]
        model = api.train(rules, *sources, iterations=0, threads=parsed.threads, **options)
    elif options:
        raise InputError("a saved model has its sizes and tables; leave out the options for them")
    else:
        model = api.load(parsed.file, encoding=parsed.encoding, threads=parsed.threads)
    if not isinstance(model, ChartModel):
        raise _refusal(model)
    if not sources:
        yield model.engine.explain(task=parsed.task)
        return
    for engine, corpus in _jobs(model, list(read_input(model.read, sources, None))):
        if parsed.run:
            _QUERIES[parsed.task](engine, corpus)
        yield engine.explain(corpus, parsed.task)


def _jobs(model: Model, records: Sequence[Record[Any]]) -> Iterator[tuple[Engine, Corpus]]:
    """Yield an engine with its examples, for each program that the model runs on the records."""
    usable = [each for each in model.without_blanks(records) if not model.obstacle(each.value)]
    if not usable:
        raise InputError("the input holds no example that the model can take")
    groups: dict[Program, list[ChartBatch[Any, Any]]] = {}
    for batch in model.batches(usable):
        if not isinstance(batch, ChartBatch):
            raise _refusal(model)
        groups.setdefault(batch.corpus.program, []).append(batch)
    for first, *others in groups.values():
        corpora = (batch.corpus for batch in (first, *others))
        yield first.engine, Shards(corpora) if others else first.corpus


def _refusal(model: Model) -> UnsupportedError:
    return UnsupportedError(
        f"a model of the kind {type(model).__name__} does not answer by one rule program, so it"
        " has no plan; `semichart show` describes it"
    )
