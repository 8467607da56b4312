"""The compiled "boosting" and "elastic_net" are scikit-learn's learners."""

import pickle
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from packaging.version import Version
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import KFold

from pdsplit.learners.builtin import boosting, elastic_net
from pdsplit.learners.builtin.boosting.binning import learn_edges
from pdsplit.learners.builtin.named import RECIPES

same_bins = pytest.mark.skipif(
    not boosting.matches_scikit_learn(1), reason="scikit-learn before 1.9 has other bins"
)

WEIGHTS = {
    "none": lambda rng, n: None,
    "spread": lambda rng, n: rng.lognormal(0, 2, n),
    "two values": lambda rng, n: rng.choice([0.5, 2.0], n),
    "some zero": lambda rng, n: rng.integers(0, 4, n).astype(float),
}


def awkward(n, seed, gaps=0.0):
    """Continuous, heaped, discrete, binary, repeated and constant features; a skewed outcome."""
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, n + 200))
    flag = 1.0 * (rng.random(len(a)) < 0.3)
    x = np.column_stack([a, np.maximum(b, 0), c.round(), flag, 1 - flag, 2 * a, np.ones(len(a))])
    y = a + flag * b + rng.lognormal(size=len(a))
    x[(rng.random(x.shape) < gaps * (1 + (y > 2))[:, None]) & (np.arange(7) != 2)] = np.nan
    x[n::9] = np.where(rng.random(x[n::9].shape) < 0.5, np.nan, 9 * x[n::9])  # Never seen.
    return x[:n], y[:n], x[n:]


def assert_boosts_alike(x, y, new, weight, classify):
    ours = RECIPES["boosting"].build(classify, len(y), 0)
    assert type(ours).__module__.startswith("pdsplit")
    kind = HistGradientBoostingClassifier if classify else HistGradientBoostingRegressor
    theirs = kind(max_iter=100, max_depth=3, early_stopping=False)
    method = "predict_proba" if classify else "predict"
    if np.isnan(x).any() and Version(sklearn.__version__).release >= (1, 10):
        # With missing values on the left, 1.10 takes another of the cuts that tie in training.
        new = x if weight is None else x[weight > 0]
    found, wanted = (getattr(model.fit(x, y, weight), method)(new) for model in (ours, theirs))
    assert_allclose(found, wanted, rtol=1e-9, atol=1e-12)


@same_bins
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_boosting_predicts_as_scikit_learn(n_classes, gaps, weights):
    x, y, new = awkward(765, n_classes, gaps)
    if n_classes:
        y = 2 * (y.argsort().argsort() * n_classes // len(y))
    weight = WEIGHTS[weights](np.random.default_rng(0), len(y))
    assert_boosts_alike(x, y, new, weight, bool(n_classes))


@same_bins
@pytest.mark.parametrize("n", [2, 39, 40, 41, 90])
def test_boosting_with_barely_enough_rows_for_a_leaf(n):
    assert_boosts_alike(*awkward(n, n), None, False)


@same_bins
def test_boosting_separated_classes_whose_hessians_vanish():
    x, _, new = awkward(300, 0)
    assert_boosts_alike(x, (x[:, 0] > 1).astype(int), new, None, True)


@same_bins
@pytest.mark.parametrize("outcome", ["amount", "gave"])
def test_boosting_on_the_donors(real_data, outcome):
    frame = real_data("karlan_list")
    x, y = frame.loc[:, "hpa":].to_numpy(float), frame[outcome].to_numpy()
    assert_boosts_alike(x[::2], y[::2], x[1::2], None, outcome == "gave")


@pytest.mark.parametrize("n", [256, 510, 765, 1000, 1275])
def test_boosting_bins_at_numpys_quantiles(n):
    x = np.random.default_rng(n).normal(size=(n, 1))
    wanted = np.percentile(x, np.linspace(0, 100, 256)[1:-1], method="averaged_inverted_cdf")
    assert_array_equal(learn_edges(x, None)[0], [*wanted, np.inf])


def test_boosting_is_left_to_scikit_learn_where_its_bins_would_differ(monkeypatch):
    build = RECIPES["boosting"].build
    assert isinstance(build(False, 200_001, 0), HistGradientBoostingRegressor)
    monkeypatch.setattr(sklearn, "__version__", "1.8.0")
    assert isinstance(build(True, 100, 0), HistGradientBoostingClassifier)


@pytest.mark.parametrize("name", ["boosting", "elastic_net"])
def test_a_fitted_model_survives_pickling(name):
    x, y, _ = awkward(100, 0)
    model = RECIPES[name].build(False, 100, 0).fit(x, y)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(x), model.predict(x))


def correlated(n, p, seed):
    """With a repeated feature, an empty one, and an indicator that an inner fold may lack."""
    rng = np.random.default_rng(seed)
    x = 0.6 * rng.normal(size=(n, p)) + 0.8 * rng.normal(size=(n, 1))
    y = seed % 3 * (x[:, 0] - x[:, 1]) + rng.normal(size=n)
    return np.column_stack([x, x[:, 0], np.zeros(n), np.arange(n) == 0]), y / y.std()


@pytest.mark.parametrize("weights", ["none", "spread"])
@pytest.mark.parametrize(("n", "p"), [(3, 2), (25, 40), (80, 25), (600, 12), (60, 110)])
def test_the_net_is_elastic_net_cv(n, p, weights):
    for seed in range(3):
        x, y = correlated(n, p, seed)
        weight = WEIGHTS[weights](np.random.default_rng(seed), n)
        pull = np.cov(x.T, y, aweights=weight, ddof=0)[-1, :-1]
        theirs = ElasticNetCV(
            alphas=2.002 * np.abs(pull).max() * np.geomspace(1, 1e-3, 20),
            cv=KFold(min(n, 5), shuffle=True, random_state=seed),
            tol=1e-3,
            max_iter=5000,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            theirs.fit(x, y, sample_weight=weight)
            ours = RECIPES["elastic_net"].build(False, n, seed).fit(x, y, weight)
        assert ours.alpha_ == pytest.approx(theirs.alpha_)
        assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-3)


def test_the_net_warns_when_it_runs_out_of_sweeps():
    x = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 1], [0, 1e-3]]
    columns = np.column_stack([np.ones(50), x, 1e3 * (x[:, 0] - x[:, 1])])
    with pytest.warns(ConvergenceWarning, match="nearly repeat"):
        elastic_net._solve(columns.T @ columns, np.array([1e-9]))


@pytest.mark.filterwarnings("error::FutureWarning", "error::DeprecationWarning")
def test_the_logistic_net_meets_the_conditions_of_its_penalty_without_a_deprecation():
    x, y = correlated(2000, 5, 1)
    x, y = x[:, :5], (y > 0).astype(int)
    model = RECIPES["elastic_net"].build(True, 2000, 0).fit(x, y)
    penalty = elastic_net.tuned_net(x, 1.0 * y, None, 0).alpha_
    slopes, pull = model.coef_[0], (y - model.predict_proba(x)[:, 1]) @ x / 2000
    assert_allclose(pull[:2], penalty * (np.sign(slopes) + slopes)[:2] / 2, rtol=0.1)
