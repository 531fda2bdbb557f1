"""The `train` verb."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from semichart.cli import flags
from semichart.cli.inspection import one_line
from semichart.cli.queries import answer_text, print_lines, read_input
from semichart.errors import printable, warn
from semichart.estimators import Training
from semichart.execution import batched
from semichart.execution.cluster import cluster
from semichart.formats import Record, Source, replacing
from semichart.formats.atomic import check_distinct, check_writable
from semichart.formats.examples.tokens import Repeat
from semichart.model import Model, api
from semichart.model.holding import held
from semichart.options import options_of
from semichart.registry import installed


def train(arguments: Sequence[str]) -> None:
    """Estimate a model and save it."""
    names = installed().origins("models")
    name = flags.leading_name(arguments, names)
    kind = api.kind_of(name) if name else None
    parser = flags.parser_for("train", (kind or train).__doc__)
    add = parser.add_argument
    add("model", metavar="MODEL", help=f"a .rules file, or {', '.join(names)}")
    add("data", metavar="DATA", nargs="*", help="files, `-`, or bundled:NAME")
    add("-o", "--output", metavar="FILE", required=True, help="where to save the model")
    add("--init", metavar="FILE", help="a model or grammar to start from")
    add("--heldout", metavar="DATA", nargs="+", action="extend", help="data to measure and tune on")
    add("--predictions", metavar="FILE", help="also write the analysis of the training data")
    add("--resume", action="store_true", help="go on from the checkpoint of a stopped run")
    add("--checkpoint-every", type=float, default=60.0, metavar="SECONDS", help="(default: 60)")
    add("--reader", metavar="NAME", help="a plugin's reader, in place of the model's own")
    flags.add_common(parser)
    flags.add_scheduler(parser)
    options = ["threads", *flags.add_options(parser, "training", options_of(Training))]
    if kind:
        own = options_of(kind) | api.variant_options(kind)
        options += flags.add_options(parser, f"options of {name}", own)
        options += flags.add_options(parser, "options of estimators", api.estimator_options(kind))
    reading = flags.add_reading(parser, "the data") if kind else []
    parsed = flags.parse(parser, arguments)
    if not parsed.data and parsed.heldout:
        # In `--heldout DEV TRAIN`, the flag has taken the training files too.
        half = len(parsed.heldout) // 2
        parsed.heldout, parsed.data = parsed.heldout[:half], parsed.heldout[half:] if half else []
        if half + len(parsed.data) > 2:
            warn(f"holding out {' '.join(parsed.heldout)}; to choose, put DATA before --heldout")
    if not parsed.data:
        parser.error("name the training DATA")
    settings, data = flags.chosen(parsed, options), [*parsed.data, *(parsed.heldout or ())]
    data.append(api.rules_file(parsed.model))
    api.check_output(parsed.output, data, parsed.init, settings)
    if parsed.predictions not in (None, "", "-"):
        check_writable(parsed.predictions)
        others = parsed.output, *api.files_among([*data, parsed.init], settings)
        check_distinct(parsed.predictions, others)
    model, training = api.prepare(parsed.model, parsed.init, parsed.encoding, settings)

    def opened(paths: Sequence[str]) -> list[Source]:
        return [Source(path, parsed.encoding, **flags.chosen(parsed, reading)) for path in paths]

    sources = opened(parsed.data)
    records = held(read_input(model.read_training, sources, parsed.reader), model, training)
    if sys.stderr.isatty():
        print(printable(one_line(sources, len(records))), file=sys.stderr)
    if parsed.heldout:
        heldout = read_input(model.read_training, opened(parsed.heldout), parsed.reader)
        training.heldout = list(heldout)
    with cluster(parsed.scheduler):
        every = parsed.checkpoint_every
        api.fit(
            model, records, training, parsed.output, resume=parsed.resume, checkpoint_every=every
        )
        if parsed.predictions == "-":
            print_lines(_predictions(model, records, training.shard_size))
        elif parsed.predictions:
            with replacing(parsed.predictions) as stream:
                for text in _predictions(model, records, training.shard_size):
                    stream.write(f"{text}\n".encode())


def _predictions(
    model: Model, records: Sequence[Record[Any]], shard_size: int | None
) -> Iterator[str]:
    for batch in batched(records, shard_size if model.streams else None):
        for record, found in zip(batch, model.training_predictions(batch), strict=True):
            if not isinstance(record, Repeat):
                yield answer_text(model, record.value, found)
