"""Tiny slices of the corpora, for the short run of the benchmarks."""

import re
import shutil
from itertools import islice

EXAMPLES = 24
# Grammars, models and word lists are of no use in part.
WHOLE = re.compile(r".*\.(lt|cfg|pcfg|arpa|lm|gz)|vocab\.txt|phonemes\.tsv|gold_standard\.csv")
OPENING = 2**20  # bytes, which hold the first examples of any corpus


def write_slices(corpora, folder):
    """Fill a folder with the first examples of each file, under the same names."""
    for path in corpora.glob("*/*"):
        target = folder / path.relative_to(corpora)
        target.parent.mkdir(exist_ok=True)
        if WHOLE.fullmatch(path.name):
            shutil.copyfile(path, target)
        elif path.is_file():
            with path.open("rb") as stream:
                examples = _example_pattern(path).finditer(stream.read(OPENING))
            target.write_bytes(b"".join(each[0] for each in islice(examples, EXAMPLES)))


def _example_pattern(path):
    if path.suffix == ".mrg":  # A tree goes on until another bracket starts a line.
        return re.compile(rb"(?ms)^\(.*?(?=^\(|\Z)")
    if path.suffix == ".conllu" or path.parent.name.startswith("conll"):
        return re.compile(rb"(?s).+?(\n\n|\Z)")
    return re.compile(rb".*\n")
