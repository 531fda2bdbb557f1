"""What people call the fields of their tables, and what the values of a field look like.

In each list, earlier names are the surer ones.
"""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

WORD = ("word", "token", "form", "tok", "wordform", "surface", "orth", "term")
TOKENS = ("tokens", "words", "forms", "toks", "tokenized", "tokenised", "tokenized_text")
TEXT = (
    *("text", "sentence", "content", "body", "document", "utterance", "review", "article"),
    *("abstract", "tweet", "message", "comment", "full_text", "sentence_text", "review_text"),
    *("sent", "doc", "line", "paragraph", "transcript", "sequence", "seq", "texts", "sentences"),
)
LABEL = (
    *("label", "labels", "tag", "tags", "ner_tags", "ner_tag", "ner", "ne", "bio", "iob", "entity"),
    *("chunk_tags", "chunk_tag", "chunk", "upos", "pos_tags", "pos_tag", "pos", "postag", "xpos"),
    *("state", "states", "class", "gold", "sentiment", "category"),
)
# The fields that say which sentence, sequence or document a row belongs to.
GROUP = tuple(
    unit + ending
    for unit in ("sentence", "sent", "sequence", "seq", "utterance", "utt", "document", "doc")
    for ending in ("_id", "id", "_idx", "_index", "_no", "_num", "_number", "_nr", "")
)
INDEX = (
    *("", "id", "idx", "index", "unnamed_0", "row", "no", "nr", "position", "t", "time", "frame"),
    *("token_id", "word_id", "tok_id", "token_index", "word_index", "step", "date", "timestamp"),
)
COUNT = ("count", "freq", "frequency", "counts", "n")
SOURCE = ("source", "src", "source_text", "src_text", "source_sentence", "input", "sentence1")
TARGET = (
    *("target", "tgt", "trg", "target_text", "tgt_text", "target_sentence", "translation"),
    *("output", "reference", "sentence2"),
)
LANGUAGE = (
    *("en", "fr", "de", "es", "it", "pt", "nl", "ru", "zh", "ja", "ko", "ar", "cs", "pl", "ro"),
    *("fi", "sv", "tr", "hi", "eng", "fra", "deu", "spa", "english", "french", "german"),
    *("spanish", "italian", "portuguese", "dutch", "russian", "chinese", "japanese", "czech"),
)
# Other names for the fields of CoNLL-U.
CONLLU = {
    "lemmas": "lemma",
    **dict.fromkeys(("cpostag", "cpos", "upostag", "upos_tags"), "upos"),
    **dict.fromkeys(("xpostag", "xpos_tags"), "xpos"),
    **dict.fromkeys(("heads", "head_id", "governor"), "head"),
    **dict.fromkeys(("deprels", "dep", "rel", "relation", "dep_rel"), "deprel"),
}
KNOWN = frozenset(
    (*WORD, *TOKENS, *TEXT, *LABEL, *GROUP, *INDEX, *COUNT, *SOURCE, *TARGET, *LANGUAGE, *CONLLU)
) | {"title", "lemma", "feats", "head", "deprel", "links", "alignment", "tree", "parse"}

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LABEL = re.compile(r"[A-Z][A-Z0-9$+|:_-]*|[BIESLUM]-\S+|[\W_]+|-[A-Z]+-")
_CHUNK_LABEL = re.compile(r"O|[BIESLUM][-_]\S+")


def key(name: str) -> str:
    """Return a field's name as these lists spell it: `sentence` for `Sentence #`."""
    return "_".join(re.findall(r"[^\W_]+", name.lower()))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_label(text: str) -> bool:
    """Whether the text is spelt as tags are, like `NN`, `B-loc` or `,`."""
    return bool(_LABEL.fullmatch(text))


def is_chunk_label(text: str) -> bool:
    return bool(_CHUNK_LABEL.fullmatch(text))


def _whole_numbers(column: Sequence[object]) -> list[int]:
    texts = [str(each).removesuffix(".0") for each in column]
    are_whole = all(each.isdecimal() and len(each) < 18 for each in texts)
    return list(map(int, texts)) if are_whole else []


def are_counts(column: Sequence[object]) -> bool:
    """Whether a column holds whole numbers above 0 that do not just number the rows."""
    return min(_whole_numbers(column), default=0) > 0 and not counts_positions(column)


def are_chunk_labels(column: Sequence[object]) -> bool:
    return len(set(map(str, column))) > 1 and all(is_chunk_label(str(each)) for each in column)


def counts_positions(column: Sequence[object]) -> bool:
    """Whether a column counts up from 0 or 1, and perhaps starts again for each sentence."""
    numbers = _whole_numbers(column)
    if len(numbers) < 3 or numbers[0] > 1 or max(numbers) < 2:
        return False
    return all(after in (before + 1, numbers[0]) for before, after in pairwise(numbers))


def has_runs(column: Sequence[object]) -> bool:
    """Whether each value fills one run of rows, and some several, as the ids of sentences do."""
    runs = [value for value, _ in groupby(map(str, column))]
    return len(runs) == len(set(runs)) < 0.75 * len(column)
