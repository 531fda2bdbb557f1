"""Lowered loops as LLVM IR.

Every function takes a pointer to the kernel's arguments, eight bytes each: the address of an array
or of an external function, an integer, or a double.
"""

from collections.abc import Sequence

from semichart.compiler.emit import numerics
from semichart.compiler.emit.instructions import (
    Instructions,
    Value,
    constant,
    llvm_type,
    scalar_type,
    sequence,
)
from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Body, Expr, Statement

_NUMERICS = {
    "exp": numerics.exp,
    "log": numerics.log,
    "power": numerics.power,
    "ldexp": numerics.ldexp,
    "exponent": numerics.exponent_of,
    "round": numerics.rounded,
    "advance": numerics.advance,
    "uniform": numerics.uniform,
}
_BINARY = {"div": "fdiv", "shr": "ashr"}
_BYTES = {"i64": 8, "i32": 4, "double": 8, "float": 4}
_MOST_UNROLLED = 8
_FLUSH_TO_ZERO = 0x8000

STOP = "stop"
"""The one array that another thread changes while a kernel runs."""


def llvm_source(functions: Sequence[ir.Function], arguments: Sequence[str], *, x86: bool) -> str:
    module = _Module({name: slot for slot, name in enumerate(arguments)}, x86)
    definitions = [_Function(module, function).text() for function in functions]
    tags = [
        f'!{n} = !{{!"{name}", !0, i64 0}}\n!{n + 1} = !{{!{n}, !{n}, i64 0}}'
        for name, n in module.tags.items()
    ]
    notes = ['!0 = !{!"arrays"}', "!1 = !{}", '!2 = !{!"llvm.loop.unroll.disable"}', *tags]
    return "\n".join([*definitions, *module.declarations.values(), *notes, *module.loops, ""])


class _Module:
    def __init__(self, slots: dict[str, int], x86: bool) -> None:
        self.slots, self.x86 = slots, x86
        self.declarations: dict[str, str] = {}
        self.tags: dict[str, int] = {}
        self.loops: list[str] = []

    def _next_note(self) -> int:
        return 3 + 2 * len(self.tags) + len(self.loops)

    def about(self, array: Array) -> str:
        """Return the note that tells the optimiser that no two arrays overlap."""
        if array.name not in self.tags:
            self.tags[array.name] = self._next_note()
        return f"!tbaa !{self.tags[array.name] + 1}"

    def rolled_loop(self) -> str:
        number = self._next_note()
        self.loops.append(f"!{number} = distinct !{{!{number}, !2}}")
        return f", !llvm.loop !{number}"


