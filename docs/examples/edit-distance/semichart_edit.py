import attrs
import numpy as np

import semichart as sc

RULES = """
input x[n]: Letter
input y[m]: Letter
param swap[-> Letter, Letter] | drop[-> Letter] | add[-> Letter] | end[->]
item cell[0 <= i <= n, 0 <= j <= m]

cell[0, 0]           += 1
swap: cell[i+1, j+1] += cell[i, j] * swap[x[i], y[j]]
drop: cell[i+1, j]   += cell[i, j] * drop[x[i]]
add:  cell[i, j+1]   += cell[i, j] * add[y[j]]
goal                 += cell[n, m] * end
"""
EMPTY = "-"  # how a word with no letters is written


@attrs.define(kw_only=True, slots=False)
class EditDistance(sc.ChartModel):
    """Stochastic edit distance (Ristad and Yianilos 1998) between the two words of a line."""

    copy_bias: float = sc.option(5.0, "how much likelier copying starts out", least=0)

    program = sc.Program(RULES)
    examples = ("colour color", "odour odor", "centre center", "metre meter")  # for `check`

    def initialise(self, examples, training):
        seen = [letter for words in examples for word in words for letter in word]
        letters = sc.Vocabulary(["<new>", *seen])
        self.vocabularies["Letter"] = letters
        ones = np.ones(len(letters))
        swap = 1 + self.copy_bias * np.diag(ones)
        counts = {"swap": swap, "drop": ones, "add": ones, "end": np.array(swap.sum() / 5)}
        return sc.relative_frequency(self.program, counts)

    def encode(self, example):
        if not example:
            return {"x": [], "y": []}
        if len(example) != 2:
            raise sc.InputError(f"found {len(example)} words; write two on each line")
        old, new = ("" if word == EMPTY else word for word in example)
        letters = self.vocabularies["Letter"]
        return {"x": letters.encode(old, unknown=0), "y": letters.encode(new, unknown=0)}

    def decode(self, example, derivation):
        edits = []
        for rule, at in derivation:
            if rule == "swap":
                edits.append((example[0][at["i"]], example[1][at["j"]]))
            elif rule == "drop":
                edits.append((example[0][at["i"]], ""))
            elif rule == "add":
                edits.append(("", example[1][at["j"]]))
        return edits[::-1]

    def write(self, example, analysis):
        return " ".join(old if old == new else f"{old}>{new}" for old, new in analysis)

    def assemble(self, inputs):
        letters = self.vocabularies["Letter"]
        return ["".join(letters.decode(inputs[name])) or EMPTY for name in ("x", "y")]

    def write_generated(self, example, analysis):
        return " ".join(example)


@attrs.frozen(kw_only=True)
class DiscountedEM:
    """EM that takes a fixed amount off each expected count, which makes the tables sparse."""

    count_discount: float = sc.option(0.1, "what each expected count loses", least=0)

    needs = "expected counts"

    def fit(self, problem, training):
        problem.require(self.needs)

        def step(weights, iteration):
            counts = problem.expected_counts(weights)
            kept = {
                name: np.maximum(values - self.count_discount, 0)
                for name, values in problem.pooled(counts).items()
            }
            return problem.maximise(kept, weights, counts), problem.objective(counts.log_weights)

        return training.iterate("discounted EM", problem.start, step, limit=20, converges=False)


@sc.hookimpl
def semichart_models():
    return {"edit": EditDistance}


@sc.hookimpl
def semichart_estimators():
    return {"discounted-em": DiscountedEM}
