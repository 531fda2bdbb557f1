"""Rules as a paper writes them get the textbook's order, and lose it without the rewrite."""

import numpy as np
import pytest

import semichart as sc
from semichart.inference.explaining import explain_rules
from semichart.planner import REWRITES
from tests.benchmarks.programs.chains import ctc, dense_chain, semi_markov, sparse_hmm, tokeniser
from tests.benchmarks.programs.graphs import arc_list, phylogeny
from tests.benchmarks.programs.grids import banded_dtw, gotoh, pair_hmm, profile_hmm
from tests.benchmarks.programs.spans import (
    dense_pcfg,
    earley,
    itg,
    lcfrs,
    low_rank_pcfg,
    nussinov,
    rna_grammar,
    sibling_eisner,
)
from tests.planner.forcing import forced
from tests.planner.literature import RECURRENCES

BILEXICAL = """
given log arc[n, n]
item span[0 <= i <= h < k <= n]
span[i, i, i+1] += 1
span[i, h, k] += span[i, h, j] * span[j, d, k] * arc[h, d]
span[i, h, k] += span[i, d, j] * span[j, h, k] * arc[h, d]
goal += span[0, h, n]
"""


def explained(rules, task="total", without=None):
    with forced(REWRITES - {without}):
        return explain_rules(sc.Program(rules), {}, task)


@pytest.mark.parametrize(
    ("rules", "leading"),
    [
        (arc_list.RULES, "arcs + n"),
        (banded_dtw.RULES, "201 min(m, n)"),
        (banded_dtw.BAND_RULES, "n w"),
        (ctc.RULES, "n classes + n m"),
        (dense_chain.RULES, "n Label^2"),
        (earley.RULES, "n^3 |wants|"),
        (gotoh.RULES, "n m"),
        (itg.RULES, "n^3 m^3"),
        (lcfrs.RULES, "n^6 Split^2"),
        (nussinov.RULES, "n^3"),
        (pair_hmm.RULES, "n m State"),
        (profile_hmm.RULES, "n Column"),
        (semi_markov.RULES, "n Duration State + n State^2"),
        (sibling_eisner.RULES, "n^3"),
        (sparse_hmm.RULES, "n State + n |move|"),
        (tokeniser.RULES, "n longest"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_the_leading_terms_of_time(rules, leading):
    terms = leading.split(" + ")
    assert explained(rules).time.split(" + ")[: len(terms)] == terms


@pytest.mark.parametrize(
    ("rules", "contracted", "as_written"),
    [
        (low_rank_pcfg.RULES, "n^3 Rank + n^2 Rank Symbol", "n^3 Rank Symbol^3"),
        (dense_pcfg.RULES, "n^3 Symbol^2 + n^2 Symbol^3", "n^3 Symbol^3"),
        (semi_markov.RULES, "n Duration State + n State^2", "n Duration State^2"),
        (phylogeny.RULES, "n Base^2", "n Base^3"),
        (BILEXICAL, "n^4", "n^5"),
    ],
    ids=["low rank", "dense grammar", "semi-Markov", "tree", "hook trick"],
)
def test_contraction_lowers_the_order(rules, contracted, as_written):
    assert explained(rules).time == contracted
    assert explained(rules, without="contraction").time == as_written


def test_equal_partial_sums_are_shared():
    def sums(explanation):
        return [each.split(":")[0] for each in explanation.rewrites if "contraction" in each]

    assert sums(explained(rna_grammar.RULES)) == ["contraction, shared by 2 rules"]
    assert "shared" not in str(explained(rna_grammar.RULES, without="sharing"))


def test_a_common_factor_is_multiplied_once():
    assert "factoring: 4 rules" in str(explained(gotoh.RULES))
    assert "factoring" not in str(explained(gotoh.RULES, without="factoring"))


@pytest.mark.parametrize(
    ("rules", "packed", "as_declared"),
    [
        (banded_dtw.RULES, "201 min(m, n)", "n m"),
        (semi_markov.RULES, "n Duration State", "n^2 State"),
    ],
    ids=["grid", "segments"],
)
def test_a_band_that_the_rules_imply_is_packed(rules, packed, as_declared):
    assert explained(rules, "counts").memory == packed
    assert explained(rules, "counts", without="ranges").memory == as_declared


@pytest.mark.parametrize(
    ("rules", "rolled", "whole"),
    [
        (banded_dtw.RULES, "101", "201 min(m, n)"),
        (dense_chain.RULES, "Label", "n Label"),
        (gotoh.RULES, "m + n", "n m"),
        (profile_hmm.RULES, "Column", "n Column"),
        (semi_markov.RULES, "Duration State", "n Duration State"),
    ],
    ids=["band", "chain", "local alignment", "profile", "segments"],
)
def test_a_total_keeps_only_the_rows_that_are_still_needed(rules, rolled, whole):
    assert explained(rules).memory == rolled
    assert explained(rules, without="rolling").memory == whole
    assert explained(rules, "counts").memory == whole


def test_blocks_of_zeros_are_skipped():
    """Ten of forty symbols are phrases, and the rest are tags."""
    rule, leaf = np.full((40, 40, 40), -np.inf), np.full((40, 40), -np.inf)
    rule[:10], leaf[:, 10:] = -9.0, 0.0
    engine = sc.Engine(sc.Program(dense_pcfg.RULES), {"rule": rule, "root": np.zeros(40)})
    with forced():
        skipping = engine.explain([{"leaf": leaf}])
    with forced(REWRITES - {"zeros"}):
        dense = engine.explain([{"leaf": leaf}])
    assert skipping.estimate.operations < dense.estimate.operations / 8
    assert skipping.time.startswith("n^3 Symbol^2")  # Constants bound the labels, yet are no name.
    assert "zeros: rule" in str(skipping)
    assert "zeros:" not in str(dense)


def test_only_the_scores_that_look_ups_pick_are_converted():
    assert explained(RECURRENCES["transducer loss"].rules).time == "n m"


def test_a_look_up_in_a_head_is_indexed():
    explanation = explained(arc_list.RULES)
    assert explanation.rules[1].time == "arcs"
    assert any(each.startswith("index: dst") for each in explanation.rewrites)
