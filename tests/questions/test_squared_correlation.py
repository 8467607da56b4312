"""The metric that yardstick calls rsq. tests/r_bridge/importing compares it with yardstick's."""

import numpy as np
import pandas as pd
import pytest

import pdsplit  # noqa: F401  (registers df.splitinfer)
from tests.conftest import allowing


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    return pd.DataFrame({"x": x, "y": x + rng.normal(size=600), "fold": 0})


def test_the_interval_reaches_the_square_of_the_correlations_upper_limit(data):
    found = data.splitinfer.from_predictions("y", 5 - 3 * data.x, "fold").score("rsq")
    assert found.estimate == pytest.approx(data.x.corr(data.y) ** 2)
    without_each = [np.corrcoef(np.delete([data.x, data.y], i, 1))[0, 1] for i in range(600)]
    upper = data.x.corr(data.y) + 1.96 * np.std(without_each) * np.sqrt(599)  # By the jackknife.
    assert 1.96 * found.std_error == pytest.approx(upper**2 - found.estimate, rel=0.02)


@allowing("does not vary in this sample")
def test_the_level_of_each_folds_predictions_does_not_matter(data):
    fold = np.random.default_rng(1).permutation(600) % 3
    plain, shifted, constant = (
        data.splitinfer.from_predictions("y", predictions, fold).score("rsq").estimate
        for predictions in (data.x, data.x + fold, 0.1 + fold / 7)
    )
    assert shifted == pytest.approx(plain)
    assert constant == 0


def test_the_sample_mean_scores_zero(data):
    """Left out of its own mean, a row would be predicted by a perfect, falling line."""
    fit = data.splitinfer.crossfit("y", "x", learner="linear", n_repeats=2, random_state=0)
    assert fit.compare(metric="rsq").estimate == pytest.approx(fit.score("rsq").estimate)
