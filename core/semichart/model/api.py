"""Train, load and evaluate by name. The commands are thin calls to these."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from semichart.errors import InputError, SemichartError, warn
from semichart.estimators import Curve, Training
from semichart.estimators.checkpoints import Checkpoints
from semichart.formats import Layout, Record, Source, bundled, recognise
from semichart.formats.atomic import check_distinct, check_writable
from semichart.formats.examples.data import as_source, gathered
from semichart.model.base import Data, Model
from semichart.model.fingerprint import Fingerprint
from semichart.model.holding import held
from semichart.model.state import check_saved
from semichart.options import build, flag, options_of
from semichart.registry import installed
from semichart.rules import Program
from semichart.tables import Vocabulary
from semichart.tables.archive import MAGIC, read_archive

File: TypeAlias = str | os.PathLike[str]

_RULES = ".rules"
_WORD = re.compile(r"[\w-]*")


def train(
    model: File | type[Model] | Program,
    *data: Data,
    output: File | None = None,
    init: File | Model | None = None,
    heldout: Data | None = None,
    encoding: str | None = None,
    resume: bool = False,
    checkpoint_every: float = 60.0,
    **options: Any,
) -> Model:
    """Estimate a model from data.

    Args:
        model: A registered name such as "hmm", a `Model` class, a `.rules` file or a `Program`. The
            last two are trained as they stand.
        *data: One or more pieces of training `Data`.
        output: Where to save the model. Until then a checkpoint is kept beside it.
        init: A model, or the file of a model or grammar, to start from.
        heldout: Data to measure, stop early or tune on.
        encoding: The encoding of the files.
        resume: Whether to go on from the checkpoint of a run that was stopped.
        checkpoint_every: The seconds between checkpoints.
        **options: Those of the model, of `Training` (`iterations`, `seed`, `threads`, `estimator`
            and more) and of the estimator. `layout` and `fields` say how to read the data, as they
            do for a `Source`.

    Returns:
        The trained model.

    Raises:
        InputError: The data cannot be read, or an option is unknown or out of range.

    Examples:
        >>> import semichart as sc
        >>> tagger = sc.train("hmm", ["the/D dog/N barks/V", "a/D cat/N sleeps/V"])
        >>> tagger.predict(["a dog sleeps"])
        [['D', 'N', 'V']]
    """
    if output is not None:
        check_output(output, [*data, heldout, rules_file(model)], init, options)
    elif resume:
        raise InputError("resuming needs the `output` of the run that was stopped")
    reading = reading_options(kind_of(model), options)
    fitted, training = prepare(model, init, encoding, options)
    records = held(
        fitted.stream(gathered(data, encoding, reading), training=True), fitted, training
    )
    if heldout is not None:
        training.heldout = fitted.records(gathered([heldout], encoding, reading), training=True)
    fit(fitted, records, training, output, resume=resume, checkpoint_every=checkpoint_every)
    return fitted


def check_output(
    output: File, data: Sequence[Any], init: File | Model | None, options: Mapping[str, Any]
) -> None:
    """Fail before training if saving the model would fail, or would destroy an input."""
    if output == "-":
        raise InputError("a model cannot go to standard output; name a file")
    check_writable(output)
    inputs = files_among(data, options)
    # A saved model may be trained further in place, but a grammar would be lost.
    if isinstance(init, str | os.PathLike) and not _is_archive(Path(init)):
        inputs.append(init)
    check_distinct(output, inputs)
    if Path(output).suffix.lower() in installed().origins("importers"):
        warn("this will be a saved model, not text; `semichart export` gives text", str(output))


def files_among(data: Sequence[Any], options: Mapping[str, Any]) -> list[File]:
    """Return the existing files that pieces of `Data` and the values of options name."""
    # A bare word, as in `--estimator vb -o vb`, is a choice and not a file.
    named = (
        each for each in options.values() if not (isinstance(each, str) and _WORD.fullmatch(each))
    )
    pieces = [*data, *named]
    listed = (each for piece in data if isinstance(piece, list | tuple) for each in piece)
    pieces += (each for each in listed if not isinstance(each, str))
    paths = (each.path if isinstance(each, Source) else each for each in pieces)
    return [each for each in paths if isinstance(each, str | os.PathLike) and os.path.isfile(each)]


def rules_file(model: object) -> Path | None:
    """Return the rules file, the user's or a bundled one, that is named in place of a model."""
    name = os.fspath(model) if isinstance(model, str | os.PathLike) else ""
    if not name or name in installed().origins("models"):
        return None
    if os.path.isfile(name) and (name.endswith(_RULES) or not isinstance(model, str)):
        return Path(name)
    found = bundled(name.removeprefix("bundled:").removesuffix(_RULES) + _RULES)
    if found is None and (name.endswith(_RULES) or not isinstance(model, str)):
        raise InputError("there is no such rules file, here or bundled; check the name", name)
    return found


