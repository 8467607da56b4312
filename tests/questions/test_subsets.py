"""`subset` and `assign`: other views of one fit."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pdsplit
from pdsplit import InputError
from tests.conftest import FEATURES, assert_same, crossfit, effects, make_survey

pytestmark = pytest.mark.filterwarnings("ignore::pdsplit.InferenceWarning")

PREDICTION_QUESTIONS = {
    "scores": lambda fit: fit.score(["brier", "auc", "r2", "covariance"]),
    "by split": lambda fit: fit.score("rmse", aggregate="split"),
    "pooled": lambda fit: fit.score("tpr", aggregate="pooled"),
    "budget": lambda fit: fit.score("fnr", budget=0.3),
    "gap": lambda fit: fit.gap("precision", "region", budget=0.4),
    "quotas": lambda fit: fit.quota_cost("region", budget=0.3),
    "mean": lambda fit: fit.mean(lambda y, prediction, data: (y - prediction) * data["a"]),
    "solve": lambda fit: fit.solve(lambda theta, y, p, data: y - theta[0] * p, [1]),
    "calibration": lambda fit: fit.calibration(),
    "quantiles": lambda fit: fit.by_quantile(3, outcome="y"),
    "curve": lambda fit: fit.curve("tpr"),
    "compare": lambda fit: fit.compare("p"),
}


@pytest.fixture(scope="module")
def frame():
    return make_survey(480)


@pytest.fixture(scope="module")
def trial(frame):
    return effects(frame, propensity="p")


@pytest.mark.parametrize("options", [{}, {"cluster": "village", "weights": "w"}])
def test_a_subset_answers_as_its_predictions_do_when_imported_alone(frame, options):
    fit, inside = crossfit(frame, "poor", **options), frame["region"] != "east"
    narrowed = fit.subset("region != 'east'")
    alone = frame[inside].splitinfer.from_predictions(
        "poor", fit.predictions[inside], fit.folds[inside], random_state=0, **options
    )
    for ask in PREDICTION_QUESTIONS.values():
        assert_same(ask(narrowed), ask(alone), rtol=1e-7)
    ours, theirs = (each.compare("p").tests["splitwise"] for each in (narrowed, alone))
    assert ours.statistic == pytest.approx(theirs.statistic)


def test_a_subset_of_a_trial_ignores_the_other_rows_outcomes(frame, trial):
    inside = frame["a"] > 0
    narrowed = trial.subset(inside)
    outcome = np.where(inside, frame["y"], 100 * frame["t"] * frame["b"])
    changed = narrowed.assign(spoilt=outcome).gates(outcome="spoilt")
    pd.testing.assert_series_equal(changed.estimate, narrowed.gates().estimate)
    sizes = narrowed.groups(2)[0].value_counts()
    assert sizes.sum() == inside.sum()
    assert abs(sizes[1] - sizes[2]) <= 3


def test_a_subsets_average_effect_is_the_weighted_regression_in_its_rows(frame):
    fit, inside = effects(frame, n_repeats=1), frame["a"] > 0
    rows, treated = frame[inside], frame["t"][inside].to_numpy()[:, None]
    x = np.column_stack([fit.untreated[0], fit.predictions[0]])[inside]
    x = np.column_stack([np.ones(len(x)), x - x.mean(axis=0)])
    by_hand = np.linalg.lstsq(np.hstack([treated * x, x]), rows["y"], rcond=None)[0][0]
    assert fit.subset(inside).ate().estimate == pytest.approx(by_hand)


DESIGNS = {
    "clusters and weights": {"cluster": "village", "weights": "w", "propensity": "p"},
    "blocks": {"blocks": "region"},
    "take-up": {"takeup": "took", "propensity": "p"},
    "confounders": {"confounders": ["a", "p"], "propensity_learner": "linear", "target": "treated"},
    "one fold": {"confounders": ["a", "p"], "propensity_learner": "linear", "n_folds": 1},
    "the paper's method": {"method": "paper", "propensity": "p"},
}


@pytest.mark.parametrize("design", [*DESIGNS, "one arm"])
def test_every_design_answers_the_new_questions_in_a_subset(frame, design):
    frame = frame.assign(took=frame["t"] * (frame["count"] > 0))
    if design == "one arm":
        arms = frame.assign(t=frame["t"] * (1 + frame.index % 2))
        fit = effects(arms, reference=0).subset("count < 5")[2]
    else:
        fit = effects(frame, **DESIGNS[design]).subset("count < 5")
    ranked = fit.ranked_by("b")
    results = [
        *(fit.ate(), fit.gates(), fit.blp(), fit.policy(cost="w"), fit.by_group("flag")),
        *(fit.project("b"), ranked.gates(), ranked.rate(), ranked.targeting(), fit.compare("a")),
        ranked.policy(budget=0.3, within="flag"),
        fit.quota_cost("flag", budget=0.3),
        fit.importance(["a", "b"]),
    ]
    for result in results:
        assert np.isfinite(result.tidy()[["estimate", "std_error"]]).all(axis=None)
        assert f"n = {(frame['count'] < 5).sum()}" in str(result)
    assert ranked.clan("b").loc["b"].notna().all()


def test_several_arms_and_an_average_effect_can_be_narrowed(frame):
    arms = frame.assign(t=frame["t"] * (1 + frame.index % 2))
    narrowed = effects(arms, reference=0).assign(young=frame["a"] < 0).subset("young")
    assert narrowed.ate()["2"].estimate == pytest.approx(narrowed[2].ate().estimate)
    assert narrowed.policy().estimate.filter(like="share").sum() == pytest.approx(1)
    average = frame.splitinfer.ate("y", "t", FEATURES, learner="linear", n_repeats=2)
    means = frame[frame["b"] > 0].groupby("t")["y"].mean()
    plain = average.fit.subset("b > 0").ate().unadjusted
    assert plain.estimate == pytest.approx(means[1] - means[0])


def test_the_ways_to_name_rows_agree(frame):
    fit, limit = crossfit(frame), 0.2
    inside = (frame["a"] > limit) & frame["flag"]
    expected = fit.subset(inside).score().estimate
    with_gaps = inside.astype("boolean").mask(~inside)
    for rows in ("a > @limit and flag", inside[::-1], inside.to_numpy(), with_gaps):
        assert fit.subset(rows).score().estimate == expected
    assert fit.subset("flag").subset("`a` > 0.2").score().estimate == expected


def test_a_subset_lasts_through_what_makes_a_new_fit(frame, trial):
    fit = crossfit(frame, keep_models=True)
    narrowed = fit.subset("flag")
    assert_same(narrowed.extend(2).score(), fit.extend(2).subset("flag").score())
    assert_same(narrowed.refit("tree").score(), fit.refit("tree").subset("flag").score())
    assert_same(narrowed.compare(fit.refit("tree")), narrowed.compare(narrowed.refit("tree")))
    without_a = crossfit(frame, features=FEATURES[1:])
    assert narrowed.importance("a").estimate["a"] == pytest.approx(
        -narrowed.compare(without_a).estimate
    )
    assert_same(pickle.loads(pickle.dumps(narrowed)).score(), narrowed.score())
    pd.testing.assert_series_equal(narrowed.predict(frame), fit.predict(frame))
    assert_same(
        trial.subset("flag").recombine("paper").gates(),
        trial.recombine("paper").subset("flag").gates(),
    )


def test_a_subset_shows_only_its_rows_and_is_not_saved_as_the_whole(frame, trial, tmp_path):
    narrowed, index = trial.subset("flag"), frame.index[frame["flag"]]
    assert narrowed.n_rows == len(index)
    for table in (narrowed.predictions, narrowed.folds, narrowed.untreated):
        assert table.index.equals(index)
    assert "the rows where flag" in str(narrowed.gates())
    for view, method in ((narrowed, "subset"), (trial.ranked_by("a"), "ranked_by")):
        with pytest.raises(InputError, match=f"cannot record `{method}`"):
            view.save(tmp_path / "fit.zip")


def test_two_subsets_combine_as_two_groups_do(frame):
    fit = crossfit(frame, cluster="village")
    both = pdsplit.combine({flag: fit.subset(f"flag == {flag}").score() for flag in (False, True)})
    groups = fit.gap("mse", "flag")
    np.testing.assert_allclose(both.estimate, groups.estimate[:2])
    assert both.covariance.iloc[0, 1] == pytest.approx(groups.covariance.iloc[0, 1], abs=2e-3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("y > 0", "comes from the outcome 'y'"),
        ("flag and `t` == 1", "comes from the treatment 't'"),
        (lambda frame: frame["y"] > 0, "comes from the outcome 'y'"),
        (lambda frame: (frame["t"] == 1).to_numpy(), "untreated arm has only 0 rows"),
        ("regoin == 'east'", "Did you mean 'region'"),
        ("a = 1", "two equals signs"),
        ("a >", "failed"),
        ("count", "true or false"),
        ("a > 99", "none of the fit's rows"),
        ("a > 2.2", "one held-out fold has only"),
        (lambda frame: frame["flag"][:100], "lacks 380 of the fit's rows"),
        (lambda frame: [True, False], "has 2 values"),
        (lambda frame: frame[["flag"]], "must be a `Series`"),
    ],
)
def test_rows_that_cannot_be_used_are_refused(frame, trial, rows, message):
    with pytest.raises(InputError, match=message):
        trial.subset(rows(frame) if callable(rows) else rows)


def test_another_fits_subset_is_not_silently_ignored(frame):
    fit = crossfit(frame)
    with pytest.raises(InputError, match="subset of other rows"):
        fit.compare(fit.refit("tree").subset("flag"))


def test_assigned_columns_are_aligned_as_in_pandas(frame):
    frame = frame.assign(y=frame["y"].mask(frame.index % 7 == 0)).sample(frac=1, random_state=0)
    partial = frame["region"].astype("category").sort_index().iloc[20:]
    columns = {"place": partial, "high": (frame["a"] > 0).to_numpy(), "low": lambda d: ~d["high"]}
    later, at_first = crossfit(frame).assign(**columns), crossfit(frame.assign(**columns))
    for by in columns:
        assert_same(later.gap("mae", by), at_first.gap("mae", by))
    assert_same(later.extend(1).gap("mae", "low"), at_first.extend(1).gap("mae", "low"))


def test_assign_leaves_the_original_and_refuses_what_it_cannot_honour(frame, trial):
    trial.assign(new=1)
    with pytest.raises(InputError, match=r"fit\.assign"):
        trial.by_group("new")
    with pytest.raises(InputError, match="was made from 'a', 'p'"):
        trial.assign(a=0, p=0.5)
    with pytest.raises(InputError, match="lacks 480 of the fit's rows"):
        trial.assign(new=frame["a"].set_axis(frame.index + 1000))


def test_a_constant_effect_moves_a_subset_of_small_blocks_by_exactly_that(frame):
    """The subset holds chance numbers of each block's arms, which no control may depend on."""
    blocked = frame.assign(block=frame.index // 10, t=frame.index % 2)
    before, after = (
        effects(blocked.assign(y=blocked["y"] + shift * blocked["t"]), blocks="block")
        .subset("a > -0.5")
        .ate()
        for shift in (0, 5)
    )
    assert after.estimate - before.estimate == pytest.approx(5)
