"""Training labels that are meant as BIO, with a few errors."""

from collections.abc import Sequence

import numpy as np

import semichart as sc
from semichart.arrays import Array, Ints, Ragged, offsets
from semichart_hmm.labeller import FREE
from semichart_hmm.labels import chunks

_MOST_ERRORS = 0.01  # the share of chunks that may begin with I-


def repair_bio(
    records: Sequence[sc.Record[sc.Sentence]],
    shards: Sequence[Ints],
    states: sc.Vocabulary,
    legal: Array,
) -> bool:
    """Read the odd chunk that begins with I- as conlleval does. Say whether all are then legal.

    `shards` hold the records' label ids, which are changed in place.
    """
    lengths = np.fromiter((len(sentence) for sentence, _ in records), np.int64)
    labels = np.concatenate(shards)
    chain, places = Ragged.from_lengths(labels, lengths).padded(len(states))
    known = (chain[:-1] != FREE) & (chain[1:] != FREE)
    errors = 1 + np.flatnonzero(known & ~legal[chain[:-1], chain[1:]])
    if not len(errors):
        return True
    names = [*states, chunks.OUTSIDE]
    begins = np.array([states.get(f"B{n[1:]}") if n[0] == "I" else -1 for n in names])
    chain[errors] = begins[chain[errors]]
    token = np.searchsorted(places, errors[0], side="right") - 1
    where = records[np.searchsorted(offsets(lengths), token, side="right") - 1].where
    if (
        len(errors) > _MOST_ERRORS * np.isin(labels, begins[begins >= 0]).sum()
        or np.any(chain[errors] < 0)
        or not legal[chain[:-1], chain[1:]][known].all()
    ):
        message = f"{len(errors)} labels break the BIO rules, so the model will not enforce them"
        sc.warn(f"{message}; mend them, or pass --no-bio", where)
        return False
    sc.warn(f"{len(errors)} chunks begin with I-, which training reads as B-", where)
    for shard, first in zip(shards, offsets(np.array(list(map(len, shards)))), strict=False):
        shard[:] = chain[places[first : first + len(shard)]]
    return True
