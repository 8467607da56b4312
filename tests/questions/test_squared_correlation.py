"""The metric that yardstick calls rsq. tests/r_bridge/importing compares it with yardstick's."""

import numpy as np
import pandas as pd
import pytest

import pdsplit  # noqa: F401  (registers df.splitinfer)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    return pd.DataFrame({"x": x, "y": x + rng.normal(size=600), "fold": 0})


def test_the_standard_error_is_the_jackknifes(data):
    found = data.splitinfer.from_predictions("y", 5 - 3 * data.x, "fold").score("rsq")
    assert found.estimate == pytest.approx(data.x.corr(data.y) ** 2)
    without_each = [np.corrcoef(np.delete([data.x, data.y], i, 1))[0, 1] ** 2 for i in range(600)]
    assert found.std_error == pytest.approx(np.std(without_each) * np.sqrt(599), rel=0.02)


def test_the_sample_mean_scores_zero(data):
    """Left out of its own mean, a row would be predicted by a perfect, falling line."""
    fit = data.splitinfer.crossfit("y", "x", learner="linear", n_repeats=2, random_state=0)
    assert fit.compare(metric="rsq").estimate == pytest.approx(fit.score("rsq").estimate)
