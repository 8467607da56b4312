"""Every question under every design, and the cautions that no formula can replace."""

import pytest
from sklearn.linear_model import LinearRegression

from pdsplit import InferenceWarning
from tests.conftest import allowing, crossfit, effects, make_survey

DESIGNS = [
    {"cluster": "village"},
    {"weights": "w"},
    {"stratify": ["region", "flag"]},
    {"n_folds": 1},
    {"n_folds": 2, "cluster": "village", "weights": "w", "stratify": "poor"},
    {"n_folds": 1, "cluster": "village", "weights": "w"},
]


def assert_usable(results):
    for result in results:
        tidy = result.tidy()
        assert (tidy["conf_low"] <= tidy["estimate"]).all()
        assert (tidy["estimate"] <= tidy["conf_high"]).all()
        assert (tidy["std_error"] > 0).all()


def assert_rivals_and_bound(estimate):
    table = estimate.other_methods()
    assert (table["p_value"].between(0, 1) | table["note"].str.startswith("not available")).all()
    assert estimate.p_value <= estimate.reproducibility().p_upper <= 1


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_prediction_questions(design):
    fit = crossfit(make_survey(600), "poor", n_repeats=10, **design)
    terciles = fit.by_quantile(within="region", outcome="y")
    comparisons = [
        fit.compare("linear", metric="log_loss"),
        fit.compare(fit.refit("tree"), slack=0),
    ]
    scores = [fit.score(["r2", "tpr"], aggregate=how) for how in ("repetition", "split", "pooled")]
    assert_usable(
        [
            *scores,
            *comparisons,
            terciles,
            fit.gap("auc", "flag"),
            fit.calibration(),
            fit.curve("selection_rate"),
        ]
    )
    for estimate in (*comparisons, terciles["top - bottom"]):
        assert_rivals_and_bound(estimate)


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_trial_questions(design):
    fit = effects(
        make_survey(600),
        "poor" if "weights" in design else "y",
        propensity="p",
        n_repeats=10,
        **design | {"stratify": "flag"},
    )
    gates = fit.gates(4, within="flag", alternative="two-sided")
    assert_usable([gates, fit.blp(), fit.clan(), fit.targeting()])
    assert_rivals_and_bound(gates["top - bottom"])


def test_ranking_within_tiny_groups_is_warned_about(survey):
    with pytest.warns(InferenceWarning, match="partly random"):
        crossfit(survey, n_repeats=10).by_quantile(within="a")


@pytest.mark.parametrize("method", ["guarded", "paper"])
@allowing("tied predictions")
def test_rounding_error_in_an_exact_fit_is_not_heterogeneity(survey, method):
    gates = effects(survey.assign(y=survey["t"] * 0.3), method=method).gates()
    assert gates.estimate.tolist() == pytest.approx([0.3, 0.3, 0.3, 0])
    assert gates["top - bottom"].unguarded.p_value > 0.5


class Backwards(LinearRegression):
    def predict(self, X):
        return -super().predict(X)


def test_a_ranking_that_the_papers_weights_reverse_is_noted_in_the_print(survey):
    def noted(fit):
        results = (fit.gates(), fit.blp(), fit.clan())
        return {"reverse" in " ".join(result.cautions) for result in results}

    backwards = effects(survey, features=["a", "b"], learners=[Backwards()], method="paper")
    assert (backwards.learner_weights < 0).all(axis=None)
    assert noted(backwards) == {True}
    assert noted(backwards.recombine("guarded")) == {False}
    assert noted(effects(survey, method="paper")) == {False}
