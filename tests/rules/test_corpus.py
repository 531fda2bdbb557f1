"""What a corpus holds, and the substrings that it looks up."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import semichart as sc
from tests.programs import PROGRAMS

TOKENISER = sc.Program("""
input text[n]
param unigram[-> Piece]
item upto[0 <= k <= n]
upto[0] += 1
upto[k] += upto[j] * unigram[text[j:k]]
goal += upto[n]
""")
PIECES = ["un", "u", "n", "🙂", "n🙂", "unn🙂"]
UNIGRAM = {"unigram": np.array([0.3, 0.1, 0.1, 0.2, 0.29, 0.01])}


def splits(text, pieces):
    if not text:
        return 1
    return sum(splits(text[len(each) :], pieces) for each in pieces if text.startswith(each))


@given(st.lists(st.text("ab\0é", min_size=1, max_size=4), unique=True), st.lists(st.text("ab\0é")))
def test_every_split_is_found(pieces, texts):
    texts = [text[:9] for text in texts[:4]]
    corpus = sc.Corpus(
        TOKENISER, [{"text": each} for each in texts], vocabularies={"Piece": pieces}
    )
    engine = sc.Engine(TOKENISER, {"unigram": np.ones(len(pieces))}, backend="forest")
    assert engine.total(corpus, sc.Counting) == [splits(text, pieces) for text in texts]


def test_the_best_split_names_its_pieces(backend):
    pieces = sc.Vocabulary(PIECES)
    engine = sc.Engine(TOKENISER, UNIGRAM, backend=backend, vocabularies={"Piece": pieces})
    best, none = engine.best([{"text": "unn🙂"}, {"text": "unx"}])
    assert pieces.decode(best.uses("unigram")[::-1, 0]) == ["un", "n🙂"]
    assert none is None


def test_a_corpus_large_enough_for_compiled_code():
    engine = sc.Engine(TOKENISER, UNIGRAM, backend="forest")
    texts = ["unn🙂un", "", "xu", "n🙂"] * 300
    examples = [{"text": each} for each in texts]
    corpus = sc.Corpus(TOKENISER, examples, vocabularies={"Piece": PIECES})
    assert engine.total(corpus.select(range(-4, 0)), sc.Counting) == [10, 1, 0, 2]


def test_texts_come_as_ids_or_packed_and_survive_selection():
    engine, strings = sc.Engine(TOKENISER, UNIGRAM, backend="forest"), {"Piece": PIECES}
    expected = pytest.approx([0.31, 0.31 * 0.1])
    codes = [ord(letter) for letter in "ununn"]
    packed = sc.Corpus.packed(TOKENISER, {"n": [2, 3]}, {"text": codes}, vocabularies=strings)
    assert engine.total(packed, sc.Real) == expected
    assert (
        engine.total(pickle.loads(pickle.dumps(packed.select([1, 0]))), sc.Real)[::-1] == expected
    )
    lettered = TOKENISER.extend("replace input text[n]: Letter\nparam unused[Letter]")
    engine = sc.Engine(lettered, UNIGRAM | {"unused": np.ones(2)}, backend="forest")
    examples = [{"text": "un"}, {"text": [1, 0, 0]}]
    corpus = sc.Corpus(lettered, examples, vocabularies=strings | {"Letter": "nu"})
    assert engine.total(corpus, sc.Real) == expected
    with pytest.raises(sc.InputError, match="example 0: `text` holds 'u', which is no Letter"):
        sc.Corpus(lettered, examples, vocabularies=strings | {"Letter": "n"})


def test_phrases_of_ids_and_open_ends():
    text = """
    input w[n]
    param stem[Stem]
    param suffix[Suffix]
    let ending[k] = 1 + suffix[w[k:]]
    goal += stem[w[:k]] * ending[k]
    """
    program, strings = sc.Program(text), {"Stem": [[7], [7, 8]], "Suffix": [(9,), (8, 9), (8,)]}
    weights = {"stem": np.array([1.0, 10]), "suffix": np.array([1.0, 2, 50])}
    corpus = sc.Corpus(program, [{"w": [7, 8, 9]}], vocabularies=strings)
    assert sc.Engine(program, weights, backend="forest").total(corpus, sc.Real) == pytest.approx(
        [23]
    )


@pytest.mark.parametrize(
    ("strings", "message"),
    [
        ({}, "vocabularies={'Piece'"),
        ({"Piece": PIECES[1:]}, "the weights have 6 of `Piece`"),
        ({"Piece": ["", *PIECES[1:]]}, "an empty one"),
        ({"Piece": ["u", *PIECES[1:]]}, "twice"),
    ],
)
def test_a_fault_in_the_table_of_strings(strings, message):
    with pytest.raises(sc.InputError, match=message):
        corpus = sc.Corpus(TOKENISER, [{"text": "un"}], vocabularies=strings)
        sc.Engine(TOKENISER, UNIGRAM, backend="forest").log_z(corpus)


def test_single_precision_is_kept_and_summed_in_double(backend):
    arc = np.random.default_rng(0).normal(size=(4, 4)).astype(np.float32)
    engine = sc.Engine(PROGRAMS["eisner"], backend=backend)
    packed = sc.Corpus.packed(engine.program, {"n": 4}, {"arc": arc})
    assert np.shares_memory(packed.arrays["arc"], arc)
    assert sc.Corpus(engine.program, [{"arc": arc}] * 2).arrays["arc"].dtype == np.float32
    assert engine.log_z(packed) == pytest.approx(engine.log_z([{"arc": arc.astype(float)}]), 1e-12)


def test_a_corpus_owns_its_ids():
    word = np.zeros(2, np.int32)
    corpus = sc.Corpus(PROGRAMS["hmm"], [{"word": word}])
    word[0] = 99
    assert corpus.unpack("word")[0].tolist() == [0, 0]
