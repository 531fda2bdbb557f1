"""Each file of the gallery learns what its sample shows."""

import numpy as np
import pytest

import semichart as sc

EXPECTED = {
    "edit-distance": ("odour ||| odor", "o:o d:d o:o u:- r:r"),
    "pair-hmm": ("GATTCCCAG ||| GATTAG", "GG AA TT TT C- C- C- AA GG"),
    "profile-hmm": ("MRVLPWSH", "MRVL(P)WS-H"),
    "semi-markov": ("sun sun sun rain storm", "[sun sun sun]1 [rain storm]0"),
    "rna": ("GGCCAAAAGGCC", "((((....))))"),
    "itg": ("the black dog ||| le chien noir", "[the/le <black/noir dog/chien>]"),
    "tokeniser": ("rejumping", "re jump ing"),
    "gaussian-hmm": ([[0.2, 65], [10, 150], [10, 145]], "1 0 0"),
}


def test_every_file_is_listed():
    assert {path.stem for path in sc.bundled("itg.rules").parent.glob("*.rules")} == set(EXPECTED)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_learns_from_its_sample(name):
    model = sc.train(f"{name}.rules", sc.bundled(name, ".txt", ".csv"), iterations=10)
    objective = np.array(model.history[0]["objective"])
    assert np.diff(objective).min() > -1e-9 and objective[-1] > objective[0]
    example, analysis = EXPECTED[name]
    assert model.predict([example]) == [analysis]
