"""The kernels that one set of weights has used, and a record of which answered what."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from semichart.arrays import Array, Ints
from semichart.compiler.passes.kernel import Kernel, kernel_for
from semichart.compiler.recipe import Recipe, Task
from semichart.compiler.runtime.constants import Constants
from semichart.compiler.runtime.packing import Algebra, Packed
from semichart.compiler.runtime.runner import Run, Runner
from semichart.compiler.runtime.tuning import Profile, overrides, profile_of, tuned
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
        return self._runners[kernel, algebra]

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
        left, features = np.arange(len(corpus)), features or {}
        of_params = {name: each for name, each in features.items() if name in self.weights}
        for algebra in algebras:
            if not len(left):
                return
            profile = self.profile(corpus, algebra)
            plan, recipe = self.choose(task, algebra, profile, item, list(features))
            if algebra.arithmetic.is_scaled and plan.has_unbounded_factors:
                continue
            runner = self.runner(kernel_for(plan, recipe), algebra, of_params)
            run = Run(runner, corpus, totals, self._threads, is_small=profile.is_small)
            run.arguments |= {
                f"features_{name}_": features[name] for name in features.keys() - of_params
            }
            yield run, left
            before, left = len(left), np.flatnonzero(totals != totals)
            self.answered[algebra.arithmetic.title] += before - len(left)
