"""Grammars on real corpora, through the commands and the compiled kernels."""

import json

import numpy as np

import semichart as sc


def test_the_best_parse_scores_of_a_treebank_grammar(data):
    folder = data / "grammars"
    found = sc.load(folder / "treebank.lt").score(folder / "treebank.sentences", "viterbi")
    assert len(found) == 245
    assert np.allclose(found, np.loadtxt(folder / "treebank.viterbi"), rtol=0, atol=1e-5)


def test_the_atis_parse_counts(data, cli):
    lines = sc.Source(data / "grammars/atis_sentences.txt").lines(comment="#")
    counts, sentences = zip(
        *(line.split(" : ") for _, line in lines if line[:1].isdigit()), strict=True
    )
    grammar = data / "grammars/atis.cfg"
    printed = cli("score", grammar, "--semiring", "count", stdin="\n".join(sentences))
    assert len(counts) == 98
    assert tuple(printed.out.split()) == counts


def test_a_treebank_grammar_reaches_f1_76(data, cli, tmp_path):
    folder, model, parses = data / "ptb-sample", tmp_path / "m", tmp_path / "parses"
    cli("train", "pcfg", folder / "train.mrg", "-o", model)
    parses.write_text(cli("predict", model, folder / "test.txt").out)
    found = json.loads(cli("eval", "brackets", folder / "test.mrg", parses, "--json").out)
    assert (found["sentences"], found["failed parses"]) == (245, 0)
    assert found["f1"] >= 76
