"""New examples from a generative program, by summing over its inputs in place of reading them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import UnsupportedError
from semichart.rules import Corpus, Derivation, Derivations, Example, Program


class _Sampler(Protocol):
    program: Program

    def log_z(self, examples: Corpus) -> Floats: ...

    def sample(self, examples: Corpus, count: int, seed: np.random.Generator) -> Derivations: ...


def generate(
    engine: _Sampler,
    inputs: Sequence[str],
    count: int,
    given: Example,
    max_length: int,
    rng: np.random.Generator,
) -> list[tuple[dict[str, Array], Derivation]]:
    program = engine.program
    summed = program._summing_over(inputs)
    lengths = {name: program._scope[name].labels[0] for name in inputs}
    open_sizes = sorted({size for each in lengths.values() for size in each.atoms} - set(given))
    # One example with the inputs left empty reveals the sizes of all the rest.
    fixed = {name: value for name, value in given.items() if name not in program._scope.sizes}
    blank = Corpus(program, [{**dict.fromkeys(inputs, ()), **_declared(program, given), **fixed}])
    arrays = {name: values for name, values in blank._arrays.items() if name not in inputs}
    sizes = {name: int(size[0]) for name, size in blank._sizes.items()}
    sizes |= {name: int(np.asarray(given[name])) for name in given if name not in fixed}

    def shapes() -> Iterator[Corpus]:
        for total in range(max_length + 1 if open_sizes else 1):
            for choice in itertools.product(range(total + 1), repeat=len(open_sizes)):
                if sum(choice) == total:
                    chosen = dict(zip(open_sizes, choice, strict=True))
                    yield Corpus.packed(summed, sizes | chosen, arrays)

    drawn = []
    for corpus, wanted in _draw_shapes(engine, shapes(), count, rng):
        for derivation in engine.sample(corpus, wanted, rng):
            assert derivation is not None
            original = Derivation(
                program, _steps_for(program, summed, derivation), derivation.log_weight
            )
            size = corpus._example(0)[0]
            example = {name: _read(original, name, lengths[name].evaluate(size)) for name in inputs}
            drawn.append((example, original))
    return [drawn[number] for number in rng.permutation(len(drawn))]


def _declared(program: Program, given: Example) -> Example:
    return {name: value for name, value in given.items() if name in program._scope.declared}


def _draw_shapes(
    engine: _Sampler, shapes: Iterator[Corpus], count: int, rng: np.random.Generator
) -> list[tuple[Corpus, int]]:
    """Share the draws out by total weight, which is worked out only as far as they reach."""
    draws = rng.random(count)
    seen: list[Corpus] = []
    log_mass: list[float] = []
    for corpus in shapes:
        seen.append(corpus)
        log_mass.append(float(engine.log_z(corpus)[0]))
        if np.exp(np.logaddexp.reduce(log_mass)) > draws.max(initial=0):
            break
    total = np.logaddexp.reduce(log_mass)
    if total == -np.inf:
        raise UnsupportedError("the model generates nothing within the length limit")
    if total > 1e-6 and len(seen) > 1:
        raise UnsupportedError("the weights of all lengths sum to more than one; fix a length")
    reached = np.exp(np.logaddexp.accumulate(log_mass))
    chosen = np.searchsorted(reached, draws, side="right")
    # Draws that fall beyond the limit are drawn again below it.
    beyond = chosen == len(seen)
    chosen[beyond] = rng.choice(len(seen), beyond.sum(), p=np.exp(log_mass - total))
    wanted = np.bincount(chosen, minlength=len(seen)).tolist()
    return [(corpus, number) for corpus, number in zip(seen, wanted, strict=True) if number]


def _steps_for(program: Program, summed: Program, derivation: Derivation) -> Array:
    """Put the columns back in the order of the original rules."""
    steps = derivation._steps.copy()
    for number, (ours, theirs) in enumerate(zip(program._rules, summed._rules, strict=True)):
        rows = np.flatnonzero(steps[:, 0] == number)
        for column, atom in enumerate(ours.columns, 1):
            steps[rows, column] = derivation._steps[rows, 1 + theirs.columns.index(atom)]
    return steps


def _read(derivation: Derivation, name: str, length: int) -> Array:
    """Return the tokens that a derivation reads from one input."""
    read: list[tuple[int, int]] = []
    for number, *values in derivation._steps.tolist():
        rule = derivation._program._rules[number]
        binding = dict(zip(rule.columns, values, strict=False))
        lookups = ((atom, each) for atom, each in rule.lookups.items() if each.name == name)
        read += [(lookup.labels[0].evaluate(binding), binding[atom]) for atom, lookup in lookups]
    read.sort()
    if [position for position, _ in read] != list(range(length)):
        raise UnsupportedError(f"a derivation does not read each position of `{name}` exactly once")
    return np.array([token for _, token in read], dtype=np.int32)