class _Function:
    def __init__(self, module: _Module, function: ir.Function) -> None:
        self.module, self.function = module, function
        self.out = Instructions(module.declarations)
        self.entry: list[str] = []
        self.values: dict[str, Value] = {}
        self.cells: dict[str, Value] = {}  # the stack slots of mutable variables
        self.exits: list[str] = []

    def text(self) -> str:
        function = self.function
        for each in function.parameters:
            self.values[each.value] = Value(f"%{each.value}", scalar_type(each.type))
        parameters = ", ".join(["ptr noalias %arguments", *map(str, self.values.values())])
        self.block(function.body)
        opening = f"define i64 @{function.name}({parameters}) noinline nounwind {{"
        return "\n".join([opening, *self.entry, *self.out.lines, "  ret i64 0", "}"])

    def argument(self, name: str, scalar: str) -> Value:
        if name not in self.values:
            slot = self.module.slots[name]
            self.entry.append(f"  %at.{name} = getelementptr i64, ptr %arguments, i64 {slot}")
            self.entry.append(f"  %{name} = load {scalar}, ptr %at.{name}")
            self.values[name] = Value(f"%{name}", scalar)
        return self.values[name]

    def cell(self, name: Expr) -> Value:
        slot = Value(f"%{name.value}.{len(self.entry)}", scalar_type(name.type), name.lanes)
        self.entry.append(f"  {slot.text} = alloca {slot.type}")
        self.cells[name.value] = slot
        return slot

    def put(self, slot: Value, value: Value) -> None:
        self.out.lines.append(f"  store {value}, ptr {slot.text}")

    def jump(self, target: str, then: str, note: str = "") -> None:
        """End a block by going to `target`, and begin the block `then`."""
        self.out.lines += [f"  br label %{target}{note}", f"{then}:"]

    def fork(self, condition: Value, chosen: str, otherwise: str) -> None:
        self.out.lines += [f"  br {condition}, label %{chosen}, label %{otherwise}", f"{chosen}:"]

    def block(self, body: Body) -> None:
        for statement in body:
            self.statement(statement)

    def statement(self, statement: Statement) -> None:
        out = self.out
        match statement:
            case ir.Let(name, value, mutable=True):
                initial = self.value(value)
                self.put(self.cell(name), initial)
            case ir.Let(name, value):
                self.values[name.value] = self.value(value)
            case ir.Assign(name, value):
                self.put(self.cells[name.value], self.value(value))
            case ir.Store():
                self.store(statement)
            case ir.View(array, base, offset):
                self.values[array.name] = self.address(base, self.value(offset))
            case ir.For():
                self.loop(statement)
            case ir.While(condition, body):
                test, inside, after = out.label(), out.label(), out.label()
                self.jump(test, test)
                self.fork(self.value(condition), inside, after)
                self.block(body)
                self.jump(test, after, self.module.rolled_loop())
            case ir.If(condition, body, otherwise):
                chosen, other, after = out.label(), out.label(), out.label()
                self.fork(self.value(condition), chosen, other)
                self.block(body)
                self.jump(after, other)
                self.block(otherwise)
                self.jump(after, after)
            case ir.Search(body):
                self.exits.append(after := out.label())
                self.block(body)
                self.jump(self.exits.pop(), after)
            case ir.Found():
                self.jump(self.exits[-1], out.label())
            case ir.Return(value):
                out.lines += [f"  ret {self.value(value)}", f"{out.label()}:"]
            case ir.Do(value):
                self.value(value)

    def loop(self, loop: ir.For) -> None:
        out, slot = self.out, self.cell(loop.name)
        start, end = self.value(loop.start), self.value(loop.end)
        self.put(slot, out.binary("sub", end, 1) if loop.backwards else start)
        del self.cells[loop.name.value]
        test, inside, after = out.label(), out.label(), out.label()
        self.jump(test, test)
        counter = self.values[loop.name.value] = out.like(slot, f"load i64, ptr {slot.text}")
        goes_on = (
            out.binary("le", start, counter) if loop.backwards else out.binary("lt", counter, end)
        )
        self.fork(goes_on, inside, after)
        self.block(loop.body)
        self.put(slot, out.binary("add", counter, -1 if loop.backwards else loop.step))
        length = loop.end - loop.start
        is_short = length.op == "const" and length.value <= _MOST_UNROLLED * loop.step
        self.jump(test, after, "" if is_short else self.module.rolled_loop())

    def address(self, array: Array, index: Value, base: Value | None = None) -> Value:
        base = base or self.argument(array.name, "ptr")
        return self.out.emit(f"getelementptr {scalar_type(array.element)}, {base}, {index}", "ptr")

    def read(self, array: Array, address: Value, lanes: int) -> Value:
        scalar = scalar_type(array.element)
        kind = "load volatile" if array.name == STOP else "load"
        note = "!invariant.load !1" if array.constant else self.module.about(array)
        text = f"{kind} {llvm_type(scalar, lanes)}, {address}, align {_BYTES[scalar]}, {note}"
        return self.out.emit(text, scalar, lanes)

    def load(self, expression: Expr) -> Value:
        out, array, lanes = self.out, expression.value, expression.lanes
        index, *others = map(self.value, expression.args)
        address, scalar = self.address(array, index), scalar_type(array.element)
        if expression.op == "gather":
            places = (self.address(array, out.extract(others[0], n), address) for n in range(lanes))
            found = out.assemble([self.read(array, place, 1) for place in places])
        elif others and not array.padded:
            blank = constant(0, scalar, lanes)
            operands = address, constant(_BYTES[scalar], "i32"), others[0], blank
            found = out.intrinsic(f"masked.load.{blank.suffix}.p0", scalar, lanes, *operands)
        else:
            found = self.read(array, address, lanes)
        return out.cast("sext", found, "i64") if scalar == "i32" else found

    def store(self, statement: ir.Store) -> None:
        out, array = self.out, statement.array
        address, value = (
            self.address(array, self.value(statement.index)),
            self.value(statement.value),
        )
        if array.element == "int32":
            value = out.cast("trunc", value, "i32")
        size = _BYTES[value.scalar]
        if statement.mask is not None:
            mask = self.value(statement.mask)
            if not array.padded:
                operands = value, address, constant(size, "i32"), mask
                out.intrinsic(f"masked.store.{value.suffix}.p0", "void", 1, *operands)
                return
            # Writing the old values back is quicker than the processor's masked store.
            old = out.like(
                value, f"load {value.type}, {address}, align {size}, {self.module.about(array)}"
            )
            value = out.select(mask, value, old)
        out.lines.append(f"  store {value}, {address}, align {size}, {self.module.about(array)}")

    def value(self, expression: Expr) -> Value:
        op, name, scalar = expression.op, expression.value, scalar_type(expression.type)
        if op == "const":
            return constant(name, scalar)
        if op == "var" and name in self.cells:
            return self.out.like(
                self.cells[name], f"load {self.cells[name].type}, ptr {self.cells[name].text}"
            )
        if op == "var":
            return self.argument(name, scalar)
        if op in ("load", "gather"):
            return self.load(expression)
        operands = [self.value(arg) for arg in expression.args]
        if op == "call":
            listed = ", ".join(["ptr %arguments", *map(str, operands)])
            return self.out.emit(f"call i64 @{name}({listed})", "i64")
        if op == "external":
            return self.external(name, operands, scalar, expression.lanes)
        if op in _NUMERICS:
            return _NUMERICS[op](self.out, *operands)  # type: ignore[operator, no-any-return]
        return self.operation(op, operands, scalar, expression.lanes)

    def external(self, name: str, operands: list[Value], scalar: str, lanes: int) -> Value:
        """Call a C function, once for each lane. Its integers are C's `int`."""
        out, function, results = self.out, self.argument(name, "ptr"), []
        operands = [each if each.is_float else out.cast("trunc", each, "i32") for each in operands]
        returned = "i32" if scalar == "i64" else scalar
        for lane in range(lanes):
            listed = ", ".join(str(out.extract(each, lane)) for each in operands)
            results.append(out.emit(f"call {returned} {function.text}({listed})", returned))
        result = out.assemble(results)
        return out.cast("sext", result, "i64") if scalar == "i64" else result

    def operation(self, op: str, operands: list[Value], scalar: str, lanes: int) -> Value:
        out = self.out
        if op == "iota":
            return sequence(list(range(lanes)), "i64")
        first = operands[0]
        match op:
            case "select":
                return out.select(*operands)
            case "spread":
                return out.spread(first, lanes)
            case "extract":
                return out.extract(*operands)
            case "reverse":
                return out.shuffle(first, list(range(lanes))[::-1]) if first.lanes > 1 else first
            case "reduce_add" | "reduce_max" | "reduce_min":
                return out.reduce(op.removeprefix("reduce_"), first)
            case "any":
                return out.binary("ne", out.bits_of(first), 0)
            case "first" | "lowest_bit":
                word = first if first.lanes == 1 else out.cast("zext", out.bits_of(first), "i64")
                return out.intrinsic("cttz.i64", "i64", 1, word, constant(1, "i1"))
            case "convert":
                return self.convert(first, scalar)
            case "neg":
                return (
                    out.like(first, f"fneg {first}")
                    if first.is_float
                    else out.binary("mul", first, -1)
                )
            case "not":
                return out.binary("xor", first, 1)
            case "abs" | "sqrt":
                name = "fabs" if op == "abs" else op
                return out.intrinsic(f"{name}.{first.suffix}", scalar, lanes, first)
            case "floordiv":
                quotient, rest = (out.binary(each, *operands) for each in ("sdiv", "srem"))
                return out.binary("add", quotient, out.binary("ashr", rest, 63))
            case "flush_to_zero":
                return self.flush_to_zero(first)
        return out.binary(_BINARY.get(op, op), *operands)

    def convert(self, value: Value, scalar: str) -> Value:
        if value.is_float:
            name = {"double": "fpext", "float": "fptrunc", "i64": "fptosi"}[scalar]
        else:
            name = "zext" if scalar == "i64" else "uitofp" if value.scalar == "i1" else "sitofp"
        return self.out.cast(name, value, scalar)

    def flush_to_zero(self, wanted: Value) -> Value:
        """Set whether tiny results become zero, and return the old setting.

        On x86 a denormal result can cost a hundred cycles. Elsewhere this does nothing.
        """
        if not self.module.x86:
            return wanted
        out, slot = self.out, Value(f"%status.{len(self.entry)}", "ptr")
        self.entry.append(f"  {slot.text} = alloca i32")
        out.intrinsic("x86.sse.stmxcsr", "void", 1, slot)
        old = out.emit(f"load i32, {slot}", "i32")
        flag = out.binary("mul", out.cast("trunc", wanted, "i32"), _FLUSH_TO_ZERO)
        self.put(slot, out.binary("or", out.binary("and", old, ~_FLUSH_TO_ZERO), flag))
        out.intrinsic("x86.sse.ldmxcsr", "void", 1, slot)
        return out.cast("zext", out.binary("ne", out.binary("and", old, _FLUSH_TO_ZERO), 0), "i64")
