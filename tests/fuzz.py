"""`python -m tests.fuzz TARGET [libFuzzer flags]`: any error but a `SemichartError` is a bug."""

import contextlib
import io
import itertools
import json
import random
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np

# Compiled modules cannot be instrumented, so only the readers that are plain Python are listed.
with atheris.instrument_imports(
    include=[
        "semichart.formats",
        "semichart.rules",
        "semichart.tables.archive",
        "semichart_adaptor.grammars.notation",
        "semichart_align.link_files",
        "semichart_align.parallel",
        "semichart_ngram.arpa.reader",
        "semichart_parsers.reranking.nbest",
        "semichart_pcfg",
        "semichart_topics.corpus",
        "semichart_translate.tables.moses",
    ]
):
    import semichart as sc
    import semichart_translate.tables.moses  # noqa: F401
    from semichart.testing.checks import answers
    from semichart_adaptor.grammars.terminals import applied
    from semichart_align import ParallelFormat, read_parallel
    from semichart_align.link_files import LinkFormat
    from semichart_parsers.reranking.nbest import read_lists
    from semichart_pcfg import UtteranceFormat, read_grammar
    from semichart_topics import PLSA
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


def loaded(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    model = sc.load(written(packed.getvalue()))
    list(model.show(2))
    return model


def replace_a_member(content):
    """The first byte picks a saved model and the second a member, which the rest replaces."""
    if len(content) > 2:
        parts = dict(ARCHIVES[content[0] % len(ARCHIVES)])
        parts[list(parts)[content[1] % len(parts)]] = content[2:]
        loaded(parts)


def change_a_value(content):
    """Change one number or JSON value of a saved model. If it still loads, it must answer."""
    draw = random.Random(content)
    number = draw.randrange(len(ARCHIVES))
    parts = dict(ARCHIVES[number])
    if draw.random() < 0.4:
        header = json.loads(parts[HEADER])
        inner = header["content"]
        while isinstance(inner, dict | list) and inner:
            outer, key = (
                inner,
                draw.choice(list(inner if isinstance(inner, dict) else range(len(inner)))),
            )
            inner = outer[key] if draw.random() < 0.85 else None
        outer[key] = draw.choice(ODD_VALUES)
        parts[HEADER], change = json.dumps(header), f"{key} = {outer[key]!r}"
    else:
        name = draw.choice([each for each in parts if each != HEADER])
        array = np.load(io.BytesIO(parts[name]))
        if array.size and draw.random() < 0.8:
            at, value = draw.randrange(array.size), draw.choice(ODD_NUMBERS)
            array.flat[at], change = np.array(value).astype(array.dtype), f"{name}[{at}] = {value}"
        else:
            array = draw.choice([np.ravel(array)[1:], array[None], array.astype("f4"), array > 0])
            change = f"{name} becomes {array.dtype}{array.shape}"
        np.save(saved := io.BytesIO(), array)
        parts[name] = saved.getvalue()
    expected = json.loads(Path(f"{MODELS[number]}.json").read_text(encoding="utf-8"))
    source = sc.Source.of_text("\n".join(expected["lines"]) + "\n", expected["file"])
    try:
        model = loaded(parts)
        answers(model, model.without_blanks(model.records(source, training=True))[:2])
    except Exception as error:
        error.add_note(f"in {MODELS[number].name}: {change}")
        raise


def read_in_any_layout(content):
    """The first byte picks a format, and the second may force a layout or choose fields."""
    if len(content) > 2:
        format, layouts = FORMATS[content[0] % len(FORMATS)], sc.installed().names("layouts")
        source = sc.Source.of_text(content[2:].decode(errors="replace"), "input")
        source.layout = layouts[content[1]] if content[1] < len(layouts) else None
        source.fields = ("2", "1")[: max(content[1] - 253, 0)]
        for example, _ in itertools.islice(format.read([source]), 1000):
            if isinstance(example, sc.Sentence):
                format.write(example, format.words(example))


def files_of_every_layout():
    from tests.formats import test_sentences, test_texts, test_treebanks

    samples = {
        (0, 1, 2): test_sentences.FILES.values(),
        (1, 3, 7, 8): test_texts.TABLES.values(),
        (3,): [text for text in test_texts.BAGS.values() if isinstance(text, str)],
        (4,): [texts[0] for texts in test_texts.PARALLEL.values()],
        (5,): test_texts.LINKS.values(),
        (0, 6): test_treebanks.FILES.values(),
        (7,): test_texts.NUMBERS,
    }
    return [
        bytes([format, 128]) + text.encode()
        for formats, texts in samples.items()
        for text in texts
        for format in formats
    ]


FORMATS = (
    sc.SentenceFormat(),
    sc.LineFormat(weighted=True),
    sc.installed().get("models", "dmv")().format_for(),
    PLSA().format_for(),
    ParallelFormat(),
    LinkFormat(),
    UtteranceFormat(training=True),
    sc.NumberFormat(),
    sc.RowFormat(),
)
HEADER = "semichart.json"
ODD_NUMBERS = 0, 1, 2, -1, -7, 50, 2**31 - 1, 1e-300, 1e300, np.inf, -np.inf, np.nan
ODD_VALUES = None, True, 0, 1, 3, -1, 0.5, 1e300, "", "x", [], ["x"], [1], {}
MODELS = sorted(SAVED.glob("*.v1"))
ARCHIVES = list(map(members, MODELS))
TARGETS = {
    "rules": (
        lambda content: sc.Program(content.decode(errors="replace")),
        lambda: [text.encode() for text in TEXTS.values()],
    ),
    "grammars": (
        lambda content: read_grammar(written(content)),
        lambda: [
            sc.bundled("english.pcfg").read_bytes(),
            b"1 0.5 2 S --> S a\n2 S --> #\n",
            b"S -> A'b' ':-\\' | 'c'\n#alias nonterminal \"A\" \"$\"\n",
        ],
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
    "adaptors": (
        lambda content: applied(
            sc.Source(written(content, ".ag")), [["a|b", "ab"]], None, None, ()
        ),
        lambda: [path.read_bytes() for path in sc.bundled("colloc.ag").parent.glob("*.ag")],
    ),
    "pairs": (
        lambda content: list(read_parallel([sc.Source(written(content))])),
        lambda: [b"a b ||| c ||| 1-0 0?0\n\na |||\n"],
    ),
    "documents": (
        lambda content: PLSA().records(written(content)),
        lambda: [b"2 0:1 3:2\n0\n", b"3\na b\nc\n1 d\n", b"<DOC>\n<TEXT>a</TEXT>\n</DOC>\n"],
    ),
    "phrases": (
        lambda content: sc.load(written(content, ".phrases")).predict(["a b c"]),
        lambda: [b"a ||| x ||| 0.5 0.5 1 1 ||| 0-0 ||| 2 1 1\na b ||| y x ||| 1 0.1 1 0.2\n"],
    ),
    "nbest": (
        lambda content: list(read_lists(sc.Source(written(content)))),
        lambda: [
            b"-1\t(S (A a))\t-2\t(S (B a))\n\n",
            b"2\tid\n-1\n(S (A a))\n-2\n(S (B a))\n\n0\tid\n",
            b"(S (A a))\n(S (B a))\n\n(())\n",
        ],
    ),
    "layouts": (read_in_any_layout, files_of_every_layout),
    "model-values": (change_a_value, lambda: [b"seed"]),
    "models": (
        replace_a_member,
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
