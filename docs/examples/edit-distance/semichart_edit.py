import attrs
import numpy as np

import semichart as sc

RULES = """
input x[n]: Letter
input y[m]: Letter
param swap[-> Letter, Letter] | drop[-> Letter] | add[-> Letter] | end[->]
item cell[0 <= i <= n, 0 <= j <= m]
cell[0, 0] += 1
swap: cell[i+1, j+1] += cell[i, j] * swap[x[i], y[j]]
drop: cell[i+1, j] += cell[i, j] * drop[x[i]]
add: cell[i, j+1] += cell[i, j] * add[y[j]]
goal += cell[n, m] * end
"""


@attrs.define(kw_only=True, slots=False)
class EditDistance(sc.ChartModel):
    """Stochastic edit distance (Ristad and Yianilos 1998) between the two words of a line."""

    copy_bias: float = sc.option(5.0, "how much likelier copying starts out", least=0)
    program = sc.Program(RULES)
    examples = ("colour color", "odour odor", "centre center", "metre meter")

    def initialise(self, examples, training):
        letters = sc.Vocabulary(["<new>", *"".join(map("".join, examples))])
        self.vocabularies["Letter"], ones = letters, np.ones(len(letters))
        swap = 1 + self.copy_bias * np.diag(ones)
        counts = {"swap": swap, "drop": ones, "add": ones, "end": np.array(swap.sum() / 5)}
        return sc.relative_frequency(self.program, counts)

    def encode(self, example):
        if len(example) not in (0, 2):
            raise sc.InputError(f"found {len(example)} words; write two on each line")
        words = ("" if word == "-" else word for word in example or "--")  # - is the empty word
        x, y = (self.vocabularies["Letter"].encode(word, unknown=0) for word in words)
        return {"x": x, "y": y}

    def decode(self, example, derivation):
        steps = [at for rule, at in derivation if rule in ("swap", "drop", "add")][::-1]
        old = [example[0][at["i"]] if "x[i]" in at else "" for at in steps]
        new = [example[1][at["j"]] if "y[j]" in at else "" for at in steps]
        return list(zip(old, new, strict=True))

    def write(self, example, analysis):
        return " ".join(old if old == new else f"{old}>{new}" for old, new in analysis)

    def assemble(self, inputs):
        return ["".join(self.vocabularies["Letter"].decode(inputs[name])) or "-" for name in "xy"]

    def write_generated(self, example, analysis):
        return " ".join(example)


@sc.hookimpl
def semichart_models():
    return {"edit": EditDistance}
