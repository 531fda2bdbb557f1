"""Read ARPA files, a block of lines at a time."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semichart import InputError, Source, Vocabulary, warn
from semichart.arrays import Array, offsets
from semichart_ngram.arpa.decimals import numbers
from semichart_ngram.arpa.writer import ZERO
from semichart_ngram.backoff.batch_scorer import find
from semichart_ngram.backoff.scorer import link
from semichart_ngram.backoff.trie import END, MARKERS, START, UNKNOWN, Layer, Trie, assemble
from semichart_ngram.text.word_index import WordIndex, split

UNLISTED = -100.0  # KenLM's log probability for a marker that the file does not list
_ROUNDING = 1e-4  # by which a log probability may exceed 0
_IRSTLM = re.compile(r"\s*([iq]ARPA)\b")
_HEADING = re.compile(r"\n[ \t]*(\\(?:data\\|end\\|\d+-grams:))[ \t]*(?=\n)", re.IGNORECASE)
_DECLARATION = re.compile(r"\s*ngram\s+(\d{1,9})\s*=\s*(\d{1,18})\s*")


class Arpa(NamedTuple):
    trie: Trie
    vocabulary: Vocabulary
    order: int
    closed: bool  # whether the file has no unknown word


class _Entries(NamedTuple):
    """The n-grams of one order, a row of words each."""

    words: Array
    probability: Array
    backoff: Array
    line: Array

    @classmethod
    def blank(cls, words: Array, probability: float) -> "_Entries":
        zeros = np.zeros(len(words), np.float32)
        return cls(words.astype(np.int32), zeros + probability, zeros, zeros.astype(np.int64))

    @classmethod
    def joined(cls, *parts: "_Entries") -> "_Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def read_arpa(source: Source) -> Arpa:
    """Return the model, or raise an `InputError` that names the line at fault."""
    reader = _Reader(source)
    for line, text, is_heading in _pieces(source):
        (reader.heading if is_heading else reader.body)(line, text)
    return reader.finish()


def _pieces(source: Source) -> Iterator[tuple[int, str, bool]]:
    """Yield headings, and the runs of lines between them, after the number of their first line."""
    for line, block in source.blocks():
        if "\\" not in block:
            yield line, block, False
            continue
        parts = _HEADING.split("\n" + block)
        for at, part in enumerate(parts):
            is_heading = at % 2 == 1
            text = (
                part.lower() if is_heading else (part if at == len(parts) - 1 else part + "\n")[1:]
            )
            yield line, text, is_heading
            line += 1 if is_heading else text.count("\n")


def _stored(logs: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.where(logs == ZERO, -np.inf, logs).astype(np.float32)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.word_index = WordIndex(MARKERS)
        self.declared: list[tuple[int, int]] = []  # each order's count, and the line that gives it
        self.sections: list[_Entries] = []
        self.parts: list[_Entries] = []  # of the section being read
        self.oddities: dict[str, int] = {}  # each warning, with its first line
        self.started = self.ended = False
        self.latest = 1, "\n"  # the last lines read, after the number of the first

    def fault(self, line: int, message: str) -> InputError:
        return InputError(message, self.source.where(line))

    def heading(self, line: int, text: str) -> None:
        self.latest = line, "\n"
        if not self.started:
            self.started = text == "\\data\\"
            return
        if not self.declared:
            raise self.fault(line, "the header gives no n-gram counts; add `ngram 1=COUNT` lines")
        self._close_section(line)
        order = len(self.sections) + 1
        expected = f"\\{order}-grams:" if order <= len(self.declared) else "\\end\\"
        if self.ended or text != expected:
            wanted = "the end of the file" if self.ended else expected
            raise self.fault(line, f"found {text} in place of {wanted}; check the header's counts")
        self.ended = order > len(self.declared)
        self.parts = [] if self.ended else [_Entries.blank(np.empty((0, order)), 0)]

    def body(self, line: int, text: str) -> None:
        self.latest = line, text
        if self.parts:
            self.parts.append(self._entries(line, text, len(self.sections) + 1))
        elif self.started:
            for number, each in enumerate(text.split("\n"), line):
                if each.strip() and not each.lstrip().startswith("#"):
                    self._declare(number, each)
        elif variant := _IRSTLM.match(text):
            cause = f"this is IRSTLM's {variant[1]}, whose numbers do not mean what ARPA's do"
            raise self.fault(line, f"{cause}; convert it with `compile-lm --text=yes`")

    def _declare(self, line: int, text: str) -> None:
        if self.ended:
            raise self.fault(line, "there is text after \\end\\; remove it")
        match, order = _DECLARATION.fullmatch(text), len(self.declared) + 1
        if not match or int(match[1]) != order:
            raise self.fault(line, f"expected `ngram {order}=COUNT` or \\1-grams:; mend the header")
        self.declared.append((int(match[2]), line))

    def _close_section(self, line: int) -> None:
        if self.parts:
            self.sections.append(_Entries.joined(*self.parts))
            order, found = len(self.sections), len(self.sections[-1].line)
            declared, where = self.declared[order - 1]
            if found != declared:
                raise self.fault(
                    line,
                    f"line {where} declares {declared} {order}-grams, but their section ends here "
                    f"after {found}; correct the count, or get the whole file",
                )

    def _entries(self, first_line: int, text: str, order: int) -> _Entries:
        fields, lengths = split(text)
        lines = np.flatnonzero(lengths)
        starts, extra = offsets(lengths)[lines], lengths[lines] - order - 1

        def refuse(faulty: Array, message: str) -> None:
            if faulty.any():
                raise self.fault(first_line + lines[faulty.argmax()], message)

        def tolerate(odd: Array, message: str) -> None:
            if odd.any():
                self.oddities.setdefault(message, first_line + lines[odd.argmax()])

        length = "1 word" if order == 1 else f"{order} words"
        shape = f"write a log probability, {length} and any back-off weight"
        refuse((extra < 0) | (extra > 1), f"this is not a {order}-gram; {shape}")
        probability, backoff = numbers(fields.select(starts)), np.zeros(len(lines))
        backoff[extra == 1] = numbers(fields.select(starts[extra == 1] + order + 1))
        refuse(np.isnan(probability), f"the log probability is not a number; {shape}")
        refuse(probability > _ROUNDING, "the log probability is above 0; write base-10 logarithms")
        tolerate(probability > 0, "log probabilities just above 0, here first, are read as 0")
        probability = np.minimum(probability, 0)
        refuse(~(backoff < -ZERO), f"the back-off weight is not a usable number; {shape}")
        if order == len(self.declared) > 1:
            tolerate(backoff != 0, "back-off weights of the longest n-grams have no effect")
            backoff[:] = 0
        spelt = fields.select((starts[:, None] + np.arange(1, order + 1)).ravel())
        words = self.word_index.add(spelt) if order == 1 else self.word_index.find(spelt)
        if (words < 0).any():
            at = int(np.argmax(words < 0))
            message = f"the word {spelt.text(at)!r} is not among the 1-grams; add it there"
            raise self.fault(first_line + lines[at // order], message)
        rows = words.reshape(-1, order)
        return _Entries(rows, _stored(probability), _stored(backoff), first_line + lines)

    def finish(self) -> Arpa:
        if not self.started:
            raise InputError("there is no \\data\\ line; give an ARPA file", self.source.name)
        if not self.ended:
            last = self.latest[0] + self.latest[1].count("\n") - 1
            self._close_section(last)
            raise self.fault(last, "the file stops before \\end\\; get the whole file")
        for message, line in self.oddities.items():
            warn(message, self.source.where(line))
        words = self.word_index.words()
        if "<UNK>" in words and UNKNOWN not in self.sections[0].words:
            self._rename_unknown(words.index("<UNK>"))
            words.remove("<UNK>")
        unlisted = np.setdiff1d([UNKNOWN, START, END], self.sections[0].words)
        added = _Entries.blank(unlisted[:, None], UNLISTED)
        if END in unlisted:
            warn("the model has no </s>, so sentence ends are not scored", self.source.name)
            added.probability[unlisted == END] = 0
        self.sections[0] = _Entries.joined(self.sections[0], added)
        trie = self._trie(words)
        link(trie)
        return Arpa(trie, Vocabulary(words), len(self.sections), UNKNOWN in unlisted)

    def _rename_unknown(self, word: int) -> None:
        for rows, *_ in self.sections:
            rows[rows == word] = UNKNOWN
            rows[rows > word] -= 1

    def _trie(self, words: list[str]) -> Trie:
        """Sort the sections into a trie, adding any history that pruning has left out."""
        built: list[tuple[Layer, Array]] = []  # each layer, with its own back-off weights
        while len(built) < len(self.sections):
            entries = self.sections[len(built)]
            history = np.zeros(len(entries.words), np.int32)
            if built:
                trie = assemble([layer for layer, _ in built])
                history = find(trie, entries.words[:, :-1])
                if np.any(history < 0):
                    built.pop()
                    missing = np.unique(entries.words[history < 0, :-1], axis=0)
                    blanks = _Entries.blank(missing, np.nan)
                    self.sections[len(built)] = _Entries.joined(self.sections[len(built)], blanks)
                    continue
                history -= len(trie.backoff)
            rows = self._sorted(entries, history, words)
            below = built[-1][1] if built else np.zeros(1, np.float32)
            columns = history, entries.words[:, -1], np.zeros_like(history), entries.probability
            history, word, suffix, probability = (column[rows] for column in columns)
            built.append((Layer(history, word, suffix, probability, below), entries.backoff[rows]))
        return assemble([layer for layer, _ in built])

    def _sorted(self, entries: _Entries, history: Array, words: list[str]) -> Array:
        """Return the rows in the order of the trie, each n-gram once."""
        keys = history.astype(np.int64) * len(words) + entries.words[:, -1]
        rows = np.argsort(keys)
        if np.all(np.diff(keys[rows])):
            return rows
        rows = np.lexsort((-entries.probability, keys))
        repeats = np.flatnonzero(np.diff(keys[rows]) == 0) + 1
        for row in rows[repeats]:
            ngram = " ".join(words[word] for word in entries.words[row])
            if ngram.isascii():
                raise self.fault(entries.line[row], f"{ngram!r} is listed twice; remove one")
        # Spellings that differ only in how their accents are encoded are read as one.
        message = f"{len(repeats)} n-grams repeat others in composed form; keeping the likelier"
        warn(message, self.source.where(entries.line[rows[repeats]].min()))
        return np.delete(rows, repeats)
