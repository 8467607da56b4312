"""Acting on a trial: predictions for new rows, rules, areas, and effects by covariate."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from pdsplit import InferenceWarning, InputError
from tests.conftest import FEATURES, allowing, assert_same, crossfit, effects, make_survey
from tests.questions import by_hand

METHODS = ["guarded", "paper"]
WEIGHTED = {"weights": "w"}


def papers_regression(frame, fit, interacted, extra=()):
    """Y on T - p times `interacted`, then the controls, by statsmodels."""
    treatment_residual, p = frame["t"] - frame["p"], frame["p"]
    x = np.column_stack(
        [
            treatment_residual.to_numpy()[:, None] * interacted,
            np.ones(len(p)),
            p,
            fit.untreated[0],
            *extra,
        ]
    )
    return sm.WLS(frame["y"], x, weights=frame["w"] / (p * (1 - p)))


def augmented(frame, fit, basis, options=WEIGHTED):
    predictions = [fit.untreated[0], fit.predictions[0]]
    return by_hand.augmented(frame, predictions, pd.DataFrame(basis), options)


def scores(frame, fit, method="guarded"):
    """Each row's score in the first repetition."""
    if method == "guarded":
        return augmented(frame, fit, np.ones(len(frame))).scores
    predicted = fit.predictions[0] - np.average(fit.predictions[0], weights=frame["w"])
    model = papers_regression(frame, fit, np.column_stack([np.ones(len(frame)), predicted]))
    net = frame["y"] - model.exog[:, 2:] @ model.fit().params.to_numpy()[2:]
    return (frame["t"] - frame["p"]) * net / (frame["p"] * (1 - frame["p"]))


@pytest.fixture(scope="module")
def trial():
    frame = make_survey(300)
    return frame, effects(frame, propensity="p", weights="w", n_repeats=1, keep_models=True)


def test_a_rule_s_gains_agree_with_a_by_hand_version(trial):
    frame, fit = trial
    fold, w, net = fit.folds[0], frame["w"], scores(frame, fit) - 0.8
    each = fit.predict(frame, how="each")[0].to_numpy()
    rule = pd.Series(each[np.arange(len(frame)), fold] > 0.8)
    share = (rule * w).groupby(fold).transform("sum") / w.groupby(fold).transform("sum")
    expected = [rule, rule * net, (rule - 1) * net, (rule - share) * net]
    # A few rows near the cost differ, since the ensemble is rescaled in its calibration folds.
    np.testing.assert_allclose(
        fit.policy(cost=0.8).estimate, np.average(expected, axis=1, weights=w), atol=0.02
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_budget_s_gains_agree_with_a_by_hand_version_and_with_targeting(method):
    frame = make_survey(300).assign(w=1.0)
    fit = effects(frame, propensity="p", n_repeats=1, method=method)
    rule = fit.predictions[0].groupby(fit.folds[0]).rank(ascending=False) <= 30
    net = scores(frame, fit, method) - 0.5
    gains = fit.policy(cost=0.5, budget=0.3)
    expected = [rule, rule * net, (rule - 1) * net, (rule - 0.3) * net]
    np.testing.assert_allclose(gains.estimate, np.mean(expected, axis=1))
    curve = fit.targeting([0.3])[0.3]
    assert gains["over random"].estimate == pytest.approx(0.3 * curve.estimate)
    assert gains["over random"].std_error == pytest.approx(0.3 * curve.std_error, rel=0.03)


@allowing("dominate")
def test_a_row_s_own_outcome_does_not_move_its_rule():
    frame = make_survey(300)
    moved = frame.assign(y=frame["y"] + 30 * (frame.index == frame["t"].idxmax()))
    options = {"propensity": "p", "n_folds": 1, "n_repeats": 8, "keep_models": True}
    before, after = effects(frame, **options), effects(moved, **options)
    held_out = np.flatnonzero(before.folds.loc[frame["t"].idxmax()] == 0)
    folds = before.folds[held_out]
    before, after = (
        effects(data, propensity="p", folds=folds, keep_models=True) for data in (frame, moved)
    )
    assert (after.predictions - before.predictions).mean().min() > 0.3
    shares = [fit.policy(cost=1).estimate["share treated"] for fit in (before, after)]
    assert shares[0] == shares[1]
    pd.testing.assert_series_equal(before.predict(frame), after.predict(frame))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("kind", "metric"), [("autoc", "toc"), ("qini", "qini")])
