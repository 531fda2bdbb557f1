"""A Griffe extension that shows a class as `help()` does, though Griffe only reads its source."""

import inspect

import attrs
import griffe

from semichart.options import with_options

KINDS = {
    inspect.Parameter.POSITIONAL_OR_KEYWORD: griffe.ParameterKind.positional_or_keyword,
    inspect.Parameter.KEYWORD_ONLY: griffe.ParameterKind.keyword_only,
}


class GeneratedConstructors(griffe.Extension):
    """Give an attrs class or a named tuple its signature, and the help of its options."""

    def on_class(self, *, cls, **_):
        if cls.docstring is None or "__init__" in cls.members or not (cls.decorators or cls.bases):
            return
        kind = griffe.dynamic_import(cls.path)
        if attrs.has(kind):
            cls.docstring.value = with_options(kind)
        elif not issubclass(kind, tuple):
            return
        made = inspect.signature(kind).parameters.values()
        parameters = griffe.Parameters(*(describe(each, cls) for each in made))
        cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))


def describe(parameter, cls):
    """Return a parameter, with its type as the source spells it if that is in this package."""
    field = cls.all_members.get(parameter.name)
    annotation = getattr(field, "annotation", None) or parameter.annotation
    if not isinstance(annotation, str | griffe.Expr):
        annotation = inspect.formatannotation(annotation)
    return griffe.Parameter(
        parameter.name, annotation=annotation, kind=KINDS[parameter.kind], default=shown(parameter)
    )


def shown(parameter):
    """Return the text of a parameter's default: None if it has none, and ... if it is computed."""
    if parameter.default is parameter.empty:
        return None
    is_plain = isinstance(parameter.default, str | int | float | tuple | None)
    return repr(parameter.default) if is_plain else "..."
