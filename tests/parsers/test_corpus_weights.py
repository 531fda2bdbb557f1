"""Each training file may have a weight."""

import numpy as np
import pytest

import semichart as sc
from tests.parsers.test_training import attachment

HIGH, LOW = (attachment("ate", "with", high) for high in (True, False))
CORPORA = [str(HIGH)] * 4, [str(LOW)] * 8
OPTIONS = {
    "pcfg": {},
    "latent-pcfg": {"cycles": 1, "grammars": 1},
    "lexical-pcfg": {},
    "reranker": {"cycles": 1, "grammars": 1, "folds": 6},
}


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize(("weights", "expected"), [((), LOW), ((10, 1), HIGH), ((1, 10), LOW)])
def test_the_heavier_corpus_decides(name, weights, expected, tmp_path):
    sc.train(name, *CORPORA, corpus_weights=weights, output=tmp_path / "model", **OPTIONS[name])
    assert sc.load(tmp_path / "model").predict([HIGH]) == [expected]


@pytest.mark.parametrize("name", ["pcfg", "latent-pcfg", "lexical-pcfg"])
def test_half_the_weight_is_half_the_trees(name):
    weighted = sc.train(name, *CORPORA, corpus_weights=[2, 1], **OPTIONS[name])
    halved = sc.train(name, CORPORA[0], CORPORA[1][:4], **OPTIONS[name])
    found, expected = (
        [score for _, score in each.kbest([HIGH], 2)[0]] for each in (weighted, halved)
    )
    assert np.allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("weights", [[1], [1, 1, 1], [1, 0]])
def test_each_file_needs_a_positive_weight(weights):
    with pytest.raises(sc.InputError, match="--corpus-weights"):
        sc.train("lexical-pcfg", *CORPORA, corpus_weights=weights)
