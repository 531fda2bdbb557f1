"""Fields of attrs classes that are also command-line flags."""

import inspect
import math
import re
import textwrap
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import attrs

from semichart.errors import InputError

Value = TypeVar("Value")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(
    default: Value,
    help: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    reusable: bool = False,
    since: str = "",
) -> Value:
    """Declare a setting with its help text and range.

    Args:
        default: Its value if it is not given.
        help: What `--help` says of it.
        least: The smallest value allowed.
        above: A bound that values must exceed.
        most: The largest value allowed.
        reusable: Whether a model's option can be changed after training, as a flag of `predict`.
        since: The version that added it to an existing class. A checkpoint from before then
            is still accepted, as long as the option is at its default.

    Returns:
        An attrs field, to assign to the option's name in the class.

    Raises:
        InputError: The class is later made with a value that is out of range.
    """

    def check(_: Any, field: Any, value: Any) -> None:
        if not isinstance(value, int | float):
            return
        limits = (
            (f"at least {least}", least is None or value >= least),
            (f"above {above}", above is None or value > above),
            (f"at most {most}", most is None or value <= most),
            ("a finite number", math.isfinite(value)),
        )
        for wanted, holds in limits:
            if not holds:
                raise InputError(f"{flag(field.name)} must be {wanted}, not {value}")

    metadata = {"help": help, "reusable": reusable, "since": since, "range": (least, above, most)}
    return attrs.field(default=default, metadata=metadata, validator=check)


def options_of(cls: type) -> dict[str, Any]:
    """Return the fields that the constructor takes, with their types resolved."""
    attrs.resolve_types(cls)
    return {field.name: field for field in attrs.fields(cls) if field.init}


def with_options(cls: type) -> str:
    """Return a class's docstring, with the help of each option that it lacks under `Args:`."""
    text = inspect.cleandoc(cls.__doc__ or f"{cls.__name__}.")
    entries = []
    for field in attrs.fields(cls):
        if "help" in field.metadata and not re.search(rf"^    {field.name}:", text, re.MULTILINE):
            entry = f"{field.name}: {field.metadata['help']}."
            entries.append(
                textwrap.fill(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
            )
    if not entries:
        return text
    described = re.search(r"^Args:(\n    .*)+", text, re.MULTILINE)
    if described is None:
        return "\n".join([text, "", "Args:", *entries])
    return "\n".join([text[: described.end()], *entries]) + text[described.end() :]


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """Return the members of a union."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return typing.get_args(annotation) if is_union else (annotation,)


def _fits(value: Any, annotation: Any) -> bool:
    if typing.get_origin(annotation) is Literal:
        return value in typing.get_args(annotation)
    if typing.get_origin(annotation) is tuple:
        kinds = alternatives(typing.get_args(annotation)[0])
        is_listed = isinstance(value, list | tuple)
        return is_listed and all(any(_fits(each, kind) for kind in kinds) for each in value)
    if annotation in (int, float):
        return hasattr(value, "__index__") or (annotation is float and isinstance(value, float))
    return annotation not in (str, bool, types.NoneType) or isinstance(value, annotation)


def _described(annotation: Any) -> str:
    if typing.get_origin(annotation) is Literal:
        return f"one of {', '.join(map(str, typing.get_args(annotation)))}"
    if typing.get_origin(annotation) is tuple:
        return f"a list, each {_described(alternatives(typing.get_args(annotation)[0])[0])}"
    plain = {int: "a whole number", float: "a number", str: "text", bool: "True or False"}
    return plain.get(annotation) or str(annotation)


def build(cls: type[Value], settings: Mapping[str, Any], name: str) -> Value:
    """Call the constructor, with a clear message for a setting of the wrong name or type."""
    fields, checked = options_of(cls), {}
    for key, value in settings.items():
        if key not in fields:
            raise InputError(
                f"{name} has no option {flag(key)}; it has {', '.join(map(flag, fields)) or 'none'}"
            )
        kinds = alternatives(fields[key].type)
        if hasattr(value, "__fspath__") and str in kinds:
            value = value.__fspath__()
        if typing.get_origin(kinds[0]) is tuple and isinstance(value, str | int | float):
            value = [value]
        if not any(_fits(value, kind) for kind in kinds):
            raise InputError(f"{flag(key)} of {name} takes {_described(kinds[0])}, not {value!r}")
        checked[key] = tuple(value) if isinstance(value, list) else value
    return cls(**checked)
