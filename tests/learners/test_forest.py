"""The compiled forest, against scikit-learn, by-hand searches and invariances."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.datasets import load_diabetes, load_digits
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from pdsplit.learners.forest import ForestClassifier, ForestRegressor
from pdsplit.learners.forest.binning import encode, learn_edges
from pdsplit.learners.forest.growing import grow_trees
from pdsplit.learners.forest.settings import resolve_settings
from pdsplit.learners.forest.training import Training

CANNOT_HOLD = {
    "check_sample_weight_equivalence_on_dense_data": (
        "A row of weight 2 and two copies of it give different bootstrap samples."
    ),
}


def mixed(n=300, n_classes=0, missing=0.0, seed=0):
    """Training rows, outcome and test rows, with continuous, discrete and binary features."""
    rng = np.random.default_rng(seed)
    size = (n + 100, 3)
    X = np.hstack([rng.normal(size=size), rng.integers(0, 7, size), rng.integers(0, 2, size)])
    y = (X[:, 0] + X[:, 3] * X[:, 6] / 3 + rng.normal(size=len(X)))[:n]
    X[rng.random(X.shape) < missing] = np.nan
    if n_classes:
        y = y.argsort().argsort() * n_classes // n
    return X[:n], y, X[n:]


def forest_for(n_classes, **options):
    kind = ForestClassifier if n_classes else ForestRegressor
    return kind(**{"n_estimators": 30, "random_state": 0} | options)


def stored(forest, X, y, X_test, weights=None):
    fitted = clone(forest).fit(X, y, sample_weight=weights)
    return fitted.predict_proba(X_test) if is_classifier(forest) else fitted.predict(X_test)


def bootstrap_counts(forest, X):
    """The first tree's draws, which depend only on the seed and the number of rows."""
    training = Training(X, np.zeros(len(X)), None, 1)
    plan, work = training._prepare(resolve_settings(forest, *X.shape), training.codes, store=False)
    grow_trees(plan, work, 0, 1)
    return work.tallies