def kind_of(model: File | type[Model] | Program) -> type[Model]:
    """Return the class that the first argument of `train` stands for."""
    if isinstance(model, type):
        return model
    is_rules = isinstance(model, Program) or rules_file(model)
    kind: type[Model] = installed().get("models", "rules" if is_rules else str(model))
    return kind


def _variant_of(kind: type[Model], start: Model | None, options: Mapping[str, Any]) -> type[Model]:
    for option, name in kind.variants.items():
        variant: type[Model] = installed().get("models", name)
        if option in options or type(start) is variant:
            return variant
    return kind


def variant_options(kind: type[Model]) -> dict[str, Any]:
    """Return the options that hand a model's training to another."""
    others = {option: installed().get("models", name) for option, name in kind.variants.items()}
    return {option: options_of(other)[option] for option, other in others.items()}


def prepare(
    model: File | type[Model] | Program,
    init: File | Model | None,
    encoding: str | None,
    options: Mapping[str, Any],
) -> tuple[Model, Training]:
    """Share the options out between the model, the run and the estimator."""
    start = init if init is None or isinstance(init, Model) else load(init, encoding=encoding)
    kind = _variant_of(kind_of(model), start, options)
    name = str(model) if isinstance(model, str | os.PathLike) else kind.__name__
    if kind is not kind_of(model):
        name = installed().name_of("models", kind)
    spellings = {each.metadata.get("flag"): key for key, each in options_of(kind).items()}
    options = {spellings.get(key, key): value for key, value in options.items()}
    if path := rules_file(model):
        options["rules"] = Program.from_file(path)
    elif isinstance(model, Program):
        options["rules"] = model
    own = {key: getattr(start, key) for key in options_of(kind)} if type(start) is kind else {}
    own |= {key: value for key, value in options.items() if key in options_of(kind)}
    shared = {k: v for k, v in options.items() if k in options_of(Training) and k not in own}
    rest = {key: value for key, value in options.items() if key not in own and key not in shared}
    if unknown := [flag(key) for key in rest if key not in estimator_options(kind)]:
        raise InputError(f"{name} has no option {unknown[0]}; see `semichart train {name} --help`")
    training = build(Training, {"estimator_options": rest, **shared}, "training")
    training.init = start
    if kind.estimators is not None and training.estimator is not None:
        _choose_among(kind.estimators, name, training)
    fitted = build(kind, own, name)
    fitted.threads, fitted.encoding = training.threads, encoding
    return fitted, training


def _choose_among(names: Sequence[str], model: str, training: Training) -> None:
    """A model that reads `--estimator` by itself gets an object as its name and its options."""
    chosen = training.estimator
    if not names:
        cause = "it is fitted by a method of its own, and offers no counts or gradient"
        raise InputError(f"{model} has no estimator {chosen}: {cause}; leave out --estimator")
    for name in set(names) & set(installed().origins("estimators")):
        if type(chosen) is installed().get("estimators", name):
            options = {key: getattr(chosen, key) for key in options_of(type(chosen))}
            training.estimator = name
            training.estimator_options = {**options, **training.estimator_options}
    if training.estimator not in names:
        raise InputError(f"{model} has no estimator {chosen}; it has {', '.join(names)}")


def estimator_options(model: type[Model]) -> dict[str, Any]:
    """Return the options of the registered estimators that a model can use."""
    found: dict[str, Any] = {}
    for name in installed().origins("estimators"):
        if name in (model.estimators or ()) or (model.estimators is None and _suits(model, name)):
            found = options_of(installed().get("estimators", name)) | found
    return found


def _suits(model: type[Model], name: str) -> bool:
    try:
        estimator = installed().get("estimators", name)
        return any(hasattr(estimator, method) for method in model.estimator_methods)
    except SemichartError:
        return False


def fit(
    model: Model,
    records: Sequence[Record[Any]],
    training: Training,
    output: File | None,
    *,
    resume: bool,
    checkpoint_every: float,
) -> None:
    if all(model.is_blank(example) for example, _ in records):
        where = records[0].where.rpartition(":")[0] if len(records) else ""
        raise InputError("the training data holds no examples", where)
    if output is not None:
        folder = Path(f"{os.fspath(output)}.checkpoint")
        run = Fingerprint(model, records, training)
        checkpoints = Checkpoints(folder, run, checkpoint_every, resume=resume)
        training._checkpoints = checkpoints
    try:
        model.fit(records, training)
    except KeyboardInterrupt:
        if output is not None and checkpoints.exist:
            logging.getLogger("semichart").info("to go on from here, repeat with --resume")
        raise
    model.history = training.history
    unread = [flag(key) for key in training.estimator_options]
    if training.restarts > 1:
        unread.append("--restarts")
    if unread and not training._chosen:
        warn(f"{', '.join(unread)} had no effect on this kind of training")
    if output is not None:
        model.save(output)
        checkpoints.clear()


