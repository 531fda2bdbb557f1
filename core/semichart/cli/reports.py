"""The verbs that describe: `eval`, `show`, `export`, `plugins`, `check`, and those of plugins."""

from collections.abc import Iterator, Sequence

from semichart.cli import flags
from semichart.cli.queries import open_model, print_figures, print_lines
from semichart.estimators import Curve
from semichart.formats import Source
from semichart.formats.text import bundled_files
from semichart.model import api
from semichart.options import build, options_of
from semichart.registry import installed
from semichart.registry.discovery import KINDS


def evaluate(arguments: Sequence[str]) -> None:
    """Compare predictions with a gold file."""
    names = installed().origins("metrics")
    name = flags.leading_name(arguments, names)
    metric = installed().get("metrics", name) if name else None
    parser = flags.parser_for("eval", (metric or evaluate).__doc__)
    parser.add_argument("metric", metavar="METRIC", help=", ".join(names))
    parser.add_argument("gold", metavar="GOLD")
    parser.add_argument("predicted", metavar="PREDICTED")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_common(parser)
    options = flags.add_options(parser, f"options of {name}", options_of(metric)) if metric else []
    options += flags.add_reading(parser, "GOLD")
    parser.add_argument("--predicted-layout", metavar="NAME", help="the same for PREDICTED")
    parser.add_argument(
        "--predicted-fields", metavar="A,B", default=(), help="the same for PREDICTED"
    )
    parsed = parser.parse_args(arguments)
    settings = flags.chosen(parsed, [*options, "encoding"])
    reading = {"layout": parsed.predicted_layout, "fields": parsed.predicted_fields}
    predicted = Source(parsed.predicted, parsed.encoding, **reading)
    print_figures(api.evaluate(parsed.metric, parsed.gold, predicted, **settings), parsed.json)


def show(arguments: Sequence[str]) -> None:
    """Describe what a model learnt, and how its training went."""
    parser = flags.parser_for("show", show.__doc__)
    parser.add_argument(
        "--top", type=flags.positive, default=10, metavar="N", help="entries in each list"
    )
    model, parsed = open_model(parser, arguments, reads=False)
    print_lines([repr(model), *model.show(parsed.top)])
    for curve in model.history:
        print_lines(_curve_lines(curve, parsed.top))


def _curve_lines(curve: Curve, top: int) -> Iterator[str]:
    count = len(curve["objective"])
    yield f"training curve: {curve['label']}, {count} iterations"
    for turn in sorted({(count - 1) * at // max(top - 1, 1) for at in range(top if count else 0)}):
        heldout = "".join(f"  held-out {each:.8g}" for each in curve["heldout"][turn : turn + 1])
        yield f"  {turn + 1:5}  {curve['objective'][turn]:.8g}{heldout}"


def export(arguments: Sequence[str]) -> None:
    """Print a model in a text format."""
    parser = flags.parser_for("export", export.__doc__)
    parser.add_argument(
        "--format", required=True, help="arpa, grammar, tables, ...: it depends on the model"
    )
    model, parsed = open_model(parser, arguments, reads=False)
    print_lines(model.export(parsed.format))


def plugins(arguments: Sequence[str]) -> None:
    """List what is installed, and where it comes from."""
    flags.parser_for("plugins", plugins.__doc__).parse_args(arguments)
    for kind in KINDS:
        origins = installed().origins(kind)
        if kind == "semirings":
            origins["entropy"] = "core"
        if kind == "estimators":
            smoothers = installed().origins("smoothers")
            origins = {name: origin for name, origin in origins.items() if name not in smoothers}
        print_lines([kind, *(f"  {name:24} {origin}" for name, origin in origins.items())])
    print_lines(["bundled files", *(f"  {name}" for name in sorted(bundled_files()))])
    if installed().broken:
        print_lines(["broken", *(f"  {name:24} {why}" for name, why in installed().broken.items())])


def check(arguments: Sequence[str]) -> int:
    """Run the conformance checks on a model, and exit with 1 if any fails."""
    parser = flags.parser_for("check", check.__doc__)
    parser.add_argument("model", metavar="MODEL", help=", ".join(installed().origins("models")))
    parser.add_argument(
        "data", metavar="DATA", nargs="*", help="small training files (default: its own examples)"
    )
    parser.add_argument(
        "--effects", action="store_true", help="instead, see if each estimator and option acts"
    )
    flags.add_common(parser)
    parsed = parser.parse_args(arguments)
    from semichart.testing import estimator_effects, option_effects, run_checks

    failed = False
    sources = [Source(path, parsed.encoding) for path in parsed.data]
    if parsed.effects:
        for effects in (estimator_effects, option_effects):
            for subject, verdict, detail in effects(parsed.model, sources or None):
                print_lines([f"{verdict:10} {subject:20} {detail}".rstrip()])
                failed = failed or verdict == "wrong"
        return int(failed)
    for name, failure in run_checks(parsed.model, sources or None):
        print_lines([f"FAILED  {name}: {failure}" if failure else f"passed  {name}"])
        failed = failed or bool(failure)
    return int(failed)


def plugin_verb(name: str, arguments: Sequence[str]) -> None:
    command = installed().get("commands", name)
    parser = flags.parser_for(name, command.__doc__)
    options = flags.add_options(parser, "arguments", options_of(command))
    print_lines(build(command, flags.chosen(parser.parse_args(arguments), options), name)())
