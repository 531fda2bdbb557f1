"""Probabilistic context-free grammars, treebanks, and tools for grammar writers."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_pcfg.evalb import BracketScorer
    from semichart_pcfg.grammars.conversions import from_nltk, hmm_grammar, to_nltk
    from semichart_pcfg.grammars.grammar import Grammar, Rule, Terminal
    from semichart_pcfg.grammars.notations import read_grammar, write_grammar
    from semichart_pcfg.model import PCFG
    from semichart_pcfg.reading import Utterance, UtteranceFormat, read_parser_input, read_treebank
    from semichart_pcfg.treebanks.cleaning import clean, penn_word, usual_root, with_root
    from semichart_pcfg.treebanks.corpora import example_weights
    from semichart_pcfg.treebanks.heads import HeadRules
    from semichart_pcfg.treebanks.transforms import TreeTransform, original_label
    from semichart_pcfg.treebanks.word_classes import WordClasses

__all__ = [
    "PCFG",
    "BracketScorer",
    "Grammar",
    "HeadRules",
    "Rule",
    "Terminal",
    "TreeTransform",
    "Utterance",
    "UtteranceFormat",
    "WordClasses",
    "clean",
    "example_weights",
    "from_nltk",
    "hmm_grammar",
    "original_label",
    "penn_word",
    "read_grammar",
    "read_parser_input",
    "read_treebank",
    "to_nltk",
    "usual_root",
    "with_root",
    "write_grammar",
]

__getattr__ = on_first_use(
    __name__,
    "grammars.grammar",
    "grammars.notations",
    "treebanks.cleaning",
    "treebanks.corpora",
    "treebanks.heads",
    "treebanks.transforms",
    "treebanks.word_classes",
    "reading",
    "evalb",
    "grammars.conversions",
    "model",
)
