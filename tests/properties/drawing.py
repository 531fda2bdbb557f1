"""Random programs of each shape in `shapes.py`, with weights and a ragged batch for each."""

import random
import re
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from semichart import Program, RuleError, Sparse
from tests.properties.shapes import CYCLIC, SHAPES

__all__ = ["CYCLIC", "SHAPES", "Case", "cases", "draw_case"]

ALWAYS = "input w[n]: V\ninput u[m]: V\nparam dw[K, V]\nparam lasts[K, D]"
DECLARATIONS = [
    "input tag[n]: K",
    "input piece[n, longest]: V",
    "input src[arcs]: n + 1",
    "input mid[arcs]: n + 1",
    "input dst[arcs]: n + 1",
    "param d1[K]",
    "param d2[K, K]",
    "param log d3[K, K, K]",
    "param rule[K, K, K]",
    "param up[K, R]",
    "param log down[R, K]",
    "param side[R, K]",
    "param sparse s2[K, K]",
    "param sparse s3[K, K, K]",
    "param sparse sw[K, V]",
    "param sparse pair[V, V]",
    "param loop[K, K]",
    "param sparse sparse_loop[K, K]",
    "param shape[K]",
    "param log tilt[K]",
    "param real mean[K]",
    "given g1[n + 1]",
    "given log g2[n + 1, K]",
    "given log grid[n + 1, m + 1]",
    "given log arc[arcs]",
    "given faint[n + 1]",
    "given real series[n]",
]
ON_CYCLES = {"loop", "sparse_loop", "faint"}  # These stay small, so that sums converge.
IN_FORMULAS = {"shape", "tilt"}  # These stay moderate, so that formulas do not overflow.
LABEL_FACTORS = ["d1[_]", "d2[_, _]", "d3[_, _, _]", "s2[_, _]", "s3[_, _, _]"]
POSITION_FACTORS = ["dw[_, w[@]]", "sw[_, w[@]]", "g1[@]", "g2[@, _]", "0.5", "(1 / (@ + 2))"]
REGIMES = ("plain", "plain", "zeros", "ties", "wide", "forbidding")


class Case(NamedTuple):
    program: Program
    weights: dict
    examples: list

    def __repr__(self):
        return f"Case of\n{self.program.text}\nweights={self.weights!r}\nexamples={self.examples!r}"


class Draft:
    """A program being written, and what its shape asks of the data."""

    def __init__(self, rng, longest):
        self._rng, self._lines = rng, []
        self.longest, self.domains, self.blocks = longest, {}, False
        self.labels = self.pick("", "; K")  # for items that may as well have none

    def pick(self, *choices):
        return self._rng.choice(choices)

    def some(self, *choices):
        return [each for each in choices if self.pick(False, True)]

    def add(self, *lines):
        """Add statements as they are, but for their drawn labels."""
        for line in lines:
            self._lines.append(self._labelled(line))

    def rule(self, line, condition="", at=""):
        """Add a rule with some more factors, which may read the position `at`."""
        factors = LABEL_FACTORS + (POSITION_FACTORS if at else [])
        for _ in range(self.pick(0, 1, 1, 2)):
            line += " * " + self.pick(*factors).replace("@", at)
        self.add(f"{line} if {condition}" if condition else line)

    def _labelled(self, line):
        if not self.labels:
            for item in re.findall(r"item (\w+)\[[^;\n]*\]", "\n".join(self._lines)):
                line = re.sub(rf"\b({item}\[[^;]*); _\]", r"\1]", line)
        line = re.sub(r"\b_\b", lambda _: self.pick(*"xxxxyyyzz0", "y+1"), line)
        head, _, rest = line.partition(" += ")
        body, _, condition = rest.partition(" if ")
        for label in re.findall(r"; ([xyz])\b", head) if body not in ("", "1") else ():
            if not re.search(rf"\b{label}\b", body):
                body += f" * d1[{label}]"
                line = f"{head} += {body} if {condition}" if condition else f"{head} += {body}"
        return line

    def program(self):
        """Return the program, less any rule that its drawn ranges leave nowhere to apply."""
        while True:
            text = self._text()
            try:
                return Program(text)
            except RuleError as error:
                if "can never apply" not in error.message:
                    raise
                self._lines.remove(text.split("\n")[int(error.where.split(":")[1]) - 1])

    def _text(self):
        rules = "\n".join(self._lines)
        used = set(re.findall(r"(\w+)\[", rules))
        needed = [each for each in DECLARATIONS if re.search(r"(\w+)\[", each)[1] in used]
        return "\n".join([ALWAYS, *needed, rules])


