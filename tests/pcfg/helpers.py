"""What the tests of grammars share."""

import contextlib
from unittest import mock

from semichart import Engine, Source
from semichart_pcfg import PCFG, read_grammar


def grammar(text, name="g.pcfg"):
    return read_grammar(Source.of_text(text, name))


def model(text, name="g.pcfg", **options):
    return PCFG.from_grammar(grammar(text, name), **options)


@contextlib.contextmanager
def uncompiled():
    """Run generated code as plain Python, which on small inputs is quicker than compiling it."""
    with mock.patch.dict(Engine.__init__.__kwdefaults__, backend="python"):
        yield
