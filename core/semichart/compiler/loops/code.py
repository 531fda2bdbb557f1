"""Build statements one after another."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from semichart.compiler.loops import language as ir
from semichart.compiler.loops.language import Array, Body, Combine, Expr, Statement, Type


class Names:
    """Hands out distinct identifiers. Nothing else of a user's text enters generated code."""

    def __init__(self) -> None:
        self._taken: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        # The last underscore keeps names clear of keywords, primitives and the kernel's arguments.
        stem = re.sub(r"[^A-Za-z0-9]+", "_", wanted).strip("_")
        self._taken[stem] = count = self._taken.get(stem, 0) + 1
        return f"{stem}_{count}"


class Code:
    """The statements of one function, under construction."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self._open: list[list[Statement]] = [[]]

    @property
    def body(self) -> Body:
        return tuple(self._open[0])

    def add(self, *statements: Statement) -> None:
        self._open[-1] += statements

    def comment(self, text: object) -> None:
        self.add(ir.Comment(str(text)))

    def let(self, name: str, value: Expr) -> Expr:
        """Return a variable that holds the value. A constant needs none."""
        if value.op in ("const", "zero", "one"):
            return value
        variable = ir.variable(self.names.fresh(name), value.type, value.lanes)
        self.add(ir.Let(variable, value))
        return variable

    def once(self, name: str, value: Expr) -> Expr:
        """Like `let`, for a value that is about to be used twice. A variable stays as it is."""
        return value if value.op == "var" else self.let(name, value)

    def mutable(self, name: str, value: Expr | float, type: Type = "int") -> Expr:
        value = ir.lift(value, type)
        variable = ir.variable(self.names.fresh(name), value.type, value.lanes)
        self.add(ir.Let(variable, value, mutable=True))
        return variable

    def assign(self, variable: Expr, value: Expr | float, combine: Combine | None = None) -> None:
        self.add(ir.Assign(variable, ir.lift(value, variable.type), combine))

    def store(
        self, array: Array, index: Expr | int, value: Expr | float, combine: Combine | None = None
    ) -> None:
        self.add(ir.Store(array, ir.lift(index), ir.lift(value, array.type), combine))

    def returns(self, value: Expr | int) -> None:
        self.add(ir.Return(ir.lift(value)))

    @contextmanager
    def enclosed(self, make: Callable[[Body], Statement | None]) -> Iterator[None]:
        """Collect statements, and add what `make` makes of them."""
        self._open.append([])
        yield
        if statement := make(tuple(self._open.pop())):
            self.add(statement)

    @property
    def depth(self) -> int:
        """How many blocks are open."""
        return len(self._open)

    @contextmanager
    def ahead(self, depth: int) -> Iterator[None]:
        """Add statements before the blocks that have been opened since the code had a depth."""
        opened, self._open = self._open, self._open[:depth]
        yield
        self._open = opened

    @contextmanager
    def loop(
        self,
        name: str,
        start: Expr | int,
        end: Expr | int,
        *,
        step: int = 1,
        backwards: bool = False,
        lanes: int = 1,
        tile: int = 1,
    ) -> Iterator[Expr]:
        """Open a `For`, and yield its variable."""
        counter = ir.variable(self.names.fresh(name), "int")
        limits = counter, ir.lift(start), ir.lift(end)
        with self.enclosed(lambda body: ir.For(*limits, body, step, backwards, lanes, tile)):
            yield counter

    @contextmanager
    def when(self, condition: Expr, usual: bool | None = None) -> Iterator[None]:
        with self.enclosed(lambda body: ir.If(condition, body, usual=usual)):
            yield

    @contextmanager
    def otherwise(self) -> Iterator[None]:
        """Give the `If` that was just closed its other branch."""
        last = self._open[-1].pop()
        assert isinstance(last, ir.If)
        with self.enclosed(lambda body: ir.If(last.condition, last.body, body, last.usual)):
            yield

    @contextmanager
    def repeat_while(self, condition: Expr) -> Iterator[None]:
        with self.enclosed(lambda body: ir.While(condition, body)):
            yield

    @contextmanager
    def search(self) -> Iterator[None]:
        with self.enclosed(ir.Search):
            yield
