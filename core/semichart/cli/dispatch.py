"""Choose the verb, and turn errors and warnings into messages."""

import contextlib
import io
import logging
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from semichart.errors import InputError, SemichartError, SemichartWarning, printable

VERBS = {
    "train": ("training:train", "estimate a model and save it"),
    "predict": ("queries:predict", "print the best analysis of each example"),
    "score": ("queries:score", "print each example's log probability, or another total"),
    "sample": ("queries:sample", "draw analyses of the input, or new examples"),
    "eval": ("reports:evaluate", "compare predictions with a gold file"),
    "inspect": ("inspection:inspect", "say what a data file is taken for, and what it holds"),
    "explain": ("explaining:explain", "say how rules are computed, and at what cost"),
    "show": ("reports:show", "describe what a model learnt"),
    "export": ("reports:export", "print a model in a text format"),
    "draw": ("drawing:draw", "make a picture of analyses, a chart or a model"),
    "plugins": ("reports:plugins", "list what is installed, and the verbs that plugins add"),
    "check": ("reports:check", "run the conformance checks on a model"),
}
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _usage() -> str:
    verbs = "".join(f"  {name:9} {summary}\n" for name, (_, summary) in VERBS.items())
    return (
        "usage: semichart VERB ...\n\nProbabilistic models of language on one engine.\n\n"
        f"{verbs}\n`semichart VERB --help` explains a verb, `semichart train MODEL --help` a model."
    )


def _run(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help"):
        print(_usage(), file=sys.stdout if arguments else sys.stderr)
        return 0 if arguments else 2
    verb, *rest = arguments
    if verb == "--version":
        from importlib.metadata import version

        print("semichart", version("semichart"))
        return 0
    if verb in VERBS:
        return int(pkgutil.resolve_name(f"semichart.cli.{VERBS[verb][0]}")(rest) or 0)
    from semichart.cli.reports import plugin_verb
    from semichart.registry import installed

    if verb not in installed().origins("commands"):
        known = ", ".join([*VERBS, *installed().origins("commands")])
        raise InputError(f"there is no verb {verb!r}; use one of {known}")
    plugin_verb(verb, rest)
    return 0


@contextlib.contextmanager
def _messages_on_stderr() -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(printable(f"warning: {message}"), file=sys.stderr)

    logger, handler = logging.getLogger("semichart"), logging.StreamHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SemichartWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with _messages_on_stderr():
            status = _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python would otherwise try to flush again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except SystemExit as request:
        return int(request.code or 0)
    except (SemichartError, OSError, MemoryError) as error:
        located = isinstance(error, InputError) and error.where
        message = str(error) if located else f"semichart: {str(error) or 'out of memory'}"
        print(printable(message), file=sys.stderr)
        return 1
    return status
