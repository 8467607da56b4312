"""Budgets that are spent within groups, and costs that differ between people."""

import numpy as np
import pandas as pd
import pytest

from pdsplit import InferenceWarning, InputError
from tests.conftest import assert_same, crossfit, effects
from tests.questions.test_rankings import scores_by_hand

FEATURES = ["a", "b"]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    village = np.arange(600) // 10
    a, b = rng.normal(size=60)[village] + rng.normal(size=600), rng.normal(size=600)
    frame = pd.DataFrame({"a": a, "b": b, "village": village, "t": np.arange(600) % 2})
    frame["y"] = b + frame["t"] * a + rng.normal(size=600)
    frame["poor"] = (a + rng.normal(size=600) > 0.8).astype(int)
    return frame.assign(price=rng.uniform(0, 1, 600), country="one", north=village < 30)


@pytest.fixture(scope="module")
def fit(frame):
    return crossfit(frame, "poor", FEATURES, cluster="village")


@pytest.fixture(scope="module")
def trial(frame):
    return effects(frame, "y", FEATURES, cluster="village")


def top_three(fit, frame):
    return fit.predictions.groupby(frame["village"]).rank(ascending=False) <= 3


def test_the_exclusion_error_under_quotas_and_its_clustered_error_agree_with_a_count(frame):
    fit = crossfit(frame, "poor", FEATURES, cluster="village", n_repeats=1)
    missed = frame["poor"] * ~top_three(fit, frame)[0]
    rate = missed.sum() / frame["poor"].sum()
    by_village = (missed - rate * frame["poor"]).groupby(frame["village"]).sum()
    found = fit.score("fnr", budget=0.3, within="village").unguarded
    assert found.estimate == pytest.approx(rate)
    assert found.std_error == pytest.approx(by_village.std() * 60**0.5 / frame["poor"].sum())


def test_the_questions_with_quotas_agree_with_each_other(fit):
    quotas = {"budget": 0.3, "within": "village"}
    cost, local = fit.quota_cost("village", budget=0.3), fit.score("fnr", **quotas)
    free = fit.score("fnr", budget=0.3)
    expected = [free.estimate, local.estimate, local.estimate - free.estimate]
    np.testing.assert_allclose(cost.estimate, expected)
    assert cost.std_error["within"] == pytest.approx(local.std_error)
    assert cost["within - free"].conf_int()[0] > 0
    np.testing.assert_allclose(fit.gap("selection_rate", "north", **quotas).estimate[:2], 0.3)
    at_random = fit.compare(metric="fnr", **quotas)
    assert at_random.estimate == pytest.approx(local.estimate - 0.7)


def test_one_group_makes_a_quota_free(fit, trial):
    assert_same(fit.score("fnr", budget=0.3, within="country"), fit.score("fnr", budget=0.3))
    for each in (fit, trial):
        cost = each.quota_cost("country", budget=0.3)["within - free"]
        assert (cost.estimate, cost.std_error, cost.p_value) == (0, 0, 1)


def test_a_trials_gain_under_quotas_agrees_with_a_by_hand_version(frame, trial):
    scores = np.column_stack([scores_by_hand(frame, trial, m) for m in range(trial.n_repeats)])
    selected = top_three(trial, frame).to_numpy()
    cost = trial.quota_cost("village", budget=0.3)
    assert cost.estimate["within"] == pytest.approx(np.mean(selected * scores))
    assert cost.estimate["free"] == pytest.approx(trial.policy(budget=0.3).estimate["over no one"])
    priced = trial.policy(budget=0.3, within="village", cost="price")
    net = scores - frame[["price"]].to_numpy()
    assert priced.estimate["over no one"] == pytest.approx(np.mean(selected * net))
    assert priced.estimate["over random"] == pytest.approx(np.mean((selected - 0.3) * net))


def test_a_cost_for_each_row_decides_who_is_treated(frame, trial):
    assert_same(trial.assign(flat=0.4).policy(cost="flat"), trial.policy(cost=0.4))
    cost = pd.Series(np.where(frame["b"] > 0, 100.0, -100.0))
    scores = np.mean([scores_by_hand(frame, trial, m) for m in range(trial.n_repeats)], axis=0)
    found = trial.policy(cost=cost).estimate
    assert found["share treated"] == pytest.approx((cost < 0).mean())
    assert found["over no one"] == pytest.approx(np.mean((cost < 0) * (scores - cost)))


def test_small_groups_that_the_folds_split_get_a_caution(frame):
    with pytest.warns(InferenceWarning, match="of a group's 10 rows.*`cluster='village'`"):
        crossfit(frame, "poor", FEATURES).quota_cost("village", budget=0.3)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit, trial: fit.score("fnr", within="village"), "Give the share"),
        (lambda fit, trial: trial.policy(within="village"), "Give the share"),
        (lambda fit, trial: fit.quota_cost(None, budget=0.3), "must name the column"),
        (lambda fit, trial: fit.quota_cost("village", budget=30), "between 0 and 1"),
        (lambda fit, trial: fit.quota_cost("village", budget=0.3, metric="mse"), "no effect on"),
        (lambda fit, trial: fit.quota_cost("poor", budget=0.3), "names the outcome"),
        (lambda fit, trial: fit.quota_cost("price", budget=0.3), "its own value"),
        (lambda fit, trial: trial.quota_cost("t", budget=0.3), "names the treatment"),
        (lambda fit, trial: trial.gates(within="y"), "comes from the outcome"),
        (lambda fit, trial: trial.policy(cost="y"), "comes from the outcome"),
        (lambda fit, trial: trial.policy(cost="country"), "must hold numbers"),
        (lambda fit, trial: trial.assign(gap=np.nan).policy(cost="gap"), "missing in 600 rows"),
    ],
)
def test_bad_quotas_and_costs_are_refused(fit, trial, ask, message):
    with pytest.raises(InputError, match=message):
        ask(fit, trial)
