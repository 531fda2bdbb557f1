"""`python -m tests.fuzz TARGET [libFuzzer flags]`: any error but a `SemichartError` is a bug."""

import contextlib
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["semichart", "semichart_pcfg", "semichart_ngram"]):
    import semichart as sc
    import semichart_ngram  # noqa: F401
    from semichart_pcfg import read_grammar

from tests.programs import TEXTS

SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
SAVED = Path(__file__).parent / "release/models"


def written(content, suffix=""):
    path = FOLDER / f"input{suffix}"
    path.write_bytes(content)
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def open_model(content):
    """The first byte picks a saved model and the second a member, which the rest replaces."""
    if len(content) > 2:
        parts = dict(ARCHIVES[content[0] % len(ARCHIVES)])
        parts[list(parts)[content[1] % len(parts)]] = content[2:]
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        list(sc.load(written(packed.getvalue())).show(2))


ARCHIVES = [members(path) for path in sorted(SAVED.glob("*.v1"))]
TARGETS = {
    "rules": (
        lambda content: sc.Program(content.decode(errors="replace")),
        lambda: [text.encode() for text in TEXTS.values()],
    ),
    "grammars": (
        lambda content: read_grammar(written(content)),
        lambda: [sc.bundled("english.pcfg").read_bytes(), b"1 0.5 2 S --> S a\n2 S --> #\n"],
    ),
    "trees": (
        lambda content: [str(tree) for tree, _ in sc.read_trees(sc.Source(written(content)))],
        lambda: [sc.bundled("tiny-treebank.mrg").read_bytes()[:600]],
    ),
    "columns": (
        lambda content: [
            s.labelled(s.words) for s, _ in sc.read_sentences(sc.Source(written(content)))
        ],
        lambda: [b"a X\nb Y\n\nc X\n", b"a/X b/Y\n", b"# c\n1\ta" + b"\t_" * 8 + b"\n\n"],
    ),
    "arpa": (
        lambda content: sc.load(written(content, ".arpa")).score(["a b c"]),
        lambda: ["\n".join(sc.train("ngram", ["a b", "b a c"], order=3).export("arpa")).encode()],
    ),
    "models": (
        open_model,
        lambda: [
            bytes([model, member]) + part
            for model, parts in enumerate(ARCHIVES)
            for member, part in enumerate(parts.values())
            if len(part) < 20_000
        ],
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target, seeds = TARGETS[sys.argv[1]]
    (corpus := FOLDER / "corpus").mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)

    def attempt(content):
        with contextlib.suppress(sc.SemichartError):
            target(content)

    atheris.Setup([sys.argv[0], str(corpus), *sys.argv[2:]], attempt)
    atheris.Fuzz()
