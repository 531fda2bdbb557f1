"""The kernels that one set of weights has used, and a record of which answered what."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from semichart.arrays import Array, Ints
from semichart.compiler.loops.arithmetic import Custom
from semichart.compiler.passes.kernel import Kernel, kernel_for
from semichart.compiler.recipe import Recipe, Task
from semichart.compiler.runtime.batch import Chunk, Section, corpus_arguments, sections, shared_out
from semichart.compiler.runtime.constants import Constants
from semichart.compiler.runtime.lifting import lift_each
from semichart.compiler.runtime.packing import Algebra, Packed
from semichart.compiler.runtime.profiles import Profile, overrides, profile_of
from semichart.compiler.runtime.runner import Run, Runner
from semichart.compiler.runtime.tuning import tuned
from semichart.execution.memory import chart_limit
from semichart.planner import Plan
from semichart.rules import Corpus, Program
from semichart.tables import Table, Vocabulary


class Kernels:
    """Finds the kernel for a job, and binds it to the weights.

    Attributes:
        answered: how many examples each arithmetic has answered, by its name.
    """

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table],
        domains: Mapping[str, int],
        vocabularies: Mapping[str, Vocabulary],
        *,
        compiled: bool,
        threads: int,
    ) -> None:
        self.program, self.weights, self.domains = program, weights, domains
        self._vocabularies, self.compiled, self._threads = vocabularies, compiled, threads
        self._runners: dict[tuple[Kernel, Algebra], Runner] = {}
        self._latest: Runner | None = None
        self.answered: Counter[str] = Counter()

    @cached_property
    def constants(self) -> Constants:
        return Constants(self.program, self.weights, self.domains, self._vocabularies)

    def profile(self, corpus: Corpus, algebra: Algebra) -> Profile:
        return profile_of(corpus, self.weights, self.domains, algebra.arithmetic.type)

    def choose(
        self,
        task: Task,
        algebra: Algebra,
        profile: Profile,
        item: str = "",
        featured: Sequence[str] = (),
    ) -> tuple[Plan, Recipe]:
        wanted = Recipe(
            task, algebra.arithmetic, item, vectors=self.compiled, featured=frozenset(featured)
        )
        return tuned(self.program, profile, wanted, chart_limit(), overrides.get())

    def runner(self, kernel: Kernel, algebra: Algebra, features: Mapping[str, Array]) -> Runner:
        if features or (kernel, algebra) not in self._runners:
            packed = Packed(kernel, algebra, self.weights, self.constants, features)
            runner = Runner(packed, self.domains, compiled=self.compiled)
            if features:
                return runner
            self._runners[kernel, algebra] = runner
        chosen, previous = self._runners[kernel, algebra], self._latest
        if previous is not None and previous is not chosen:
            previous.free_large_charts()
        self._latest = chosen
        return chosen

    def attempts(
        self,
        task: Task,
        algebras: Sequence[Algebra],
        corpus: Corpus,
        totals: Array,
        item: str = "",
        features: Mapping[str, Array] | None = None,
    ) -> Iterator[tuple[Run, Ints]]:
        """Yield a run in each algebra, with the examples that are left for it, to be carried out.

        Args:
            totals: NaN for each example. It gets the results, and keeps NaN where all failed.
        """
        left: Ints = np.arange(len(corpus))
        features = features or {}
        of_params = {name: each for name, each in features.items() if name in self.weights}
        for algebra in algebras:
            if not len(left):
                return
            profile = self.profile(corpus, algebra)
            plan, recipe = self.choose(task, algebra, profile, item, list(features))
            if algebra.arithmetic.is_scaled and plan.has_unbounded_factors:
                continue
            runner = self.runner(kernel_for(plan, recipe), algebra, of_params)
            arguments = corpus_arguments(runner.kernel, corpus, self.domains)
            arguments["totals"] = totals
            for name in features.keys() - of_params:
                arguments[f"features_{name}_"] = features[name]
            if isinstance(algebra.arithmetic, Custom):
                for each in self.program.scope.of_kind("given"):
                    arguments[f"values_{each.name}_"] = lift_each(
                        algebra.semiring, corpus.arrays[each.name], each.log, totals.dtype
                    )
            work = _sections(runner, corpus, left, is_small=profile.is_small)
            yield Run(runner, arguments, work, self._threads), left
            before, left = len(left), unanswered(totals)
            self.answered[algebra.arithmetic.title] += before - len(left)


def unanswered(totals: Array) -> Ints:
    """Return the examples whose totals are still NaN."""
    return (totals != totals).nonzero()[0]  # type: ignore[no-any-return]


def _sections(
    runner: Runner, corpus: Corpus, examples: Ints, *, is_small: bool
) -> Iterator[Section]:
    for part, slots in sections(runner.kernel, corpus, examples, runner.packed.tables):
        if is_small:
            yield Section([Chunk(part, 0.0)], slots)
        else:
            chunks = shared_out(runner.kernel, corpus, part, runner.shared, runner.overhead)
            yield Section(chunks, slots)