def reading_options(kind: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Take out the options that are for each `Source`, unless the class has them for itself."""
    own = options_of(kind) if attrs.has(kind) else {}
    return {key: options.pop(key) for key in ("layout", "fields") if key in {*options} - {*own}}


def load(path: File, *, encoding: str | None = None, threads: int = 1, **options: Any) -> Model:
    """Open a saved model, a file that a plugin imports (a grammar, say), or a bundled one by name.

    Args:
        path: The file, or the name of a bundled grammar.
        encoding: The encoding of a text file, and of any file that an option names.
        threads: How many threads answer a query.
        **options: New values for those of the model's options that do not affect what it has
            learnt.

    Returns:
        The model.

    Raises:
        InputError: The file is missing or is no model, or an option cannot be changed.

    Examples:
        >>> import semichart as sc
        >>> sc.load("english").score(["I saw the man with the telescope"], "count")
        [2]
    """
    suffixes = installed().origins("importers")
    name = os.fspath(path)
    found = Path(path) if Path(path).exists() else bundled(name.removeprefix("bundled:"), *suffixes)
    if found is None and name in installed().origins("models"):
        raise InputError("this is a kind of model; `semichart train` one, and name its file", name)
    if found is None:
        raise InputError("there is no such file or bundled grammar; check the name", name)
    source = Source(found, encoding if found == Path(path) else None)
    if source.suffix in suffixes and not _is_archive(found):
        model: Model = installed().get("importers", source.suffix)(source)
    elif _is_archive(found) or not found.is_file():
        model = _restore(found)
    elif (layout := _layout_of_model(source)) and layout.read:
        ((model, _),) = layout.read(source)
    else:
        remedy = f"if it is a model as text, rename it to end in one of {', '.join(suffixes)}"
        if found.suffix == _RULES:
            remedy = f"make one of these rules with `semichart train {name} DATA -o FILE`"
        elif found.suffix in (".gz", ".bz2", ".xz"):
            remedy = f"if it is a compressed one, unpack it; {remedy}"
        raise InputError(f"this is not a saved model; {remedy}", name)
    model.threads, model.encoding = threads, encoding
    reconfigure(model, options)
    return model


def _layout_of_model(source: Source) -> Layout | None:
    """Return the layout of a model as text, whatever the file's name."""
    try:
        layout = recognise(source, ["model"])
    except InputError:
        return None
    return layout if layout.kind == "model" else None


def reconfigure(model: Model, options: Mapping[str, Any]) -> None:
    checked = build(type(model), options, type(model).__name__) if options else None
    for key in options:
        if not options_of(type(model))[key].metadata.get("reusable"):
            raise InputError(f"{flag(key)} is fixed by training; train again to change it")
        setattr(model, key, getattr(checked, key))


def _is_archive(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC


def _restore(path: Path) -> Model:
    content, weights = read_archive(path, "model")
    try:
        name = content["model"]
        model: Model = build(installed().get("models", name), content["options"], name)
        for domain, symbols in content["vocabularies"].items():
            model.vocabularies[domain] = Vocabulary(symbols)
            if len(model.vocabularies[domain]) != len(symbols) or set(map(type, symbols)) - {str}:
                raise InputError(f"the vocabulary {domain} is not a list of distinct strings")
        model.weights, model.notes = weights, dict(content["notes"])
        model.history = [
            Curve(
                label=str(curve["label"]),
                objective=list(map(float, curve["objective"])),
                heldout=list(map(float, curve["heldout"])),
            )
            for curve in content["history"]
        ]
        check_saved(model)
        model.validate()
    except InputError as error:
        raise InputError(error.message, str(path)) from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        message = f"the model is inconsistent ({type(error).__name__}: {error}); train it again"
        raise InputError(message, str(path)) from None
    return model


def evaluate(
    metric: str,
    gold: File | Source,
    predicted: File | Source,
    *,
    encoding: str | None = None,
    **options: Any,
) -> dict[str, float]:
    """Compare two files by a registered metric, and return its figures by name.

    Args:
        metric: The metric's name; `semichart plugins` lists them.
        gold: The file of right answers, or a table.
        predicted: The file to score.
        encoding: The encoding of both files.
        **options: Those of the metric; and `layout` and `fields`, which say how to read `gold`.

    Raises:
        InputError: The metric is unknown, or a file cannot be read or does not match the other.

    Examples:
        >>> import semichart as sc
        >>> gold, found = (sc.Source.of_lines([line]) for line in ("a/D cat/N", "a/D cat/V"))
        >>> sc.evaluate("accuracy", gold, found)["accuracy"]
        50.0
    """
    kind = installed().get("metrics", metric)
    sources = (
        as_source(gold, encoding, **reading_options(kind, options)),
        as_source(predicted, encoding),
    )
    if None in sources:
        raise InputError("a metric compares files; give lines of text as Source.of_lines(lines)")
    return dict(build(kind, options, metric)(*sources))
