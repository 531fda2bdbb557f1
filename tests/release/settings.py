"""Data and options under which each bundled model's estimators and options can show an effect.

Each model is tried under its settings in turn, until one shows that the thing works.
"""

from typing import Any, NamedTuple

import semichart as sc
from semichart.testing.trial import Trial


class Setting(NamedTuple):
    """`lines` stand in for the model's examples. A value `File(...)` becomes a file's path."""

    lines: list[str] | None = None
    options: dict[str, Any] = {}  # noqa: RUF012
    values: dict[str, list[Any]] = {}  # noqa: RUF012


class File(NamedTuple):
    text: str
    suffix: str = ".txt"


def bundled(name):
    return [line for _, line in sc.Source(f"bundled:{name}").lines()]


def examples(name):
    return list(sc.installed().get("models", name).examples)


PAIRS = [*examples("ibm1"), "The dog ||| Le chien ||| 0-1 1-0"]
PARALLEL = Setting(PAIRS, values={"max_length": [3], "prefixes": [(1,)]})
TAGGED = Setting(bundled("tagged.txt") * 2, values={"layout": ["plain"]})
COLUMNS = Setting(["a A B-X", "b B I-X", "", "b A O", "a B B-X"], values={"label_column": [2]})
PARTLY_TAGGED = Setting([*examples("hmm"), "the/_ dog/_ chase/_ cat/N", "a/_ new/_"], {"order": 1})
CONLLU = bundled("tiny-dependencies.conllu")
SHORT = {"max_length": [5]}
HEADS = {"head_rules": [File("* left\n")], **SHORT}
TREEBANK = Setting(bundled("tiny-treebank.mrg"), values={**HEADS, "marks": [("unary",)]})
DOCUMENTS = Setting(
    [*examples("plsa"), "Rain, rain!"],
    values={
        "layout": ["counts"],
        "vocabulary": [File("rain\nflour\nwind\n")],
        "stop_words": [File("rain\n")],
        "max_share": [0.3],
    },
)
GRAMMAR = File("S -> S S [.2] | 'a' [.3] | 'b' [.2] | S 'a' [.2] | 'b' S [.1]\n", ".pcfg")
BRACKETED = ["a b a", "( a a ) b a", "b ( a ( b a ) )", "( b b ) ( a a )"]
CHAIN = sc.installed().get("models", "rules").example_options["rules"]
TOKENISER = sc.bundled("tokeniser.rules").read_text(encoding="utf-8")
MASKED = [
    '{"word": "a b", "alpha": ["0", "1", "0"]}',
    '{"word": "b b a", "alpha": ["0", "0", "1", "1"]}',
    '{"word": "a a", "alpha": ["0", "0", "1"]}',
]
UNIGRAMS = File("\\data\\\nngram 1=2\n\n\\1-grams:\n-1 <s>\n-1 </s>\n\n\\end\\\n", ".arpa")
PHRASES = File("le chat ||| a cat ||| 1 1 1 1\ndort ||| rests ||| 1 1 1 1\n")

SETTINGS = {
    "adaptor": [
        Setting(
            examples("adaptor") * 2,
            {"grammar": "unigram"},
            {"grammar": ["colloc"], "joiner": ["+"], "known": [File("the dog\n")]},
        ),
        Setting(None, {"grammar": "unigram", "estimator": "particle-filter", "chains": 4}),
        Setting(None, {"grammar": "unigram", "supervised": True}),
        Setting(None, {"grammar": "colloc"}, {"category": ["Colloc"]}),
    ],
    "hmm-align": [PARALLEL, Setting(PAIRS * 10)],
    "align": [PARALLEL],
    "continuous-hmm": [
        Setting(
            ['{"x": [1, 2, 3, 2, 4]}', '{"x": [2, 3, 3, 1]}', '{"x": [4, 2, 1, 3]}'],
            values={"emission": ["poisson"]},
        )
    ],
    "crf": [
        TAGGED,
        COLUMNS._replace(values={**COLUMNS.values, "columns": [("none",)]}),
        Setting(values={"features": [(lambda words, at: [f"at {at}"],)]}),
    ],
    "dependency": [Setting([*CONLLU, ""] * 6, {"relations": False}), Setting(CONLLU, {}, SHORT)],
    "dmv": [
        Setting(CONLLU, values={"leaves": [("none",)], "roots": [("NOUN",)], **SHORT}),
        Setting([*CONLLU, ""] * 6, {"supervised": True}),
    ],
    "hmm": [
        Setting(None, {"states": 2}, {"dictionary": [File("dog N\n")]}),
        TAGGED,
        PARTLY_TAGGED._replace(lines=[*PARTLY_TAGGED.lines, "chase/V dog/V"] * 8),
        Setting(TAGGED.lines, {"states": 2}),
        Setting(None, {}, {"dictionary": [File("dog N\nthe D\n")]}),
        COLUMNS,
    ],
    "ibm1": [PARALLEL, Setting(PAIRS * 10)],
    "ibm2": [PARALLEL, Setting(PAIRS * 10, {"positions": "diagonal"})],
    "latent-pcfg": [Setting(None, {"cycles": 1, "grammars": 1, "merge": 0.0})],
    "lda": [DOCUMENTS],
    "lexical-pcfg": [Setting(values=HEADS)],
    "ngram": [
        Setting(
            bundled("lm-english.txt"),
            {"smoothing": "interpolation"},
            {"smoothing": ["witten-bell"], "cutoffs": [(0, 1)], "vocabulary": [File("the\n")]},
        )
    ],
    "pcfg": [
        Setting(BRACKETED, {"init": GRAMMAR, "constrained": True}),
        Setting(BRACKETED * 15, {"init": GRAMMAR, "constrained": True}),
        TREEBANK,
        Setting(examples("pcfg") * 15),
    ],
    "plsa": [DOCUMENTS],
    "reranker": [Setting(values=HEADS), Setting(examples("reranker") * 10, values=HEADS)],
    "rules": [
        Setting(
            values={
                "rules": [CHAIN.replace("alpha[0; 0]", "alpha[0; 1]")],
                "sizes": [("State=3",)],
                "fixed": [("emit",)],
            }
        ),
        Setting(["abab", "aba"], {"rules": TOKENISER, "sizes": ()}),
        Setting(MASKED * 20),
    ],
    "translate": [
        Setting(
            [*examples("translate"), "Le chien ||| The dog"],
            values={
                "weight": [("language=3",)],
                "lm": [UNIGRAMS],
                "phrase_table": [PHRASES],
            },
        ),
        Setting(
            None,
            {"phrase_table": PHRASES},
            {"reordering_table": [File(PHRASES.text.replace("1 1 1 1", ".8 .1 .1 .8 .1 .1"))]},
        ),
    ],
}


def prepared(name, folder):
    """Yield each setting of a model as a `Trial`, and its values, with the files written."""

    def written(value):
        if not isinstance(value, File):
            return value
        path = folder / f"{len(list(folder.iterdir()))}{value.suffix}"
        path.write_text(value.text, encoding="utf-8")
        return str(path)

    kind = sc.installed().get("models", name)
    for lines, options, values in SETTINGS.get(name, [Setting()]):
        file = f"examples{kind.example_suffix}"
        data = lines and [sc.Source.of_text("\n".join(lines) + "\n", file)]
        trial = Trial(kind, data, {key: written(each) for key, each in options.items()})
        yield trial, {key: list(map(written, each)) for key, each in values.items()}
