"""The loop over the examples.

Scaled arithmetic can lose small values, and the processor says when it has. The inside pass is then
run again with a floor added to every value. The two totals bracket the true one, so an example on
which they agree has lost nothing that matters. Any other gets NaN, for a wider arithmetic to redo.
"""

import math

from semichart.compiler.emit.llvm import STOP
from semichart.compiler.loops import language as ir
from semichart.compiler.loops.arithmetic import FAULT, LN2, Count, Custom, Max
from semichart.compiler.loops.code import Code
from semichart.compiler.loops.language import Array, Expr
from semichart.compiler.loops.tangent import Tangent
from semichart.compiler.nests.memory import EXAMPLES, Memory
from semichart.compiler.passes.inside import GOALS
from semichart.compiler.passes.outside import SEEDS
from semichart.compiler.passes.recovery import LOST, NO_ROOM, STATE
from semichart.compiler.passes.scales import RANGES

TOTALS, PROGRESS = Array("totals", "double"), Array("progress", "int")
"""Each example's result; and the group that `run` has reached, and how many were bracketed."""

FINISHED, SHORT_OF_MEMORY, SHORT_OF_STEPS, STOPPED = range(4)

_AGREEMENT = {"double": 1e-13, "single": 1e-6}
_PLAIN, _RAISED = 0, 1


def _call(name: str, *operands: Expr | int) -> Expr:
    return ir.apply("call", *operands, type="int", value=name)


