"""The variance with the error that folds share, against its definition and against the truth."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from pdsplit.inference.linearised import Linearised
from pdsplit.inference.variance import UnitFolds, pool
from tests.conftest import assert_rate, assert_same, crossfit


def by_definition(u, folds):
    """The sum of squared mean influences, plus X with a loop over every pair. u is (M, n, d)."""
    n_repeats, n, d = u.shape
    held_out, n_folds = folds >= 0, folds.max() + 1
    r = 1 / n_folds if n_folds > 1 else held_out.mean()
    times = n_repeats * held_out.mean()
    own = u.sum(axis=0) / np.maximum(held_out.sum(axis=0), 1)[:, None]
    deviation, total = (u - own) * held_out[:, :, None], np.zeros((d, d))
    for i, j in permutations(range(n), 2):
        s = (held_out[:, i] & (folds[:, i] == folds[:, j])) - r
        for a, b in permutations(range(n_repeats), 2):
            total += np.outer(deviation[a, i] * s[a], deviation[b, j] * s[b])
    x = total / (r**2 * n_repeats * (n_repeats - 1) * (1 - 1 / times) ** 2)
    return u.mean(axis=0).T @ u.mean(axis=0) + x


@pytest.mark.parametrize("cluster_size", [1, 2])
@pytest.mark.parametrize("n_folds", [1, 2, 3, 7])
def test_the_variance_equals_its_definition(n_folds, cluster_size):
    rng, n = np.random.default_rng(n_folds), 15
    one = np.arange(n) % n_folds if n_folds > 1 else np.where(np.arange(n) < 9, 0, -1)
    folds = np.array([rng.permutation(one) for _ in range(5)])
    cluster = np.repeat(np.arange(n), cluster_size)
    u = rng.normal(size=(5, len(cluster), 2)) * (folds >= 0)[:, cluster, None]
    parts = [Linearised(np.zeros(2), u[m, folds[m, cluster] >= 0]) for m in range(5)]
    found = pool(parts, UnitFolds(folds, cluster if cluster_size > 1 else None, np.mean(one >= 0)))

    count = np.sum(one >= 0)
    factor = count / (count - 1) if cluster_size > 1 else 1
    expected = factor * by_definition(u.reshape(5, n, cluster_size, 2).sum(axis=2), folds)
    np.testing.assert_allclose(found.shared.mean(axis=0), expected)
    larger = np.maximum(found.plain.std_error**2, np.diag(expected))
    np.testing.assert_allclose(found.std_error**2, larger)


@pytest.fixture
def noise(survey):
    return survey.assign(y=np.random.default_rng(1).normal(size=len(survey)))


@pytest.mark.parametrize(
    "design", [{}, {"n_folds": 1}, {"n_folds": 8, "cluster": "village", "weights": "w"}], ids=str
)
def test_a_terms_error_does_not_depend_on_the_others(noise, design):
    fit, names = crossfit(noise, n_repeats=25, **design), ["r2", "mse", "covariance"]
    together = fit.score(names)
    for name in names:
        assert_same(together[name], fit.score(name), rtol=1e-8)
    np.testing.assert_allclose(np.diag(together.covariance), together.std_error**2)
    assert np.linalg.eigvalsh(together.covariance).min() > -1e-12
    wide, papers = together.conf_int(), together.unguarded.conf_int()
    assert (wide["conf_low"] <= papers["conf_low"]).all()
    assert (wide["conf_high"] >= papers["conf_high"]).all()


def test_the_delta_method_carries_the_shared_error(noise):
    groups = crossfit(noise, n_folds=8, n_repeats=10).by_quantile()
    direct = groups["top - bottom"]
    derived = groups.transform(lambda theta: theta["group 3"] - theta["group 1"])
    assert direct.std_error > 1.05 * direct.unguarded.std_error
    assert derived.conf_int() == pytest.approx(direct.conf_int())


def test_imported_and_loaded_fits_need_no_refit(noise, tmp_path):
    fit = crossfit(noise, n_folds=8, n_repeats=10)
    fit.save(tmp_path / "fit.zip")
    imported = noise.splitinfer.from_predictions("y", fit.predictions, fit.folds)
    assert fit.score("r2").std_error > 1.05 * fit.score("r2").unguarded.std_error
    for other in (imported, noise.splitinfer.load(tmp_path / "fit.zip")):
        assert_same(other.score("r2"), fit.score("r2"))


def test_without_signal_the_slope_is_covered_where_the_papers_interval_is_not():
    ours, papers = [], []
    for run in range(150):
        rng = np.random.default_rng([11, run])
        frame = pd.DataFrame(rng.normal(size=(200, 6)), columns=[*"abcde", "y"])
        fit = crossfit(frame, features=[*"abcde"], n_folds=8, n_repeats=10, random_state=rng)
        slope = fit.calibration()["slope"]
        ours.append(slope.test(0).p_value < 0.05)
        papers.append(slope.unguarded.test(0).p_value < 0.05)
    assert_rate(ours, 0.05, at_most=True)
    assert np.mean(papers) > 0.15
