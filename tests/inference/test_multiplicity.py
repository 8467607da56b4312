"""Adjusted p-values, against statsmodels and against normal integrals."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from pdsplit.inference import multiplicity

P = np.array([0.04, 0.001, 0.3, 0.012, 0.04, 0.9])


def romano_wolf(p, covariance, alternatives=None):
    alternatives = alternatives or ["two-sided"] * len(p)
    return multiplicity.romano_wolf(np.array(p), alternatives, covariance, np.random.default_rng(0))


def test_holm_and_bh_are_those_of_statsmodels():
    assert multiplicity.holm(P) == pytest.approx(multipletests(P, method="holm")[1])
    assert multiplicity.benjamini_hochberg(P) == pytest.approx(multipletests(P, method="fdr_bh")[1])


def test_independent_tests_get_sidaks_step_down():
    expected = multipletests(P, method="holm-sidak")[1]
    assert romano_wolf(P, np.diag(np.arange(1.0, 7))) == pytest.approx(expected, abs=0.004)


def test_copies_of_one_test_cost_nothing():
    assert romano_wolf([0.03] * 4, np.ones((4, 4))) == pytest.approx([0.03] * 4, abs=0.002)


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
def test_each_test_keeps_its_side(alternative):
    covariance = np.array([[1, 0.8], [0.8, 1]])
    one, two = stats.norm.isf([0.05, 0.025])
    low, high = {"less": (-one, 9), "greater": (-9, one), "two-sided": (-two, two)}[alternative]
    neither = stats.multivariate_normal(cov=covariance).cdf([one, high], lower_limit=[-9, low])
    found = romano_wolf([0.05, 0.5], covariance, ["greater", alternative])
    assert found == pytest.approx([1 - neither, 0.5], abs=0.003)


def test_a_p_value_below_the_draws_reach_is_still_adjusted():
    assert romano_wolf([1e-9, 0.2, 0.5], np.eye(3))[0] == pytest.approx(3e-9, rel=1e-6, abs=0)


def test_the_order_of_the_tests_changes_nothing():
    p, covariance = np.array([0.02, 0.01, 0.2]), 0.6 ** np.abs(np.subtract.outer(*[[0, 1, 3]] * 2))
    assert (romano_wolf(p[::-1], covariance[::-1, ::-1])[::-1] == romano_wolf(p, covariance)).all()
