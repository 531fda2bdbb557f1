"""Lowered loops as Python source. `plain` has the primitives that it calls."""

from collections.abc import Iterator, Sequence

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Body, Expr, Statement

# Each operator's spelling and precedence.
_INFIX = {
    "lt": ("<", 1), "le": ("<=", 1), "eq": ("==", 1), "ne": ("!=", 1),
    "or": ("|", 2), "and": ("&", 3), "shl": ("<<", 4), "shr": (">>", 4),
    "add": ("+", 5), "sub": ("-", 5), "mul": ("*", 6), "floordiv": ("//", 6),
}  # fmt: skip
_FUNCTIONS = {"min": "least", "max": "greatest", "not": "negation", "any": "any_lane"}
_FUNCTIONS |= {"abs": "absolute", "round": "rounded", "div": "divide"}


def python_source(title: str, functions: Sequence[ir.Function], arguments: Sequence[str]) -> str:
    """Return a module. Its `kernel` takes the arguments, and returns the functions by name."""
    lines = [f'"""{title}"""', "", "from semichart.compiler.emit.plain import *", "", ""]
    lines += ["def kernel(", *(f"    {name}," for name in arguments), "):"]
    for function in functions:
        parameters = ", ".join(parameter.value for parameter in function.parameters)
        lines += [f"    def {function.name}({parameters}):", f'        """{function.about}"""']
        lines += [*_block(function.body, 2), ""]
    return "\n".join([*lines, "    return locals()", ""])


def _block(body: Body, depth: int) -> Iterator[str]:
    for statement in body:
        yield from _statement(statement, depth)
    if all(isinstance(statement, ir.Comment) for statement in body):
        yield "    " * depth + "pass"


def _statement(statement: Statement, depth: int) -> Iterator[str]:
    indent = "    " * depth
    yield indent + _opening(statement)
    if isinstance(statement, ir.For | ir.While | ir.If | ir.Search):
        yield from _block(statement.body, depth + 1)
    if isinstance(statement, ir.If) and statement.otherwise:
        yield indent + "else:"
        yield from _block(statement.otherwise, depth + 1)


def _opening(statement: Statement) -> str:
    match statement:
        case ir.Let(name, value) | ir.Assign(name, value):
            return f"{name.value} = {_text(value)}"
        case ir.Store(array, index, value, _, mask) if value.lanes > 1:
            masks = "" if mask is None else f", {_text(mask)}"
            return f"store({array.name}, {_text(index)}, {_text(value)}{masks})"
        case ir.Store(array, index, value):
            return f"{array.name}[{_text(index)}] = {_text(value)}"
        case ir.View(array, base, offset, length):
            return f"{array.name} = view({base.name}, {_text(offset)}, {_text(length)})"
        case ir.For(name, start, end, _, step, backwards):
            limits = f"range({_text(start)}, {_text(end)}{f', {step}' if step > 1 else ''})"
            return f"for {name.value} in {f'reversed({limits})' if backwards else limits}:"
        case ir.While(condition):
            return f"while {_text(condition)}:"
        case ir.If(condition):
            return f"if {_text(condition)}:"
        case ir.Return(value):
            return f"return {_text(value)}"
        case ir.Do(value):
            return _text(value)
        case ir.Comment(text):
            return f"# {text}"
    return "with until_found():" if isinstance(statement, ir.Search) else "raise Found"


def _text(expression: Expr, outer: int = 0) -> str:
    op, args, value = expression.op, expression.args, expression.value
    if op in _INFIX:
        sign, own = _INFIX[op]
        if op == "add" and args[1].op == "const" and args[1].value < 0:
            sign, args = "-", (args[0], -args[1])
        text = f"{_text(args[0], own + (own == 1))} {sign} {_text(args[1], own + 1)}"
        return f"({text})" if own < outer else text
    operands = [_text(arg) for arg in args]
    match op:
        case "const":
            return f"single({value!r})" if expression.type == "single" else repr(value)
        case "var":
            return str(value)
        case "neg":
            return f"-{_text(args[0], 7)}"
        case "load" if expression.lanes == 1:
            return f"{value.name}[{operands[0]}]"
        case "load":
            operands[:1] = value.name, operands[0], str(expression.lanes)
        case "gather":
            operands.insert(0, value.name)
        case "iota" | "spread":
            operands.append(str(expression.lanes))
        case "convert":
            op = {"int": "integer"}.get(expression.type, expression.type)
        case "call":
            op = value
        case "external":
            op, operands = "each_lane", [value, *operands]
    return f"{_FUNCTIONS.get(op, op)}({', '.join(operands)})"
