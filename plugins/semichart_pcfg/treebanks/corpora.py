"""Training on several files, each with a weight."""

import math
import re
from collections.abc import Sequence
from typing import Any

import semichart as sc

_PLACE = re.compile(r"(.*?)([0-9]*)", re.DOTALL)


def example_weights(records: Sequence[sc.Record[Any]], given: Sequence[float]) -> list[float]:
    """Return the weight of each record's file, scaled so that the heaviest file's is 1.

    Args:
        records: The examples of some files, in order.
        given: The value of `--corpus-weights`: one number for each file, or none if all are equal.

    Raises:
        InputError: There is not one positive number for each file.
    """
    if not given:
        return [1.0] * len(records)
    if not all(0 < each < math.inf for each in given):
        raise sc.InputError("--corpus-weights takes numbers above 0; to drop a file, leave it out")
    corpora, files, last_name, last_line = [], 0, None, 0
    for _, where in records:
        place = _PLACE.fullmatch(where)
        assert place is not None
        name, line = place[1], int(place[2] or 0)
        if name != last_name or line < last_line:  # The same name may come twice.
            files += 1
        corpora.append(files - 1)
        last_name, last_line = name, line
    if files != len(given):
        cause = f"--corpus-weights has {len(given)} numbers, but {files} files have trees"
        raise sc.InputError(f"{cause}; give one for each")
    return [given[corpus] / max(given) for corpus in corpora]
