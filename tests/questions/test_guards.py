"""Leave-one-out baselines, the capped guard, and prints that agree with themselves."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.preprocessing import scale

from tests.conftest import allowing, crossfit, effects, make_survey


@pytest.mark.parametrize("design", [{}, {"cluster": "village", "weights": "w"}], ids=str)
@pytest.mark.parametrize(
    ("name", "model"), [("mean", DummyRegressor), ("linear", LinearRegression)]
)
@allowing("there are only")
def test_a_simple_baseline_is_judged_as_if_refitted_without_each_unit(name, model, design):
    frame, features = make_survey(90), ["a", "b", "count"]
    fit = crossfit(frame, features=features, learner="tree", **design)
    refitted = cross_val_predict(
        model(),
        frame[features].to_numpy(),
        frame["y"],
        groups=frame["village"] if design else frame.index,
        cv=LeaveOneGroupOut(),
        params={"sample_weight": frame["w"].to_numpy()} if design else None,
    )
    for metric in ("mse", "mae", "r2"):
        ours, expected = (fit.compare(other, metric=metric) for other in (name, refitted))
        assert ours.estimate == pytest.approx(expected.estimate)
        assert ours.unguarded.std_error == pytest.approx(expected.unguarded.std_error)


def test_one_newton_step_gives_most_of_a_logits_optimism():
    frame, features = make_survey(120), ["a", "b", "count"]
    fit = crossfit(frame, "poor", features, learner="tree")
    refitted = cross_val_predict(
        LogisticRegression(),
        scale(frame[features]),
        frame["poor"],
        groups=frame.index,
        cv=LeaveOneGroupOut(),
        method="predict_proba",
    )[:, 1]
    ours, exact = (fit.compare(other, metric="log_loss") for other in ("linear", refitted))
    optimism = fit.compare("linear", metric="log_loss", method="paper").estimate - exact.estimate
    assert abs(ours.estimate - exact.estimate) < 0.05 * optimism


def test_ranks_and_labels_keep_the_baseline_in_sample(survey):
    fit = crossfit(survey, "poor")
    assert fit.compare(metric="auc").estimate == pytest.approx(fit.score("auc").estimate - 0.5)
    assert "rows that it was fitted to" in repr(fit.compare("linear", metric="accuracy"))


def test_the_dots_of_two_fits_are_their_paired_differences(survey):
    fit = crossfit(survey)
    other = fit.refit("tree")
    losses = [each.predictions.sub(survey["y"], axis=0) ** 2 for each in (fit, other)]
    paired = [(losses[0][m] - losses[1][m]).groupby(fit.folds[m]).mean() for m in range(3)]
    (dots,) = [line for line in fit.compare(other).plot().lines if line.get_marker() == "."]
    np.testing.assert_allclose(np.sort(dots.get_ydata()), np.sort(np.ravel(paired)))


def test_the_guard_is_capped_and_agrees_with_the_interval():
    chosen = set()
    for seed in range(30):
        fit = effects(make_survey(200, seed), features=["a", "b"], propensity="p")
        for result in (fit.gates()["top - bottom"], fit.blp()["slope"]):
            normal, sequential = (result.tests[name].p_value for name in ("normal", "sequential"))
            assert result.p_value == min(2 * normal, max(normal, sequential))
            assert result.test(0, alternative="greater").p_value == result.p_value
            assert result.conf_int()[0] <= 0 or result.p_value < 0.05
            assert 0 not in result.conf_int()
            chosen.add([normal, sequential, 2 * normal].index(result.p_value))
    assert chosen == {0, 1, 2}


def test_only_one_sided_p_values_are_marked(survey):
    def marked(result):
        return [
            line.split("  ")[0]
            for line in repr(result).splitlines()
            if line.endswith("  one-sided")
        ]

    fit, trial = crossfit(survey), effects(survey)
    assert marked(trial.gates()) == ["top - bottom"]
    assert marked(fit.compare()) == ["mse difference"]
    assert marked(fit.score().test(2, alternative="less")) == ["mse"]
    for result in (trial.gates(alternative="two-sided"), fit.compare(fit.refit("tree"))):
        assert not marked(result)


def test_a_two_sided_bound_states_half_the_rate(survey):
    fit = crossfit(survey, n_repeats=10)
    assert "about 10% of" in repr(fit.compare().reproducibility(0.1))
    assert "about 5% of" in repr(fit.by_quantile().reproducibility(0.1))


@allowing("dominate")
def test_a_caution_names_only_terms_that_are_in_the_table(survey):
    survey.loc[0, "y"] = 1e3
    frame = survey.assign(side=pd.Series("calm", survey.index).mask(survey.index % 2 == 0, "wild"))
    gap = frame.splitinfer.from_predictions("y", "a", np.zeros(len(frame))).gap("mse", "side")
    assert "'wild'" in " ".join(gap.cautions)
    assert "'wild - calm'" not in " ".join(gap["wild"].cautions)
    assert not gap["calm"].cautions
