"""A grammar as the tables of Earley's algorithm in `programs.py`."""

import semichart as sc
from semichart_pcfg import Terminal
from tests.programs import PROGRAMS


def earley_for(grammar, **options):
    """Return an engine for a grammar with no empty rules, and the vocabulary of its words."""
    symbols, words = sc.Vocabulary([grammar.start]), sc.Vocabulary()
    entries, dot = {"rule": {}, "wants": {}, "scans": {}, "ends": {}}, 0
    for parent, children, weight, *_ in grammar.rules:
        entries["rule"][symbols.add(parent), dot] = weight
        for child in children:
            if isinstance(child, Terminal):
                entries["scans"][dot, words.add(child.word), dot + 1] = 1
            else:
                entries["wants"][dot, symbols.add(child), dot + 1] = 1
            dot += 1
        entries["ends"][dot, symbols.add(parent)] = 1
        dot += 1
    shapes = PROGRAMS["earley"].shapes({"Symbol": len(symbols), "Word": len(words), "Dot": dot})
    weights = {name: sc.Sparse.from_dict(shapes[name], entries[name]) for name in entries}
    return sc.Engine(PROGRAMS["earley"], weights, **options), words