@parametrize_with_checks(
    [ForestRegressor(20), ForestClassifier(20)], expected_failed_checks=lambda _: CANNOT_HOLD
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def mse_ratio(X, y, n_trees):
    ours = theirs = 0.0
    for seed, (train, test) in enumerate(KFold(3, shuffle=True, random_state=0).split(X)):
        forest = ForestRegressor(n_trees, random_state=seed)
        peer = RandomForestRegressor(**forest.get_params()).fit(X[train], y[train])
        ours += np.sum((forest.predict_held_out(X[train], y[train], X[test]) - y[test]) ** 2)
        theirs += np.sum((peer.predict(X[test]) - y[test]) ** 2)
    return ours / theirs


@pytest.mark.parametrize(
    ("name", "outcome", "first_feature", "n_trees"),
    [
        ("burkina_households", "consumption", "rooms", 500),
        ("philippines_microcredit", "exp_yrly_end", "css_creditscorefinal", 300),
        ("karlan_list", "amount", "hpa", 100),
    ],
)
def test_error_is_within_two_percent_of_scikit_learn(
    real_data, name, outcome, first_feature, n_trees
):
    frame = real_data(name)
    X = frame.loc[:, first_feature:].to_numpy(float)
    assert mse_ratio(X, frame[outcome].to_numpy(float), n_trees) < 1.02


def test_error_on_bundled_data_is_within_two_percent_of_scikit_learn():
    assert mse_ratio(*load_diabetes(return_X_y=True), n_trees=500) < 1.02


def test_brier_score_on_ten_classes_is_within_two_percent_of_scikit_learn():
    X, y = load_digits(return_X_y=True)
    forest = ForestClassifier(random_state=0)
    ours = forest.predict_held_out(X[::2], y[::2], X[1::2])
    theirs = RandomForestClassifier(**forest.get_params()).fit(X[::2], y[::2])
    truth = np.eye(10)[y[1::2]]
    assert np.sum((ours - truth) ** 2) < 1.02 * np.sum((theirs.predict_proba(X[1::2]) - truth) ** 2)


@pytest.mark.parametrize("n_classes", [0, 2, 5])
@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("min_leaf", [1, 20])
def test_a_stump_is_the_best_of_an_exhaustive_search(n_classes, missing, min_leaf):
    for seed in range(8):
        X, y, _ = mixed(120, n_classes, missing, seed)
        options = {"max_depth": 1, "max_features": None, "min_samples_leaf": min_leaf}
        stump = forest_for(n_classes, n_estimators=1, random_state=seed, **options)
        counts = bootstrap_counts(stump, X)
        fitted = stump.predict_held_out(X, y, X).reshape(len(X), -1)
        targets = np.eye(n_classes)[y] if n_classes else y[:, None]

        def error(side, targets=targets, counts=counts):
            mean = np.average(targets[side], axis=0, weights=counts[side])
            return counts[side] @ ((targets[side] - mean) ** 2).sum(axis=1)

        lefts = [
            (column <= value) | (np.isnan(column) & missing_left)
            for column in X.T
            for value in np.unique(column)
            for missing_left in (False, True)
        ]
        best = min(
            error(left) + error(~left)
            for left in lefts
            if min(np.count_nonzero(counts[left]), np.count_nonzero(counts[~left])) >= min_leaf
        )
        assert counts @ ((targets - fitted) ** 2).sum(axis=1) == pytest.approx(best)


def test_the_bootstrap_draws_rows_evenly_and_afresh_for_each_seed():
    X = np.zeros((50, 1))
    counts = np.array([bootstrap_counts(ForestRegressor(random_state=s), X) for s in range(1000)])
    assert_array_equal(counts.sum(axis=1), 50)
    assert np.mean(counts == 0) == pytest.approx((1 - 1 / 50) ** 50, abs=0.007)
    assert_allclose(np.cov(counts.T), np.eye(50) - 1 / 50, atol=0.2)
    assert_allclose(counts.mean(axis=0), 1, atol=0.13)


def test_a_node_is_split_from_min_samples_split_distinct_rows():
    X, y, _ = mixed(40)
    in_bag = np.count_nonzero(bootstrap_counts(forest_for(0), X))
    for min_split, n_leaves in [(in_bag, 2), (in_bag + 1, 1)]:
        tree = forest_for(0, n_estimators=1, min_samples_split=min_split)
        assert len(np.unique(tree.predict_held_out(X, y, X))) == n_leaves


def test_a_full_tree_reproduces_the_rows_in_its_bag():
    X, y, _ = mixed(200, missing=0.1)
    tree = forest_for(0, n_estimators=1, min_samples_split=2)
    in_bag = bootstrap_counts(tree, X) > 0
    assert_allclose(tree.predict_held_out(X, y, X[in_bag]), y[in_bag], atol=1e-12)


@pytest.mark.parametrize("n_classes", [0, 2, 7])
@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("options", [{}, {"min_samples_leaf": 4, "max_depth": 5}])
def test_the_fast_path_equals_the_stored_path(n_classes, missing, weighted, options):
    X, y, X_test = mixed(600, n_classes, missing)
    weights = np.random.default_rng(1).poisson(2, len(y)) if weighted else None
    forest = forest_for(n_classes, **options)
    fast = forest.predict_held_out(X, y, X_test, weights)
    assert_array_equal(fast, stored(forest, X, y, X_test, weights))
    assert_array_equal(fast[:1], forest.predict_held_out(X, y, X_test[:1], weights))


def test_the_fast_path_changes_neither_the_estimator_nor_the_data():
    arrays, forest = mixed(missing=0.1), forest_for(0)
    before = pickle.dumps((arrays, forest))
    forest.predict_held_out(*arrays)
    assert pickle.dumps((arrays, forest)) == before


def test_memory_layout_does_not_matter():
    X, y, X_test = mixed()
    frozen = X_test.copy()
    frozen.flags.writeable = False
    forest = forest_for(0)
    other = forest.predict_held_out(np.asfortranarray(X), y.repeat(2)[::2], frozen)
    assert_array_equal(other, forest.predict_held_out(X, y, X_test))


def test_threads_that_share_an_estimator_get_the_same_numbers():
    jobs, forest = [mixed(seed=seed) for seed in range(8)], forest_for(0, n_estimators=100)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: forest.predict_held_out(*job), jobs))
    assert_array_equal(together, [forest.predict_held_out(*job) for job in jobs])


