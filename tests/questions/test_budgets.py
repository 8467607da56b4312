"""Rates at a threshold or a budget, average precision, and the names of metrics."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn import metrics
from sklearn.svm import LinearSVC
from statsmodels.stats.proportion import proportion_confint

from pdsplit import InputError
from tests.conftest import allowing, assert_rate, assert_same, crossfit, make_survey

THEIRS = {
    "fnr": lambda *a, **k: 1 - metrics.recall_score(*a, **k),
    "classif.specificity": lambda *a, **k: metrics.recall_score(*a, pos_label=0, **k),
    "npv": lambda *a, **k: metrics.precision_score(*a, pos_label=0, **k),
    "precision": metrics.precision_score,
    "f1": metrics.f1_score,
    "balanced_accuracy": metrics.balanced_accuracy_score,
    "classif.ce": metrics.zero_one_loss,
    "recall_macro": lambda *a, **k: metrics.recall_score(*a, average="macro", **k),
    "precision_macro": lambda *a, **k: metrics.precision_score(*a, average="macro", **k),
    "f1_macro": lambda *a, **k: metrics.f1_score(*a, average="macro", **k),
}


@pytest.fixture(scope="module")
def poverty():
    frame = make_survey(300)
    return frame, crossfit(frame, "poor", n_repeats=1)


def top(fit, count):
    return fit.predictions[0].groupby(fit.folds[0]).rank(ascending=False) <= count


def fixed(frame, score="score", n_folds=1, **roles):
    """A fit of a fixed score in which every row is judged once."""
    folds = np.arange(len(frame))[:, None] % n_folds
    return frame.splitinfer.from_predictions("poor", frame[[score]], folds, **roles)


@pytest.mark.parametrize("name", THEIRS)
def test_rates_agree_with_scikit_learn(poverty, name):
    frame, fit = poverty
    at_budget = THEIRS[name](frame["poor"], top(fit, 30))
    assert fit.score(name, budget=0.3).estimate == pytest.approx(at_budget)
    assert fit.score(name, budget=0.3, aggregate="pooled").estimate == pytest.approx(at_budget)
    weighted = crossfit(frame, "poor", weights="w", n_repeats=1)
    expected = THEIRS[name](frame["poor"], weighted.predictions[0] > 0.4, sample_weight=frame["w"])
    assert weighted.score(name, threshold=0.4).estimate == pytest.approx(expected)


def test_many_classes_agree_with_scikit_learn(survey):
    fit = crossfit(survey, "grade", n_repeats=1)
    chances, y = fit.predictions[0], survey["grade"]
    for name in ("f1_macro", "balanced_accuracy", "classif.ce"):
        assert fit.score(name).estimate == pytest.approx(THEIRS[name](y, chances.idxmax(axis=1)))
    assert fit.score("classif.mbrier").estimate == pytest.approx(fit.score("brier").estimate)
    folds = [fit.folds[0] == k for k in range(3)]
    expected = np.mean([metrics.average_precision_score(y[at], chances[at]) for at in folds])
    assert fit.score("average_precision", aggregate="split").estimate == pytest.approx(expected)


def test_the_multiclass_brier_score_counts_both_of_two_classes(poverty):
    frame, fit = poverty
    expected = 2 * metrics.brier_score_loss(frame["poor"], fit.predictions[0])
    assert fit.score("classif.mbrier").estimate == pytest.approx(expected)


def test_average_precision_agrees_with_scikit_learn_and_by_hand(survey):
    survey["score"] = special.expit(-survey["a"].round(1))
    fit, theirs, by_hand = fixed(survey, n_folds=3, weights="w"), [], []
    for _, fold in survey.groupby(fit.folds[0]):
        y, score, w = fold[["poor", "score", "w"]].to_numpy().T
        theirs.append(metrics.average_precision_score(y, score, sample_weight=w))
        as_high = score >= score[:, None]
        np.fill_diagonal(as_high, score == score.max())
        by_hand.append(np.average(as_high @ (w * y) / (as_high @ w), weights=w * y))
    by_split = fit.score("average_precision", aggregate="split")
    assert by_split.estimate == pytest.approx(np.mean(theirs))
    assert fit.score("classif.prauc").estimate == pytest.approx(np.mean(by_hand))


@pytest.mark.parametrize("levels", [[1, 2, 3, 4, 5], [1, 1, 2, 2, 2], [1, 1, 1, 1, 1]])
def test_chance_has_an_average_precision_of_the_prevalence_in_folds_of_any_size(levels):
    every_way = [np.isin(range(5), (i, j)) for i in range(5) for j in range(i)]
    frame = pd.DataFrame({"poor": np.transpose(every_way).ravel()})
    frame["score"] = np.repeat(levels, 10) / 10
    assert fixed(frame, n_folds=10).score("average_precision").estimate == pytest.approx(0.4)


def test_errors_at_a_budget_agree_with_the_bootstrap():
    rng, frame = np.random.default_rng(0), make_survey(2000)
    frame["score"] = special.expit(-frame["a"])
    y, score, flag = frame[["poor", "score", "flag"]].to_numpy(dtype=float).T

    def by_hand(rows):
        missed, poor = score[rows] < np.quantile(score[rows], 0.7), y[rows] == 1
        order = y[rows][np.argsort(-score[rows])]
        area = order @ (order.cumsum() / np.arange(1, 2001)) / order.sum()
        each = [missed[poor & (flag[rows] == value)].mean() for value in (0, 1)]
        return missed[poor].mean(), area, *each, each[1] - each[0]

    spread = np.std([by_hand(rng.integers(2000, size=2000)) for _ in range(1000)], axis=0)
    fit = fixed(frame, n_folds=2)
    ours = [fit.score(["fnr", "average_precision"], budget=0.3), fit.gap("fnr", "flag", budget=0.3)]
    np.testing.assert_allclose(np.concatenate([each.std_error for each in ours]), spread, rtol=0.1)
    low, high = ours[0]["fnr"].conf_int()
    assert high - low == pytest.approx(2 * 1.96 * spread[0], rel=0.1)


@allowing("probably flipped")
def test_the_exclusion_error_of_noise_is_covered():
    covered = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({"poor": rng.random(150) < 0.4, "score": rng.random(150)})
        low, high = fixed(frame, n_folds=5).score("fnr", budget=0.25).conf_int()
        covered.append(low <= 0.75 <= high)
    assert_rate(covered, 0.95)


def test_missing_none_of_a_few_has_wilson_s_interval():
    frame = pd.DataFrame({"poor": np.arange(100) < 6, "score": np.linspace(1, 0, 100)})
    fit = fixed(frame, n_folds=2)
    expected = proportion_confint(0, 6, method="wilson")
    assert fit.score("fnr", budget=0.4).conf_int() == pytest.approx(expected, abs=1e-6)
    assert fit.score("balanced_accuracy", threshold=0.945).conf_int()[0] < 0.9
    assert fit.compare(metric="fnr", budget=0.4).conf_int() == pytest.approx(
        np.subtract(expected, 0.6), abs=1e-6
    )
    assert fit.compare(fit, metric="fnr", budget=0.4).conf_int() == (0, 0)


def test_groups_from_several_columns_compete_for_one_budget(poverty):
    frame, fit = poverty
    missed = (~top(fit, 30))[frame["poor"] == 1].groupby([frame["region"], frame["flag"]]).mean()
    gaps = fit.gap("fnr", ["region", "flag"], reference=("north", True), budget=0.3)
    np.testing.assert_allclose(gaps.estimate[:6], missed)
    assert gaps["east, False - north, True"].estimate == pytest.approx(
        missed["east", False] - missed["north", True]
    )


def test_a_comparison_at_a_budget_is_the_difference_of_the_scores(poverty):
    frame, fit = poverty
    options = {"metric": "fnr", "budget": 0.25}
    other, ours = crossfit(frame, "poor", ["count"], folds=fit.folds), fit.score(**options).estimate
    assert fit.compare(other, **options).estimate == pytest.approx(
        ours - other.score(**options).estimate
    )
    at_random = fit.compare(**options)
    assert at_random.estimate == pytest.approx(ours - 0.75)
    assert at_random.std_error == pytest.approx(fit.score(**options).std_error)
    assert at_random.tests["splitwise"].p_value < 0.01


def test_a_model_of_a_numeric_outcome_can_be_judged_by_whom_it_misses(survey):
    fit, low = crossfit(survey, "y", n_repeats=1), survey["y"] < survey["y"].median()
    ranked = survey.assign(low=low).splitinfer.from_predictions("low", -fit.predictions, fit.folds)
    left_out = fit.predictions[0].groupby(fit.folds[0]).rank(pct=True) > 0.5
    assert ranked.score("fnr", budget=0.5).estimate == pytest.approx(left_out[low].mean())


def test_a_budget_counts_weights_as_copies_and_ties_share_its_last_places(survey):
    survey["score"], survey["copies"] = survey["count"] / 10, 1 + survey["flag"]
    weighted = fixed(survey, n_folds=2, weights="copies")
    copied = survey.assign(fold=weighted.folds[0]).loc[survey.index.repeat(survey["copies"])]
    copied = copied.sample(frac=1, random_state=0).reset_index(drop=True)
    plain = copied.splitinfer.from_predictions("poor", copied[["score"]], copied[["fold"]])
    np.testing.assert_allclose(
        *(fit.gap("f1", "region", budget=0.37).estimate for fit in (weighted, plain))
    )


@allowing("counts as the event")
def test_a_threshold_or_a_budget_overrides_a_learner_s_own_labels(poverty):
    frame, fit = poverty
    chance = fit.predictions[0]
    table = pd.DataFrame({"row_ids": frame.index + 1, "iteration": fit.folds[0] + 1})
    table = table.assign(truth=frame["poor"], response=(chance > 0.2).astype(int))
    table["prob.0"], table["prob.1"] = 1 - chance, chance
    own = frame.splitinfer.from_prediction_table("poor", table)
    assert_same(own.score("tpr"), fit.score("tpr", threshold=0.2))
    assert "the learner itself" in repr(own.score("tpr"))
    for cut in ({"threshold": 0.5}, {"budget": 0.1}):
        assert_same(own.score("tpr", **cut), fit.score("tpr", **cut))


def test_decision_scores_take_a_budget_and_no_threshold(poverty):
    frame, fit = poverty
    margins = fit.refit(LinearSVC())
    expected = metrics.recall_score(frame["poor"], top(margins, 20))
    assert margins.score("tpr", budget=0.2).estimate == pytest.approx(expected)
    assert_same(margins.score("tpr", threshold=0.5), margins.score("tpr"))
    with pytest.raises(InputError, match="gives its own class"):
        fit.compare(margins, metric="tpr", threshold=0.3)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("AUC", "auc"),
        ("rsme", "rmse"),
        ("acuracy", "accuracy"),
        ("F1-score", "f1"),
        ("logloss", "log_loss"),
        ("specificty", "tnr"),
        ("false_negative_rate", "fnr"),
        ("f1 macro", "f1_macro"),
        *((other, None) for other in ("fdr", "mape", "f1_micro", "roc_auc_ovo", "classif.fdr")),
        *((other, None) for other in ("median_absolute_error", "variance", "regr.msle", 3)),
    ],
)
def test_an_unknown_metric_gets_only_a_spelling_of_the_same_quantity(poverty, typed, meant):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'" if meant else "Choose from"):
        poverty[1].score(typed)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.score("fnr", budget=30), "strictly between 0 and 1"),
        (lambda fit: fit.score("fnr", budget=0.3, threshold=0.5), "only one of them"),
        (lambda fit: fit.compare(budget=0.3), "`budget` has no effect on 'mse'"),
        (lambda fit: fit.score("selection_rate", budget=0.3), "is the budget"),
        (lambda fit: fit.score("average_precision", aggregate="pooled"), "within each fold"),
        (lambda fit: fit.gap("fnr", []), "`by` is empty"),
    ],
)
def test_bad_arguments_are_refused(poverty, ask, message):
    with pytest.raises(InputError, match=message):
        ask(poverty[1])