def test_the_areas_agree_with_econml(kind, metric, method):
    utils = pytest.importorskip("econml.validate.utils")
    frame = make_survey(3000).assign(w=1.0)
    fit = effects(frame, propensity="p", n_repeats=1, method=method)
    score, predicted = scores(frame, fit, method).to_numpy(), fit.predictions[0].to_numpy()
    grid = np.linspace(0, 99.9, 1000)
    theirs = np.array(
        [
            utils.calc_uplift(predicted[rows], predicted[rows], score[rows], grid, metric, 2)[:2]
            for rows in (fit.folds[0] == k for k in range(3))
        ]
    )
    ours = fit.rate(kind)
    assert ours.estimate == pytest.approx(theirs[:, 0].mean(), rel=0.01)
    # EconML takes the quantiles as known, which matters only when the scores have little noise.
    if method == "paper":
        assert ours.std_error == pytest.approx(theirs[:, 1].mean() / np.sqrt(3), rel=0.1)


@pytest.mark.parametrize("kind", ["autoc", "qini"])
def test_an_areas_standard_error_is_that_of_a_bootstrap_that_ranks_again(kind):
    frame, rng = make_survey(3000).assign(w=1.0), np.random.default_rng(0)
    fit = effects(frame, propensity="p", n_repeats=1)
    score, shares, areas = scores(frame, fit), np.arange(1, 1001) / 1000, []
    for k in range(3):
        best_first = fit.predictions[0][fit.folds[0] == k].sort_values(ascending=False).index
        drawn = score[best_first].to_numpy()[np.sort(rng.integers(0, 1000, (2000, 1000)))]
        curve = drawn.cumsum(axis=1) / (1000 * shares) - drawn.mean(axis=1, keepdims=True)
        areas.append((curve * shares if kind == "qini" else curve).mean(axis=1))
    assert fit.rate(kind).std_error == pytest.approx(np.mean(areas, axis=0).std(), rel=0.05)


@allowing("dominate")
def test_the_areas_are_those_under_the_weighted_targeting_curve(trial):
    _, fit = trial
    shares = np.arange(0.02, 1, 0.005)
    curve = fit.targeting(shares).estimate.to_numpy()
    assert fit.rate("qini").estimate == pytest.approx(0.005 * shares @ curve, rel=0.02)
    assert fit.rate().estimate == pytest.approx(0.005 * curve.sum() + 0.0175 * curve[0], rel=0.05)
    assert "sequential" in fit.rate().tests


@pytest.mark.parametrize("cluster", [None, "village"])
def test_effects_by_covariate_agree_with_statsmodels(cluster):
    frame, options = make_survey(300), {"weights": "w", "cluster": cluster}
    fit = effects(frame, propensity="p", n_repeats=1, **options)
    dummies = pd.get_dummies(frame["region"], dtype=float).to_numpy()
    line = np.column_stack([np.ones(300), frame["b"], dummies[:, 1:]])
    for ours, columns in ((fit.by_group("region"), dummies), (fit.project(["b", "region"]), line)):
        d, theirs = columns.shape[1], augmented(frame, fit, columns, options)
        np.testing.assert_allclose(ours.estimate[:d], theirs.estimate)
        np.testing.assert_allclose(ours.unguarded.std_error[:d], theirs.std_error)


@pytest.mark.parametrize("cluster", [None, "village"])
def test_the_papers_effects_by_covariate_agree_with_statsmodels(cluster):
    frame = make_survey(300)
    fit = effects(frame, propensity="p", weights="w", cluster=cluster, n_repeats=1, method="paper")
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": frame["village"]}} if cluster else {}
    dummies = pd.get_dummies(frame["region"], dtype=float).to_numpy()
    line = np.column_stack([np.ones(300), frame["b"], dummies[:, 1:]])
    for ours, columns in ((fit.by_group("region"), dummies), (fit.project(["b", "region"]), line)):
        d = columns.shape[1]
        theirs = papers_regression(frame, fit, columns, [columns[:, 1:]]).fit(
            **errors or {"cov_type": "HC1"}
        )
        np.testing.assert_allclose(ours.estimate[:d], theirs.params[:d])
        np.testing.assert_allclose(ours.unguarded.std_error[:d], theirs.bse[:d])


