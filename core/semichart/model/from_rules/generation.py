"""New examples from a rules file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from semichart.errors import UnsupportedError
from semichart.estimators.families.densities import DensityFamily
from semichart.inference import Engine
from semichart.model.from_rules.fields import Field, Fields
from semichart.rules import Corpus, Derivation
from semichart.tables import Vocabulary

Lengths = Mapping[str, int]

_PROBED = 30  # lengths, whose total weight shows whether the rules say where an example ends


def generate_symbols(
    engine: Engine,
    fields: Sequence[Field],
    vocabularies: Mapping[str, Vocabulary],
    lengths: Sequence[Lengths],
    count: int,
    rng: np.random.Generator,
) -> list[tuple[Fields, Derivation]]:
    """Draw sequences. If the rules take their lengths as given, those come from `lengths`."""
    names = [field.name for field in fields]
    if _models_length(engine, names, lengths):
        longest = max(sum(each.values()) for each in lengths)
        drawn = engine.generate(names, count, max_length=2 * longest, seed=rng)
    else:
        drawn = []
        for at, wanted in Counter(rng.integers(len(lengths), size=count).tolist()).items():
            drawn += engine.generate(names, wanted, given=lengths[at], seed=rng)
        drawn = [drawn[at] for at in rng.permutation(count)]
    return [
        ({each.name: vocabularies[each.domain].decode(ids[each.name]) for each in fields}, found)
        for ids, found in drawn
    ]


def _models_length(engine: Engine, names: Sequence[str], lengths: Sequence[Lengths]) -> bool:
    """Whether examples of different lengths together seem to weigh no more than one."""
    sizes = list(lengths[0])
    reach = min(max(max(each.values(), default=0) for each in lengths), _PROBED)
    tried = {(length,) * len(sizes) for length in range(max(reach, 2) + 1)}
    tried |= {tuple(each[size] for size in sizes) for each in lengths}
    columns = dict(zip(sizes, np.array(sorted(tried)).T, strict=True))
    corpus = Corpus.packed(engine.program._summing_over(names), columns, {})
    return bool(np.logaddexp.reduce(engine.log_z(corpus)) < 1e-6)


def generate_observations(
    engine: Engine,
    family: DensityFamily,
    lengths: Sequence[Lengths],
    count: int,
    rng: np.random.Generator,
) -> Iterator[tuple[Fields, Derivation]]:
    """Draw derivations with every density at one, and then an observation from each state."""
    rows = engine.program.scope[family.table].labels[0]
    chosen = [rows.evaluate(lengths[at]) for at in rng.integers(len(lengths), size=count)]
    examples = [{family.table: np.zeros((length, family.shape[0]))} for length in chosen]
    for length, derivation in zip(chosen, engine.sample(examples, seed=rng), strict=True):
        if derivation is None:
            raise UnsupportedError(f"the model gives no example the length {length}")
        uses = derivation.uses(family.table)
        uses = uses[np.argsort(uses[:, 0])]
        if not np.array_equal(uses[:, 0], np.arange(length)):
            raise UnsupportedError(f"a derivation does not read each row of `{family.table}` once")
        yield {family.table: family.density.draw(family.parameters, uses[:, 1], rng)}, derivation
