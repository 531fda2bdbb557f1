"""LLVM instructions as text, with portable vectors that the back end splits to suit a processor."""

import struct
from typing import NamedTuple

_SCALARS = {"int": "i64", "int32": "i32", "bool": "i1", "double": "double", "single": "float"}
_SUFFIXES = {"double": "f64", "float": "f32"}
_ARITHMETIC = {"add": ("add nsw", "fadd"), "sub": ("sub nsw", "fsub"), "mul": ("mul nsw", "fmul")}
_PREDICATES = {"lt": ("slt", "olt"), "le": ("sle", "ole"), "eq": ("eq", "oeq"), "ne": ("ne", "une")}
# Fusing a product with a sum is allowed. Reordering is not, since it could change a range.
_FLAGS = "contract nsz"


class Value(NamedTuple):
    """A register or a constant."""

    text: str
    scalar: str  # the type of one lane
    lanes: int = 1

    @property
    def type(self) -> str:
        return llvm_type(self.scalar, self.lanes)

    @property
    def is_float(self) -> bool:
        return self.scalar in _SUFFIXES

    @property
    def suffix(self) -> str:
        """How the type is spelt in the name of an intrinsic."""
        scalar = _SUFFIXES.get(self.scalar, self.scalar)
        return scalar if self.lanes == 1 else f"v{self.lanes}{scalar}"

    def __str__(self) -> str:
        return f"{self.type} {self.text}"


def scalar_type(type: str) -> str:
    return _SCALARS[type]


def llvm_type(scalar: str, lanes: int) -> str:
    return scalar if lanes == 1 else f"<{lanes} x {scalar}>"


def constant(number: float, scalar: str, lanes: int = 1) -> Value:
    if scalar == "float":
        number = (
            max(min(number, 3.4028234663852886e38), -3.4028234663852886e38)
            if abs(number) < float("inf")
            else number
        )
        (number,) = struct.unpack("f", struct.pack("f", number))
    text = "0x" + struct.pack(">d", number).hex() if scalar in _SUFFIXES else str(int(number))
    return Value(text if lanes == 1 else f"splat ({scalar} {text})", scalar, lanes)


def sequence(numbers: list[int], scalar: str) -> Value:
    return Value(f"<{', '.join(f'{scalar} {each}' for each in numbers)}>", scalar, len(numbers))


class Instructions:
    """The body of one function."""

    def __init__(self, declarations: dict[str, str]) -> None:
        self.lines: list[str] = []
        self._declarations = declarations
        self._count = 0

    def label(self) -> str:
        self._count += 1
        return f"b{self._count}"

    def emit(self, text: str, scalar: str, lanes: int = 1) -> Value:
        self._count += 1
        self.lines.append(f"  %r{self._count} = {text}")
        return Value(f"%r{self._count}", scalar, lanes)

    def like(self, model: Value, text: str) -> Value:
        return self.emit(text, model.scalar, model.lanes)

    def intrinsic(self, name: str, scalar: str, lanes: int, *operands: Value) -> Value:
        result = llvm_type(scalar, lanes)
        types = ", ".join(operand.type for operand in operands)
        self._declarations[name] = f"declare {result} @llvm.{name}({types})"
        call = f"call {result} @llvm.{name}({', '.join(map(str, operands))})"
        if scalar == "void":
            self.lines.append(f"  {call}")
            return Value("", "void")
        return self.emit(call, scalar, lanes)

    def spread(self, value: Value, lanes: int) -> Value:
        if value.lanes == lanes:
            return value
        if not value.text.startswith("%"):
            return Value(f"splat ({value})", value.scalar, lanes)
        blank = Value("poison", value.scalar, lanes)
        seeded = self.like(blank, f"insertelement {blank}, {value}, i32 0")
        return self.shuffle(seeded, [0] * lanes)

    def shuffle(self, vector: Value, lanes: list[int]) -> Value:
        text = f"shufflevector {vector}, {vector.type} poison, {sequence(lanes, 'i32')}"
        return self.emit(text, vector.scalar, len(lanes))

    def extract(self, vector: Value, lane: Value | int) -> Value:
        if vector.lanes == 1:
            return vector
        place = f"i32 {lane}" if isinstance(lane, int) else lane
        return self.emit(f"extractelement {vector}, {place}", vector.scalar)

    def assemble(self, scalars: list[Value]) -> Value:
        if len(scalars) == 1:
            return scalars[0]
        vector = Value("poison", scalars[0].scalar, len(scalars))
        for lane, scalar in enumerate(scalars):
            vector = self.like(vector, f"insertelement {vector}, {scalar}, i32 {lane}")
        return vector

    def _matched(self, left: Value, right: Value | float) -> tuple[Value, Value]:
        if not isinstance(right, Value):
            return left, constant(right, left.scalar, left.lanes)
        lanes = max(left.lanes, right.lanes)
        return self.spread(left, lanes), self.spread(right, lanes)

    def binary(self, op: str, left: Value, right: Value | float) -> Value:
        """Apply an operation of the loop language, or an LLVM instruction by its own name."""
        left, right = self._matched(left, right)
        if op in _PREDICATES:
            kind = "fcmp" if left.is_float else "icmp"
            text = f"{kind} {_PREDICATES[op][left.is_float]} {left}, {right.text}"
            return self.emit(text, "i1", left.lanes)
        if op in ("min", "max"):
            ordered = (left, right) if op == "min" else (right, left)
            return self.select(self.binary("lt", *ordered), left, right)
        name = _ARITHMETIC[op][left.is_float] if op in _ARITHMETIC else op
        flags = f" {_FLAGS}" if left.is_float else ""
        return self.like(left, f"{name}{flags} {left}, {right.text}")

    def select(self, condition: Value, chosen: Value, otherwise: Value | float) -> Value:
        chosen, otherwise = self._matched(
            self.spread(chosen, max(condition.lanes, chosen.lanes)), otherwise
        )
        return self.like(chosen, f"select {condition}, {chosen}, {otherwise}")

    def cast(self, name: str, value: Value, scalar: str) -> Value:
        if value.scalar == scalar:  # LLVM refuses this, as for the bits of a mask of 64 lanes.
            return value
        return self.emit(f"{name} {value} to {llvm_type(scalar, value.lanes)}", scalar, value.lanes)

    def reduce(self, op: str, vector: Value) -> Value:
        """Combine the lanes by halves, so that the order is the same on every processor."""
        while vector.lanes > 2:
            half = vector.lanes // 2
            low, high = (self.shuffle(vector, list(range(n, n + half))) for n in (0, half))
            vector = self.binary(op, low, high)
        if vector.lanes == 1:
            return vector
        return self.binary(op, self.extract(vector, 0), self.extract(vector, 1))

    def bits_of(self, mask: Value) -> Value:
        return self.emit(f"bitcast {mask} to i{mask.lanes}", f"i{mask.lanes}")
