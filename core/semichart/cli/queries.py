"""The verbs that answer each example of a stream: `predict`, `score` and `sample`."""

import argparse
import json
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from semichart.cli import flags
from semichart.errors import InputError, printable, warn
from semichart.execution import batched
from semichart.execution.cluster import cluster
from semichart.formats import Record, Source
from semichart.formats.spelling import as_written
from semichart.model import Model, load
from semichart.model.api import reconfigure
from semichart.options import options_of
from semichart.registry import installed

_BATCH = 2048
_LARGEST_EXPONENT = 700


def open_model(
    parser: argparse.ArgumentParser, arguments: Sequence[str], *, reads: bool
) -> tuple[Model, argparse.Namespace]:
    """Load FILE, and apply those of its own options that can still change."""
    parser.add_argument(
        "file", metavar="FILE", help="a saved model, a grammar or ARPA file, or a bundled name"
    )
    if reads:
        flags.add_scheduler(parser)
        parser.add_argument(
            "inputs", metavar="INPUT", nargs="*", default=[], help="(default: standard input)"
        )
        parser.add_argument(
            "--reader", metavar="NAME", help="a plugin's reader, in place of the model's own"
        )
    flags.add_common(parser)
    rest = [each for each in arguments if each not in ("-h", "--help")]
    if reads and not rest:
        flags.add_reading(parser)
    early, unknown = parser.parse_known_args(rest or arguments)
    try:
        model = load(early.file, encoding=early.encoding, threads=early.threads)
    except InputError:
        if unknown and unknown[0] in rest[: rest.index(early.file)]:
            raise InputError(f"name the model's FILE before {unknown[0]}") from None
        raise
    fields = {
        name: each
        for name, each in options_of(type(model)).items()
        if each.metadata.get("reusable")
    }
    names = flags.add_options(parser, "options of this model", fields)
    reading = flags.add_reading(parser) if reads else []
    parsed = flags.parse(parser, arguments)
    parsed.reading = flags.chosen(parsed, reading)
    reconfigure(model, flags.chosen(parsed, names))
    return model, parsed


def read_input(
    read: Callable[[Sequence[Source]], Iterator[Record[Any]]],
    sources: Sequence[Source],
    reader: str | None,
) -> Iterator[Record[Any]]:
    if reader is not None:
        chosen = installed().get("readers", reader)
        return (record for source in sources for record in chosen(source))
    # A model that reads files by itself may not know columns.
    records, first = iter(read(sources)), sources[0]
    opening = list(islice(records, 2 if first.suffix in (".conll", ".conllu") else 0))
    if not first.remarks and [where for _, where in opening] == [first.where(1), first.where(2)]:
        warn("each line is read as one example, not as a word in columns", first.name)
    return chain(opening, records)


def _batches(model: Model, parsed: argparse.Namespace) -> Iterator[list[Record[Any]]]:
    """Yield the input in batches. At a terminal, each line is answered as it is typed."""
    size = 1 if not parsed.inputs and sys.stdin.isatty() else _BATCH
    sources = [Source(path, parsed.encoding, **parsed.reading) for path in parsed.inputs or ["-"]]
    records = read_input(model.read, sources, parsed.reader)
    with cluster(parsed.scheduler):
        yield from batched(records, size * (16 if parsed.scheduler else 1))


def print_lines(lines: Iterable[str]) -> None:
    shown = map(printable, lines) if sys.stdout.isatty() else lines
    sys.stdout.writelines(f"{line}\n" for line in shown)
    sys.stdout.flush()


def print_figures(figures: Mapping[str, float], as_json: bool) -> None:
    if as_json:
        print(
            json.dumps(
                {name: each if math.isfinite(each) else None for name, each in figures.items()}
            )
        )
    else:
        print_lines(f"{name}\t{round(each, 6)}" for name, each in figures.items())


def answer_text(model: Model, example: Any, analysis: Any) -> str:
    """Return the text of an analysis, with the example's words as the user spelt them."""
    text = model.write_failure(example) if analysis is None else model.write(example, analysis)
    return as_written(text, model.format_for().words(example))