def cases(shape=None, **options):
    """Return a strategy for `draw_case`, of one shape or of any."""
    names = st.just(shape) if shape else st.sampled_from(sorted(SHAPES))
    return st.builds(
        lambda name, seed: draw_case(name, seed, **options), names, st.integers(0, 2**32)
    )


def draw_case(shape, seed, longest=4, labels=3, examples=3):
    """Return a program with weights under which its sums converge, and examples of ragged sizes.

    Sizes go up to about `longest`, and from zero; domains have up to `labels` ids.
    """
    draft = Draft(random.Random(seed), longest)
    SHAPES[shape](draft)
    program, rng = draft.program(), np.random.default_rng(seed)
    scope, regime = program.scope, draft.pick(*REGIMES)
    domains = {size: draft.pick(1, *range(2, labels + 1), labels) for size in "KVDR"}
    domains |= draft.domains | {"Max_n": draft.longest, "Max_m": draft.longest}
    for division in scope.divisions:
        domains[division.whole] = sum(domains[each] for each in division.parts) + 1 - division.exact
    blocks = rng.integers(1, max(domains["K"], 2)) if draft.blocks else 0

    def table(declared, sizes):
        lengths = [max(size.evaluate(sizes), 0) for size in declared.labels]
        return _table(rng, declared, lengths, regime, blocks)

    weights = {each.name: table(each, domains) for each in scope.of_kind("param")}
    drawn = []
    for number in range(examples):
        n = int(rng.integers(0 if number else draft.longest - 1, draft.longest + 1))
        m = int(np.clip(n + draft.pick(0, 0, 1, -1, -n), 0, draft.longest))
        sizes = domains | {"n": n, "m": m, "arcs": draft.pick(0, n, 3 * n, 3 * n), "longest": 2}
        example = {each.name: table(each, sizes) for each in scope.of_kind("given")}
        for each in scope.of_kind("input"):
            lengths = [size.evaluate(sizes) for size in each.labels]
            example[each.name] = rng.integers(each.limit.evaluate(sizes), size=lengths)
        if draft.pick(*[False] * 9, True):
            lengths = [max(size.evaluate(sizes), 0) for size in scope["a"].extents]
            example["a"] = rng.random(lengths) < 0.85
        drawn.append(example)
    return Case(program, weights, [drawn[at] for at in rng.permutation(examples)])


def _table(rng, declared, shape, regime, blocks):
    if declared.real:
        return rng.normal(size=shape)
    scores = np.log(rng.choice([0.5, 1], shape) if regime == "ties" else rng.uniform(0.1, 1, shape))
    if declared.name in ON_CYCLES:
        scores -= np.log(4 * shape[-1]) if len(shape) == 2 else 0
    elif declared.name in IN_FORMULAS:
        return scores if declared.log else np.exp(scores)
    elif regime == "wide":
        scores += rng.uniform(-1, 1, shape) * (900 if declared.log else 400)
    elif regime == "forbidding":
        scores -= (rng.random(shape) < 0.3) * (10_000 if declared.log else 650)
    missing = 0.3 if declared.sparse or regime == "zeros" else 0
    scores[rng.random(shape) < missing] = -np.inf
    if blocks:
        # Labels are of two kinds, and some combinations of kinds are ruled out.
        axes = zip(declared.labels, shape, strict=True)
        kinds = [(np.arange(length) >= blocks) * int(str(size) == "K") for size, length in axes]
        allowed = rng.random((2,) * len(shape)) < 0.6
        allowed[(0,) * len(shape)] = True
        scores[~allowed[np.ix_(*kinds)]] = -np.inf
    if declared.log:
        return scores
    return Sparse.from_dense(np.exp(scores)) if declared.sparse else np.exp(scores)
