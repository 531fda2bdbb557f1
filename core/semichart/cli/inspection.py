"""The `inspect` verb."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from semichart import formats
from semichart.cli import flags
from semichart.cli.queries import print_lines
from semichart.errors import InputError, printable
from semichart.formats import Record, Sentence, Source, Tree, recognise
from semichart.formats.recognition import layout_named, name_of, refusal
from semichart.formats.trees import tagged_words
from semichart.registry import installed

_WIDTH = 160  # characters of an example
_LABELS_SHOWN = 12


def inspect(arguments: Sequence[str]) -> None:
    """Say what each file is taken for, and show its first examples and its counts."""
    parser = flags.parser_for("inspect", inspect.__doc__)
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", help="files, folders, `-`, or bundled:NAME")
    add("--model", metavar="MODEL", help="read the files as `train MODEL` would")
    add("--examples", type=flags.positive, default=3, metavar="N", help="to show (default: 3)")
    add("--encoding", metavar="NAME", help="(default: UTF-8)")
    reading = flags.add_reading(parser, "each FILE")
    parsed = parser.parse_intermixed_args(arguments)
    sources = [
        Source(path, parsed.encoding, **flags.chosen(parsed, reading)) for path in parsed.files
    ]
    if parsed.model:
        records = installed().get("models", parsed.model)().read_training(sources)
        print_lines(_report(sources, records, parsed.examples))
        return
    for source in sources:
        records = chain.from_iterable(map(_records, files := source.files()))
        print_lines(_report(files[:1] if len(files) == 1 else [source], records, parsed.examples))


def one_line(sources: Sequence[Source], count: int) -> str:
    """Return what the files of a run were taken for, and how many examples they gave."""
    more = [f"{len(sources) - 3} more files"] if sources[3:] else []
    return "; ".join([*map(_taken_for, sources[:3]), *more, f"{count:,} examples"])


def _taken_for(source: Source) -> str:
    if not source.remarks and len(files := source.files()) > 1:
        return f"{source.name}: a folder of {len(files)} files"
    return f"{source.name}: {', '.join(source.remarks) or 'read by the model'}"


def _records(source: Source) -> Iterable[Record[Any]]:
    """Return the records of a file, and for a table the richest examples that it clearly holds."""
    layout = recognise(source)
    source.remarks[:] = [f"{layout.description} (--layout {name_of(layout)})"]
    if layout.read is None:
        raise refusal(layout, source, "data")
    if layout.kind == "rows":
        return _table(source.rereadable())
    if layout.kind == "text" and not source.layout:
        kinds = {layout_named(name).kind for name in installed().names("layouts")}
        if (other := recognise(source, kinds)) is not layout:
            source.remarks.append(f"or {other.description} to a model that takes {other.kind}")
    if layout.kind == "text":
        return formats.TokenFormat().from_text(layout.read(source), source)
    if layout.kind == "pairs":
        return (Record(tuple(map(formats.tokens, x)), where) for x, where in layout.read(source))
    return layout.read(source)


def _table(source: Source) -> Iterable[Record[Any]]:
    title = source.remarks[0]
    readings = formats.SentenceFormat, formats.TokenFormat, formats.PairFormat, formats.NumberFormat
    for format in (each() for each in (*readings, formats.RowFormat)):
        with contextlib.suppress(*([] if isinstance(format, formats.RowFormat) else [InputError])):
            records = format.read_file(source)
            opening = list(islice(records, 2))
            first = opening[0].value if opening else None
            labels = _labels(first)
            are_counts = len(opening) == 1 and all(map(str.isdecimal, labels)) and bool(labels)
            if not isinstance(first, Sentence) or (labels and not (are_counts and first.lines)):
                source.remarks[0] = title
                return chain(opening, records)
    return []


def _report(sources: Sequence[Source], records: Iterable[Record[Any]], shown: int) -> Iterator[str]:
    counts, words, labels = Counter[str](), Counter[str](), Counter[str]()
    first: list[str] = []
    for value, where in records:
        counts["examples"] += 1
        words.update(found := _words(value))
        labels.update(_labels(value))
        is_blank = not found and not _text(value)
        counts["blank examples"] += is_blank
        if len(first) < shown and not is_blank:
            first.append(printable(f"  {where}: {_text(value)[:_WIDTH]}"))
    yield from map(_taken_for, sources)
    yield from first
    counts.update({"tokens": words.total(), "types": len(words), "labels": len(labels)})
    yield from (f"{name}\t{count}" for name, count in counts.items() if count)
    if labels:
        yield "commonest labels\t" + " ".join(each for each, _ in labels.most_common(_LABELS_SHOWN))


def _words(value: Any) -> Any:
    """Return the words of any example, or their counts."""
    if isinstance(value, Tree):
        return [word for word, _ in tagged_words(value)]
    if isinstance(value, Mapping):
        return value if all(isinstance(count, int) for count in value.values()) else []
    if isinstance(value, tuple):
        return [word for part in value[:2] for word in _words(part)]
    words = formats.tokens(value) if isinstance(value, str) else getattr(value, "words", value)
    return [word for word in words if isinstance(word, str)] if isinstance(words, list) else []


def _labels(value: Any) -> list[str]:
    value = getattr(value, "tree", value)
    if isinstance(value, Tree):
        return [tag for _, tag in tagged_words(value)]
    if not isinstance(value, Sentence) or not value or value.label_column is None:
        return []
    return value.column(value.label_column)


def _text(value: Any) -> str:
    if labels := isinstance(value, Sentence) and _labels(value):
        return " ".join(map("/".join, zip(value.words, labels, strict=True)))
    if isinstance(value, tuple) and list(map(type, value)) == [str, int]:
        return f"{value[0]} ({value[1]} times)"
    if isinstance(value, tuple) and all(isinstance(side, list) for side in value[:2]):
        return " ||| ".join(map(_text, value[:2])) if any(value) else ""
    value = getattr(value, "tree", None) or getattr(value, "words", value)
    if isinstance(value, list) and all(isinstance(word, str) for word in value):
        return " ".join(value)
    return "" if value is None else " ".join(str(value).split())
