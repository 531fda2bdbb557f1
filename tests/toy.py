"""A small model for testing core without any bundled plugin."""

from typing import ClassVar

import attrs
import numpy as np

import semichart as sc
from tests.programs import PROGRAMS

LINES = ["a b a b", "b a c", "a a b c", "c", "b b a c a", "a c"]


@attrs.define(kw_only=True, eq=False, slots=False)
class Toy(sc.ChartModel):
    """Hidden states for the words of a line. `word=1` fixes a state."""

    states: int = sc.option(2, "hidden states", least=1)
    constrained: bool = sc.option(False, "obey the states in the input", reusable=True)
    program = PROGRAMS["hmm"]
    examples: ClassVar = LINES

    def initialise(self, examples, training):
        words = sc.Vocabulary(word.split("=")[0] for example in examples for word in example)
        self.vocabularies["Word"], k = words, self.states
        shapes = {"start": k, "move": (k, k), "stop": k, "emit": (k, len(words))}
        counts = {name: 0.1 + training.rng.random(shape) for name, shape in shapes.items()}
        return sc.relative_frequency(self.program, counts)

    def encode(self, example):
        return {"word": self.vocabularies["Word"].encode(word.split("=")[0] for word in example)}

    def constraints(self, example):
        known = [word.partition("=")[2] for word in example]
        mask = [[state in ("", str(each)) for each in range(self.states)] for state in known]
        return {"alpha": np.array(mask)} if any(known) else {}

    def decode(self, example, derivation):
        return derivation.uses("alpha")[::-1, 1].tolist()

    def write(self, example, analysis):
        return " ".join(f"{word}/{state}" for word, state in zip(example, analysis, strict=True))

    def assemble(self, inputs):
        return self.vocabularies["Word"].decode(inputs["word"])


@sc.hookimpl
def semichart_models():
    return {"toy": Toy}


def register():
    if "toy" not in sc.installed().origins("models"):
        import tests.toy

        sc.installed().register(tests.toy, "tests.toy")


if __name__ == "__main__":
    from semichart.cli import main

    register()
    raise SystemExit(main())
