"""Every query, for any program."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semichart.arrays import Array, Floats
from semichart.compiler.recipe import Task
from semichart.errors import InputError
from semichart.execution.cluster import current_cluster
from semichart.forest import Forest
from semichart.inference.by_forest import ByForest
from semichart.inference.by_parts import Backend, ByParts, Precision, Setting
from semichart.inference.comparing import kl_divergence
from semichart.inference.counts import Counts
from semichart.inference.covariances import Covariances
from semichart.inference.explaining import explain, source_of
from semichart.inference.features import packed_features, reweighed
from semichart.inference.generation import generate
from semichart.planner.explanation import Explanation
from semichart.rules import Corpus, Derivation, Derivations, Example, Program
from semichart.rules.corpus import split
from semichart.rules.shards import Shards
from semichart.semirings import Semiring
from semichart.tables import Table, Vocabulary
from semichart.tables.sparse import same_entries

Examples: TypeAlias = Corpus | Sequence[Example]

Seed: TypeAlias = int | np.random.Generator | None

# In minimum-risk decoding the weights only forbid derivations and break ties.
_TIE_BREAK = 1e-7


class Engine:
    """A program with one set of weights, which answers every query.

    The weights are read on first use, so make a new engine after changing them. A query raises
    `InputError` if an example does not fit the program, and `DivergenceError` if the sum over a
    cycle is infinite.

    Args:
        program: The rules.
        weights: The value of each `param` table, by name.
        threads: How many threads share the examples. Results do not depend on it.
        backend: "compiled"; "forest", to build each example's hypergraph; or "python", to run the
            generated source uncompiled.
        vocabularies: The symbols of each domain, for messages, pictures and look-ups of substrings.
        precision: "double", or "single" to let sums run in 32-bit floats.

    Raises:
        InputError: The weights do not fit the program, or the backend or precision is unknown.

    Examples:
        >>> import semichart as sc
        >>> stairs = sc.Program('''
        ... input n
        ... item ways[0 <= k <= n]
        ... ways[0] += 1
        ... ways[k] += ways[j] if k - 2 <= j < k
        ... goal += ways[n]
        ... ''')
        >>> sc.Engine(stairs).total([{"n": 10}], sc.Counting)
        [89]
    """

    def __init__(
        self,
        program: Program,
        weights: Mapping[str, Table] | None = None,
        *,
        threads: int = 1,
        backend: Backend = "compiled",
        vocabularies: Mapping[str, Vocabulary] | None = None,
        precision: Precision = "double",
    ) -> None:
        if backend not in ("compiled", "forest", "python"):
            raise InputError(f"unknown backend {backend!r}; use compiled, forest or python")
        if precision not in ("double", "single"):
            raise InputError(f"unknown precision {precision!r}; use double or single")
        self.program = program
        self._domains = program._domains(weights or {})
        self.weights = {name: (weights or {})[name] for name in program.parameters}
        self._setting = Setting(
            self.weights, self._domains, vocabularies or {}, backend, threads, precision, {}
        )

    def with_weights(self, weights: Mapping[str, Table]) -> Engine:
        """Return an engine like this one, with some or all of its tables replaced.

        A mapping with every table, such as a model's weights, may hold other things too.

        Args:
            weights: The new tables, by name.

        Raises:
            InputError: Only some tables are given, and a name is not that of a param table.
        """
        if not self.weights.keys() <= weights.keys():
            for name in weights:
                self.program._declared(name, "param")
        return Engine(
            self.program,
            {**self.weights, **weights},
            threads=self._setting.threads,
            backend=self._setting.backend,
            vocabularies=self._setting.vocabularies,
            precision=self._setting.precision,
        )

    def _corpus(self, examples: Examples) -> Corpus:
        if isinstance(examples, Mapping):
            raise InputError("a query takes a list of examples; put this one in a list")
        corpus = examples
        if not isinstance(corpus, Corpus):
            corpus = Corpus(self.program, corpus, vocabularies=self._setting.vocabularies)
        if corpus.program.text != self.program.text:
            raise InputError("this corpus was made for another program")
        return corpus

    def _route(self, examples: Examples) -> tuple[ByForest, Corpus]:
        corpus = self._corpus(examples)
        cluster = current_cluster.get()
        if isinstance(corpus, Shards) or (cluster and len(corpus) > 1):
            return ByParts(corpus.program, self._setting, cluster), corpus
        return self._setting.backend_for(corpus), corpus

    def forest(self, example: Example | Corpus) -> Forest:
        """Return one example's hypergraph. Its nodes are tuples of an item's name and indices.

        Args:
            example: One example, or a `Corpus` of one.

        Raises:
            InputError: The corpus has more examples, or none.
        """
        backend, corpus = self._route(example if isinstance(example, Corpus) else [example])
        if len(corpus) != 1:
            raise InputError(f"a forest is of one example, not {len(corpus)}; use Corpus.select")
        return backend.forest(corpus, 0)

    def source(self, task: Task = "total") -> str:
        """Return the code that is generated for "total", "counts", "best" or "sample".

        Args:
            task: The query whose code is wanted.
        """
        return source_of(self._setting.kernels_for(self.program), task, self._setting.precision)

    def explain(self, examples: Examples | None = None, task: str = "total") -> Explanation:
        """Return how a query is answered, and its order of time and memory. Nothing is run.

        Args:
            examples: those to plan for, and to estimate the cells, bytes and operations of.
                Without any, the plan is for long examples.
            task: "total", "counts", "best" or "sample".

        Raises:
            InputError: if the task is unknown, or the examples do not fit the weights.
        """
        corpus = None if examples is None else self._corpus(examples)
        return explain(self.program, self._setting, corpus, task)

    def log_z(self, examples: Examples) -> Floats:
        """Return the log of each example's total weight; `-inf` if it has no derivation.

        Args:
            examples: A `Corpus`, or a list of examples.
        """
        backend, corpus = self._route(examples)
        return backend.log_z(corpus)

    def total(self, examples: Examples, semiring: Semiring) -> list[Any]:
        """Return each example's sum over derivations in any semiring.

        Args:
            examples: A `Corpus`, or a list of examples.
            semiring: How the weights of derivations are multiplied and summed.
        """
        backend, corpus = self._route(examples)
        return backend.totals(corpus, semiring)

    def expected_counts(self, examples: Examples) -> Counts:
        """Return how often each table entry is used: the gradient of log Z by its log weight.

        Args:
            examples: A `Corpus`, or a list of examples.
        """
        backend, corpus = self._route(examples)
        return backend.counts(corpus)

    def best(self, examples: Examples) -> Derivations:
        """Return each example's best derivation. Ties go the same way on every run.

        Args:
            examples: A `Corpus`, or a list of examples.
        """
        backend, corpus = self._route(examples)
        return backend.best(corpus)

    def kbest(self, examples: Examples, k: int) -> list[list[Derivation]]:
        """Return up to `k` distinct derivations of each example, best first.

        Args:
            examples: A `Corpus`, or a list of examples.
            k: The largest number to return for each example.

        Raises:
            InputError: `k` is below 1.
        """
        if k < 1:
            raise InputError(f"cannot list the {k} best derivations; ask for 1 or more")
        backend, corpus = self._route(examples)
        return backend.kbest(corpus, k)

    def sample(self, examples: Examples, count: int = 1, seed: Seed = None) -> Derivations:
        """Draw `count` derivations of the first example, then of the second, and so on.

        Args:
            examples: A `Corpus`, or a list of examples.
            count: How many to draw.
            seed: A seed, or a generator to draw from.

        Returns:
            `count` derivations for each example; `None` where it has none.

        Raises:
            InputError: `count` is below 1.
        """
        if count < 1:
            raise InputError(f"cannot draw {count} samples; ask for 1 or more")
        backend, corpus = self._route(examples)
        seeds = np.random.default_rng(seed).integers(2**62, size=len(corpus))
        return backend.sample(corpus, count, seeds)

    def marginals(self, examples: Examples, item: str) -> list[Floats]:
        """Return the expected uses of an item's labels, in an array [positions..., labels...].

        Args:
            examples: A `Corpus`, or a list of examples.
            item: The name of an item.
        """
        return self._item_values(examples, item, maximal=False)

    def max_marginals(self, examples: Examples, item: str) -> list[Floats]:
        """Return the log weight of the best derivation through each of an item's labels.

        Args:
            examples: A `Corpus`, or a list of examples.
            item: The name of an item.
        """
        return self._item_values(examples, item, maximal=True)

    def _item_values(self, examples: Examples, item: str, *, maximal: bool) -> list[Floats]:
        backend, corpus = self._route(examples)
        shapes = corpus._shapes(self.program._declared(item, "item").shape, self._domains)
        return split(backend.marginals(corpus, item, maximal=maximal), shapes)

    def rule_marginals(self, examples: Examples, rule: str, *variables: str) -> list[Floats]:
        """Return the expected uses of a named rule, with an axis for each of these variables.

        Args:
            examples: A `Corpus`, or a list of examples.
            rule: The name of the rule.
            *variables: The variables to keep; the others are summed over.
        """
        corpus, table = self._corpus(examples), "rule__probe"
        probed, uses = self._probe(corpus, corpus.program._probing(rule, variables, table), table)
        return probed.unpack(table, uses)

    def _probe(self, corpus: Corpus, program: Program, table: str) -> tuple[Corpus, Floats]:
        """Return the corpus with a neutral table added, and that table's expected counts."""
        declared = program._scope[table]
        size = corpus._shapes(declared.labels, self._domains).prod(axis=1).sum()
        probed = corpus._under(program, {table: np.full(size, 1.0 - declared.log)}, self._domains)
        probed.counts = np.ones(len(corpus))
        return probed, self.expected_counts(probed).given[table]

    def mbr(
        self,
        examples: Examples,
        items: str | Sequence[str],
        threshold: float = 0.0,
        worth: ArrayLike = 1.0,
    ) -> Derivations:
        """Return the possible derivation with the largest expected number of correct items.

        Each use of one of `items` gains `worth * (posterior - threshold)`. A chain of labels within
        one cell counts once, at its top.

        Args:
            examples: A `Corpus`, or a list of examples.
            items: The name of the item whose uses are scored, or several names.
            threshold: The posterior above which a use is a gain.
            worth: One number, or an array over the item's labels.
        """
        original = gained = self._corpus(examples)
        gains, worth = {}, np.asarray(worth, dtype=np.float64)
        for item in [items] if isinstance(items, str) else items:
            table = f"{item}__gain"
            program = gained.program._weighing(item, table, labelled=True, log=True)
            gained, posteriors = self._probe(gained, program, table)
            gains[table] = ((posteriors - threshold).reshape(-1, *np.shape(worth)) * worth).ravel()
        best = self.best(gained.with_given(**{name: gains[name] / _TIE_BREAK for name in gains}))
        return reweighed(original, self.weights, best._read_as(original.program))

    def expectation(self, examples: Examples, features: Mapping[str, Any]) -> Floats:
        """Return the expected sum, over a derivation, of a number attached to each table entry.

        Args:
            examples: A `Corpus`, or a list of examples.
            features: A number for each entry of some tables. A param's have the shape of its
                values. A given table's are one array an example, or one flat array packed like the
                corpus.
        """
        backend, corpus = self._route(examples)
        return backend.expectations(corpus, packed_features(corpus, self.weights, features))[1]

    def covariances(self, examples: Examples, features: Mapping[str, Any]) -> Covariances:
        """Return the Hessian of log Z, by the log weights, times a vector of features.

        That is the covariance of each entry's uses with the sum of the features over a derivation,
        and the gradient of `expectation`.

        Args:
            examples: A `Corpus`, or a list of examples.
            features: A number for each entry of some tables. A param's have the shape of its
                values. A given table's are one array an example, or one flat array packed like the
                corpus.
        """
        backend, corpus = self._route(examples)
        return backend.covariances(corpus, packed_features(corpus, self.weights, features))

    def entropy(self, examples: Examples) -> Floats:
        """Return the entropy of each example's derivations in nats; 0 if it has none.

        Args:
            examples: A `Corpus`, or a list of examples.
        """
        backend, corpus = self._route(examples)
        return backend.entropies(corpus)

    def kl_divergence(self, examples: Examples, other: Mapping[str, Table]) -> Floats:
        """Return KL(this engine's posterior || the posterior under other weights), per example.

        Args:
            examples: A `Corpus`, or a list of examples.
            other: The other weights, as `with_weights` takes them.

        Raises:
            InputError: A table has other entries in the two sets of weights.
        """
        corpus, rival = self._corpus(examples), self.with_weights(other)
        for name, table in rival.weights.items():
            if not same_entries(table, self.weights[name]):
                raise InputError(f"both sets of weights must have the same entries in `{name}`")
        return kl_divergence(self._setting, corpus, rival.weights, rival.log_z(corpus))

    def generate(
        self,
        inputs: str | Sequence[str],
        count: int,
        *,
        given: Example | None = None,
        max_length: int = 100,
        seed: Seed = None,
    ) -> list[tuple[dict[str, Array], Derivation]]:
        """Return new values of some inputs, each with its derivation, from a generative program.

        Every derivation must read each position of those inputs once.

        Args:
            inputs: The name of the input to draw, or several names.
            count: How many to draw.
            given: The other inputs, and any length that is fixed.
            max_length: The bound on the sum of the lengths that are drawn.
            seed: A seed, or a generator to draw from.
        """
        names = [inputs] if isinstance(inputs, str) else list(inputs)
        rng = np.random.default_rng(seed)
        return generate(self, names, count, given or {}, max_length, rng)