def _several(model: Model, example: Any, answers: Sequence[tuple[Any, float | None]]) -> str:
    """One-line analyses share a line, between tabs. Longer ones follow each other."""
    texts = [(answer_text(model, example, analysis), score) for analysis, score in answers]
    if not texts or model.is_blank(example):
        return model.write_failure(example)
    if "\n" not in texts[0][0]:
        return "\t".join(text if score is None else f"{score!r}\t{text}" for text, score in texts)
    return "\n".join(
        text if score is None else f"# log_weight = {score!r}\n{text}" for text, score in texts
    )


def predict(arguments: Sequence[str]) -> None:
    """Print the best analysis of each example."""
    parser = flags.parser_for("predict", predict.__doc__)
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--best", type=flags.positive, metavar="K", help="the K best, each after its log weight"
    )
    how.add_argument(
        "--decode", choices=("viterbi", "mbr"), help="the best derivation, or the least risky"
    )
    model, parsed = open_model(parser, arguments, reads=True)
    for batch in _batches(model, parsed):
        if parsed.best:
            lists = zip(batch, model.kbest(batch, parsed.best), strict=True)
            print_lines(_several(model, example, found) for (example, _), found in lists)
        else:
            found = model.predict(batch, parsed.decode) if parsed.decode else model.predict(batch)
            print_lines(
                answer_text(model, each.value, one) for each, one in zip(batch, found, strict=True)
            )


def score(arguments: Sequence[str]) -> None:
    """Print each example's natural-log probability, or its total in another semiring."""
    parser = flags.parser_for("score", score.__doc__)
    choices = (*installed().origins("semirings"), "entropy")
    parser.add_argument("--semiring", choices=choices, default="log", help="(default: log)")
    parser.add_argument(
        "--summary", action="store_true", help="print totals and perplexity instead"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    model, parsed = open_model(parser, arguments, reads=True)
    summary = parsed.summary or parsed.json
    if summary and parsed.semiring not in ("log", "viterbi"):
        raise InputError("a summary needs log probabilities; use --semiring log or viterbi")
    sys.set_int_max_str_digits(0)
    totals: Counter[str] = Counter()
    for batch in _batches(model, parsed):
        pairs = list(
            zip((example for example, _ in batch), model.score(batch, parsed.semiring), strict=True)
        )
        if summary:
            kept = [pair for pair in pairs if not model.is_blank(pair[0])]
            totals.update(model.summarise([each for each, _ in kept], [value for _, value in kept]))
        else:
            print_lines("" if model.is_blank(example) else str(value) for example, value in pairs)
    if summary:
        print_figures(_with_perplexities(totals or model.summarise([], [])), parsed.json)


def _with_perplexities(totals: Mapping[str, float]) -> dict[str, float]:
    figures = dict(totals)
    for prefix in (name.removesuffix("log probability") for name in totals):
        if totals.get(f"{prefix}tokens"):
            nats = -totals[f"{prefix}log probability"] / totals[f"{prefix}tokens"]
            figures[f"{prefix}perplexity"] = (
                math.exp(nats) if nats < _LARGEST_EXPONENT else math.inf
            )
    return figures


def sample(arguments: Sequence[str]) -> None:
    """Draw analyses of each example from its posterior, or new examples from the model."""
    parser = flags.parser_for("sample", sample.__doc__)
    parser.add_argument(
        "--count", type=flags.positive, default=1, metavar="K", help="analyses of each example"
    )
    parser.add_argument(
        "--generate", type=flags.positive, metavar="N", help="print N new examples instead"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    model, parsed = open_model(parser, arguments, reads=True)
    rng = np.random.default_rng(abs(parsed.seed))
    if parsed.generate:
        if parsed.inputs:
            raise InputError("--generate reads no input; leave out one or the other")
        print_lines(model.write_generated(*pair) for pair in model.generate(parsed.generate, rng))
        return
    for batch in _batches(model, parsed):
        lists = zip(batch, model.sample(batch, parsed.count, rng), strict=True)
        print_lines(
            _several(model, each.value, [(one, None) for one in drawn]) for each, drawn in lists
        )
