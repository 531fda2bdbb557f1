"""The `draw` verb."""

import argparse
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from semichart import pictures
from semichart.cli import flags
from semichart.errors import InputError, SemichartError, UnsupportedError
from semichart.formats import Record, Source, read_sentences, read_trees, replacing, tokens
from semichart.model import ChartModel, Model, load

Value = TypeVar("Value")

_KINDS = """what to draw, from which FILEs:
tree TREES; arcs CONLLU; alignment LINKS SOURCE TARGET (or LINKS and one file with |||);
prediction MODEL INPUT; trellis MODEL INPUT; forest MODEL INPUT; topics MODEL; curve MODEL"""
_FILE_COUNTS = {
    "tree": (1,),
    "arcs": (1,),
    "alignment": (2, 3),
    "prediction": (2,),
    "trellis": (2,),
    "forest": (2,),
    "topics": (1,),
    "curve": (1,),
}
_CONLLU_HEAD, _CONLLU_RELATION = 6, 7


def draw(arguments: Sequence[str]) -> None:
    """Make a picture, as SVG or PNG."""
    parser = flags.parser_for("draw", draw.__doc__)
    parser.add_argument("kind", metavar="KIND", choices=_FILE_COUNTS, help=_KINDS)
    parser.add_argument("files", metavar="FILE", nargs="+")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="NAME.svg or NAME.png (default: print SVG)"
    )
    parser.add_argument(
        "--example", type=flags.positive, default=1, metavar="N", help="(default: 1)"
    )
    parser.add_argument("--item", metavar="NAME", help="the item whose posteriors make the trellis")
    parser.add_argument("--top", type=flags.positive, default=10, metavar="N", help="words a topic")
    flags.add_common(parser)
    parsed = parser.parse_intermixed_args(arguments)
    if len(parsed.files) not in _FILE_COUNTS[parsed.kind]:
        parser.error(f"wrong number of files for {parsed.kind}; see --help")
    if parsed.output and not parsed.output.lower().endswith((".svg", ".png")):
        raise InputError("name the picture NAME.svg or NAME.png", parsed.output)
    from_files = {"tree": _tree, "arcs": _arcs, "alignment": _alignment}.get(parsed.kind)
    if from_files:
        svg = from_files([Source(path, parsed.encoding) for path in parsed.files], parsed.example)
    else:
        svg = _from_model(load(parsed.files[0], encoding=parsed.encoding), parsed)
    if not parsed.output:
        print(svg, end="")
        return
    content = _png(svg) if parsed.output.lower().endswith(".png") else svg.encode()
    with replacing(parsed.output) as stream:
        stream.write(content)


def _png(svg: str) -> bytes:
    try:
        import resvg_py
    except ImportError:
        raise SemichartError("PNG needs a renderer; pip install 'semichart[draw]'") from None
    return bytes(resvg_py.svg_to_bytes(svg_string=svg, zoom=2))


def _nth(examples: Iterable[Value], number: int, source: Source) -> Value:
    for example in itertools.islice(examples, number - 1, None):
        return example
    raise InputError(f"there is no example {number}; choose another with --example", source.name)


def _tree(sources: Sequence[Source], number: int) -> str:
    source = sources[0].rereadable()
    first = next((line for _, line in source.lines() if line), "")
    # With a tree on each line, a blank one is a failed parse. Otherwise it is only spacing.
    by_lines = first.count("(") == first.count(")") > 0
    tree, where = _nth(read_trees(source, keep_blank=by_lines), number, source)
    if tree is None:
        raise InputError("the line has no tree; choose another with --example", where)
    return pictures.tree(tree)


def _arcs(sources: Sequence[Source], number: int) -> str:
    sentence, where = _nth(read_sentences(sources[0], "conllu"), number, sources[0])
    heads = sentence.column(_CONLLU_HEAD)
    if not all(head.isdecimal() and int(head) <= len(heads) for head in heads):
        raise InputError("a word of this sentence has no valid HEAD; parse it first", where)
    relations = ["" if each == "_" else each for each in sentence.column(_CONLLU_RELATION)]
    return pictures.arcs(sentence.words, list(map(int, heads)), relations if any(relations) else ())


def _alignment(sources: Sequence[Source], number: int) -> str:
    links, *texts = (_nth(source.lines(), number, source)[1] for source in sources)
    sides = [tokens(side) for side in (texts if len(texts) == 2 else texts[0].split("|||"))]
    if len(sides) != 2:
        raise InputError("write the pair as `source ||| target`", sources[1].where(number))
    sure, possible = list[tuple[int, int]](), list[tuple[int, int]]()
    for link in tokens(links):
        match = re.fullmatch(r"(\d+)[-?p](\d+)", link)
        if not match or int(match[1]) >= len(sides[0]) or int(match[2]) >= len(sides[1]):
            raise InputError(f"{link!r} is no link between these words", sources[0].where(number))
        (sure if "-" in link else possible).append((int(match[1]), int(match[2])))
    return pictures.grid(sides[0], sides[1], sure, possible)


def _from_model(model: Model, parsed: argparse.Namespace) -> str:
    name = type(model).__name__
    if parsed.kind == "curve":
        series = {
            f"{number}. {curve['label']}: {part}": curve[part]
            for number, curve in enumerate(model.history, 1)
            for part in ("objective", "heldout")
            if curve[part]
        }
        if not series:
            raise UnsupportedError("this model was not trained by iteration, so it has no curve")
        return pictures.curves(series)
    if parsed.kind == "topics":
        if not hasattr(model, "picture"):
            raise UnsupportedError(f"a model of the kind {name} has no topics; try `show`")
        return str(model.picture(parsed.top))
    source = Source(parsed.files[1], parsed.encoding)
    record = _nth(model.read([source]), parsed.example, source)
    if parsed.kind == "prediction":
        (analysis,) = model.predict([record])
        if analysis is None:
            raise InputError(
                "this example has no analysis; choose another with --example", record.where
            )
        if not hasattr(analysis, "_repr_svg_"):
            raise UnsupportedError(f"the analyses of a model of the kind {name} have no picture")
        return str(analysis._repr_svg_())
    if not isinstance(model, ChartModel):
        raise UnsupportedError(f"a model of the kind {name} has no chart to draw")
    if parsed.kind == "trellis":
        return _trellis(model, record, parsed.item)
    caption = " ".join(f"{word}[{at}]" for at, word in enumerate(_words(record.value)))
    return model.engine.forest(model.corpus([record.value])).svg(caption)


def _words(example: Any) -> list[str]:
    """Return an example's words, if it is made of words."""
    words = getattr(example, "words", example)
    return words if isinstance(words, list) and all(isinstance(x, str) for x in words) else []


def _trellis(model: ChartModel, record: Record[Any], wanted: str | None) -> str:
    items = [
        item
        for item in model.program._scope.of_kind("item")
        if len(item.positions) == 1 and item.labels and wanted in (None, item.name)
    ]
    if not items:
        raise UnsupportedError("a trellis needs an item with one position and a label; try forest")
    (shares,) = model.engine.marginals(model.corpus([record.value]), items[0].name)
    shares = shares.sum(axis=tuple(range(1, shares.ndim - 1)))
    names = model.vocabularies.get(str(items[0].labels[-1]), range(shares.shape[1]))
    words = _words(record.value)
    padding = len(shares) - len(words) if words else -1
    columns = [""] * padding + words if padding in (0, 1) else range(len(shares))
    return pictures.heat_map(list(map(str, names)), list(map(str, columns)), shares.T)
