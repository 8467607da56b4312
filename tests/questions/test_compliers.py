"""Trials with partial take-up."""

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from scipy import special, stats
from statsmodels.sandbox.regression.gmm import IV2SLS

import pdsplit
from tests.conftest import assert_same

QUICK = {"takeup": "took", "n_repeats": 2, "random_state": 0}


def make_trial(n=1500, share=0.6, n_arms=2):
    """A tenth always take the treatment, and keen people do better anyway. The effect is 2 + b."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    frame["offer"], reluctance = rng.integers(n_arms, size=n), rng.random(n)
    frame["complier"] = (reluctance > 0.1) & (reluctance < 0.1 + share)
    frame["took"] = 1 * ((reluctance <= 0.1) | (frame["complier"] & (frame["offer"] > 0)))
    frame["untreated"] = frame["a"] - special.ndtri(reluctance)
    frame["y"] = frame["untreated"] + frame["took"] * (2 + frame["b"])
    frame["age"], frame["w"] = 30 + 20 * reluctance, rng.uniform(0.5, 2, n)
    return frame.assign(half=np.where(frame["b"] > 0, "high", "low"), village=np.arange(n) // 5)


def ate(frame, y="y", **options):
    return frame.splitinfer.ate(y, "offer", ["a", "b"], learner="linear", **QUICK | options)


def effects(frame, **options):
    return frame.splitinfer.effects("y", "offer", ["a", "b"], learners="linear", **QUICK | options)


def assert_near(result, truth):
    assert np.all(result.std_error < 0.5)
    assert np.all(abs(result.estimate - truth) < 3.5 * result.std_error)


@pytest.fixture(scope="module")
def trial():
    return make_trial()


@pytest.fixture(scope="module")
def fit(trial):
    return effects(trial)


@pytest.fixture(scope="module")
def weak_fit():
    with pytest.warns(pdsplit.InferenceWarning, match="If the offer does not move take-up"):
        return effects(make_trial(600, share=0))


def test_the_unadjusted_effect_is_two_stage_least_squares(trial):
    x, z = (np.column_stack([np.ones(len(trial)), trial[name]]) for name in ("took", "offer"))
    two_stage = IV2SLS(trial["y"].to_numpy(), x, z).fit()
    robust_error = np.linalg.norm(np.linalg.solve(z.T @ x, z.T)[1] * two_stage.resid)
    result = ate(trial)
    assert result.unadjusted.estimate == pytest.approx(two_stage.params[1])
    assert result.unadjusted.std_error == pytest.approx(robust_error, rel=2e-3)
    assert result.estimate == pytest.approx(result.offer.estimate / result.takeup.estimate)
    assert_near(result, 2)


@pytest.mark.parametrize("design", [{}, {"cluster": "village", "weights": "w"}])
def test_the_interval_is_anderson_and_rubins(design):
    frame = make_trial(share=0.1)
    result = ate(frame, **design).unadjusted
    errors = {"cov_type": "HC2"}
    if design:
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": frame["village"]}}

    def t_statistic(effect):
        rest = frame.assign(rest=frame["y"] - effect * frame["took"])
        regression = smf.wls("rest ~ offer", rest, weights=frame["w"] if design else 1)
        return regression.fit(**errors).tvalues["offer"]

    low, high = result.unguarded.conf_int()
    assert [t_statistic(low), t_statistic(high)] == pytest.approx([1.96, -1.96], rel=0.01)
    assert abs((high - result.estimate) / (result.estimate - low) - 1) > 0.1
    assert result.conf_int() == pytest.approx((low, high), abs=0.05 * (high - low))
    p_value = 2 * stats.norm.sf(abs(t_statistic(1)))
    assert result.unguarded.test(1).p_value == pytest.approx(p_value, abs=0.005)


def test_groups_have_the_effects_on_their_compliers(fit):
    half = np.sqrt(2 / np.pi)  # The mean of the upper half of a standard normal.
    gates, by_half = fit.gates(2), fit.by_group("half")
    assert_near(gates, [2 - half, 2 + half, 2 * half])
    assert_near(by_half, [2 + half, 2 - half, -2 * half])
    assert_near(by_half.takeup, [0.6, 0.6, 0])
    assert gates.joint_test().p_value == gates.offer.joint_test().p_value
    assert "Effect of took on y among compliers" in repr(gates)
    assert "about the effect of the offer" in repr(fit.blp())
    with pytest.raises(pdsplit.InputError, match=r"result\.offer\.other_methods"):
        gates.other_methods()


@pytest.mark.parametrize("term", ["high", "low - high"])
def test_a_test_rejects_exactly_beyond_the_interval(fit, term):
    result = fit.by_group("half")[term]
    for end in result.conf_int(0.9):
        assert result.test(end).p_value == pytest.approx(0.1, abs=1e-4)


def test_a_function_of_effects_keeps_their_intervals(fit):
    result = fit.by_group("half")
    for terms in (result, pdsplit.combine({"": result})):
        doubled = terms.transform(lambda effect: -2 * effect["high"])
        expected = -2 * np.flip(result["high"].conf_int())
        np.testing.assert_allclose(doubled.conf_int(), expected, rtol=1e-3)
    difference = result.transform(lambda effect: effect["low"] - effect["high"])
    assert difference.conf_int() == pytest.approx(result["low - high"].conf_int())


def test_a_difference_on_compliers_is_not_tested_by_the_offers():
    """The effect on compliers is the same in both halves, and far more comply in one."""
    frame = make_trial(3000)
    frame.loc[frame["complier"] & (frame["half"] == "low") & (frame["age"] > 36), "took"] = 0
    frame["y"] = frame["untreated"] + 3 * frame["took"]
    difference = pdsplit.combine({"gap": effects(frame).by_group("half")["low - high"]})
    assert difference.offer.joint_test().p_value < 1e-6
    assert difference.joint_test().p_value > 0.01


def test_recipes_describe_the_compliers(trial):
    frame = trial.assign(
        age_if_took=trial["age"] * trial["took"], without=-trial["y"] * (1 - trial["took"])
    )
    compliers = trial[trial["complier"]]
    assert_near(ate(frame, "age_if_took"), compliers["age"].mean())
    assert_near(ate(frame, "without"), compliers["untreated"].mean())


def test_each_arm_has_the_effect_that_it_has_alone():
    frame = make_trial(n_arms=3)
    result, alone = ate(frame, reference=0), ate(frame.query("offer != 1"), reference=0)
    assert result.unadjusted["2"].conf_int() == pytest.approx(alone.unadjusted.conf_int(), rel=1e-3)
    assert_near(result, 2)
    gates = effects(frame, reference=0).gates(2)
    assert list(gates.offer) == list(gates.takeup) == list(gates)
    assert "(each arm against 0) on took" in repr(gates.takeup)


def test_a_saved_fit_still_knows_who_took_the_treatment(trial, fit, tmp_path):
    fit.save(tmp_path / "fit.zip")
    loaded = trial.splitinfer.load(tmp_path / "fit.zip")
    assert_same(loaded.extend(1).gates(), effects(trial, n_repeats=3).gates())


@pytest.mark.parametrize(
    ("took", "message"),
    [
        ("2 * took", "has the values 0, 2, and must be 0/1"),
        ("age", "has 1,500 values, and must be 0/1"),
        ("0 * took", "the offer does not move it"),
    ],
)
def test_take_up_must_be_yes_or_no_and_vary(trial, took, message):
    with pytest.raises(pdsplit.InputError, match=message):
        ate(trial.assign(took=trial.eval(took)))


def test_an_unbounded_interval_is_shown_as_such(weak_fit, tmp_path):
    with pytest.warns(pdsplit.InferenceWarning, match="is unbounded"):
        result = weak_fit.ate()
    assert result.conf_int() == (-np.inf, np.inf)
    table = pdsplit.table(result, tmp_path / "table.docx")
    assert "[-inf, inf]" in repr(result)
    assert "[-inf, inf]" in repr(table)
    assert r"{[}$-$$\infty$, $\infty${]}" in table.to_latex()
    cells = [cell.text for cell in docx.Document(tmp_path / "table.docx").tables[0].rows[1].cells]
    assert "[\N{MINUS SIGN}\N{INFINITY}, \N{INFINITY}]" in cells
    ax = result.plot(Figure().subplots())
    assert "95% interval (unbounded)" in ax.get_legend_handles_labels()[1]


def test_nothing_bounded_is_made_from_unbounded_intervals(weak_fit):
    with pytest.warns(pdsplit.InferenceWarning, match="is unbounded"):
        gates = weak_fit.gates(2)
    difference = gates.transform(lambda effect: effect["group 2"] - effect["group 1"])
    assert difference.conf_int() == (-np.inf, np.inf)
    assert "unbounded interval" in gates.plot(Figure().subplots()).get_legend_handles_labels()[1]
    with pytest.raises(pdsplit.InputError, match="unbounded or undefined"):
        gates.joint_test("equal")


def test_a_group_without_compliers_leaves_the_others_readable(trial):
    frame = trial.assign(took=trial["took"] * (trial["half"] == "high"))
    with pytest.warns(pdsplit.InferenceWarning, match="'low', 'low - high' is unbounded"):
        result = effects(frame).by_group("half")
    assert_near(result["high"], 2 + np.sqrt(2 / np.pi))
    assert abs(result["low"].estimate) > 20 > np.ptp(result.plot(Figure().subplots()).get_ylim())


def test_an_arm_whose_offer_no_one_takes_has_no_effect_on_compliers():
    frame = make_trial(n_arms=3)
    frame["took"] *= frame["offer"] == 2
    with pytest.warns(pdsplit.InferenceWarning) as caught:
        result = ate(frame, reference=0)
    assert any("undefined for '1'" in str(each.message) for each in caught)
    assert result.estimate.isna().tolist() == [True, False]
