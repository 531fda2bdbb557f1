"""Flags from the fields of attrs classes."""

import argparse
import inspect
import os
import typing
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import attrs

from semichart.formats.text import BUNDLED
from semichart.options import alternatives, flag


def parser_for(verb: str, description: str | None) -> argparse.ArgumentParser:
    text = inspect.cleandoc(description or "").split("\n\n")[0].replace("%", "%%")
    return argparse.ArgumentParser(f"semichart {verb}", description=text, allow_abbrev=False)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number above 0, not {text!r}")
    return int(text)


def add_common(parser: argparse.ArgumentParser) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = "results do not depend on it (default: the number of cores, up to 8)"
    parser.add_argument(
        "--threads", type=positive, default=min(cores or 1, 8), metavar="N", help=threads
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="of the text files read (default: UTF-8)"
    )


def add_reading(parser: argparse.ArgumentParser, what: str = "the input") -> list[str]:
    """Add the options of a `Source`, unless a model or metric has its own. Return their names."""
    helps = {
        "layout": ("NAME", f"read {what} so; `semichart plugins` lists them (default: recognised)"),
        "fields": ("A,B", f"of a table in {what}, by name or by number from 1 (default: found)"),
    }
    names = [name for name in helps if flag(name) not in parser._option_string_actions]
    for name in names:
        metavar, text = helps[name]
        parser.add_argument(flag(name), default=argparse.SUPPRESS, metavar=metavar, help=text)
    return names


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster"
    )


def _reading(annotation: Any) -> dict[str, Any] | None:
    """Return how argparse reads a type, or None if only Python can supply it."""
    for kind in alternatives(annotation):
        origin, members = typing.get_origin(kind), typing.get_args(kind)
        if kind is bool:
            return {"action": argparse.BooleanOptionalAction}
        if kind in (int, float, str):
            return {"type": kind, "metavar": {int: "N", float: "X", str: "TEXT"}[kind]}
        if origin is Literal:
            return {"type": type(members[0]), "choices": members}
        if origin is tuple and (each := _reading(members[0])):
            return {**each, "nargs": "+"}
    return None


def add_options(
    parser: argparse.ArgumentParser, title: str, fields: Mapping[str, Any]
) -> list[str]:
    """Add a flag for each field, or an argument if it has no default. Return the names added."""
    group, added = parser.add_argument_group(title), []
    for name, field in fields.items():
        reading, spelling = _reading(field.type), flag(field.metadata.get("flag", name))
        if reading is None or spelling in parser._option_string_actions:
            continue
        text = field.metadata.get("help", "")
        if field.default is attrs.NOTHING:
            group.add_argument(
                name, help=text.replace("%", "%%"), **{**reading, "metavar": name.upper()}
            )
        elif field.metadata.get("positional"):
            reading |= {"metavar": name.upper(), "nargs": "*" if "nargs" in reading else "?"}
            group.add_argument(name, default=field.default, help=text.replace("%", "%%"), **reading)
        else:
            shown = field.default not in (None, "", (), False) and not hasattr(
                field.default, "factory"
            )
            if shown:
                text += f" (default: {field.default})"
            if "nargs" in reading:
                reading["action"] = "extend"
            group.add_argument(
                spelling,
                dest=name,
                default=argparse.SUPPRESS,
                help=text.replace("%", "%%"),
                **reading,
            )
        added.append(name)
    return added


def parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    """Parse, ending the list of values of an option from `add_options` at the name of a file."""
    rewritten, listing, values = list[str](), "", 0
    for argument in arguments:
        if values and _names_input(argument):
            # With `=`, argparse gives the flag one value and no more.
            rewritten[-1 - (values == 1) :] = [f"{listing}={rewritten[-1]}"]
            listing, values = "", 0
        elif argument.startswith("--") or argument in parser._option_string_actions:
            action = parser._option_string_actions.get(argument)
            is_list = (
                action is not None and action.nargs == "+" and action.default == argparse.SUPPRESS
            )
            listing, values = argument * is_list, 0
        elif listing:
            values += 1
        rewritten.append(argument)
    return parser.parse_intermixed_args(rewritten)


def _names_input(argument: str) -> bool:
    is_file = os.path.exists(argument) and not os.path.isdir(argument)
    return argument == "-" or argument.startswith(BUNDLED) or (is_file and not argument.isdecimal())


def chosen(parsed: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the options that were given."""
    return {name: getattr(parsed, name) for name in names if hasattr(parsed, name)}


def leading_name(arguments: Sequence[str], names: Iterable[str]) -> str | None:
    """Return the name that decides what other flags exist: the first argument, as a rule."""
    if arguments and not arguments[0].startswith("-"):
        return arguments[0]
    return next((argument for argument in arguments if argument in set(names)), None)
