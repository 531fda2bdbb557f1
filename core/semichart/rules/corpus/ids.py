"""The examples' ids and sizes against the domains of some weights. Compiled code checks none."""

from collections.abc import Mapping

import numpy as np

from semichart.arrays import Array, Ints
from semichart.errors import InputError
from semichart.rules.corpus.packing import PerExample, are_below, first, holder, of_example
from semichart.rules.syntax import Declaration, Scope, largest


def check_against(
    scope: Scope,
    of_examples: Mapping[str, Ints],
    arrays: Mapping[str, Array],
    starts: Mapping[str, Ints],
    domains: Mapping[str, int],
) -> None:
    """Raise an `InputError` for the first example with a size or an id that does not fit."""
    sizes: dict[str, PerExample] = {
        name: size.item() if len(size) == 1 else size for name, size in of_examples.items()
    }
    for name, size in domains.items():
        if name in sizes and (number := first(sizes[name] != size)) is not None:
            own = of_example(sizes[name], number)
            message = f"the weights have {size} of `{name}`, but this example has {own}"
            raise InputError(message, f"example {number}")
    for name, param in scope.bounded_sizes.items():
        if (number := first(sizes[name] > (room := domains[largest(name)]))) is not None:
            raise InputError(
                f"`{name}` is {of_example(sizes[name], number)}, but `{param.name}` has"
                f" room for {room}; give it a larger `{largest(name)}`, or shorten the example",
                f"example {number}",
            )
    sizes.update(domains)
    for name, each in scope.supplied.items():
        if each.limit is not None:
            ids = arrays[name] if each.labels else of_examples[name]
            _check_ids(each, ids, starts.get(name), each.limit.evaluate(sizes))


def _check_ids(declared: Declaration, ids: Array, starts: Ints | None, limit: PerExample) -> None:
    """Check that each id of an input is from 0 to below its example's limit."""
    if isinstance(limit, int):
        if not ids.size or are_below(ids, limit):
            return
    elif starts is not None:
        limit = np.repeat(limit, np.diff(starts))
    faulty = (ids < 0) | (ids >= limit)
    if faulty.any():
        place = int(faulty.argmax())
        message = f"`{declared.name}` holds {ids[place]}; its ids must be from 0 to below"
        raise InputError(f"{message} {of_example(limit, place)}", holder(faulty, starts))
