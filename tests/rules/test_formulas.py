"""Numbers, formulas and piecewise linear conditions, against values worked out another way."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import semichart as sc
from semichart.rules import formulas
from tests.programs import PROGRAMS, random_case

TABLES = "given real x[n]\nparam real r[K]\nparam p[K]\nparam log s[K]\ninput c[n]\n"
WEIGHTS = {"r": np.array([-0.7, 1.3]), "p": np.array([0.2, 0.6]), "s": np.array([-1.0, 0.4])}
EXAMPLE = {"x": np.array([0.5, -1.5, 2.0]), "c": [2, 0, 1]}


def engine_for(text, backend, weights=None):
    return sc.Engine(sc.Program(text), weights, backend=backend)


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ("0.25", 0.25),
        ("3 * .5 * 1e-2 * 1", 0.015),
        ("0", 0),
        ("1 / (n + 1) / K", 1 / 8),
        ("n^2", 9),
        ("(2^-1 + 2^3^2 - -1 - 2 - 3)", 508.5),
        ("(-x[0]^2 + 1)", 0.75),
        ("(8 / 2 / 2 * 3)", 6),
        ("p[0]^c[0] * (1 - p[1])", 0.016),
        ("(s[1])", 0.4),
        ("s[1]^3 / s[0] / p[0]^2 / x[2]", math.exp(2.2) / 0.08),
        ("(e + 1) * e^2 / e\nlet e = exp(x[2])", (math.exp(2) + 1) * math.exp(2)),
        ("p[0] *\n p[1]\n / (1 +\n 2)", 0.04),
        ("abs(x[c[2]]) * sqrt(x[2] + 2) * log(n)", 3 * math.log(3)),
        ("min(x[2], 5, 1.5) * max(x[1], r[1])", 1.95),
        ("exp(lgamma(c[0] + 2)) * (pi)", 6 * math.pi),
        ("(t + 1) * abs(x[t])", 9.5),
        ("(x[t + 1] - x[t])^2", 16.25),
        ("(t + 1) if 0 <= t < n, x[t] > 0", 4),
        ("p[y] if p[y] != 0.2", 0.6),
    ],
)
def test_the_value_of_a_factor(backend, factors, expected):
    engine = engine_for(f"{TABLES}goal += {factors}", backend, WEIGHTS)
    assert engine.total([EXAMPLE], sc.Real) == pytest.approx([expected])


@pytest.mark.parametrize(
    "formula",
    [
        "x[t] * r[y] - p[y] / (3 + s[y])",
        "-(x[t] - r[y])^2 / p[y] + p[1]^x[t]",
        "abs(x[t] * r[y]) + sqrt(p[y]) * exp(s[0]) + log(p[y] + p[0])",
        "min(x[t], r[y]) - max(s[y], r[0] * x[0]) + lgamma(p[y] + c[t])",
    ],
)
@pytest.mark.parametrize("weight", ["let log f[t, y] = {}", "let f[t, y] = 1 + ({})^2"])
def test_counts_are_derivatives(backend, formula, weight):
    engine = engine_for(
        f"{TABLES}{weight.format(formula)}\ngoal += f[t, y] * p[y]", backend, WEIGHTS
    )
    counts = engine.expected_counts([EXAMPLE])

    def log_z(name, place, step):
        values = (WEIGHTS | EXAMPLE)[name].copy()
        values[place] = values[place] * math.exp(step) if name == "p" else values[place] + step
        if name == "x":
            return engine.log_z([EXAMPLE | {name: values}])[0]
        return engine.with_weights({name: values}).log_z([EXAMPLE])[0]

    for name, found in (counts.tables | counts.given).items():
        differences = [log_z(name, at, 1e-6) - log_z(name, at, -1e-6) for at in range(len(found))]
        assert found == pytest.approx(np.array(differences) / 2e-6, abs=1e-6)


def test_zero_to_the_power_zero_has_a_gradient(backend):
    engine = engine_for("input c[n]\nparam p[K]\ngoal += p[y]^c[0]", backend, {"p": np.eye(2)[0]})
    assert engine.expected_counts([{"c": [0]}]).tables["p"].tolist() == [0, 0]


def test_a_gaussian_hmm_with_one_state_is_a_normal_density(backend):
    weights = {"mean": np.array([-1.0]), "spread": np.array([3.5]), "move": np.ones((1, 1))}
    engine, x = sc.Engine(PROGRAMS["gaussian hmm"], weights, backend=backend), [0.3, -2, 150]
    assert engine.log_z([{"x": x}]) == pytest.approx([stats.norm(-1, 2).logpdf(x).sum()])
    assert engine.best([{"x": x}])[0].uses("density").tolist() == [[2, 0], [1, 0], [0, 0]]


def test_exp_does_not_underflow(backend):
    engine = engine_for(
        "given real x[n]\nlet f[t] = exp(-x[t])\ngoal += f[0] * exp(-x[1])", backend
    )
    assert engine.log_z([{"x": [5000, 2000]}]) == pytest.approx([-7000])


def test_formulas_use_each_other_with_their_ranges_and_look_ups(backend):
    text = """
    input word[n]: Word
    param p[Word]
    let both[t] = after[t - 1] + after[t]
    let after[0 <= t < 3] = p[word[t + 1]]
    goal += both[u + 1]
    """
    engine = engine_for(text, backend, {"p": 10.0 ** np.arange(6)})
    assert engine.total([{"word": range(6)}, {"word": [5, 0, 1]}], sc.Real) == pytest.approx(
        [1210, 11]
    )


@pytest.mark.parametrize("factor", ["(x[t])", "sqrt(x[t])"])
def test_a_formula_that_gives_no_weight_names_its_example(backend, factor):
    engine = engine_for(f"given real x[n]\ngoal += {factor}", backend)
    with pytest.raises(sc.InputError, match=r"example 1: .*x\[t\]"):
        engine.log_z([{"x": [1.0]}, {"x": [2, -1.5]}])
    guarded = engine_for(f"given real x[n]\ngoal += {factor} if x[t] > 0", backend)
    assert guarded.total([{"x": [1, -1.5]}], sc.Real) == pytest.approx([1])


@pytest.mark.parametrize("name", ["gaussian hmm", "time warping"])
def test_other_queries_weigh_formulas(backend, name):
    weights, _ = random_case(PROGRAMS[name], 4, zeros=0)
    engine = sc.Engine(PROGRAMS[name], weights, backend=backend)
    example = {"x": [0.1, 0.9, -0.4]} | ({"y": [0.3, -0.2]} if name == "time warping" else {})
    every = {each: each.log_weight for each in engine.kbest([example], 100)[0]}
    chosen = engine.mbr([example], "D" if name == "time warping" else "alpha")[0]
    assert chosen.log_weight == pytest.approx(every[chosen])
    other = engine.with_weights({key: 2 * table for key, table in weights.items()})
    theirs = {each: each.log_weight for each in other.kbest([example], 100)[0]}
    ours, rival = np.exp([[table[each] for each in every] for table in (every, theirs)])
    assert engine.entropy([example]) == pytest.approx([stats.entropy(ours)])
    assert engine.kl_divergence([example], other.weights) == pytest.approx(
        [stats.entropy(ours, rival)], abs=1e-9
    )


def test_em_refits_a_power_and_refuses_a_negative_count(backend):
    def fitted(factor):
        text = f"input c[K]\nparam p[-> K]\ngoal += p[0]^c[0] * {factor}^c[1]"
        engine = engine_for(text, backend, {"p": np.array([0.5, 0.5])})
        problem = sc.Problem(engine, sc.Corpus(engine.program, [{"c": [1, 3]}]))
        return sc.EM().fit(problem, sc.Training(iterations=1))["p"]

    assert fitted("p[1]") == pytest.approx([0.25, 0.75])
    with pytest.raises(sc.InputError, match="a formula falls as `p` rises"):
        fitted("(1 - p[0])")


def test_generation_sums_over_the_look_ups_in_a_formula(backend):
    text = "input w[n]: V\nparam p[V]\nitem a[0 <= t <= n]\na[0] += 1\ngoal += a[n]\n"
    engine = engine_for(text + "a[t+1] += a[t] * (1 - p[w[t]])", backend, {"p": np.array([1, 0.0])})
    ((example, _),) = engine.generate("w", 1, given={"n": 3}, seed=0)
    assert example["w"].tolist() == [1, 1, 1]


def test_the_counts_of_a_derivation_pass_through_formulas(backend):
    engine = sc.Engine(PROGRAMS["time warping"], backend=backend)
    corpus = sc.Corpus(engine.program, [{"x": [], "y": []}, {"x": [1, 5], "y": [2, 3]}], [1, 10])
    counts = sc.count_derivations(corpus, {}, engine.best(corpus))
    assert counts.given["x"].tolist() == [20, -40]
    assert counts.given["y"].tolist() == [-20, 40]


@pytest.mark.parametrize("place", ["range", "rule"])
@pytest.mark.parametrize(
    "test",
    [
        "abs(i - j) <= 2",
        "abs(i - j) >= 2",
        "abs(2*i - j) > 5",
        "abs(i - j) >= m - n",
        "2 <= abs(i - j) < 4",
        "abs(i - j) == 3",
        "abs(i - j) != 1",
        "i != j",
        "abs(i - 3) + 2 * abs(j - 4) <= 5",
        "abs(i - 3) - abs(j - 4) >= 1",
        "max(0, i - 2) <= j < min(m, i + 2, 6)",
        "min(i, j) < 2",
        "abs(i / n - j / m) < 0.2",
        "abs(i*m - j*n) <= m",
    ],
)
def test_a_band_holds_the_cells_that_python_finds(backend, test, place):
    in_range, on_rule = (f", {test}", "") if place == "range" else ("", f" if {test}")
    text = f"""
    given w[n, m]
    item cell[0 <= i < n, 0 <= j < m{in_range}]
    cell[i, j] += w[i, j]{on_rule}
    goal += cell[i, j]
    """
    (found,) = engine_for(text, backend).marginals([{"w": np.ones((6, 9))}], "cell")
    cells = itertools.product(range(6), range(9))
    expected = [[i, j] for i, j in cells if eval(test, {"i": i, "j": j, "n": 6, "m": 9})]
    assert np.argwhere(found).tolist() == expected


def test_a_whole_number_may_have_a_name(backend):
    program = sc.Program("""
    let width = 1
    given w[n, width + 1]
    item near[0 <= i < n, 0 <= j < n, abs(i - j) <= width]
    near[i, j] += w[i, width]
    goal += near[i, j] if j >= width
    """)
    wider = program.extend("replace let width = 2")
    for each, columns, expected in ((program, 2, 8), (wider, 3, 7)):
        found = sc.Engine(each, backend=backend).total([{"w": np.ones((4, columns))}], sc.Real)
        assert found == pytest.approx([expected])
        assert not each.rules[1].formulas


def test_bands_are_linear_constraints():
    text = "given w[n, n]\ngoal += w[i, j] if abs(i - j) <= 9\ngoal += w[i, j] if abs(i - j) > 1"
    near, far = sc.Program(text).rules
    assert (len(near.conditions), len(far.exclusions)) == (2, 3)
    assert not near.formulas and not far.formulas


def test_a_second_derivative():
    (rule,) = sc.Program("param real r[]\ngoal += (r^3 + lgamma(r))").rules
    (formula,), entry = rule.formulas.values(), formulas.Entry("r")
    second = formulas.derivative(formulas.derivative(formula, entry), entry)
    assert formulas.evaluate(second, {}, lambda *_: 1.0) == pytest.approx(6 + math.pi**2 / 6)
