"""Where the training data is held: in memory, or on disk in shards."""

import itertools
import logging
import pickle
from collections import deque
from collections.abc import Iterable, Sequence, Sized
from typing import Any

from semichart.errors import warn
from semichart.estimators import Training
from semichart.execution.spool import Spool
from semichart.formats import Record
from semichart.model.base import Model

# Fixed, and not a share of the memory, so that a seed gives the same model on every machine.
MOST_TOKENS_IN_MEMORY = 2_500_000
_SHARDS_IN_THAT_MANY = 4


def held(records: Iterable[Record[Any]], model: Model, training: Training) -> Sequence[Record[Any]]:
    """Read the records. If they turn out to need one, give the run a shard size."""
    if training.shard_size:
        if not model.streams:
            warn("--shard-size keeps only the text on disk; this model trains in memory")
        return Spool.of(records, training.shard_size)
    if training.shard_size == 0 or not model.streams:
        return list(records)
    rest, opening, tokens = iter(records), deque[Record[Any]](), 0
    for record in rest:
        opening.append(record)
        tokens += 1 + (model.size(record.value) if isinstance(record.value, Sized) else 0)
        if tokens > MOST_TOKENS_IN_MEMORY:
            break
    if tokens <= MOST_TOKENS_IN_MEMORY or not _can_be_stored(opening[0]):
        return [*opening, *rest]
    training.shard_size = size = max(len(opening) // _SHARDS_IN_THAT_MANY, 1)
    logging.getLogger("semichart").info("the data goes to disk, in shards of %d examples", size)
    released = (opening.popleft() for _ in range(len(opening)))
    return Spool.of(itertools.chain(released, rest), size)


def _can_be_stored(record: Record[Any]) -> bool:
    try:
        pickle.dumps(record)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