def test_no_seed_is_random_and_leaves_the_global_state_alone():
    forest, arrays = ForestRegressor(5), mixed()
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert not np.array_equal(forest.predict_held_out(*arrays), forest.predict_held_out(*arrays))
    forest.fit(*arrays[:2])
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("source", [int, np.random.RandomState, np.random.default_rng])
def test_a_seed_fixes_the_forest(source):
    first, again, other = (
        forest_for(0, random_state=source(seed)).predict_held_out(*mixed()) for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("scale", "offset"), [(1e9, 0), (1e-9, 0), (1, 1e6), (0.1, -1e5), (-1, 0)])
@pytest.mark.parametrize("discrete", [False, True])
def test_the_outcomes_units_do_not_matter(scale, offset, discrete):
    X, y, X_test = mixed()
    y = y.round() if discrete else y
    forest = forest_for(0, n_estimators=200)
    moved = forest.predict_held_out(X, y * scale + offset, X_test)
    assert_allclose((moved - offset) / scale, forest.predict_held_out(X, y, X_test), atol=1e-8)


def test_a_whole_outcome_survives_a_huge_offset():
    X, y, X_test = mixed()
    forest = forest_for(0)
    moved = forest.predict_held_out(X, y.round() + 1e12, X_test) - 1e12
    assert_allclose(moved, forest.predict_held_out(X, y.round(), X_test), atol=np.spacing(1e12))


def test_an_increasing_change_of_features_leaves_the_trees_alone():
    X, y, _ = mixed(1000)
    forest = forest_for(0)
    assert_array_equal(
        forest.predict_held_out(np.exp(X), y, np.exp(X)), forest.predict_held_out(X, y, X)
    )


def test_two_classes_are_a_regression_on_their_indicator():
    X, y, X_test = mixed(n_classes=2)
    shares = forest_for(2).predict_held_out(X, np.array(["no", "yes"])[y], X_test)
    assert_array_equal(shares[:, 1], forest_for(0).predict_held_out(X, y, X_test))


