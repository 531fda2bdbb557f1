"""Every public name explains itself, and has its place in the reference."""

import ast
import doctest
import functools
import inspect
import itertools
import pydoc
import re
import textwrap

import attrs
import pytest

import semichart as sc
from semichart.options import with_options
from tests.release.surface import ROOT, bundled_offers, exported, members, parameters

PUBLIC = {
    f"{module}.{name}": thing for module, objects in exported() for name, thing in objects.items()
}
SEMIRINGS = (sc.Boolean, sc.Counting, sc.Log, sc.Real, sc.Viterbi)


def is_override(kind, member):
    """Whether a public base class already describes the member."""
    bases = [base for base in kind.__mro__[1:] if any(base is each for each in PUBLIC.values())]
    return any(hasattr(base, member) for base in bases)


def definitions():
    """Yield the name and the object of each public class, function, method and property."""
    for name, thing in PUBLIC.items():
        yield name, getattr(thing, "py_func", thing)
        for member in members(thing) if inspect.isclass(thing) else ():
            if not is_override(thing, member):
                value = getattr(thing, member, None)
                if isinstance(value, property | functools.cached_property):
                    value = value.fget if isinstance(value, property) else value.func
                yield f"{name}.{member}", value


DEFINED = {
    name: thing
    for name, thing in definitions()
    if (inspect.isclass(thing) or inspect.isroutine(thing))
    and getattr(thing, "__module__", "").startswith("semichart")
}


def undescribed_parameters(thing):
    text = inspect.getdoc(thing) or ""
    if inspect.isclass(thing) and attrs.has(thing):
        text = "\n".join(with_options(base) for base in thing.__mro__ if attrs.has(base))
    if inspect.isclass(thing) and issubclass(thing, tuple):
        # The fields of a named tuple may each have a docstring instead.
        fields = re.findall(r'^    (\w+: .*)\n    """', inspect.getsource(thing), re.MULTILINE)
        text = "\n    ".join([text, *fields])
    described = re.findall(r"^    \**(\w+):", text, re.MULTILINE)
    return [each.name for each in parameters(thing) if each.name not in described]


def described_attributes(kind):
    """Yield the names that a class lists in its docstring, or follows with a docstring."""
    for base in kind.__mro__:
        if base.__module__.startswith("semichart"):
            text = with_options(base) if attrs.has(base) else inspect.cleandoc(base.__doc__ or "")
            yield from re.findall(r"^    (\w+):", text, re.MULTILINE)
            for scope in ast.walk(ast.parse(inspect.getsource(base))):
                if isinstance(scope, ast.ClassDef | ast.FunctionDef):
                    yield from documented_in(scope)
                    if ast.get_docstring(scope):  # attrs turns a cached property into a slot.
                        yield scope.name


def documented_in(scope):
    """Yield each name whose assignment is followed by a string."""
    for node, after in itertools.pairwise(scope.body):
        is_text = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        if isinstance(node, ast.AnnAssign | ast.Assign) and is_text:
            target = node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
            yield ast.unparse(target).removeprefix("self.")


def raised_by(function):
    """Return the errors of bad input that a function's own body raises."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    raised = [node.exc for node in ast.walk(tree) if isinstance(node, ast.Raise)]
    names = {ast.unparse(each.func) for each in raised if isinstance(each, ast.Call)}
    return {name.removeprefix("sc.") for name in names} & set(sc.__all__)


def test_each_has_a_docstring():
    assert not [name for name, thing in DEFINED.items() if not inspect.getdoc(thing)]


def test_each_attribute_is_described():
    # `Estimator`, `Semiring` and PyTorch describe these for all the classes that have them.
    shared = {"needs", "zero", "one", "arg_constraints"}
    missing = []
    for name, kind in DEFINED.items():
        if inspect.isclass(kind):
            described = {*shared, *described_attributes(kind)}
            missing += [
                f"{name}.{member}"
                for member in members(kind)
                if member not in described
                and f"{name}.{member}" not in DEFINED
                and not is_override(kind, member)
            ]
    assert not missing


def test_each_constant_and_type_alias_is_described():
    sources = [*(ROOT / "core").rglob("*.py"), *(ROOT / "plugins").rglob("*.py")]
    modules = (ast.parse(path.read_text("utf-8")) for path in sources)
    described = {name for module in modules for name in documented_in(module)}
    constants = [name for name in PUBLIC if name not in DEFINED]
    assert not [name for name in constants if name.rpartition(".")[2] not in described]


def test_each_parameter_is_described():
    # `Semiring` describes the parameters that all the standard ones share.
    shared = tuple(f"semichart.{each.__name__}." for each in SEMIRINGS)
    missing = {name: undescribed_parameters(thing) for name, thing in DEFINED.items()}
    assert not {
        name: each for name, each in missing.items() if each and not name.startswith(shared)
    }


def test_each_result_is_described():
    # "Make a table from ..." says what comes back, and a property's whole text is its value.
    says = re.compile(r"\A(Make|Read|Convert|Whether) |\b([Rr]eturn|[Yy]ield)s?\b")
    assert not [
        name
        for name, thing in DEFINED.items()
        if not inspect.isclass(thing)
        and inspect.signature(thing).return_annotation not in (None, "None")
        and not re.match(r"\s*@\S*property", inspect.getsource(thing))
        and not says.search(inspect.getdoc(thing))
    ]


def test_each_error_is_described():
    assert not [
        f"{name}: {error}"
        for name, thing in DEFINED.items()
        if not inspect.isclass(thing)
        for error in raised_by(thing)
        if error not in inspect.getdoc(thing)
    ]


def test_the_reference_lists_each_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    listed = [PUBLIC[name] for name in re.findall(r"^::: (\S+)", text, re.M) if name in PUBLIC]
    assert not [name for name, thing in PUBLIC.items() if not any(thing is x for x in listed)]


@pytest.mark.parametrize("name", bundled_offers("models"))
def test_help_shows_the_options_of_a_model(name):
    kind = sc.installed().get("models", name)
    shown = pydoc.render_doc(kind, renderer=pydoc.plaintext).split("Method resolution order")[0]
    for field in attrs.fields(kind):
        if "help" in field.metadata:
            assert re.search(rf"^ \| {{6}}{field.name}: \S", shown, re.MULTILINE), field.name


@pytest.mark.parametrize(
    "name", [name for name, thing in DEFINED.items() if ">>>" in (thing.__doc__ or "")]
)
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(DEFINED[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
