"""The `draw` verb."""

from collections.abc import Sequence
from typing import Any

from semichart import pictures
from semichart.cli import flags
from semichart.errors import InputError, SemichartError, UnsupportedError
from semichart.formats import Record, read_trees, replacing
from semichart.model import ChartModel, Model
from semichart.pictures import Drawing, Picture
from semichart.registry import installed


def draw(arguments: Sequence[str]) -> None:
    """Make a picture, as SVG or PNG."""
    parser = flags.parser_for("draw", draw.__doc__)
    kinds = list(installed().origins("pictures"))
    what = "what to draw"
    if {"-h", "--help"} & set(arguments):
        what += ", from which FILEs: " + "; ".join(map(_usage, kinds))
    parser.add_argument("kind", metavar="KIND", choices=kinds, help=what)
    parser.add_argument("files", metavar="FILE", nargs="+")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="NAME.svg or NAME.png (default: print SVG)"
    )
    parser.add_argument(
        "--example", type=flags.positive, default=1, metavar="N", help="(default: 1)"
    )
    parser.add_argument("--item", metavar="NAME", help="the item whose posteriors make the trellis")
    parser.add_argument(
        "--top", type=flags.positive, default=10, metavar="N", help="entries a list"
    )
    flags.add_common(parser)
    parsed = parser.parse_intermixed_args(arguments)
    picture: Picture = installed().get("pictures", parsed.kind)
    if len(parsed.files) not in [len(usage.split()) for usage in picture.usages]:
        parser.error(f"wrong number of files for {parsed.kind}; write {_usage(parsed.kind)}")
    if parsed.output and not parsed.output.lower().endswith((".svg", ".png")):
        raise InputError("name the picture NAME.svg or NAME.png", parsed.output)
    drawing = Drawing(parsed.files, parsed.encoding, parsed.example, parsed.item, parsed.top)
    svg = picture.draw(drawing)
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


def _usage(kind: str) -> str:
    return " or ".join(f"{kind} {files}" for files in installed().get("pictures", kind).usages)


def _tree(drawing: Drawing) -> str:
    source = drawing.source(0).rereadable()
    first = next((line for _, line in source.lines() if line), "")
    # With a tree on each line, a blank one is a failed parse. Otherwise it is only spacing.
    by_lines = first.count("(") == first.count(")") > 0
    tree, where = drawing.chosen(read_trees(source, keep_blank=by_lines), source)
    if tree is None:
        raise InputError("the line has no tree; choose another with --example", where)
    return pictures.tree(tree)


def _curve(drawing: Drawing) -> str:
    series = {}
    for number, curve in enumerate(drawing.model().history, 1):
        for part, figures in (("objective", curve["objective"]), ("heldout", curve["heldout"])):
            if figures:
                series[f"{number}. {curve['label']}: {part}"] = figures
    if not series:
        raise UnsupportedError("this model was not trained by iteration, so it has no curve")
    return pictures.curves(series)


def _model_and_example(drawing: Drawing) -> tuple[Model, Record[Any]]:
    model, source = drawing.model(), drawing.source(1)
    return model, drawing.chosen(model.read([source]), source)


def _prediction(drawing: Drawing) -> str:
    model, record = _model_and_example(drawing)
    (analysis,) = model.predict([record])
    if analysis is None:
        message = "this example has no analysis; choose another with --example"
        raise InputError(message, record.where)
    if not hasattr(analysis, "_repr_svg_"):
        kind = type(model).__name__
        raise UnsupportedError(f"the analyses of a model of the kind {kind} have no picture")
    return str(analysis._repr_svg_())


def _chart_model_and_example(drawing: Drawing) -> tuple[ChartModel, Record[Any]]:
    model, record = _model_and_example(drawing)
    if not isinstance(model, ChartModel):
        raise UnsupportedError(f"a model of the kind {type(model).__name__} has no chart to draw")
    return model, record


def _forest(drawing: Drawing) -> str:
    model, record = _chart_model_and_example(drawing)
    caption = " ".join(f"{word}[{at}]" for at, word in enumerate(_words(record.value)))
    return model.engine.forest(model.corpus([record.value])).svg(caption)


def _words(example: Any) -> list[str]:
    """Return an example's words, if it is made of words."""
    words = getattr(example, "words", example)
    if isinstance(words, dict) and len(words) == 1:  # the only input of a rules file
        (words,) = words.values()
    return words if isinstance(words, list) and all(isinstance(x, str) for x in words) else []


def _trellis(drawing: Drawing) -> str:
    model, record = _chart_model_and_example(drawing)
    items = [
        item
        for item in model.program.scope.of_kind("item")
        if len(item.positions) == 1 and item.labels and drawing.item in (None, item.name)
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


TREE = Picture(_tree, ["TREES"])
CURVE = Picture(_curve, ["MODEL"])
PREDICTION = Picture(_prediction, ["MODEL INPUT"])
FOREST = Picture(_forest, ["MODEL INPUT"])
TRELLIS = Picture(_trellis, ["MODEL INPUT"])
