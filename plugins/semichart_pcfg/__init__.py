"""Probabilistic context-free grammars, treebanks, and tools for grammar writers."""

from typing import TYPE_CHECKING

from semichart import on_first_use

if TYPE_CHECKING:
    from semichart_pcfg.conversions import from_nltk, hmm_grammar, to_nltk
    from semichart_pcfg.evalb import BracketScorer
    from semichart_pcfg.grammar import Grammar, Rule, Terminal
    from semichart_pcfg.heads import HeadRules
    from semichart_pcfg.model import PCFG
    from semichart_pcfg.notations import read_grammar, write_grammar
    from semichart_pcfg.reading import Utterance, read_parser_input, read_treebank
    from semichart_pcfg.transforms import TreeTransform, original_label
    from semichart_pcfg.treebank import clean, penn_word, usual_root, with_root
    from semichart_pcfg.word_classes import WordClasses

__all__ = [
    "PCFG",
    "BracketScorer",
    "Grammar",
    "HeadRules",
    "Rule",
    "Terminal",
    "TreeTransform",
    "Utterance",
    "WordClasses",
    "clean",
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
    "grammar",
    "notations",
    "treebank",
    "heads",
    "transforms",
    "word_classes",
    "reading",
    "evalb",
    "conversions",
    "model",
)
