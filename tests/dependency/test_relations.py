"""Relations, and CoNLL-U that is consistent with them."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from semichart_dependency.relations.guidelines import RELATIONS, Guidelines

SAMPLE = "bundled:tiny-dependencies.conllu"
OTHER_TREE = """\
# text = the dog sleeps
1\tthe\t_\tDET\tDT\t_\t2\tdet:own\t2:det\t_
2\tdog\t_\tNOUN\tNN\t_\t0\troot\t0:root\t_
2.1\tthat\t_\tPRON\tWDT\t_\t_\t_\t3:nsubj\t_
3\tsleeps\t_\tVERB\tVBZ\t_\t2\tacl\t2:acl\tKept=Yes

"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("relations")
    for name in ("dependency", "dmv"):
        sc.train(name, SAMPLE, output=folder / name)
    (folder / "other.conllu").write_text(OTHER_TREE)
    return folder


def columns(text):
    return [line.split("\t")[6:] for line in text.splitlines() if "\t" in line]


@pytest.mark.parametrize(
    ("name", "flags", "relations"),
    [
        ("dependency", [], ["det", "nsubj", "root"]),
        ("dependency", ["--no-relations"], ["dep", "dep", "root"]),
        ("dmv", [], ["dep", "dep", "root"]),
    ],
)
def test_nothing_of_the_old_tree_stays_beside_the_new(saved, cli, name, flags, relations):
    rows = columns(cli("predict", saved / name, saved / "other.conllu", *flags).out)
    assert rows == [
        ["2", relations[0], "_", "_"],
        ["3", relations[1], "_", "_"],
        ["0", relations[2], "_", "Kept=Yes"],
    ]


@pytest.mark.parametrize("name", ["dependency", "dmv"])
def test_known_arcs_keep_their_relations(saved, cli, name):
    rows = columns(cli("predict", saved / name, saved / "other.conllu", "--constrained").out)
    assert [row[:2] for row in rows] == [["2", "det:own"], ["0", "root"], ["2", "acl"]]


def test_an_unparsed_sentence_has_no_relations(saved, cli):
    printed = cli("predict", saved / "dependency", saved / "other.conllu", "--max-length", 2)
    assert {field for row in columns(printed.out) for field in row[:3]} == {"_"}


def test_every_query_gives_relations(saved):
    model, text = sc.load(saved / "dependency"), ["a/DET heron/NOUN eats/VERB eels/NOUN ./PUNCT"]
    assert model.predict(text, "mbr")[0].relations == ("det", "nsubj", "root", "obj", "punct")
    for tree in [*dict(model.kbest(text, 8)[0]), *model.sample(text, 3)[0]]:
        assert [each == "root" for each in tree.relations] == [not head for head in tree.heads]


def test_another_scheme_and_partial_annotation(tmp_path):
    text = "1\tdogs\t_\tN\t_\t_\t2\tSBJ\t_\t_\n2\tbite\t_\tV\t_\t_\t0\tROOT\t_\t_\n"
    last = "3\tmen\t_\tN\t_\t_\t{}\t{}\t_\t_\n\n"
    endings = [last.format(*each) for each in ((2, "OBJ"), (2, "_"), ("_", "LOST"))]
    (tmp_path / "data.conllu").write_text("".join(text + each for each in endings) * 3)
    for shard_size in (0, 2):
        model = sc.train("dependency", tmp_path / "data.conllu", shard_size=shard_size)
        assert model.predict(["men/N bite/V dogs/N"])[0].relations == ("SBJ", "ROOT", "OBJ")
        assert set(model.vocabularies["Relation"]) == {"SBJ", "ROOT", "OBJ"}


def test_training_goes_on_from_the_relations_of_init(saved):
    first = sc.load(saved / "dependency")
    same = sc.train("dependency", saved / "other.conllu", init=first, iterations=0)
    relations = [[tree.relations for tree in each.predict(SAMPLE)] for each in (first, same)]
    assert relations[0] == relations[1]
    assert "det:own" in same.vocabularies["Relation"]


def test_punctuation_heads_no_word(saved):
    model = sc.load(saved / "dependency")
    (arcs,) = model.marginals(["?/PUNCT oh/INTJ !/PUNCT ah/X"])
    assert arcs[np.ix_([0, 2], [1, 3])].max() < 1e-6


@given(st.integers(0, 2**32))
def test_any_scores_give_relations_that_the_guidelines_allow(seed):
    rng, names = np.random.default_rng(seed), sorted(RELATIONS)
    tags = ["VERB", *rng.choice(["NOUN", "VERB", "ADP", "AUX", "DET", "CCONJ"], 59)]
    # Words are attached in a random order, so that heads lie on both sides.
    order, parents = np.append(0, 1 + rng.permutation(59)), np.full(60, -1)
    parents[order[1:]] = order[rng.integers(np.arange(1, 60)) // 2]
    favoured = np.isin(names, ["nsubj", "obj", "aux", "cc", "conj", "root", "punct"])
    scores = rng.normal(size=(60, len(names))) + 2 * favoured
    rows = [["1", "w", "_", tag, "_", "_"] for tag in tags]
    found = [names[each] for each in Guidelines(names).best(scores, parents, rows)]
    assert [each == "root" for each in found] == list(parents < 0)
    assert "punct" not in found
    assert (
        max(Counter(p for p, each in zip(parents, found, strict=True) if each == "obj").values())
        == 1
    )
    for word, (parent, relation) in enumerate(zip(parents[1:], found[1:], strict=True), 1):
        assert relation != "conj" or parent < word
        assert relation != "aux" or tags[word] == "AUX"
        assert found[parent] != "aux" or relation in ("cc", "conj", "fixed", "reparandum")