@pytest.mark.parametrize("method", METHODS)
def test_gates_at_chosen_cuts_agree_with_statsmodels(method):
    frame = make_survey(300).assign(w=1.0)
    fit, cuts = effects(frame, propensity="p", n_repeats=1, method=method), [0.2, 0.9]
    rank = fit.predictions[0].groupby(fit.folds[0]).rank()
    group = 1 + (rank > 20) + (rank > 90).astype(int)
    if method == "paper":
        theirs = papers_regression(frame, fit, pd.get_dummies(group).to_numpy()).fit(cov_type="HC1")
        estimate, std_error = theirs.params, theirs.bse
    else:
        predictions = [fit.untreated[0], fit.predictions[0]]
        theirs = by_hand.augmented_groups(frame, predictions, group, rank, fit.folds[0], {})
        estimate, std_error = theirs.estimate, theirs.std_error
    gates = fit.gates(cuts=cuts)
    np.testing.assert_allclose(gates.estimate[:3], estimate[:3])
    np.testing.assert_allclose(gates.unguarded.std_error[:3], std_error[:3])
    assert (fit.groups(cuts=cuts)[0] == group).all()
    assert fit.clan("b", cuts=cuts).loc["b", "top"] == pytest.approx(frame["b"][group == 3].mean())
    assert_same(fit.gates(cuts=[0.25, 0.5, 0.75]), fit.gates(4))
    options = {"learners": "linear", "propensity": "p", "n_repeats": 1, "random_state": 0}
    assert_same(
        frame.splitinfer.gates("y", "t", FEATURES, cuts=cuts, method=method, **options), gates
    )
    outcomes = crossfit(frame, n_repeats=1)
    highest = outcomes.predictions[0].groupby(outcomes.folds[0]).rank() > 90
    assert outcomes.by_quantile(cuts=cuts)["group 3"].estimate == pytest.approx(
        frame["y"][highest].mean()
    )


def test_a_rule_that_treats_every_row_seen_still_has_intervals(trial):
    gains = trial[1].policy(cost=-50)
    assert gains.estimate[["share treated", "over everyone"]].tolist() == [1, 0]
    assert 0.98 < gains["share treated"].conf_int()[0] < 0.99
    assert (gains.std_error > 0).all()
    assert not gains.cautions + trial[1].policy(budget=0.5).cautions


def test_groups_from_several_columns_are_those_of_their_combination():
    frame = make_survey(300)
    frame["both"] = frame["region"] + ", " + frame["flag"].astype(str)
    fit = effects(frame, propensity="p")
    groups = fit.by_group(["region", "flag"], reference=("north", True))
    assert_same(groups, fit.by_group("both", reference="north, True"))
    assert list(groups)[6] == "east, False - north, True"


