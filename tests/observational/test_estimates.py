"""Effects with an estimated propensity, against formulas, DoubleML and the known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from sklearn.dummy import DummyRegressor
from sklearn.isotonic import IsotonicRegression

from pdsplit.estimators import stacking
from tests.observational.studies import CONFOUNDERS, ate, effects, make_study

STUDY = make_study()


def nuisances(fit):
    """The first repetition's propensities, and its predicted outcomes in each arm."""
    return fit.propensities[0].to_numpy(), fit._run.arrays["outcomes"][0]


@pytest.mark.parametrize("target", ["all", "treated", "overlap"])
@pytest.mark.parametrize("weights", [None, "weight"])
def test_the_estimate_is_a_weighted_regression_in_each_arm(target, weights):
    effect = ate(STUDY, target=target, weights=weights, n_repeats=1)
    p, outcomes = nuisances(effect.fit)
    treated, y = STUDY["treated"].to_numpy(), STUDY["y"].to_numpy()
    sampling = STUDY[weights].to_numpy() if weights else 1
    density, population = {
        "all": (np.ones(len(p)), np.ones(len(p))),
        "treated": (p, treated),
        "overlap": (p * (1 - p), (treated - p) ** 2),
    }[target]
    n = 2 * np.bincount(treated).min()
    bound = np.sum(density) * np.log(n) / (5 * np.sqrt(n))
    balancing = sampling * np.minimum(density / np.where(treated, p, 1 - p), bound)
    x = sm.add_constant(outcomes)
    untreated_fit, treated_fit = (
        sm.WLS(y[rows], x[rows], balancing[rows]).fit().predict(x)
        for rows in (treated == 0, treated == 1)
    )
    expected = np.average(treated_fit - untreated_fit, weights=sampling * population)
    assert effect.estimate == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("target", "score"), [("all", "ATE"), ("treated", "ATTE")])
def test_doubleml_agrees_when_it_is_given_the_same_predictions(target, score):
    """It does not regress on the predictions again, so the two agree only to first order."""
    doubleml = pytest.importorskip("doubleml")
    frame = make_study(4000)
    effect = ate(frame, target=target, n_repeats=1)
    p, outcomes = nuisances(effect.fit)
    data = doubleml.DoubleMLData(frame[["y", "treated", "age"]], "y", "treated")
    dummies = doubleml.utils.DMLDummyRegressor(), doubleml.utils.DMLDummyClassifier()
    given = {"ml_g0": outcomes[:, :1], "ml_g1": outcomes[:, 1:], "ml_m": p[:, None]}
    peer = doubleml.DoubleMLIRM(data, *dummies, score=score)
    peer.fit(external_predictions={"treated": given})
    assert effect.estimate == pytest.approx(peer.coef[0], abs=0.1 * effect.std_error)
    assert effect.std_error == pytest.approx(peer.se[0], rel=0.03)


def test_the_propensity_alone_removes_the_confounding_when_the_outcomes_model_is_wrong():
    frame = make_study(10_000)
    effect = ate(frame, learner=DummyRegressor(), n_repeats=1)
    assert abs(effect.estimate - 1) < 3 * effect.std_error
    assert effect.unadjusted.estimate - 1 > 10 * effect.std_error


def test_each_target_has_its_own_effect():
    frame = make_study(20_000)
    frame["y"] += 3 * frame["treated"] * frame["age"].abs()
    truth, chance = frame["effect"] + 3 * frame["age"].abs(), frame["chance"]
    for target, weight in {
        "all": None,
        "treated": chance,
        "overlap": chance * (1 - chance),
    }.items():
        effect = ate(frame, target=target, learner=["linear", "tree"], n_repeats=1)
        assert abs(effect.estimate - np.average(truth, weights=weight)) < 3 * effect.std_error


def test_the_untreated_outcome_is_predicted_without_bias_where_treatment_is_likely():
    frame = make_study(4000)
    error = effects(frame, n_repeats=1).untreated[0] - frame["untreated"]
    assert error.groupby(frame["chance"] > 0.5).mean().abs().max() < 0.1


