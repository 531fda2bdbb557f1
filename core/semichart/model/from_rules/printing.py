"""From a derivation to a line of text, by a template for each rule."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from semichart.errors import InputError
from semichart.rules import Derivation, Program
from semichart.rules.affine import Affine
from semichart.rules.syntax import GOAL, Rule, atoms_of
from semichart.tables import Vocabulary

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]|[^{}]+")
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}


class Context(NamedTuple):
    """What a template can refer to, apart from the variables of its rule."""

    fields: Mapping[str, Any]  # the example as it was written
    separators: Mapping[str, str]  # what joins a slice of each input
    vocabularies: Mapping[str, Vocabulary]


Binding: TypeAlias = Mapping[str, int]
Value: TypeAlias = Callable[[Binding, Context], Any]
Part: TypeAlias = str | int | Value  # text, the number of a child from 0, or a computed value
Variables: TypeAlias = Mapping[str, tuple[Affine, Affine | None]]  # each index, and its axis's size


class Printer:
    """With no templates it prints the items of a derivation; with any, only what they say."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._of_rules: dict[int, list[Part]] = {}
        self._of_items: dict[int, list[Part]] = {}

    def define(self, name: str, indices: Sequence[str] | None, template: str, where: str) -> None:
        """Give a template to the rules with this name, or else to those that derive this item."""
        if re.search(r"[\t\n\r]", template):
            raise InputError("an answer takes one line with no tabs; use other separators")
        rules = list(enumerate(self._program.rules))
        named = [(at, rule) for at, rule in rules if rule.name == name and indices is None]
        deriving = [(at, rule) for at, rule in rules if rule.head.name == name]
        if not named and not deriving:
            remedy = f"write `{name}:` before a rule, and then `print {name}` without indices"
            raise InputError(f"no rule or item is named `{name}`; {remedy}")
        for number, rule in named:
            self._of_rules[number] = _parts(template, rule, _rule_variables(rule), where)
        if not named:
            for number, rule in deriving:
                variables = _item_variables(rule, indices)
                self._of_items[number] = _parts(template, rule, variables, where)

    def templates(self) -> list[list[Part]]:
        """Return the template of each rule."""
        rules, defined = self._program.rules, self._of_items | self._of_rules
        if defined:
            return [defined.get(at, list(range(len(rule.items)))) for at, rule in enumerate(rules)]
        branches = any(len(rule.items) > 1 for rule in rules)
        return [_default(rule, branches) for rule in rules]


def render(
    program: Program, templates: Sequence[Sequence[Part]], derivation: Derivation, context: Context
) -> str:
    """Return the text of a derivation. No recursion is used, since chains are deep."""
    finished: list[list[Any]] = []
    for number, *values in derivation.steps[::-1].tolist():
        rule = program.rules[number]
        binding = dict(zip(rule.columns, values, strict=False))
        children = [finished.pop() for _ in rule.items]
        finished.append([_filled(part, children, binding, context) for part in templates[number]])
    texts: list[str] = []
    agenda: list[Any] = finished
    while agenda:
        if isinstance(node := agenda.pop(), str):
            texts.append(node)
        else:
            agenda += reversed(node)
    return "".join(texts).strip(" ")


def _filled(part: Part, children: Sequence[Any], binding: Binding, context: Context) -> Any:
    if isinstance(part, int):
        return children[part]
    return part if isinstance(part, str) else str(part(binding, context))


def _rule_variables(rule: Rule) -> Variables:
    names = [atom for atom in rule.columns if atom not in rule.lookups]
    return {name: (Affine.of(name), rule.extent(name)) for name in names}


def _item_variables(rule: Rule, names: Sequence[str] | None) -> Variables:
    declared = rule.scope[rule.head.name]
    if names is not None and len(names) != len(rule.head.indices):
        raise InputError(f"`{declared.name}` has {len(rule.head.indices)} indices; name each")
    axes = zip(rule.head.indices, declared.shape, strict=True)
    return dict(zip(declared.positions if names is None else names, axes, strict=False))


def _label(index: Affine, size: Affine | None) -> Value:
    """Return an index as its symbol, if its domain has a vocabulary."""
    domain = str(size)

    def value(binding: Binding, context: Context) -> Any:
        number = index.evaluate(binding)
        return context.vocabularies[domain][number] if domain in context.vocabularies else number

    return value


