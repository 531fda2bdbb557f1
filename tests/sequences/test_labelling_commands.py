"""Every layout through `train`, `predict` and `eval`."""

import json

import pytest

import semichart as sc

CONLLU = """\
# text = I can't 10 000
1\tI\tI\t{}\tPRP\t_\t0\troot\t_\t_
2-3\tcan't\t_\t_\t_\t_\t_\t_\t_\t_
2\tca\tcan\t{}\tMD\t_\t1\taux\t_\t_
3\tn't\tnot\t{}\tRB\t_\t1\tadvmod\t_\t_
3.1\tgo\tgo\tVERB\tVB\t_\t_\t_\t_\t_
4\t10 000\t10 000\t{}\tCD\t_\t1\tobj\t_\tSpaceAfter=No

"""
COLUMNS = "-DOCSTART- O\nThe DET\n# SYM\n\n\n-DOCSTART- O\n\nA DET\ndog NOUN\n\n"


@pytest.fixture
def files(tmp_path):
    def write(*texts):
        for number, text in enumerate(texts):
            (tmp_path / str(number)).write_text(text)
        return [tmp_path / str(number) for number in range(len(texts))]

    return write


@pytest.fixture(params=["hmm", "crf"])
def train(request, cli, tmp_path):
    def run(*arguments, status=0):
        printed = cli("train", request.param, *arguments, "-o", tmp_path / "model", status=status)
        return printed.err if status else tmp_path / "model"

    return run


def test_conllu_is_filled_in_and_otherwise_intact(train, cli, files):
    gold = CONLLU.format("PRON", "AUX", "PART", "NUM")
    blank = CONLLU.format(*"____")
    assert cli("predict", train(*files(gold)), stdin=blank).out == gold
    model = train(*files(gold), "--label-column", "xpos")
    assert cli("predict", model, stdin=blank.replace("PRP", "_")).out == blank


def test_columns_gain_one_and_lose_no_line(train, cli, files):
    printed = cli("predict", train(*files(COLUMNS)), stdin=COLUMNS).out
    assert printed.split("\n") == [
        f"{line} {line.split()[1]}" if line[:1] not in "-" else line for line in COLUMNS.split("\n")
    ]


def test_plain_lines_keep_their_places(train, cli):
    printed = cli("predict", train("bundled:tagged.txt"), stdin="I saw Tom\n\nI saw Anna\n").out
    assert printed == "I/PRON saw/VERB Tom/PROPN\n\nI/PRON saw/VERB Anna/PROPN\n"


def test_the_layout_of_training_does_not_stick(train, cli, files):
    model = train(*files("the det\ndog noun\n"), "--layout", "columns")
    assert cli("predict", model, stdin="the dog\n").out == "the/det dog/noun\n"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a DT B\nb NN I\nc VB\nd DT B\ne NN I\n", (), "0:3: expected 3 columns"),
        ("the/D dog barks/V\n", (), "0:1: 'dog' has no tag"),
        ("the dog barks\n", (), "found no labels"),
        ("a DT\nb NN\n", ("--label-column", "3"), "no column 3"),
        ("a DT\nb NN\n", ("--label-column", "1"), "count from 1"),
    ],
)
def test_bad_training_data(train, files, text, options, message):
    assert message in train(*files(text), *options, status=1)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("I saw John\n", "plain"),
        ("我 爱 你\n他 看 书\n", "plain"),
        ("H T T\nT H H\nH H T\n", "plain"),
        ("a b c\nd e f\n\ng h i\nj k l\n", "plain"),
        ("It rains .\nIt snows .\n\nWe sing .\nWe run .\n", "plain"),
        ("It PRP\nrains VBZ\n. .\n", "columns"),
        ("Oslo B-loc\nis O\n", "columns"),
        ("the det\ndog noun\nbarks verb\n\n" * 8, "columns"),
        ("The\ndog\n\nA\ncat\n", "columns"),
        ("1/2/NUM //SYM\n", "tagged"),
    ],
)
def test_the_layout_guess(text, layout):
    assert next(sc.read_sentences(sc.Source.of_text(text))).value.layout == layout


def test_show_lists_the_words_of_each_state(cli, tmp_path):
    cli("train", "hmm", "bundled:tagged.txt", "-o", tmp_path / "model")
    assert "  DET -> the " in cli("show", tmp_path / "model").out


def tagged(labels):
    return " ".join(f"w/{label}" for label in labels.split()) + "\n"


@pytest.fixture
def figures(cli, files):
    def run(metric, gold, predicted, *options):
        return json.loads(cli("eval", metric, *files(gold, predicted), "--json", *options).out)

    return run


def test_accuracy_counts_a_failed_sentence_as_wrong(figures):
    found = figures("accuracy", tagged("A B") + tagged("A _ C"), tagged("A A") + "\n")
    assert found == {"accuracy": 25, "correct": 1, "tokens": 4}


def test_chunks_are_counted_as_conlleval_does(figures):
    gold = tagged("B-NP I-NP B-NP O B-VP I-VP B-PP")
    found = figures("chunks", gold, tagged("I-NP I-NP B-NP O B-VP I-NP I-PP"))
    assert (found["precision"], found["recall"]) == (60, 75)
    assert (found["f1 NP"], found["f1 VP"], found["f1 PP"]) == (80, 0, 100)
    assert figures("chunks", gold, tagged("B-NP E-NP S-NP O B-VP L-VP U-PP"))["f1"] == 100


def test_cluster_metrics(figures):
    # State 0 has three A and two B, and state 1 has two A: the greedy matching is not the best.
    gold, predicted = tagged("A A A B B A A"), tagged("0 0 0 0 0 1 1")
    assert figures("many-to-one", gold, predicted)["many-to-one"] == pytest.approx(500 / 7)
    assert figures("one-to-one", gold, predicted) == pytest.approx(
        {"one-to-one": 400 / 7, "greedy": 300 / 7}
    )
    halves = figures("v-measure", tagged("A A B B"), tagged("0 1 2 3"))
    assert halves == pytest.approx({"v-measure": 200 / 3, "homogeneity": 100, "completeness": 50})


def test_gold_columns_against_tagged_lines(figures):
    gold = "a DT B-NP\nb NN I-NP\n\nc VB B-VP\n"
    assert figures("accuracy", gold, "a/DT b/NN\nc/NN\n", "--label-column", "2")["correct"] == 2


@pytest.mark.parametrize(
    ("metric", "predicted", "message"),
    [
        ("accuracy", "a/A\nb/B\n", "has 1 sentences, but"),
        ("accuracy", "b/A\n", "1:1: the words differ"),
        ("chunks", "a/A\n", "'A' is no chunk label"),
    ],
)
def test_files_that_cannot_be_compared(cli, files, metric, predicted, message):
    assert message in cli("eval", metric, *files("a/A\n", predicted), status=1).err
