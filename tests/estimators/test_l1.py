"""L-BFGS with an L1 penalty, against answers that are known."""

import numpy as np
import pytest
from scipy import special

import semichart as sc
from tests.estimators.test_conditional import choices


def test_on_separate_parabolas_it_is_soft_thresholding():
    centres = np.array([3.0, -2.0, 0.4, -0.9, 0.0])

    def parabolas(point):
        return -0.5 * np.sum((point - centres) ** 2), centres - point

    start = np.array([-1.0, 1.0, 1.0, 1.0, -1.0])
    found = sc.LBFGS(l1=1, l2=0).maximise(parabolas, start, sc.Training(iterations=30))
    assert found[:2] == pytest.approx([2, -1])
    assert not found[2:].any()


@pytest.mark.parametrize(("l1", "l2"), [(0.3, 0.0), (1.5, 0.0), (1.5, 0.5)])
def test_the_fitted_weights_meet_the_conditions_for_an_optimum(l1, l2):
    problem, matrix = choices(examples=30)
    weights = sc.LBFGS(l1=l1, l2=l2).fit(problem, sc.Training(iterations=60))["w"]
    probabilities = special.softmax((matrix @ weights).reshape(-1, 3), axis=1).ravel()
    gradient = matrix[2::3].sum(axis=0) - probabilities @ matrix - 2 * l2 * weights
    used = weights != 0
    assert gradient[used] == pytest.approx(l1 * np.sign(weights[used]), abs=1e-4)
    assert np.all(np.abs(gradient[~used]) <= l1)
    assert used.any()
    assert l1 < 1 or not used.all()
