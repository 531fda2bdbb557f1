import numpy as np
import pytest

from semichart.arrays import Ragged, top_indices
from semichart.tables import SparseWittenBell, back_off_classes, window_features, witten_bell


def test_witten_bell_backs_off_by_the_count_of_types():
    counts = np.array([[4.0, 0, 0, 0], [2, 1, 1, 0], [0, 0, 0, 0]])
    unseen = witten_bell(counts, np.full(4, 0.25))[:, 3]
    assert unseen == pytest.approx([0.25 * 1 / 5, 0.25 * 3 / 7, 0.25])


def test_the_sparse_form_agrees_with_the_dense_one():
    contexts, outcomes = np.random.default_rng(0).integers(5, size=(2, 20))
    counts = np.zeros((5, 5))
    np.add.at(counts, (contexts, outcomes), 1)
    sparse = SparseWittenBell("o", [["c"]], {"c": contexts, "o": outcomes}, {"c": 5, "o": 5}, 2.0)
    every = dict(zip("co", np.indices((5, 5)).reshape(2, -1), strict=True))
    dense = witten_bell(counts, np.full(5, 0.2), 2.0)
    assert sparse.probabilities(every, np.full(25, 0.2)) == pytest.approx(dense.ravel())


def test_a_class_backs_off_to_its_smoothed_parent():
    counts = np.array([[1.0, 3], [2, 0], [0, 0], [0, 2]])
    shares = back_off_classes(counts, np.array([0, 0, 1, 2]), 2.0)
    assert shares[:, 0] == pytest.approx([1 / 4, 5 / 8, 5 / 8, 5 / 16])


@pytest.mark.parametrize("count", [None, 0, 1, 7, 50, 99])
def test_top_indices_are_the_start_of_a_stable_sort(count):
    scores = np.random.default_rng(0).integers(6, size=50).astype(float)
    expected = sorted(range(50), key=lambda at: -scores[at])[:count]
    assert top_indices(scores, count).tolist() == expected


def test_ragged_arrays_keep_empty_sequences():
    ragged = Ragged.from_lengths(np.array([5, 6, 7]), np.array([2, 0, 1]))
    assert ragged.split(list("abc")) == [["a", "b"], [], ["c"]]
    assert ragged.padded(9)[0].tolist() == [9, 5, 6, 9, 9, 7, 9]
    assert ragged.select(np.array([2, 0])).ids.tolist() == [7, 5, 6]


def test_a_window_stops_at_the_edge_of_its_sentence():
    words = {"word": (["a", "b"], np.array([0, 1, 0]))}
    ((names, which),) = window_features(words, np.array([2, 1]), [(("word", -1), ("word", 0))])
    assert [names[at].partition("=")[2] for at in which] == [" a", "a b", " a"]
