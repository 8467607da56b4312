"""Skewness and small counts, against Hall's cubic, Wilson, Newcombe and DeLong."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.linear_model import Ridge
from statsmodels.stats import proportion

from tests.conftest import allowing, crossfit, make_survey


def fixed(frame, score="score"):
    """A fit whose predictions were not trained, with every row held out once."""
    return frame.splitinfer.from_predictions("y", score, np.zeros(len(frame)))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_mean_keeps_what_t_or_halls_cubic_accepts(sign):
    y = sign * np.random.default_rng(0).lognormal(size=150)
    mean = fixed(pd.DataFrame({"y": y, "score": 0.0})).mean(lambda y, prediction, data: y)
    error, g = y.std() / 150**0.5, stats.skew(y) / 150**0.5

    def hall(t):
        return t + g * t**2 / 3 + g**2 * t**3 / 27 + g / 6

    z = stats.norm.ppf([0.975, 0.025])
    ends = [*z, *(optimize.brentq(lambda t, c=c: hall(t) - c, -50, 50) for c in z)]
    assert mean.conf_int() == pytest.approx(y.mean() - error * np.array([max(ends), min(ends)]))
    for t in (-2.5, 2.5):
        expected = 2 * stats.norm.sf(min(abs(t), abs(hall(t))))
        assert mean.test(y.mean() - t * error).p_value == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.8, 0.99])
@pytest.mark.parametrize("design", [{}, {"cluster": "village", "weights": "w"}], ids=str)
@allowing("are uneven", "to be judged on")
def test_a_test_rejects_exactly_what_the_interval_leaves_out(design, level):
    fit = crossfit(make_survey(120), "poor", **design)
    for estimate in (
        fit.score("log_loss"),
        fit.score("fpr"),
        fit.gap("tpr", "flag")["True - False"],
    ):
        for end in estimate.conf_int(level):
            assert estimate.test(end).p_value == pytest.approx(1 - level)


def negatives(*groups):
    """Groups of (false positives, negatives), each with some positives too."""
    parts = [
        pd.DataFrame({"y": [0] * n + [1] * 5, "score": 1.0 * (np.arange(n + 5) < k), "group": g})
        for g, (k, n) in enumerate(groups)
    ]
    return fixed(pd.concat(parts, ignore_index=True))


@pytest.mark.parametrize(("k", "n"), [(0, 3), (3, 3), (0, 50), (1, 20), (40, 200)])
@allowing("probably flipped")
def test_a_rates_interval_holds_wilsons(k, n):
    rate = negatives((k, n), (40, 200)).gap("fpr", "group")["0"]
    (low, high), wilson = rate.conf_int(), proportion.proportion_confint(k, n, method="wilson")
    assert low <= wilson[0] + 1e-12
    assert high >= wilson[1] - 1e-12
    assert rate.std_error > 0
    if k in (0, n):
        assert (low, high) == pytest.approx(wilson)


@allowing("probably flipped")
def test_none_in_three_does_not_differ_from_forty_in_two_hundred():
    gap = negatives((0, 3), (40, 200)).gap("fpr", "group")["1 - 0"]
    newcombe = proportion.confint_proportions_2indep(40, 200, 0, 3, method="newcomb")
    assert gap.conf_int() == pytest.approx(newcombe, abs=0.01)
    assert gap.p_value > 0.3
    assert gap.unguarded.p_value < 1e-11


@allowing("dominate")
def test_the_aucs_error_is_delongs_when_each_fold_has_one_positive():
    ratios, options = [], {"n_folds": 10, "n_repeats": 5, "stratify": "y"}
    for seed in range(10):
        rng, y = np.random.default_rng(seed), np.arange(300) < 10
        frame = pd.DataFrame({"y": y, "score": 1.2 * y + rng.normal(size=300)})
        fit = crossfit(frame, features=["score"], learner=Ridge(), **options)
        wins = frame["score"][y].to_numpy()[:, None] > frame["score"][~y].to_numpy()
        delong = np.sqrt(wins.mean(1).var(ddof=1) / 10 + wins.mean(0).var(ddof=1) / 290)
        ratios.append(fit.score("auc").std_error / delong)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