def _default(rule: Rule, branches: bool) -> list[Part]:
    """Name the rule, its head, and each variable that no item shows."""
    head, declared = rule.head, rule.scope[rule.head.name]
    own: list[Part] = [f"{rule.name}:{head.name}" if rule.name else head.name]
    for axis, (index, size) in enumerate(zip(head.indices, declared.shape, strict=True)):
        separator = ";" if axis == len(head.positions) else ","
        own += [separator if axis else "[", _label(index, size)]
    if head.indices:
        own.append("]")
    shown = atoms_of(index for item in (head, *rule.items) for index in item.indices)
    for name in (name for name in rule.variables if name not in shown):
        own += [f":{name}=", _label(Affine.of(name), rule.extent(name))]
    children = range(len(rule.items))
    if own == [GOAL] and len(children) == 1:
        return [0]
    if branches:
        return ["(", *own, *(part for child in children for part in (" ", child)), ")"]
    return [*children, " ", *own]


def _parts(template: str, rule: Rule, variables: Variables, where: str) -> list[Part]:
    parts = list(_placeholders(template, rule, variables, where))
    if not any(isinstance(part, int) for part in parts):
        return [*range(len(rule.items)), *parts]
    return parts


def _placeholders(template: str, rule: Rule, variables: Variables, where: str) -> Iterator[Part]:
    for match in _PLACEHOLDER.finditer(template):
        if match[0] in ("{", "}"):
            raise InputError(f"this {match[0]} has no partner; write {match[0] * 2} to print one")
        if match[1] is None:
            yield match[0][0] if match[0] in ("{{", "}}") else match[0]
        elif (text := match[1].strip()).isdecimal():
            if not 1 <= int(text) <= len(rule.items):
                raise InputError(f"the rule `{rule}` has no child {text}; count its items from 1")
            yield int(text) - 1
        elif text in variables and text not in rule.scope.declared:
            yield _label(*variables[text])
        else:
            try:
                tree = ast.parse(text, mode="eval").body
            except (SyntaxError, ValueError):
                raise _unprintable(text) from None
            yield _expression(tree, rule, variables, where)


def _unprintable(text: str) -> InputError:
    return InputError(
        f"cannot print {{{text}}}; write it like {{1}}, {{y}}, {{x[i]}} or {{x[i:k]}}"
    )


def _expression(node: ast.expr, rule: Rule, variables: Variables, where: str) -> Value:
    """Compile arithmetic on variables, or a look-up in the example."""

    def compiled(part: ast.expr) -> Value:
        return _expression(part, rule, variables, where)

    match node:
        case ast.Constant(value=int(number)):
            return lambda *_: number
        case ast.Name(id=name) if name in [each.name for each in rule.scope.of_kind("input")]:
            if rule.scope[name].labels:
                return _slice(name, None, None, where)
            return lambda _, context: context.fields[name]
        case ast.Name(id=name):
            if name not in variables:
                known = ", ".join(variables) or "none"
                raise InputError(f"`{name}` is no variable of `{rule}` here; there are {known}")
            return lambda binding, _: variables[name][0].evaluate(binding)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            first, second, apply = compiled(left), compiled(right), _OPERATORS[type(sign)]
            return lambda *at: apply(_integer(first(*at), where), _integer(second(*at), where))
        case ast.Subscript(value=ast.Name(id=name), slice=index):
            if name not in [each.name for each in rule.scope.of_kind("input", "given")]:
                raise InputError(f"`{name}` is no input; only the example can be printed")
            if isinstance(index, ast.Slice) and index.step is None:
                start, end = (
                    compiled(each) if each else None for each in (index.lower, index.upper)
                )
                return _slice(name, start, end, where)
            indices = index.elts if isinstance(index, ast.Tuple) else [index]
            return _entry(name, list(map(compiled, indices)), where)
    raise _unprintable(ast.unparse(node))


def _integer(value: Any, where: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{value!r} is no whole number; print it on its own", where) from None


def _entry(name: str, indices: Sequence[Value], where: str) -> Value:
    def value(binding: Binding, context: Context) -> Any:
        found = context.fields[name]
        for index in indices:
            at = _integer(index(binding, context), where)
            if isinstance(found, str) or not hasattr(found, "__len__") or not 0 <= at < len(found):
                raise InputError(f"`{name}` has no entry {at}; correct the template", where)
            found = found[at]
        return found

    return value


def _slice(name: str, start: Value | None, end: Value | None, where: str) -> Value:
    def value(binding: Binding, context: Context) -> str:
        ends = (each and max(_integer(each(binding, context), where), 0) for each in (start, end))
        return context.separators.get(name, " ").join(map(str, context.fields[name][slice(*ends)]))

    return value