def test_a_group_that_lies_in_one_cluster_is_refused(survey):
    fit = effects(
        survey.assign(village=survey.index // 12, first=survey.index < 12), cluster="village"
    )
    with pytest.raises(InputError, match="'True' has fewer than two treated or two untreated clus"):
        fit.by_group("first")


def test_a_column_far_from_zero_moves_only_the_intercept():
    frame = make_survey(300)
    fit = effects(frame.assign(stamp=frame["b"] + 1e7), propensity="p")
    near, far = fit.project("b").estimate, fit.project("stamp").estimate
    assert far["stamp"] == pytest.approx(near["b"])
    assert far["intercept"] == pytest.approx(near["intercept"] - 1e7 * near["b"])


def test_rows_with_a_gap_are_left_out_with_a_warning():
    frame = make_survey(300)
    frame["some"] = frame["flag"].astype(float).mask(frame.index < 40)
    fit = effects(frame, propensity="p", cluster="village")
    with pytest.warns(InferenceWarning, match="40 rows have no 'some'"):
        groups = fit.by_group("some")
    with pytest.warns(InferenceWarning, match="40 rows have a missing value in 'some'"):
        line = fit.project("some")
    np.testing.assert_allclose(line.estimate, groups.estimate[["0", "1 - 0"]])


PIPELINE = make_pipeline(make_column_transformer(("passthrough", ["a", "b"])), LinearRegression())


@pytest.mark.parametrize(
    ("learner", "meta"), [*(("tree", meta) for meta in "tsxr"), (PIPELINE, "t"), ("causal", "t")]
)
def test_kept_models_rank_each_fold_as_the_fit_did(learner, meta):
    if learner == "causal":
        learner = pytest.importorskip("econml.metalearners").TLearner(models=LinearRegression())
    frame = make_survey(200)
    options = {"learners": [learner], "metalearner": meta, "n_repeats": 1, "propensity": 0.5}
    fit = effects(frame, keep_models=True, **options)
    pd.testing.assert_frame_equal(fit.predictions, effects(frame, **options).predictions)
    each = fit.predict(frame[FEATURES], how="each")
    for k in range(3):
        rows = fit.folds[0] == k
        kept, held_out = each.loc[rows, (0, k)], fit.predictions.loc[rows, 0]
        assert np.ptp(kept) == np.ptp(held_out) == 0 or kept.corr(held_out) > 0.97


@pytest.mark.parametrize("method", ["guarded", "paper"])
def test_new_rows_get_about_their_true_effect(method):
    fit = effects(
        make_survey(3000),
        learners=["linear", "elastic_net"],
        propensity="p",
        method=method,
        n_repeats=1,
        keep_models=True,
    ).extend(1)
    new = make_survey(100, seed=1)[FEATURES].set_index(np.arange(100) * 2)
    new.loc[0, "a"] = np.nan
    predicted = fit.predict(new)
    assert np.sqrt(np.mean((predicted - 1 - new["b"]) ** 2)) < 0.25
    np.testing.assert_allclose(fit.predict(new, how="each").mean(axis=1), predicted)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(fit)).predict(new), predicted)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.policy(budget=30), "`budget=30` must be a number strictly between"),
        (lambda fit: fit.policy(cost="low"), "`cost='low'` is not a column"),
        (lambda fit: fit.gates(cuts=[20, 80]), "strictly between 0 and 1"),
        (lambda fit: fit.gates(cuts=[0.8, 0.2]), "rising quantiles"),
        (lambda fit: fit.gates(5, cuts=[0.5]), "Leave out `n_groups=5`"),
        (lambda fit: fit.gates(cuts=[0.001]), "Widen the narrowest group"),
        (lambda fit: fit.rate("quini"), "Did you mean 'qini'"),
        (lambda fit: fit.by_group("a"), "pd.qcut"),
        (lambda fit: fit.by_group(make_survey()["a"] > 0), "not a column's values"),
        (lambda fit: fit.policy().reproducibility(), r"as in `result\['over random'\]"),
        (lambda fit: fit.by_group("t"), "names the treatment"),
        (lambda fit: fit.by_group("region", reference="nort"), "Did you mean 'north'"),
        (lambda fit: fit.by_group("took up"), "fewer than two treated or two untreated"),
        (lambda fit: fit.project(["a", "y"]), "names the outcome"),
        (lambda fit: fit.project(["a", "b", "sum"]), "'sum' is constant, or follows"),
        (lambda fit: fit.project([]), "`columns` is empty"),
    ],
)
def test_bad_arguments_are_refused(survey, ask, message):
    survey["sum"], survey["took up"] = survey["a"] + survey["b"], survey["t"] * survey["flag"]
    with pytest.raises(InputError, match=message):
        ask(effects(survey, n_repeats=1))


@pytest.mark.parametrize("size", [4, 200])
def test_decisions_in_blocks_with_unequal_shares_find_the_truth(size):
    rng, block = np.random.default_rng(0), np.arange(4000) // size
    frame = pd.DataFrame({"b": rng.normal(size=4000), "block": block, "odd": block % 2})
    frame["t"] = (np.arange(4000) % 4 < 1 + 2 * frame["odd"]).astype(int)
    frame["y"] = 3 * frame["odd"] + frame["t"] * (1 + frame["b"]) + rng.normal(size=4000)
    fit = effects(frame, features=["b"], blocks="block", n_repeats=1)
    beyond = stats.norm.pdf(0)  # The mean of b where it is above 0, times that share.
    for result, truth in (
        (fit.policy(cost=1)["over no one"], beyond),
        (fit.policy(budget=0.5)["over everyone"], beyond - 0.5),
        (fit.rate("qini"), 0.5 / np.sqrt(np.pi)),
        (fit.by_group("odd")["1 - 0"], 0),
        (fit.project("b")["b"], 1),
    ):
        assert abs(result.estimate - truth) < 3 * result.std_error < 0.4


def test_each_decision_has_a_plot_and_says_how_steady_it_is():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    fit = effects(make_survey(), propensity="p", cluster="village", n_repeats=10)
    gains, groups, line = fit.policy(cost=-1), fit.by_group(["region", "flag"]), fit.project("b")
    for result in (gains["over random"], fit.rate(), groups["east, True"], line["b"]):
        assert result.reproducibility().p_upper >= result.p_value
    for result in (gains, groups, line):
        assert len(result.tidy()) == len(list(result))
        result.plot()
        titles = " ".join(" ".join(axes.get_title().split()) for axes in pyplot.gcf().axes)
        assert repr(result).splitlines()[0] in titles
        pyplot.close("all")
    assert "plus 1 for each one treated" in " ".join(repr(gains).split())
    assert "each tested term is 0" in repr(fit.by_group("p"))
