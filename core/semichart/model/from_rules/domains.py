"""The symbols and the size of each domain, from the data; and examples as ids."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from semichart.arrays import Array, Floats
from semichart.errors import InputError
from semichart.model.from_rules.fields import Field, Fields, Schema, domain_of
from semichart.rules import Corpus
from semichart.rules.syntax import is_domain, largest
from semichart.tables import Vocabulary

UNKNOWN = "<unk>"
NOTHING = "<none>"  # stands where an array has no symbol, and has the weight zero
_MOST_PIECES = 2**20
_UNKNOWN_LETTER = 0x110000  # one past the last code point
_DENSE_IDS = 1024  # Numerals up to this, or with few gaps, are taken as ids.


class Domains(NamedTuple):
    """What the training data says of the domains."""

    sizes: dict[str, int]
    vocabularies: dict[str, Vocabulary]
    frequencies: dict[str, Floats]  # for each domain of an input, the count of each symbol


def find_domains(
    schema: Schema,
    examples: Iterable[Fields],
    sizes: Mapping[str, int],
    listed: Mapping[str, Sequence[str]],
    *,
    complete: Collection[str],
    is_open: bool,
    longest: int,
) -> Domains:
    """Collect the symbols of the inputs and labels, and the sizes that given tables reveal.

    Args:
        schema: what an example holds.
        examples: the training data.
        sizes: those that the user set.
        listed: symbols that each domain has, whether or not the data has them.
        complete: the domains whose pieces are all listed, so that the data adds only letters.
        is_open: whether to add a symbol that stands for unseen ones.
        longest: the length of the longest substring that becomes a piece.
    """
    counts: dict[str, Counter[Any]] = defaultdict(Counter)
    substrings: dict[str, Counter[str]] = defaultdict(Counter)
    measured: dict[str, int] = {}
    for example in examples:
        for domain, symbols in schema.symbols(example):
            counts[domain].update(symbols)
        for field in schema.fields:
            value = example[field.name]
            if field.pieces:
                counts[field.pieces].update(value)
                substrings[field.pieces].update(_substrings(field, value, longest))
        for name, length in schema.sizes(example).items():
            earlier = measured.get(name, length)
            measured[name] = earlier if is_domain(name) else max(earlier, length)
    found = Domains({name: size for name, size in measured.items() if is_domain(name)}, {}, {})
    for domain in found.sizes.keys() & sizes.keys():
        if found.sizes[domain] != sizes[domain]:
            raise InputError(f"the data has {found.sizes[domain]} of {domain}; drop its --size")
    found.sizes.update(
        {
            largest(name): measured[name]
            for name in schema.program.scope.bounded_sizes
            if name in measured
        }
    )
    found.sizes.update(sizes)
    for domain, seen in counts.items():
        common = [] if domain in complete else substrings[domain].most_common(_MOST_PIECES)
        seen.update({piece: count for piece, count in common if count > 1})
        names = [
            each for each in dict.fromkeys([*listed.get(domain, ()), *seen]) if each is not None
        ]
        size = found.sizes.get(domain)
        if any(field.pieces == domain for field in schema.fields):
            if size is not None:
                raise InputError(f"the data fixes {domain}; use --longest, or list it in --tables")
            vocabulary = Vocabulary(names)
        else:
            vocabulary = _numbered(domain, names, size, is_read=domain in schema.domains)
        if domain in schema.domains:
            if size is None and is_open:
                vocabulary.add(UNKNOWN)
            if None in seen:
                vocabulary.add(NOTHING)
            found.frequencies[domain] = np.array([seen[each] for each in vocabulary], dtype=float)
        found.vocabularies[domain], found.sizes[domain] = vocabulary, len(vocabulary)
    return found


def _numbered(domain: str, names: Sequence[str], size: int | None, *, is_read: bool) -> Vocabulary:
    """Return the symbols in order of appearance, or each numeral as the id that it spells."""
    if all(name.isascii() and name.isdecimal() and name == str(int(name[:9])) for name in names):
        highest = max(map(int, names), default=-1)
        if highest < (size or max(_DENSE_IDS, 4 * len(names))):
            return Vocabulary(map(str, range(size or highest + 1)))
    if size is not None and (len(names) > size or (is_read and len(names) != size)):
        raise InputError(
            f"the data has {len(names)} symbols of {domain}, whose size is {size};"
            " leave the size to the data, or write ids below it"
        )
    vocabulary = Vocabulary(names)
    spare = (name for name in map(str, range(size or 0)) if name not in vocabulary)
    while len(vocabulary) < (size or 0):
        vocabulary.add(next(spare))
    return vocabulary


def _substrings(field: Field, symbols: Sequence[str], longest: int) -> Iterator[str]:
    for length in range(2, longest + 1):
        for start in range(len(symbols) - length + 1):
            yield field.separator.join(symbols[start : start + length])


def _spellings(schema: Schema, vocabularies: Mapping[str, Vocabulary]) -> dict[str, list[Any]]:
    """Return the pieces of each text as sequences of ids, for `Corpus`."""
    found = {}
    for field in (field for field in schema.fields if field.pieces):
        pieces = vocabularies[field.pieces]
        found[field.pieces] = [
            tuple(
                _letter_ids(field, [each] if each == UNKNOWN else field.split(each), vocabularies)
            )
            for each in pieces
        ]
    return found


def _letter_ids(
    field: Field, letters: Sequence[str], vocabularies: Mapping[str, Vocabulary]
) -> list[int]:
    if field.domain:
        return list(_ids(field.domain, vocabularies[field.domain], letters).tolist())
    pieces = vocabularies[field.pieces]
    return [ord(each) if len(each) == 1 and each in pieces else _UNKNOWN_LETTER for each in letters]


def _ids(domain: str, vocabulary: Vocabulary, symbols: Sequence[Any]) -> Array:
    ids = vocabulary.encode(symbols, -1)
    for at in np.flatnonzero(ids < 0).tolist():
        stand_in = NOTHING if symbols[at] is None else UNKNOWN
        if stand_in not in vocabulary:
            remedy = f"train with it, or with --unseen above 0 and no size for {domain}"
            raise InputError(f"{domain} has no symbol {symbols[at]!r}; {remedy}")
        ids[at] = vocabulary.get(stand_in)
    return ids


def corpus_of(
    schema: Schema,
    examples: Sequence[Fields],
    vocabularies: Mapping[str, Vocabulary],
    sizes: Mapping[str, int],
    *,
    constrained: bool = False,
) -> Corpus:
    """Return the examples as `encode` makes them, and if `constrained`, with their masks."""
    encoded = (
        encode(schema, each, vocabularies, sizes)
        | (masks(schema, each, vocabularies) if constrained else {})
        for each in examples
    )
    counts = list(map(schema.count, examples))
    return Corpus(schema.program, encoded, counts, vocabularies=_spellings(schema, vocabularies))


def encode(
    schema: Schema,
    example: Fields,
    vocabularies: Mapping[str, Vocabulary],
    sizes: Mapping[str, int],
) -> dict[str, Any]:
    """Return an example's inputs and given tables. A table of densities is left at zero."""
    encoded = {name: example[name] for name in schema.lengths}
    compared = Vocabulary()
    for field in schema.fields:
        value = example[field.name]
        if field.kind == "compared":
            value = np.fromiter(map(compared.add, value), np.int32)
        elif field.kind == "observations":
            value = np.zeros((len(value), sizes[str(field.declared.labels[1])]))
        elif field.kind == "text":
            value = np.array(_letter_ids(field, value, vocabularies), dtype=np.int32)
        elif field.kind == "symbols":
            flat = value if isinstance(value, list) else np.ravel(value).tolist()
            ids = _ids(field.domain, vocabularies[field.domain], flat)
            value = ids if isinstance(value, list) else ids.reshape(np.shape(value))
        if field.axes > 1 and not len(value):  # An empty list does not show its other axes.
            value = np.zeros(
                [sizes.get(domain_of(each) or "", 0) for each in field.declared.labels]
            )
        encoded[field.name] = value
    return encoded


def masks(
    schema: Schema, example: Fields, vocabularies: Mapping[str, Vocabulary]
) -> dict[str, Any]:
    """Return what an example allows of each item that it mentions."""
    found = {name: example[name] for name in schema.items if name in example}
    for name, labels in found.items():
        if isinstance(labels, list):
            domain = str(schema.items[name].labels[0])
            known = vocabularies.get(domain, Vocabulary())
            if unknown := [label for label in labels if label is not None and label not in known]:
                raise InputError(f"{domain} has no label {unknown[0]!r}; write null for any label")
            ids = known.encode(labels, -1)[:, None]
            found[name] = (ids == np.arange(len(known))) | (ids < 0)
    return found