class Driver:
    def __init__(self, memory: Memory) -> None:
        self.recipe, self.arithmetic = memory.recipe, memory.recipe.arithmetic
        self.code = Code(memory.names)
        self.has_rows = any(each.item.rank > 1 for each in memory.plan.storage.values())

    def functions(self) -> list[ir.Function]:
        """Return `run`, and `launch`, which calls it with tiny results flushed to zero."""
        begin, end = ir.variable("begin", "int"), ir.variable("end", "int")
        self._run(begin, end)
        run = ir.Function(
            "run", "Answer the examples from `begin` to `end`.", (begin, end), self.code.body
        )
        code = Code(self.code.names)
        setting = code.let("setting", ir.apply("flush_to_zero", ir.lift(self.arithmetic.is_scaled)))
        outcome = code.let("outcome", _call("run", begin, end))
        code.add(ir.Do(ir.apply("flush_to_zero", setting)))
        code.returns(outcome)
        return [
            run,
            ir.Function("launch", "Set the processor up, and run.", (begin, end), code.body),
        ]

    def _run(self, begin: Expr, end: Expr) -> None:
        code, lanes = self.code, self.recipe.lanes
        lost = code.mutable("lost", ir.variable("lossy", "int") if self.arithmetic.is_scaled else 0)
        wary = code.mutable("wary", 0)
        with code.loop("group", begin, end, step=lanes) as group:
            code.store(PROGRESS, 0, group)
            for name in ("pack_rows", "prepare") if self.has_rows else ("prepare",):
                with code.when(_call(name, group).equals(0)):
                    code.returns(SHORT_OF_MEMORY)
            with code.when(ir.variable("only_measuring", "int").equals(0)):
                self._inside(group, lost, wary, is_first=group.equals(begin))
                self._answer(group, lost)
        code.returns(FINISHED)

    def _answer(self, group: Expr, lost: Expr) -> None:
        code, lanes, task = self.code, self.recipe.lanes, self.recipe.task
        with code.when(Array(STOP, "int")[0].differs(0)):
            code.returns(STOPPED)
        wanted = code.mutable("wanted", 0.0, "double")
        written = code.let("written", STATE[0]) if task in ("best", "sample") else ir.lift(0)
        if task in ("counts", "marginals"):
            for number in range(lanes):
                code.store(SEEDS, number, 0)
        distinct = code.mutable("distinct", 1)  # The rest of the group repeats the last of them.
        with code.loop("lane", 1, lanes) as lane:
            is_new = EXAMPLES[group + lane].differs(EXAMPLES[group + lane - 1])
            code.assign(distinct, distinct + is_new.to("int"))
        with code.loop("lane", 0, distinct) as lane:
            example = code.let("example", EXAMPLES[group + lane])
            total = code.let("total", self._total(example, lane, lost))
            code.store(TOTALS, example, total)
            if task not in ("total", "edges"):
                with code.when(total > -math.inf):
                    if task in ("counts", "marginals"):
                        count = code.let(
                            "count", Array("occurrences", "double", constant=True)[example]
                        )
                        code.store(SEEDS, lane, count)
                        code.assign(wanted, count, "max")
                    else:
                        self._derive(group, lane, example, total, written)
        if task in ("counts", "marginals"):
            with code.when(wanted > 0):
                code.add(ir.Do(_call("outside", group)))

    def _inside(self, group: Expr, lost: Expr, wary: Expr, *, is_first: Expr) -> None:
        """Fill the chart. Set `lost` if some value underflowed; the upper bound is then known.

        Reading the processor's flag takes as long as a tiny chart does. So until the run has seen
        an underflow and become `wary`, it risks a false alarm from the last example's outside pass.
        """
        code = self.code
        plain = ir.Do(_call("inside", group, ir.lift(0, "double"), _PLAIN))
        if not self.arithmetic.is_scaled:
            code.add(plain)
            return
        floor = ir.lift(2.0 ** RANGES[self.arithmetic.type].floor, "double")
        raised = ir.Do(_call("inside", group, floor, _RAISED))
        flag = ir.variable("underflow", "int")
        # One example's underflow foretells the next's, and the plain chart must be filled last.
        is_bounded = code.let("bounded", lost.differs(0))
        with code.when(is_bounded):
            code.add(raised)
        test_flag = ir.apply("external", flag, value="test_flags")  # a call, made at each use
        with code.when(is_first | wary.differs(0)), code.when(test_flag.differs(0)):
            code.add(ir.Do(ir.apply("external", flag, value="clear_flags")))
        code.add(plain)
        code.assign(lost, test_flag | ir.variable("lossy", "int"))
        with code.when(lost.differs(0)):
            code.assign(wary, 1)
            code.store(PROGRESS, 1, 1, "add")
            with code.when(~is_bounded):
                code.add(raised)
                if self.recipe.task != "total":
                    code.add(plain)

    def _total(self, example: Expr, lane: Expr, lost: Expr) -> Expr:
        """Return an example's result, or NaN if it cannot be trusted."""
        code, arithmetic = self.code, self.arithmetic

        def goal(run: int) -> list[Expr]:
            parts = enumerate(("mantissa", "exponent", "tangent", "failed"), 4 * run)
            return [code.let(name, GOALS[at * self.recipe.lanes + lane]) for at, name in parts]

        mantissa, exponent, tangent, failed = goal(_PLAIN)
        is_sound = code.mutable("sound", failed.equals(0))
        if isinstance(arithmetic, Max):
            return ir.select(is_sound & (mantissa < math.inf), mantissa, math.nan)
        if isinstance(arithmetic, Count | Custom):
            return ir.select(is_sound, mantissa, math.nan)
        code.assign(is_sound, is_sound & (mantissa < math.inf) & (exponent < FAULT / 2))
        if arithmetic.is_scaled:
            with code.when(lost.differs(0)):
                upper, upper_exponent, _, upper_failed = goal(_RAISED)
                bound = ir.apply("ldexp", upper, upper_exponent - exponent)
                agree = (mantissa > 0) & (bound <= mantissa * (1 + _AGREEMENT[arithmetic.type]))
                code.assign(is_sound, is_sound & agree & upper_failed.equals(0))
        # On one number, the C library's logarithm is much quicker than that for vectors.
        logarithm = code.let("logarithm", ir.apply("external", mantissa, value="scalar_log"))
        if isinstance(arithmetic, Tangent):
            tangent = tangent + logarithm if arithmetic.entropy else tangent
            code.store(Array("tangents", "double"), example, ir.select(mantissa > 0, tangent, 0))
        return ir.select(is_sound, logarithm + exponent * LN2, math.nan)

    def _derive(self, group: Expr, lane: Expr, example: Expr, total: Expr, written: Expr) -> None:
        code, repeats = self.code, ir.variable("repeats", "int")
        code.store(Array("first_steps", "int"), example, STATE[0])
        if self.recipe.task == "sample":
            code.store(STATE, 1, Array("seeds", "int")[example])
        with code.loop("repeat", 0, repeats) as repeat:
            length = code.let("length", _call("derive", group, lane))
            with code.when(length.equals(NO_ROOM)):
                code.store(STATE, 0, written)
                code.returns(SHORT_OF_STEPS)
            with code.when(length.equals(LOST)):
                code.store(TOTALS, example, math.nan)
            weight = (
                total + Array("log_chance", "double")[0] if self.recipe.task == "sample" else total
            )
            code.store(
                Array("lengths", "int"), example * repeats + repeat, ir.extreme("max", [length, 0])
            )
            code.store(Array("log_weights", "double"), example * repeats + repeat, weight)