def test_hundreds_of_classes_are_told_apart():
    y = np.arange(300).repeat(8)
    X = np.column_stack([y // 20, y % 20]).astype(float)
    shares = forest_for(300).predict_held_out(X, 2 * y, X[::8])
    assert_array_equal(shares.argmax(axis=1), np.arange(300))
    assert_allclose(shares.sum(axis=1), 1)


@pytest.mark.parametrize("like", [0.0, 1.0, 2.0])
@pytest.mark.parametrize("classes", [False, True])
def test_missing_values_go_where_training_says(like, classes):
    X = np.repeat([0.0, 1.0, np.nan], 40)[:, None]
    y = np.repeat([0.0, 1.0, like], 40)
    fitted = forest_for(classes).fit(X, y)
    assert_allclose(fitted.predict([[0.0], [1.0], [np.nan]]), [0, 1, like])


@pytest.mark.parametrize("common", [0.0, 1.0])
def test_a_missing_value_new_at_prediction_follows_the_majority(common):
    y = np.repeat([common, 1 - common], [80, 20])
    assert forest_for(0).predict_held_out(y[:, None], y, [[np.nan]]) == common


@pytest.mark.parametrize("n_classes", [0, 3])
def test_weights_count_only_in_proportion(n_classes):
    X, y, X_test = mixed(n_classes=n_classes)
    weights = np.random.default_rng(1).exponential(size=len(y))

    def predict(weights, rows=slice(None)):
        return forest_for(n_classes).predict_held_out(X[rows], y[rows], X_test, weights)

    assert_array_equal(predict(np.full(len(y), 0.3)), predict(None))
    assert_array_equal(predict(weights * 1e-200), predict(weights))
    assert_array_equal(predict(weights * 1e306), predict(weights))
    assert_array_equal(predict(weights > 1), predict(None, weights > 1))


def test_without_features_the_prediction_is_the_weighted_mean():
    y = np.linspace(0, 1, 200)
    X = np.column_stack([np.ones(200), np.full(200, np.nan)])
    forest = forest_for(0, n_estimators=500)
    predictions = forest.predict_held_out(X, y, [[1, np.nan], [5, 5]], y**2)
    # The bootstrap's standard error is 0.2 / sqrt(200 * 500).
    assert_allclose(predictions, np.average(y, weights=y**2), atol=0.0025)


@pytest.mark.parametrize("n", [1, 2, 50])
def test_a_constant_outcome_is_returned_exactly(n):
    X, _, X_test = mixed(n)
    assert_array_equal(forest_for(0).predict_held_out(X, np.full(n, 0.1), X_test), 0.1)
    assert_array_equal(forest_for(1).predict_held_out(X, ["a"] * n, X_test), np.ones((100, 1)))


def test_two_rows_give_about_their_mean():
    forest = forest_for(0, n_estimators=2000)
    predictions = forest.predict_held_out([[0.0], [1.0]], [2.0, 4.0], [[0.0], [1.0]])
    assert_allclose(predictions, 3, atol=0.07)


def test_no_held_out_rows_give_no_predictions():
    X, y, X_test = mixed(n_classes=3)
    assert forest_for(3).predict_held_out(X, y, X_test[:0]).shape == (0, 3)


def test_sums_do_not_overflow_on_many_rows():
    X = np.arange(2.0**17 - 1)[:, None]
    y = np.minimum(X[:, 0] // 1000, 1)
    assert_array_equal(forest_for(0, n_estimators=2).predict_held_out(X, y, X[[0, -1]]), [0, 1])


def test_each_of_255_values_gets_its_own_bin():
    values = 1 + np.arange(255.0)[:, None] * np.spacing(1.0)
    assert_array_equal(encode(values, learn_edges(values))[0], np.arange(255))


def test_a_common_value_gets_its_own_bin_and_tails_get_narrow_ones():
    values = np.sort(np.r_[np.random.default_rng(0).normal(size=20_000), np.zeros(5000)])
    codes = encode(values[:, None], learn_edges(values[:, None]))[0]
    sizes = np.bincount(codes)
    assert sizes.max() == 5000
    assert max(sizes[0], sizes[-1]) < np.median(sizes) / 10
    assert (np.diff(codes.astype(int)) >= 0).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_estimators", 0),
        ("n_estimators", 2.5),
        ("n_estimators", True),
        ("max_features", "auto"),
        ("max_features", 1.5),
        ("min_samples_split", 1),
        ("min_samples_leaf", 0),
        ("max_depth", 0),
        ("random_state", -1),
        ("random_state", "seed"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    forest, (X, y, X_test) = ForestRegressor(**{name: value}), mixed()
    with pytest.raises(ValueError, match=f"{name} must be .*, not {value!r}"):
        forest.fit(X, y)
    with pytest.raises(ValueError, match=f"{name} must be"):
        forest.predict_held_out(X, y, X_test)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X_train": np.empty((0, 2))}, "not empty"),
        ({"y_train": [1.0]}, "y_train needs 2 values"),
        ({"y_train": [1.0, np.nan]}, "y has missing"),
        ({"X_test": np.eye(3)}, "X_test 2 columns"),
        ({"sample_weight": [1.0]}, "sample_weight has shape"),
        ({"sample_weight": [1.0, -1.0]}, "not negative"),
        ({"sample_weight": [0.0, 0.0]}, "zero for every row"),
    ],
)
def test_the_fast_path_refuses_bad_arrays(change, message):
    good = {"X_train": np.eye(2), "y_train": [0.0, 1.0], "X_test": np.eye(2)}
    with pytest.raises(ValueError, match=message):
        ForestRegressor().predict_held_out(**good | change)
