"""Scores against scikit-learn, statsmodels and by-hand formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import Ridge
from sklearn.svm import LinearSVC

from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_same, crossfit

NUMERIC = {
    "mse": metrics.mean_squared_error,
    "rmse": metrics.root_mean_squared_error,
    "mae": metrics.mean_absolute_error,
    "r2": metrics.r2_score,
}
TWO_CLASS = {
    "brier": metrics.brier_score_loss,
    "log_loss": metrics.log_loss,
    "accuracy": lambda y, p, **w: metrics.accuracy_score(y, p > 0.5, **w),
    "tpr": lambda y, p, **w: metrics.recall_score(y, p > 0.5, **w),
    "fpr": lambda y, p, **w: 1 - metrics.recall_score(y, p > 0.5, pos_label=0, **w),
    "precision": lambda y, p, **w: metrics.precision_score(y, p > 0.5, **w),
    "prob_accuracy": lambda y, p, **w: 1 - metrics.mean_absolute_error(y, p, **w),
    "selection_rate": lambda y, p, sample_weight: np.average(p > 0.5, weights=sample_weight),
}


@pytest.mark.parametrize("n_folds", [1, 3])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("y", "table"), [("y", NUMERIC), ("poor", TWO_CLASS)])
def test_point_estimates_equal_scikit_learn(survey, y, table, weights, n_folds):
    fit = crossfit(survey, y, weights=weights, n_folds=n_folds)
    w = survey["w"] if weights else pd.Series(1.0, survey.index)
    for name, metric in table.items():
        held_out = [column.dropna() for _, column in fit.predictions.items()]
        expected = [metric(survey[y][p.index], p, sample_weight=w[p.index]) for p in held_out]
        assert fit.score(name).estimate == pytest.approx(np.mean(expected)), name


def test_many_classes_equal_scikit_learn(survey):
    fit = crossfit(survey, "grade", n_repeats=1)
    y, p, folds = survey["grade"], fit.predictions[0], fit.folds[0]
    label = p.idxmax(axis=1)
    by_fold = [
        metrics.roc_auc_score(y[folds == k], p[folds == k], multi_class="ovr") for k in range(3)
    ]
    expected = {
        "accuracy": metrics.accuracy_score(y, label),
        "log_loss": metrics.log_loss(y, p),
        "brier": ((pd.get_dummies(y) - p) ** 2).sum(axis=1).mean(),
        "tpr": metrics.recall_score(y, label, average="macro"),
        "precision": metrics.precision_score(y, label, average="macro"),
        "auc": np.mean(by_fold),
    }
    assert fit.score(list(expected)).estimate.to_dict() == pytest.approx(expected)
    with pytest.raises(InputError, match="more than two classes"):
        fit.score("mae")


def test_one_repetitions_standard_error_by_hand(survey):
    mse = crossfit(survey, n_repeats=1).score()
    loss = (survey["y"] - mse.fit.predictions[0]) ** 2
    assert mse.std_error == pytest.approx(loss.std(ddof=0) / np.sqrt(len(loss)))
    expected = stats.norm.interval(0.9, loss.mean(), mse.std_error)
    assert mse.unguarded.conf_int(0.9) == pytest.approx(expected)


def test_clustered_weighted_interval_equals_statsmodels(survey):
    mse = crossfit(survey, n_repeats=1, cluster="village", weights="w").score()
    loss = (survey["y"] - mse.fit.predictions[0]) ** 2
    expected = sm.WLS(loss, np.ones(len(loss)), survey["w"]).fit(
        cov_type="cluster", cov_kwds={"groups": survey["village"]}, use_t=True
    )
    assert mse.unguarded.conf_int() == pytest.approx(tuple(expected.conf_int().iloc[0]))


@pytest.mark.parametrize(("n_folds", "factor"), [(3, 1), (1, (1 + 4 / 3) / 5)])
def test_variance_shrinks_with_repetitions_only_for_sample_splitting(survey, n_folds, factor):
    mse = crossfit(survey, n_repeats=5, n_folds=n_folds).score().unguarded
    assert mse.std_error**2 == pytest.approx(factor * (mse.repetitions["std_error"] ** 2).mean())


def test_auc_equals_delong_with_ties(survey):
    fit = crossfit(survey, "poor", ["count", "flag", "region"], n_repeats=1)
    areas, variances = [], []
    for _, fold in survey.assign(s=fit.predictions[0]).groupby(fit.folds[0]):
        ones, zeros = (fold["s"][fold["poor"] == value].to_numpy() for value in (1, 0))
        wins = (ones[:, None] > zeros) + 0.5 * (ones[:, None] == zeros)
        assert (wins == 0.5).any()
        areas.append(wins.mean())
        variances.append(
            wins.mean(1).var(ddof=1) / len(ones) + wins.mean(0).var(ddof=1) / len(zeros)
        )
    auc = fit.score("roc_auc")
    assert (auc.estimate, auc.std_error) == pytest.approx(
        (np.mean(areas), sum(variances) ** 0.5 / 3)
    )


def test_calibration_and_least_squares_moments_equal_statsmodels(survey):
    fit = crossfit(survey, n_repeats=1, weights="w")
    x = sm.add_constant(fit.predictions[0].to_numpy())
    expected = sm.WLS(survey["y"], x, survey["w"]).fit(cov_type="HC0")

    def moment(theta, y, prediction, data):
        residual = y - theta[0] - theta[1] * prediction
        return np.column_stack([residual, residual * prediction])

    for result in (
        fit.calibration(),
        fit.solve(moment, [0, 0]),
        fit.solve(moment, [9, 9], aggregate="pooled"),
    ):
        np.testing.assert_allclose(result.estimate, expected.params, rtol=1e-7)
        np.testing.assert_allclose(result.covariance, expected.cov_params(), rtol=1e-6)


@pytest.mark.parametrize("aggregate", ["repetition", "split", "pooled"])
def test_a_rate_equals_its_z_estimator(survey, aggregate):
    fit = crossfit(survey, "poor", cluster="village", weights="w")
    solved = fit.solve(
        lambda t, y, p, data: (p > 0.5) * (y - t[0]), 0.3, names=["precision"], aggregate=aggregate
    )
    rate = fit.score("precision", aggregate=aggregate)
    assert_same(solved.unguarded, rate.unguarded, rtol=1e-6)
    assert solved["precision"].std_error == pytest.approx(rate.std_error)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_solve_takes_nonlinear_moments_in_any_units(survey, scale):
    fit = crossfit(survey.assign(y=survey["y"] * scale))
    solved = fit.solve(lambda t, y, p, data: (y - p) ** 2 - t[0] ** 2, 1.0, names="rmse")
    assert_same(solved, fit.score("rmse"), rtol=1e-5)
    mean = fit.solve(lambda t, y, p, data: y - t[0], 0.0)["theta_0"]
    assert mean.std_error == pytest.approx(scale * survey["y"].std(ddof=0) / 240**0.5, rel=1e-5)


def test_a_quantile_needs_its_jacobian(survey):
    fit = crossfit(survey, n_repeats=1)

    def median(theta, y, prediction, data):
        return (y - prediction <= theta[0]) - 0.5

    with pytest.raises(InputError, match="jacobian"):
        fit.solve(median, 0.1)
    found = fit.solve(median, 0.1, jacobian=lambda *_: 0.33)["theta_0"]
    assert found.estimate == pytest.approx((survey["y"] - fit.predictions[0]).median(), abs=0.03)
    assert found.std_error == pytest.approx(0.5 / 0.33 / 240**0.5)


@pytest.mark.parametrize(
    ("moment", "options", "message"),
    [
        (lambda t, y, p, d: np.array([y - t[0], p - t[1]]), {}, r"shape \(2, 240\)"),
        (lambda t, y, p, d: np.c_[y - t[0], p * np.nan], {}, "NaN"),
        (lambda t, y, p, d: np.c_[y - t.sum(), p - t.sum()], {}, "singular"),
        (lambda t, y, p, d: np.c_[y - t[0], p**2 + np.cosh(t[1] - 1)], {}, "converge|singular"),
        (
            lambda t, y, p, d: np.c_[y - t[0], p - t[1]],
            {"jacobian": lambda *_: -1.5 * np.eye(2)},
            "Correct it",
        ),
    ],
)
def test_a_faulty_moment_is_named(survey, moment, options, message):
    with pytest.raises(InputError, match=message):
        crossfit(survey).solve(moment, [0, 0], **options)


@allowing("a test set has only")
def test_mean_and_transform_agree_with_the_built_in_metrics(survey):
    fit = crossfit(survey, n_folds=1, cluster="village")
    mse = fit.mean(lambda y, prediction, data: (data["y"] - prediction) ** 2)
    assert mse.conf_int() == pytest.approx(fit.score().conf_int())
    one = crossfit(survey, n_repeats=1)
    root = one.score(["mae", "mse"]).transform(lambda theta: theta["mse"] ** 0.5)
    assert root.conf_int() == pytest.approx(one.score("rmse").conf_int())
    with pytest.raises(InputError, match="order of data"):
        fit.mean(lambda y, prediction, data: data["a"].sort_values())


@allowing("does not vary in this sample")
def test_adaptive_interval(survey):
    fit = crossfit(survey)
    solved = fit.solve(lambda t, y, p, data: y * p - t[0], 0.0)["theta_0"]
    for product in (fit.mean(lambda y, p, data: y * p), solved):
        assert product.adaptive_conf_int(0) == pytest.approx(product.conf_int())
        assert product.adaptive_conf_int(240 * 4) == pytest.approx(
            product.estimate + np.array([-2, 2])
        )
    two = fit.solve(lambda t, y, p, data: np.c_[0 * y + 1 - t[0], p - t[1]], [1, 0])
    assert two["theta_1"].adaptive_conf_int(1) == (-np.inf, np.inf)
    with pytest.raises(InputError, match="average"):
        fit.score("rmse").adaptive_conf_int(1)


def test_gap_equals_a_regression_on_group_dummies(survey):
    fit = crossfit(survey, n_repeats=1)
    loss = (survey["y"] - fit.predictions[0]) ** 2
    dummies = pd.get_dummies(survey["region"], dtype=float).drop(columns="north")
    expected = sm.OLS(loss, sm.add_constant(dummies)).fit(cov_type="HC0")
    found = fit.gap("mse", by="region", reference="north")["south - north"].unguarded
    assert found.conf_int() == pytest.approx(tuple(expected.conf_int().loc["south"]))


def test_compas_false_positive_rates_are_the_published_ones(real_data):
    compas = real_data("compas")
    fit = compas.splitinfer.from_predictions(
        "two_year_recid", compas["decile_score"] > 4, np.zeros(len(compas))
    )
    rates = fit.gap("fpr", by="race").estimate
    assert rates[["African-American", "Caucasian"]].round(4).tolist() == [0.4485, 0.2345]


def test_curves_agree_with_scores_and_bands_are_wider(survey):
    fit = crossfit(survey, "poor", weights="w")
    for kind in ("tpr", "fpr", "selection_rate"):
        assert fit.curve(kind, [0.3, 0.6])[0.3].conf_int() == pytest.approx(
            fit.score(kind, threshold=0.3).conf_int()
        )
    errors = fit.curve("error_cdf")
    assert_same(errors, fit.curve(lambda t, y, p, data: abs(y - p) <= t, errors.grid), 1e-9)
    band = errors.conf_int(simultaneous=True)
    critical = ((band["conf_high"] - errors.estimate) / errors.std_error).iloc[5]
    assert stats.norm.isf(0.025) < critical < stats.norm.isf(0.025 / len(errors))


def test_band_for_independent_terms_is_sidaks(survey):
    both = crossfit(survey).gap("mae", by="region").unguarded
    groups = type(both)(both.fit, both._terms[:3], both._pooled[:3], both._report)
    critical = (
        groups.conf_int(simultaneous=True)["conf_high"] - groups.estimate
    ) / groups.std_error
    assert critical.iloc[0] == pytest.approx(stats.norm.ppf((1 + 0.95 ** (1 / 3)) / 2), abs=0.05)


def test_intervals_stay_in_range_and_heavy_tails_warn(survey):
    survey.loc[0, "y"] = 1e3
    with pytest.warns(InferenceWarning, match="dominate"):
        assert crossfit(survey, features=["a"]).score().conf_int(0.999)[0] == 0


def test_a_fold_with_one_class_is_left_out_of_the_auc(survey):
    survey["rare"] = survey.index < 3
    fit = crossfit(survey, "rare", n_repeats=10)
    with pytest.warns(InferenceWarning, match="folds lack a class.*stratify"):
        assert 0 < fit.score("auc").estimate < 1


def test_a_classifier_without_probabilities(survey):
    fit = crossfit(survey, "poor", learner=LinearSVC(), n_repeats=1)
    decision = fit.predictions[0]
    assert fit.score("accuracy").estimate == pytest.approx(
        ((decision > 0) == survey["poor"]).mean()
    )
    assert fit.score("auc").estimate > 0.7
    assert crossfit(survey, "grade", learner=LinearSVC()).score("auc").estimate > 0.6
    for ask in (fit.score, fit.calibration, lambda: fit.score("log_loss"), fit.compare):
        with pytest.raises(InputError, match="predict_proba"):
            ask()


def test_questions_that_do_not_apply_are_refused(survey):
    numeric, regressed = crossfit(survey), crossfit(survey, "poor", learner=Ridge())
    for ask, message in [
        (lambda: numeric.score("auc"), "positive="),
        (lambda: numeric.score("rsme"), "Did you mean 'r?mse'"),
        (lambda: numeric.score("mse", threshold=0.3), "no effect"),
        (lambda: numeric.score(agregate="split"), "Did you mean 'aggregate'"),
        (lambda: numeric.gap("mse", by="a"), "pd.qcut"),
        (lambda: numeric.gap("mse", by="region", reference="nort"), "'north'"),
        (lambda: regressed.score("log_loss"), "outside 0 to 1"),
        (lambda: regressed.score("auc", aggregate="pooled"), "within each fold"),
        (lambda: regressed.score("precision", threshold=9), "denominator"),
    ]:
        with pytest.raises(InputError, match=message):
            ask()
