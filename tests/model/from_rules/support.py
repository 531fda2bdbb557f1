import json
from pathlib import Path

import semichart as sc

HMM = """
input word[n]: Word
param start[-> State]
param move[State -> State]
param emit[State -> Word]
item alpha[0 <= t < n; State]
alpha[0; y] += start[y] * emit[y, word[0]]
alpha[t; y] += alpha[t-1; x] * move[x, y] * emit[y, word[t]]
goal += alpha[n-1; y]
"""
UNIGRAM = """
input word[n]: Word
param emit[-> Word]
item upto[0 <= t <= n]
upto[0] += 1
next: upto[t+1] += upto[t] * emit[word[t]]
goal += upto[n]
"""
MODEL_1 = """
input e[l]: Source
input f[m]: Target
param translate[Source -> Target]
item done[0 <= k <= m]
done[0] += 1
link: done[k+1] += done[k] * translate[e[j], f[k]]
goal += done[m]
"""
LINES = ["the dog barks", "a cat sleeps", "the cat barks", "a dog sleeps"]
PAIRS = ["the cat ||| le chat", "the dog ||| le chien", "a cat ||| un chat"]


def train(rules, data, **options):
    return sc.train(sc.Program(rules), data, **options)


def written(name, lines):
    """Write lines, of which dictionaries become JSON, and return the file's name."""
    texts = (json.dumps(each) if isinstance(each, dict) else each for each in lines)
    Path(name).write_text("".join(f"{each}\n" for each in texts), encoding="utf-8")
    return name
