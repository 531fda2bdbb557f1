"""Verbs for grammar writers."""

from collections.abc import Iterator
from itertools import islice

import attrs
import numpy as np

import semichart as sc
from semichart_pcfg.grammars.conversions import hmm_grammar
from semichart_pcfg.grammars.notations import write_grammar
from semichart_pcfg.model import PCFG
from semichart_pcfg.reading import read_parser_input
from semichart_pcfg.treebanks.cleaning import clean
from semichart_pcfg.treebanks.heads import HeadRules

_BATCH = 256
_END = "</s>"


def _inputs() -> tuple[str, ...]:
    return attrs.field(
        default=(), metadata={"help": "(default: standard input)", "positional": True}
    )


@attrs.frozen(kw_only=True)
class _Command:
    encoding: str | None = sc.option(None, "of the text files read (default: UTF-8)")
    threads: int = sc.option(1, "results do not depend on it", least=1)

    def _grammar(self, file: str) -> PCFG:
        model = sc.load(file, encoding=self.encoding, threads=self.threads)
        if not isinstance(model, PCFG):
            raise sc.InputError("this is no grammar; name a grammar file or a pcfg model", file)
        return model

    def _sources(self, paths: tuple[str, ...]) -> list[sc.Source]:
        return [sc.Source(path, self.encoding) for path in paths or ["-"]]


@attrs.frozen(kw_only=True)
class CheckGrammar(_Command):
    """Report useless symbols, rules that do not sum to one, and whether a grammar is tight."""

    file: str = attrs.field(metadata={"help": "a grammar file or a pcfg model"})

    def __call__(self) -> Iterator[str]:
        found = self._grammar(self.file).diagnose()
        sums = [f"{parent} ({total:.6g})" for parent, total in found.unnormalised.items()]
        yield f"unreachable\t{' '.join(found.unreachable) or 'none'}"
        yield f"unproductive\t{' '.join(found.unproductive) or 'none'}"
        yield f"not summing to one\t{' '.join(sums) or 'none'}"
        yield f"total mass\t{found.mass:.7g}"
        yield f"tight\t{'yes' if found.is_tight else 'no'}"


@attrs.frozen(kw_only=True)
class Prefix(_Command):
    """Print the natural-log probability that a grammar's sentence starts with each line."""

    file: str = attrs.field(metadata={"help": "a grammar file or a pcfg model"})
    inputs: tuple[str, ...] = _inputs()
    next: int = sc.option(0, "print this many likeliest next words instead", least=0)
    max_length: int | None = sc.option(None, "leave longer lines unanswered", least=1)

    def __call__(self) -> Iterator[str]:
        model = self._grammar(self.file)
        model.max_length = self.max_length or model.max_length
        records = model.read(self._sources(self.inputs))
        for batch in sc.batched(records, _BATCH):
            if self.next:
                answers = list(map(self._likeliest, model.next_words(batch)))
            else:
                answers = list(map(str, model.prefix_scores(batch)))
            for (example, _), answer in zip(batch, answers, strict=True):
                yield answer if len(example) else ""

    def _likeliest(self, shares: dict[str, float]) -> str:
        best = islice(shares.items(), self.next)
        return "\t".join(f"{word or _END} {share:.6g}" for word, share in best)


@attrs.frozen(kw_only=True)
class Dependencies(_Command):
    """Turn phrase-structure trees into CoNLL-U dependencies, by head rules."""

    inputs: tuple[str, ...] = _inputs()
    head_rules: str = sc.option("bundled:penn.heads", "a file of head rules")

    def __call__(self) -> Iterator[str]:
        rules = HeadRules(sc.Source(self.head_rules, self.encoding))
        for source in self._sources(self.inputs):
            for raw, where in read_parser_input([source], training=True):
                if raw.tree is None and len(raw):
                    raise sc.InputError("this is not a tree; parse the sentence first", where)
                if (tree := raw.tree and clean(raw.tree)) is None:
                    sc.warn("there is no tree with words here, so it has no sentence", where)
                    continue
                tags = {at: node.label for node, at, _ in tree.spans() if node.is_preterminal}
                pairs = zip(tree.leaves(), rules.dependencies(tree), strict=True)
                for at, (word, head) in enumerate(pairs):
                    relation = "dep" if head else "root"
                    row = at + 1, word, "_", "_", tags.get(at, "_"), "_", head, relation, "_", "_"
                    yield "\t".join(map(str, row))
                yield ""


@attrs.frozen(kw_only=True)
class HmmToPcfg:
    """Print the right-linear grammar that gives each sentence the same weight as an HMM does."""

    file: str = attrs.field(metadata={"help": "a saved first-order hmm"})

    def __call__(self) -> Iterator[str]:
        from semichart_hmm import HMM

        model = sc.load(self.file)
        if not isinstance(model, HMM) or model.order != 1:
            raise sc.InputError("this is no first-order HMM; train hmm with --order 1", self.file)
        states, words = (list(model.vocabularies[name]) for name in ("State", "Word"))
        tables = {"stop": np.ones(len(states))}
        if "stop" not in model.weights:
            sc.warn("the HMM does not model length, so its grammar's rules sum to more than one")
        for name in {"start", "move", "stop", "emit"} & set(model.weights):
            table = model.weights[name]
            tables[name] = table.to_dense() if isinstance(table, sc.Sparse) else table
        return write_grammar(hmm_grammar(states, words, **tables))
