"""Source text for loops, addresses and prologues.

A user's name always gets a suffix that starts with `_`, and no other generated name ends like
one, so the two cannot clash. The parser admits only ASCII identifiers.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce

from semichart.compiler import steps as st
from semichart.compiler.arithmetic import Arithmetic
from semichart.compiler.plan import Plan
from semichart.rules.affine import Affine
from semichart.rules.syntax import Reference, Rule


class Writer:
    """Writes one function."""

    def __init__(self, plan: Plan, arithmetic: Arithmetic) -> None:
        self.plan = plan
        self.scope = plan.scope
        self.arithmetic = arithmetic
        self.lines: list[str] = []
        self.indent = 1
        self._fresh = 0
        self._lookups: dict[str, str] = {}

    def line(self, *lines: str) -> None:
        self.lines += ["    " * self.indent + text for text in lines]

    @contextmanager
    def block(self, *headers: str) -> Iterator[None]:
        """Write the headers; each one that ends in a colon encloses the rest."""
        outer = self.indent
        for header in headers:
            self.line(header)
            self.indent += header.endswith(":")
        yield
        self.indent = outer

    def fresh(self, stem: str, value: str) -> str:
        self._fresh += 1
        self.line(f"{stem}{self._fresh} = {value}")
        return f"{stem}{self._fresh}"

    def times(self, *factors: str) -> str:
        present = [factor for factor in factors if factor]
        return reduce(self.arithmetic.times.format, present) if present else "ONE"

    def add(self, target: str, value: str) -> None:
        if self.arithmetic.plus == "{} + {}":
            self.line(f"{target} += {value}")
        else:
            self.line(f"{target} = {self.arithmetic.plus.format(target, value)}")

    def atom(self, atom: str) -> str:
        if atom.startswith("@"):
            return atom[1:]
        if "[" in atom:
            return self._lookups.setdefault(atom, f"token{len(self._lookups)}")
        return f"{atom}_"

    def number(self, expression: Affine) -> str:
        return expression.render(self.atom)

    def flat(self, indices: Sequence[Affine], shape: Sequence[Affine]) -> str:
        """Return the row-major offset of an entry."""
        offset = "0"
        for index, size in zip(indices, shape, strict=True):
            stride = "" if offset == "0" else f"{_group(offset)} * {_group(self.number(size))} + "
            offset = stride + self.number(index)
        return offset

    def volume(self, shape: Sequence[Affine]) -> str:
        sizes = [
            self.number(each) if each.bare else f"max({self.number(each)}, 0)" for each in shape
        ]
        return " * ".join(sizes) or "1"

    def limits(self, variable: str, bounds: Sequence[Affine]) -> tuple[str, str]:
        """Return the start and the end of a variable's range."""
        starts: list[str] = []
        ends: list[str] = []
        for bound in bounds:
            factor, rest = bound.coefficient(variable), bound.without(variable)
            if abs(factor) > 1:
                quotient = f"({self.number(rest)}) // {abs(factor)}"
                (starts if factor > 0 else ends).append(
                    f"-({quotient})" if factor > 0 else f"{quotient} + 1"
                )
            elif factor > 0:
                starts.append(self.number(rest * -1))
            else:
                ends.append(self.number(rest + 1))
        return extreme("max", starts), extreme("min", ends)

    def view(self, view: st.View, part: str = "w") -> str:
        return f"{view.table}_{part}{self.plan.views.index(view)}"

    def label(self, item: Reference, cell: str) -> str:
        """Return where one label of a cell lies in its item's part of the chart."""
        if not item.labels:
            return cell
        return (
            f"{cell} * {item.name}_width + {self.flat(item.labels, self.scope[item.name].labels)}"
        )

    def cell(self, item: Reference) -> str:
        return self.flat(item.positions, self.scope[item.name].extents)

    def entry(self, rule: Rule, step: st.Multiply) -> tuple[str, str]:
        """Return the source of a factor's value, and of the place where its gradient goes."""
        factor = rule.body[step.factor]
        declared = self.scope[factor.name]
        if step.view is None and declared.kind == "item":
            at = self.label(factor, f"cell{step.factor}")
            return f"{factor.name}_in[{at}]", f"{factor.name}_out[{at}]"
        if step.view is None:
            at = self.flat(factor.labels, declared.labels)
            return f"{factor.name}_in[{at}]", f"{factor.name}_out[{at}]"
        axes = step.view.axes
        if step.slots:
            tokens = [rule.lookups[str(factor.labels[axis])] for axis in axes]
            shape = [self.scope[token.name].labels[0] for token in tokens]
            pair = self.flat([token.labels[0] for token in tokens], shape)
            at = f"slots{self.plan.slots.index(step.slots)}[{pair}]"
        elif declared.sparse:
            at = f"entry{step.factor}"
        else:
            at = self.flat([factor.labels[a] for a in axes], [declared.labels[a] for a in axes])
        return f"{self.view(step.view)}[{at}]", f"{self.view(step.view, 'g')}[{at}]"

    def control(self, step: st.Step, rule: Rule | None = None) -> list[str]:
        """Return the lines of a step that binds or tests, and computes no value."""
        if isinstance(step, st.Loop):
            start, end = self.limits(step.variable, step.bounds)
            return [f"for {self.atom(step.variable)} in range({start}, {end}):"]
        if isinstance(step, st.Let):
            return [f"{self.atom(step.variable)} = {self.number(step.value)}"]
        if isinstance(step, st.Guard):
            return [f"if {self.number(step.expression)} {step.comparison} 0:"]
        if isinstance(step, st.Read):
            at = self.flat(step.lookup.labels, self.scope[step.lookup.name].labels)
            return [f"{self.atom(step.atom)} = {step.lookup.name}_in[{at}]"]
        if isinstance(step, st.Entries):
            return self._sifted(step) if step.sieves else self._entries(step)
        if rule is None or not isinstance(step, st.Open | st.Live):
            return []
        name, cell, live = rule.body[step.factor].name, f"cell{step.factor}", f"live{step.factor}"
        if isinstance(step, st.Open):
            return [
                f"{cell} = {self.cell(rule.body[step.factor])}",
                f"if {name}_scale[{cell}] != EMPTY:",
            ]
        return [
            f"{live} = pointer({name}_live, {cell} * ({name}_width + 1))",
            f"for rank{step.factor} in range({live}[0]):",
            f"{self.atom(step.variable)} = {live}[rank{step.factor} + 1]",
        ]

    def _entries(self, step: st.Entries) -> list[str]:
        rows, entry = self.view(step.view, "rows"), f"entry{step.factor}"
        if step.key:
            low, high = (f"{rows}[{self.number(step.key[0] + shift)}]" for shift in (0, 1))
        else:
            first_axis = self.scope[step.view.table].labels[step.view.axes[0]]
            low, high = "0", f"{rows}[{self.number(first_axis)}]"
        if len(step.key) == 2:
            column = self.view(step.view, f"axis{step.view.axes[1]}x")
            keys = (self.number(step.key[1] + shift) for shift in (0, 1))
            low, high = (f"search({column}, {low}, {high}, {key})" for key in list(keys))
        return [f"for {entry} in range({low}, {high}):", *self._key_reads(step)]

    def _sifted(self, step: st.Entries) -> list[str]:
        word, passed = f"word{step.factor}", f"passed{step.factor}"
        names = [(self.sieve(sieve), place) for place, sieve in step.sieves]
        words = (f"{name}[cell{place} * {name}words + {word}]" for name, place in names)
        return [
            f"for {word} in range({names[0][0]}words):",
            f"{passed} = {' & '.join(words)}",
            f"while {passed}:",
            f"entry{step.factor} = {word} * WORD + lowest_bit({passed})",
            f"{passed} &= {passed} - 1",
            *self._key_reads(step),
        ]

    def _key_reads(self, step: st.Entries) -> list[str]:
        return [
            f"{self.atom(atom)} = {self.view(step.view, f'axis{axis}x')}[entry{step.factor}]"
            for axis, atom in step.binds.items()
        ]

    def sieve(self, sieve: st.Sieve) -> str:
        return f"sieve{self.plan.sieves.index(sieve)}"

    def function(self, decorator: str, signature: str) -> str:
        """Return the function, opened by the definitions of just those names that it uses."""
        needed = set(_NAME.findall("\n".join(self.lines)))
        prologue: list[str] = []
        for name, value in reversed(self._definitions()):
            if name in needed:
                needed.update(_NAME.findall(value))
                prologue.insert(0, f"    {name} = {value}")
        return "\n".join([f"@{decorator}", f"def {signature}:", *prologue, *self.lines, ""])

    def _definitions(self) -> list[tuple[str, str]]:
        plan = self.plan
        header = {entry: f"header[{column}]" for column, entry in enumerate(plan.header)}
        meta = {entry: f"meta[{place}]" for place, entry in enumerate(plan.meta)}
        found = [(f"{size}_", header[size]) for size in self.scope.sizes]
        found.append(("allowed", meta["range"]))
        for each in plan.arrays:
            pool = "ints" if each.kind == "input" else "given"
            found.append((f"{each.name}_in", f"pointer({pool}, {header[each]})"))
            found.append((f"{each.name}_out", f"pointer(givengradient, {header[each]})"))
        found += [(f"slots{n}", f"pointer(slots, {header[s]})") for n, s in enumerate(plan.slots)]
        for view in plan.views:
            found.append((self.view(view), f"pointer(weights, {meta[view]})"))
            found.append((self.view(view, "g"), f"pointer(gradient, {meta[view]})"))
            if self.scope[view.table].sparse:
                found.append((self.view(view, "rows"), f"pointer(index, {meta[view, 'rows']})"))
                for axis in view.axes:
                    found.append(
                        (self.view(view, f"axis{axis}x"), f"pointer(index, {meta[view, axis]})")
                    )
        for name in plan.cyclic:
            found.append((f"{name}_pairs", f"pointer(index, {meta[name, 'pairs']})"))
            found.append((f"{name}_factors", f"pointer(weights, {meta[name, 'weights']})"))
            found.append((f"{name}_updates", meta[name, "count"]))
        start = mark = "0"
        for item in (fill.item for fill in plan.fills):
            name = item.name
            found += [
                (f"{name}_width", self.volume(item.labels)),
                (f"{name}_cells", self.volume(item.extents)),
                (f"{name}_start", start),
                (f"{name}_mark", mark),
                (f"{name}_in", f"pointer(chart, {name}_start)"),
                (f"{name}_out", f"pointer(outer, {name}_start)"),
                (f"{name}_scale", f"pointer(marks, {name}_mark)"),
                (f"{name}_live", f"pointer(marks, {name}_mark + {name}_cells)"),
            ]
            start = f"{name}_start + {name}_cells * {name}_width"
            mark = f"{name}_mark + {name}_cells" + f" * ({name}_width + 2)" * (name in plan.listed)
        for sieve in plan.sieves:
            name = self.sieve(sieve)
            found += [
                (f"{name}words", meta[sieve, "words"]),
                (f"{name}rows", f"pointer(index, {meta[sieve, 'rows']})"),
                (f"{name}bits", f"pointer(index, {meta[sieve, 'bits']})"),
                (f"{name}start", mark),
                (name, f"pointer(marks, {name}start)"),
            ]
            mark = f"{name}start + {sieve.item}_cells * {name}words"
        return [*found, ("chartsize", start)]


_NAME = re.compile(r"[A-Za-z_]\w*")


def _group(text: str) -> str:
    return f"({text})" if " " in text else text


def extreme(function: str, choices: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(choices))
    return distinct[0] if len(distinct) == 1 else f"{function}({', '.join(distinct)})"
