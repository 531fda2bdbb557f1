"""The basic queries, answered a shard at a time, here or on a cluster, and merged in order."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from semichart.arrays import Array, Floats, Ints, offsets
from semichart.compiler.runtime.calls import ChartTooLargeError
from semichart.execution import cut
from semichart.execution.cluster import Cluster, Resident
from semichart.inference.by_compiler import ByCompiler
from semichart.inference.by_forest import ByForest
from semichart.inference.counts import Counts, add_counts
from semichart.inference.covariances import Covariances
from semichart.inference.kernels import Kernels
from semichart.rules import Corpus, Derivation, Derivations, Program
from semichart.rules.shards import Shards
from semichart.semirings import Semiring
from semichart.tables import Table, Vocabulary

Backend: TypeAlias = Literal["compiled", "forest", "python"]
Precision: TypeAlias = Literal["double", "single"]


class Setting(NamedTuple):
    """All that answering needs, besides the examples."""

    weights: Mapping[str, Table]
    domains: Mapping[str, int]
    vocabularies: Mapping[str, Vocabulary]
    backend: Backend
    threads: int
    precision: Precision
    made: dict[Program, ByForest]

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave the back ends out of a copy: they hold machine code and raw addresses."""
        return Setting, tuple(self._replace(made={}))

    def backend_for(self, corpus: Corpus) -> ByForest:
        corpus._check_against(self.domains)
        return self._backend(corpus.program)

    def kernels_for(self, program: Program) -> Kernels:
        """Return what compiles a program, even if this setting is to use the forest."""
        is_forest = self.backend == "forest"
        backend = (self._replace(backend="python", made={}) if is_forest else self)._backend(
            program
        )
        assert isinstance(backend, ByCompiler)
        return backend.kernels

    def _backend(self, program: Program) -> ByForest:
        if program not in self.made:
            arguments = program, self.weights, self.domains, self.vocabularies
            self.made[program] = (
                ByForest(*arguments)
                if self.backend == "forest"
                else ByCompiler(
                    *arguments,
                    compiled=self.backend != "python",
                    threads=self.threads,
                    precision=self.precision,
                )
            )
        return self.made[program]


def _answer(setting: Setting, corpus: Corpus, query: tuple[str, dict[str, Any]]) -> Any:
    return getattr(setting.backend_for(corpus), query[0])(corpus, **query[1])


class ByParts(ByForest):
    def __init__(self, program: Program, setting: Setting, cluster: Cluster | None) -> None:
        super().__init__(program, setting.weights, setting.domains, setting.vocabularies)
        self._setting, self._cluster = setting, cluster

    def _shards(self, corpus: Corpus) -> tuple[Ints, list[Resident]]:
        """Return where the shards begin, and the shards, which are kept for the next query."""
        contents: list[object] = [] if isinstance(corpus, Shards) else list(corpus._arrays.values())
        contents += [corpus.program, corpus.counts]
        known, *shards = corpus._cache.get("shards", [[]])
        if len(known) != len(contents) or any(
            a is not b for a, b in zip(known, contents, strict=True)
        ):
            if isinstance(corpus, Shards):
                fetches = [partial(corpus._kept.__getitem__, n) for n in range(len(corpus._kept))]
                bounds = corpus._bounds
            else:
                # A guess: linear for a chain, cubic for spans, or as large as the given tables.
                items = corpus.program._scope.of_kind("item")
                degree = 2 * max(len(item.positions) for item in items) - 1
                sizes = sum(map(np.diff, corpus._starts.values()), np.ones(len(corpus)))
                work = sizes ** (1 if corpus.program._scope.of_kind("given") else max(degree, 1))
                runs = cut(
                    np.arange(len(corpus)), work, self._cluster.slots if self._cluster else 1
                )
                fetches = [partial(corpus.select, run) for run in runs]
                bounds = offsets(np.array(list(map(len, runs))))
            shards = [bounds, list(map(Resident, fetches))]
            corpus._cache["shards"] = [contents, *shards]
        return shards[0], shards[1]

    def _each(
        self, corpus: Corpus, name: str, seeds: Ints | None = None, **arguments: Any
    ) -> Iterator[Any]:
        bounds, shards = self._shards(corpus)
        jobs = []
        for shard, start, end in zip(shards, bounds, bounds[1:], strict=False):
            own = {} if seeds is None else {"seeds": seeds[start:end]}
            jobs.append((shard, (name, arguments | own)))
        if self._cluster:
            sent = self._setting._replace(threads=1, made={}, vocabularies={})
            answers = self._cluster.map(_answer, Resident(lambda: sent), jobs)
        else:
            answers = (_answer(self._setting, shard.fetch(), query) for shard, query in jobs)
        for start in bounds[:-1].tolist():
            try:
                yield next(answers)
            except ChartTooLargeError as error:
                raise ChartTooLargeError(start + error.example, error.size) from None

    def _joined(self, parts: Iterable[Derivations]) -> Derivations:
        arrays = [(each._steps, np.diff(each._starts), each.log_weights) for each in parts]
        steps, lengths, log_weights = map(np.concatenate, zip(*arrays, strict=True))
        return Derivations(self._program, steps, lengths, log_weights)

    def totals(self, corpus: Corpus, semiring: Semiring) -> list[Any]:
        return [each for part in self._each(corpus, "totals", semiring=semiring) for each in part]

    def log_z(self, corpus: Corpus) -> Floats:
        return np.concatenate(list(self._each(corpus, "log_z")))

    def counts(self, corpus: Corpus) -> Counts:
        return add_counts(self._each(corpus, "counts"))

    def marginals(self, corpus: Corpus, item: str, *, maximal: bool) -> Floats:
        return np.concatenate(list(self._each(corpus, "marginals", item=item, maximal=maximal)))

    def kbest(self, corpus: Corpus, k: int) -> list[list[Derivation]]:
        return [each for part in self._each(corpus, "kbest", k=k) for each in part]

    def best(self, corpus: Corpus) -> Derivations:
        return self._joined(self._each(corpus, "best"))

    def sample(self, corpus: Corpus, count: int, seeds: Ints) -> Derivations:
        return self._joined(self._each(corpus, "sample", seeds, count=count))

    def expectations(self, corpus: Corpus, features: Mapping[str, Array]) -> tuple[Floats, Floats]:
        return self._setting.backend_for(corpus).expectations(corpus, features)

    def entropies(self, corpus: Corpus) -> Floats:
        return np.concatenate(list(self._each(corpus, "entropies")))

    def covariances(self, corpus: Corpus, features: Mapping[str, Array]) -> Covariances:
        return self._setting.backend_for(corpus).covariances(corpus, features)
