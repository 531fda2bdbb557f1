"""Emission tables with room for words that training never saw.

Such a word is emitted as its class: its shape, the usual state of the same word in another case,
and its longest ending that rare training words share. Classes are columns of the table like any
word, so the model stays a distribution. A class's states come from the rare words in it, mixed
with those of the wider class, much as in Brants's TnT (2000).
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

import semichart as sc
from semichart.arrays import Floats, Ints
from semichart.tables import back_off_classes, word_shape

_PREFIX = "<unknown:"
ANY_WORD = f"{_PREFIX}>"
_RARE = 10  # Words seen at most this often stand in for unseen ones.
_LONGEST_ENDING = 5
_LONGEST_SHAPE = 4
_CLASS_BACK_OFF = 6.0  # in words
_WORD_BACK_OFF = 0.5  # in occurrences
_SMOOTHED = 20  # A word seen more often than this takes no state that it was not seen in.
_NEGLIGIBLE = 1e-3


def is_class(word: str) -> bool:
    return word.startswith(_PREFIX) and word.endswith(">")


def classes_of(word: str, usual_state: Callable[[str], int | None]) -> Iterator[str]:
    """Yield the names of ever wider classes."""
    form, lower = word_shape(word), word.lower()
    twin = usual_state(lower) if lower != word else None
    if twin is None and (capitalised := word.capitalize()) != word:
        twin = usual_state(capitalised)
    initial = _PREFIX + form[:1]
    shaped = f"{initial}:{form[1:_LONGEST_SHAPE]}"
    stem = f"{shaped}:{'' if twin is None else twin}"
    # A name holds no space, so that it is one token when it is generated.
    tail = lower[1:].rpartition(" ")[2][-_LONGEST_ENDING:]
    for start in range(len(tail)):
        yield f"{stem}:-{tail[start:]}>"
    yield from (f"{stem}>", f"{shaped}>", f"{initial}>", ANY_WORD)


def class_ids(
    unseen: Sequence[str], words: sc.Vocabulary, emit: Floats, occupancy: Floats
) -> list[int]:
    """Return the column of each word's narrowest class."""

    def usual_state(word: str) -> int | None:
        return None if (at := words.get(word)) < 0 else int((emit[:, at] * occupancy).argmax())

    known = (filter(words.__contains__, classes_of(word, usual_state)) for word in unseen)
    return [words.get(next(names, ANY_WORD)) for names in known]


def _class_tree(
    words: Sequence[str], counts: Floats, rare: Ints
) -> tuple[sc.Vocabulary, Floats, Ints]:
    """Return the classes, each one's distribution over states, and each word's narrowest class."""
    usual = dict(zip(words, counts.argmax(axis=1).tolist(), strict=True))
    totals = counts.sum(axis=1)
    chains = {
        number: list(classes_of(words[number], usual.get))[::-1]
        for number in np.flatnonzero(totals <= _SMOOTHED).tolist()
    }
    names = sc.Vocabulary([ANY_WORD])
    members = [(names.add(name), number) for number in rare.tolist() for name in chains[number]]
    classes, owners = np.array(members, dtype=np.int64).reshape(-1, 2).T
    sizes = np.bincount(classes, minlength=len(names))
    shares = counts / totals[:, None]
    states = np.zeros((len(names), counts.shape[1]))
    for state, share in enumerate(shares.T):
        states[:, state] = np.bincount(classes, share[owners], len(names))

    # A class of one word says nothing that the word does not.
    kept = np.flatnonzero((sizes > 1) | (np.arange(len(names)) == 0))
    names, states = sc.Vocabulary(names.decode(kept)), states[kept]
    parents = np.zeros(len(names), np.int64)
    narrowest = np.zeros(len(words), np.int64)
    for number, chain in chains.items():
        path = [names.get(name) for name in chain if name in names]
        parents[path[1:]], narrowest[number] = path[:-1], path[-1]

    states[0] += 1 / len(states[0])
    return names, back_off_classes(states, parents, _CLASS_BACK_OFF), narrowest


def with_classes(
    words: Sequence[str], counts: Floats, smoothing: float
) -> tuple[sc.Vocabulary, Floats]:
    """Return words and classes with their smoothed counts [word, state], given the words' own."""
    totals = counts.sum(axis=1)
    rare = np.flatnonzero(totals <= _RARE)
    names, states, narrowest = _class_tree(words, counts, rare)

    # Unseen words together are about as common as words seen once (Good 1953).
    members = np.bincount(narrowest[rare], minlength=len(names)) + 0.5
    unseen = members * (np.count_nonzero(totals < 1.5) + 1) / members.sum()

    added = smoothing * _WORD_BACK_OFF * states[narrowest] * (totals <= _SMOOTHED)[:, None]
    # True zeros let the chart skip a state.
    mixed = counts + np.where(added > _NEGLIGIBLE * totals[:, None], added, 0.0)
    mixed *= (totals / mixed.sum(axis=1))[:, None]

    vocabulary = sc.Vocabulary([*words, *names])
    table = np.zeros((len(vocabulary), counts.shape[1]))
    table[: len(words)] = mixed
    table[vocabulary.encode(names)] += states * unseen[:, None]
    return vocabulary, table