def test_a_held_out_rows_treatment_and_outcome_do_not_reach_its_learners_predictions():
    first = effects(STUDY, n_repeats=1)
    held_out = (first.folds[0] == 0).to_numpy()
    changed = STUDY.copy()
    changed.loc[held_out, ["treated", "y"]] = STUDY.loc[held_out, ["treated", "y"]].to_numpy()[::-1]
    fits = [effects(frame, folds=first.folds, n_repeats=1) for frame in (STUDY, changed)]
    before, after = (fit._run.arrays["effects"][0, held_out] for fit in fits)
    np.testing.assert_allclose(before, after, rtol=1e-9)


def test_the_mix_of_outcome_models_is_the_best_convex_one():
    rng = np.random.default_rng(0)
    y, weight = rng.normal(size=300), rng.uniform(0.5, 2, 300)
    predicted = y[:, None] + rng.normal(size=(300, 3)) * [0.5, 1, 2]
    shares = stacking.convex_mix(predicted, y, weight)
    rivals = np.vstack([rng.dirichlet(np.ones(3), 2000), np.eye(3)])
    errors = weight @ (predicted @ np.vstack([shares, rivals]).T - y[:, None]) ** 2
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1)
    assert errors.argmin() == 0


def test_propensities_are_stacked_by_a_logit_and_calibrated_by_isotonic_regression():
    rng = np.random.default_rng(0)
    treated, weight = STUDY["treated"].to_numpy(), STUDY["weight"].to_numpy()
    logits = logit(STUDY[["chance"]].to_numpy()) + rng.normal(size=(len(STUDY), 2)) / 2
    each = np.stack([expit(-logits), expit(logits)], axis=1)
    stacked = stacking.stacked_propensities(each, treated, weight)
    model = sm.GLM(treated, sm.add_constant(logits), sm.families.Binomial(), var_weights=weight)
    np.testing.assert_allclose(stacked[:, 1], model.fit().predict(), atol=1e-4)

    calibrated = stacking.calibrated_propensities(stacked, treated, weight)[:, 1]
    steps = IsotonicRegression().fit(stacked[:, 1], treated, weight).predict(stacked[:, 1])
    mixed = (steps > 0) & (steps < 1)
    np.testing.assert_allclose(calibrated[mixed], steps[mixed])
    assert 0 < calibrated.min() < calibrated.max() < 1
    assert (np.diff(calibrated[np.argsort(stacked[:, 1])]) > -1e-12).all()


def test_balance_is_the_standardised_difference_under_inverse_propensity_weights():
    frame = STUDY.assign(age=STUDY["age"].mask(STUDY.index % 10 == 0))
    fit = ate(frame, weights="weight", target="treated").fit
    odds = (fit.propensities / (1 - fit.propensities)).mean(axis=1)
    after = frame["weight"] * odds.where(frame["treated"] == 0, 1)
    columns = {"age": frame["age"], "age is missing": frame["age"].isna()}
    columns |= {"income": frame["income"]}
    columns |= {f"region = {name}": frame["region"] == name for name in ("east", "north", "south")}
    expected = {}
    for name, values in columns.items():
        arms = [values[frame["treated"] == arm].dropna().astype(float) for arm in (0, 1)]
        before, weighted = (
            [sm.stats.DescrStatsW(arm, weight[arm.index]) for arm in arms]
            for weight in (frame["weight"], after)
        )
        scale = np.sqrt((before[0].var + before[1].var) / 2)
        expected[name] = [(pair[1].mean - pair[0].mean) / scale for pair in (before, weighted)]
    table = fit.balance()
    assert list(table.index) == list(expected)
    np.testing.assert_allclose(table, pd.DataFrame(expected).T, atol=2e-3)


def test_balance_lists_the_confounders_and_not_the_other_features():
    table = effects(STUDY, features=["income", "weight"]).balance()
    assert {term.split(" = ")[0] for term in table.index} == set(CONFOUNDERS)
