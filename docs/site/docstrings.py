"""A Griffe extension that gives the reference the docstrings that `help()` shows."""

import attrs
import griffe

from semichart.options import with_options


class RuntimeDocstrings(griffe.Extension):
    """Add the options of a model or an estimator, which are declared as fields, to its text."""

    def on_class_instance(self, *, cls, agent, **_):
        if cls.docstring is None or not cls.decorators:
            return
        kind = griffe.dynamic_import(cls.path)
        if attrs.has(kind):
            cls.docstring.value = with_options(kind)
