"""Comparisons, quantile groups, the other methods and reproducibility, by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_same, crossfit, make_survey


@pytest.fixture
def weak(survey):
    return survey.assign(y=survey["y"] - 0.7 * survey["a"])


@pytest.mark.parametrize(("n", "n_repeats"), [(240, 4), (36, 15)])
def test_splitwise_test_by_hand(n, n_repeats):
    frame = make_survey(n)
    frame["y"] -= 0.7 * frame["a"]
    fit = crossfit(frame, features=["a"], n_repeats=n_repeats)
    y = frame["y"].to_numpy()
    base = (y - y.mean()) ** 2
    deltas, u = [], []
    for m in range(n_repeats):
        loss = (y - fit.predictions[m].to_numpy()) ** 2
        for k in range(3):
            s = fit.folds[m].to_numpy() == k
            deltas.append(loss[s].mean() - base.mean())
            u.append(s * (loss - loss[s].mean()) / s.sum() - (base - base.mean()) / n)
    sigma = np.array(u) @ np.array(u).T

    def statistic(delta):
        return (np.minimum(delta / np.sqrt(np.diag(sigma)), 0) ** 2).sum(axis=-1)

    draws = np.random.default_rng(0).multivariate_normal(np.zeros(len(u)), sigma, 50_000)
    test = fit.compare().tests["splitwise"]
    assert test.statistic == pytest.approx(statistic(np.array(deltas)))
    assert test.p_value == pytest.approx(np.mean(statistic(draws) >= test.statistic), abs=0.02)
    slack = fit.compare(slack=0.1).tests["splitwise"]
    assert slack.statistic == pytest.approx(statistic(np.array(deltas) + 0.1))


def test_the_paired_test_is_against_the_mean_of_the_other_rows(weak):
    fit, y = crossfit(weak, features=["a"], n_repeats=1), weak["y"]
    difference = (y - fit.predictions[0]) ** 2 - (y - (y.sum() - y) / 239) ** 2
    result = fit.compare()
    t = difference.mean() / (difference.std(ddof=0) / 240**0.5)
    g = stats.skew(difference) / 240**0.5
    hall = t + g * t**2 / 3 + g**2 * t**3 / 27 + g / 6
    assert result.p_value == result.tests["paired"].p_value
    assert result.p_value == pytest.approx(stats.norm.cdf(max(t, hall)))
    assert result.unguarded.p_value == pytest.approx(2 * stats.norm.cdf(-abs(t)))
    assert list(fit.compare(method="paper").tests) == ["splitwise"]


def test_only_the_papers_method_stretches_an_interval_to_zero(survey):
    overfit = crossfit(survey, learner=DecisionTreeRegressor(), features=["b"])
    assert overfit.compare().conf_int()[0] > 0
    assert "other side of 0" in " ".join(repr(overfit.compare()).split())
    papers = overfit.compare(method="paper")
    assert papers.conf_int()[0] == 0 < papers.unguarded.conf_int()[0]
    assert papers.test().p_value > 0.05
    good = crossfit(survey).compare(method="paper")
    assert good.conf_int() == good.unguarded.conf_int()


@pytest.mark.parametrize("options", [{}, {"n_folds": 1}, {"cluster": "village", "weights": "w"}])
@pytest.mark.parametrize("metric", ["mse", "auc", "accuracy"])
def test_two_fits_mirror_each_other(survey, metric, options):
    a = crossfit(survey, "poor", **options)
    b = a.refit("tree")
    ab, ba = a.compare(b, metric=metric), b.compare(a, metric=metric)
    assert ab.estimate == pytest.approx(a.score(metric).estimate - b.score(metric).estimate)
    assert (ab.estimate, ab.std_error, ab.p_value) == pytest.approx(
        (-ba.estimate, ba.std_error, ba.p_value)
    )
    assert a.compare(metric=metric).p_value < 0.05


def test_every_way_to_give_a_baseline(survey):
    fit, papers = crossfit(survey, features=["a", "b"]), {"method": "paper"}
    fixed = LinearRegression().fit(survey[["a", "b"]], survey["y"]).predict(survey[["a", "b"]])
    for other in (LinearRegression(), fixed, pd.Series(fixed).iloc[::-1]):
        assert_same(fit.compare(other, **papers), fit.compare("linear", **papers), rtol=1e-7)
    assert_same(fit.compare(DummyRegressor(), **papers), fit.compare(**papers), rtol=1e-7)
    assert "judged on the rows that it was fitted to" in repr(fit.compare(LinearRegression()))
    assert_same(fit.compare("count"), fit.compare(survey["count"]))
    assert crossfit(survey, "grade").compare(metric="log_loss").p_value < 0.05
    with pytest.warns(InferenceWarning, match="judged on the same rows"):
        fit.compare(DecisionTreeRegressor())
    for other, message in [
        ("forest", "refit"),
        ("maen", "Did you mean 'mean'"),
        (crossfit(survey, random_state=1), "folds"),
        (survey["a"].where(survey["a"] > 0), "none missing"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.compare(other)


@pytest.mark.parametrize("n_folds", [1, 3])
def test_identical_and_perfect_fits_give_a_p_value_of_one(survey, n_folds):
    fit = crossfit(survey, n_folds=n_folds, n_repeats=10)
    perfect = crossfit(survey.assign(y=survey["a"] - 2 * survey["b"]), n_folds=n_folds)
    for result in (fit.compare(fit), fit.compare(fit, method="paper"), perfect.compare("linear")):
        assert (result.estimate, result.p_value, result.conf_int()) == (0, 1, (0, 0))
    assert fit.compare(fit).reproducibility().p_upper == 1
    assert np.isfinite(perfect.score(["mse", "rmse", "r2"]).conf_int().to_numpy()).all()


def test_stratified_folds_use_the_paired_test_alone(survey):
    fit = crossfit(survey, "poor", stratify="poor")
    assert list(fit.compare().tests) == ["paired"]
    with pytest.raises(InputError, match="stratifying"):
        fit.compare(method="paper")
    with pytest.warns(InferenceWarning, match="more than three folds"):
        crossfit(survey, n_folds=5).compare(method="paper")


def test_quantile_groups_by_hand():
    frame = make_survey(324)
    fit = crossfit(frame, n_repeats=1)
    y, rank = frame["y"], fit.predictions[0].groupby(fit.folds[0]).rank()
    group = (rank - 1) // 36 + 1
    theta = y.groupby(group).mean()
    mu = {j: y[(rank - 0.5 - 36 * j).abs() < 10].mean() for j in (1, 2)} | {0: 0, 3: 0}

    def influence(j):
        cuts = [(mu[c] - theta[j]) * (c / 3 - (group <= c)) for c in (j, j - 1)]
        return 3 * ((group == j) * (y - theta[j]) + cuts[0] - cuts[1]) / 324

    result = fit.by_quantile()
    np.testing.assert_allclose(result.estimate[:3], theta)
    assert result["group 2"].std_error == pytest.approx(np.linalg.norm(influence(2)))
    assert result["top - bottom"].std_error == pytest.approx(
        np.linalg.norm(influence(3) - influence(1))
    )


def test_ranking_within_a_column_ignores_its_levels(survey):
    survey["shifted"] = survey["y"] + 1000 * survey["flag"]
    fit = crossfit(survey, "shifted", n_repeats=20)
    assert fit.by_quantile(2)["top - bottom"].estimate > 500
    inside = fit.by_quantile(2, within="flag", outcome="y")["top - bottom"]
    assert inside.estimate == pytest.approx(
        crossfit(survey).by_quantile(2)["top - bottom"].estimate, abs=0.3
    )


@allowing("does not vary in this sample")
def test_sorted_rows_and_constant_predictions_show_no_signal(survey):
    fit = crossfit(survey.sort_values("poor"), "poor", learner=DummyClassifier(), n_repeats=30)
    assert fit.score("auc").estimate == pytest.approx(0.5)
    with pytest.warns(InferenceWarning, match="tied predictions"):
        assert abs(fit.by_quantile()["top - bottom"].estimate) < 0.05


def test_other_methods_by_hand(weak):
    fit = crossfit(weak, features=["a", "b"], n_repeats=5)
    x, y = weak[["a", "b"]], weak["y"]

    def t(prediction, rows):
        difference = (y[rows] - prediction) ** 2 - (y[rows] - y.mean()) ** 2
        return difference.mean() / (difference.std(ddof=0) / rows.sum() ** 0.5)

    per_fold, sequential = [], []
    for m, folds in fit.folds.items():
        per_fold += [
            stats.norm.cdf(t(fit.predictions[m][folds == k], folds == k)) for k in range(3)
        ]
        models = {k: LinearRegression().fit(x[folds < k], y[folds < k]) for k in (1, 2)}
        steps = [t(model.predict(x[folds == k]), folds == k) for k, model in models.items()]
        sequential.append(stats.norm.cdf(sum(steps) / 2**0.5))
    found = fit.compare().other_methods().set_index("method")["p_value"]
    assert found["single split"] == pytest.approx(per_fold[0])
    assert found["twice the median"] == pytest.approx(2 * np.median(per_fold))
    assert found["sequential aggregation"] == pytest.approx(2 * np.median(sequential))
    imported = weak.splitinfer.from_predictions("y", fit.predictions, fit.folds)
    assert "no learner" in imported.by_quantile().other_methods()["note"][2]


def test_reproducibility_by_hand(weak):
    result = crossfit(weak, features=["a"], n_repeats=12).by_quantile()["top - bottom"].unguarded
    each = result.repetitions

    def t(rows):
        return rows["estimate"].mean() / (rows["std_error"] ** 2).mean() ** 0.5

    spread = np.sqrt(2 * 11 * np.var([t(each.drop(m)) for m in range(12)]))
    one_sided = result.reproducibility(0.1, alternative="greater")
    assert one_sided.p_upper == pytest.approx(
        stats.norm.cdf(-t(each) - spread * stats.norm.ppf(0.1))
    )
    both = result.reproducibility(0.1)
    assert both.p_upper == pytest.approx(
        2 * stats.norm.cdf(-t(each) - spread * stats.norm.ppf(0.05))
    )
    needed = one_sided.repeats_needed(one_sided.delta / 3)
    p_upper = stats.norm.cdf(
        -t(each) - spread * np.sqrt(12 / np.array([needed, needed - 1])) * stats.norm.ppf(0.1)
    )
    assert p_upper[0] <= one_sided.p_value + one_sided.delta / 3 < p_upper[1]
    with pytest.raises(InputError, match=r"extend\(7\)"):
        crossfit(weak).compare().reproducibility()


def test_a_baseline_that_works_in_place_cannot_change_the_fit(survey):
    fit = crossfit(survey, features=["a", "b"])
    before = fit._run.sample.features.values.copy(), fit.score().estimate
    fit.compare(make_pipeline(StandardScaler(copy=False), LinearRegression(copy_X=False)))
    np.testing.assert_array_equal(fit._run.sample.features.values, before[0])
    assert fit.score().estimate == before[1]
