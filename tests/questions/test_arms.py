"""Trials with several arms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

import pdsplit
from tests.conftest import assert_same

LABELS = np.array(["none", "cash", "course"])
QUICK = {"reference": "none", "n_repeats": 2, "random_state": 0}


def make_trial(n=900, shares=None):
    """Cash has the effect 1 + b, and the course 2 - b."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    frame["arm"], frame["site"] = rng.choice(LABELS, n, p=shares), rng.integers(4, size=n)
    frame["w"], frame["noise"] = rng.uniform(0.5, 2, n), rng.normal(size=n)
    return with_outcome(frame)


def with_outcome(frame):
    effect = (frame["arm"] == "cash") * (1 + frame["b"])
    effect += (frame["arm"] == "course") * (2 - frame["b"])
    return frame.assign(y=frame["a"] + effect + frame["noise"])


def ate(frame, y="y", **options):
    return frame.splitinfer.ate(y, "arm", ["a", "b"], **QUICK | {"learner": "linear"} | options)


def effects(frame, **options):
    options = QUICK | {"learners": "linear"} | options
    return frame.splitinfer.effects("y", "arm", ["a", "b"], **options)


def assert_near(result, truth):
    """Within three and a half standard errors, which must be small enough for that to mean much."""
    assert np.all(result.std_error < 0.3)
    assert np.all(abs(result.estimate - truth) < 3.5 * result.std_error)


@pytest.fixture(scope="module")
def trial():
    return make_trial()


@pytest.fixture(scope="module")
def fit(trial):
    return effects(trial, keep_models=True)


def assert_agrees_with_regression(result, regression, rtol):
    """`regression` has an intercept and then a dummy for each arm. `rtol` is for the errors."""
    dummies = np.eye(len(result) + 1)[1:]
    np.testing.assert_allclose(result.estimate, regression.params[1:], rtol=1e-8)
    np.testing.assert_allclose(result.covariance, regression.cov_params().iloc[1:, 1:], rtol=rtol)
    for null, restrictions in (("zero", dummies), ("equal", np.diff(dummies, axis=0))):
        expected = regression.f_test(restrictions).fvalue
        assert result.unguarded.joint_test(null).statistic == pytest.approx(expected, rel=rtol)


@pytest.mark.parametrize(
    ("name", "outcome", "arm", "reference", "feature"),
    [
        ("karlan_list_arms", "amount", "match", "none", "hpa"),
        ("pennsylvania_bonus", "log(inuidur1)", "tg", 0, "female"),
    ],
)
def test_real_trials_agree_with_statsmodels(real_data, name, outcome, arm, reference, feature):
    frame = real_data(name)
    frame["y"] = frame.eval(outcome)
    result = frame.splitinfer.ate(
        "y", arm, [feature], learner="linear", **QUICK | {"reference": reference}
    )
    regression = smf.ols(f"y ~ C({arm}, Treatment({reference!r}))", frame).fit(cov_type="HC2")
    assert_agrees_with_regression(result.unadjusted, regression, rtol=1e-3)
    assert np.all(abs(result.estimate - result.unadjusted.estimate) < result.std_error / 2)
    equal = regression.f_test(np.diff(np.eye(len(result) + 1)[1:], axis=0)).pvalue
    assert result.unadjusted.joint_test("equal").p_value == pytest.approx(equal, abs=0.01)


def test_clusters_and_weights_agree_with_statsmodels(trial):
    village = np.arange(len(trial)) // 3
    frame = with_outcome(trial.assign(village=village, arm=LABELS[village % 3]))
    regression = smf.wls("y ~ C(arm, Treatment('none'))", frame, weights=frame["w"])
    regression = regression.fit(cov_type="cluster", cov_kwds={"groups": village})
    result = ate(frame, cluster="village", weights="w")
    assert_agrees_with_regression(result.unadjusted, regression, rtol=0.03)
    assert_near(result, [1, 2])


def test_propensities_that_differ_by_site_are_undone():
    frame, rng = make_trial(1500), np.random.default_rng(1)
    frame["p_cash"], frame["p_course"] = np.where(frame["site"] < 2, [[0.6], [0.2]], [[0.2], [0.5]])
    draw = rng.random(len(frame))
    code = (draw < frame["p_cash"]) + 2 * (draw > 1 - frame["p_course"])
    frame = with_outcome(frame.assign(arm=LABELS[code], noise=frame["noise"] + frame["site"]))
    assert_near(ate(frame, propensity={"cash": "p_cash", "course": "p_course"}), [1, 2])
    assert_near(ate(frame, blocks="site"), [1, 2])
    assert ate(frame).estimate["cash"] < 0.7


def test_an_arm_is_compared_only_in_the_blocks_that_have_it(trial):
    frame = trial.query("site != 0 or arm != 'course'")
    frame = frame.assign(y=frame["y"] + 10 * (frame["site"] == 0))
    fit = effects(frame, blocks="site")
    assert_near(fit.ate(), [1, 2])
    alone = ate(frame.query("site != 0"), blocks="site").unadjusted["course"]
    assert fit.ate().unadjusted["course"].estimate == pytest.approx(alone.estimate)
    assert "lack the arm 'course'" in repr(fit.ate())
    assert f"{(frame['site'] != 0).sum()} rows that could have been" in repr(fit.policy())


def test_small_blocks_give_the_mean_difference_within_them(trial):
    pairs = trial.assign(arm=np.tile(["none", "cash", "none", "course"], len(trial) // 4))
    pairs = with_outcome(pairs.assign(pair=np.arange(len(trial)) // 2))
    differences = pairs["y"].diff().groupby(pairs["arm"]).agg(["mean", "sem"]).drop("none")
    fit = effects(pairs, blocks="pair")
    np.testing.assert_allclose(fit.ate().unadjusted.estimate, differences["mean"])
    np.testing.assert_allclose(fit.ate().unadjusted.std_error, differences["sem"], rtol=0.01)
    with pytest.raises(pdsplit.InputError, match="no block or stratum has every arm"):
        fit.policy()


@pytest.mark.parametrize("options", [{"metalearner": "x"}, {"metalearner": "r"}, {"n_folds": 1}])
def test_each_arm_is_ranked_by_its_own_effect(options):
    gates = effects(make_trial(2400, [0.5, 0.25, 0.25]), **options).gates(2)
    half = np.sqrt(2 / np.pi)  # The mean of the upper half of a standard normal.
    assert_near(gates, [1 - half, 1 + half, 2 * half, 2 - half, 2 + half, 2 * half])


def test_the_rule_gains_what_the_best_rule_would(fit):
    b, costs = np.random.default_rng(1).normal(size=100_000), {"cash": 1.0, "course": 2.5}
    net = np.column_stack([0 * b, 1 + b - costs["cash"], 2 - b - costs["course"]])
    rule = fit.policy(cost=costs)
    gains = pdsplit.combine({arm: rule[f"over everyone in {arm}"] for arm in LABELS})
    assert_near(gains, net.max(axis=1).mean() - net.mean(axis=0))
    # The shares are those of the fitted models' rules, which need not be the best one.
    predicted = fit.predict(pd.DataFrame({"a": b[:5000], "b": b[-5000:]}), how="each")
    net_predicted = [predicted[arm].to_numpy() - costs[arm] for arm in fit]
    given = np.argmax([0 * net_predicted[0], *net_predicted], axis=0).ravel()
    shares = pdsplit.combine({arm: rule[f"share in {arm}"] for arm in LABELS})
    assert_near(shares, np.bincount(given) / len(given))
    assert_same(fit.policy(cost=pd.Series(costs)), rule)
    assert "share" not in rule.joint_test().null_hypothesis

    new = pd.DataFrame({"a": 0.0, "b": [-2, -0.25, 2]})
    chosen = (fit.predict(new) - pd.Series(costs)).assign(none=0.0).idxmax(axis=1)
    assert chosen.tolist() == ["course", "none", "cash"]


def test_a_difference_between_arms_is_an_effect_against_another_reference(trial):
    difference = ate(trial).unadjusted.transform(lambda effect: effect["course"] - effect["cash"])
    direct = ate(trial, reference="cash").unadjusted["course"]
    assert difference.estimate == pytest.approx(direct.estimate)
    assert difference.std_error == pytest.approx(direct.std_error)


def test_a_factorial_trials_interaction_is_a_function_of_its_arms():
    frame, rng = make_trial(1600), np.random.default_rng(1)
    cash, course = rng.integers(2, size=(2, len(frame)))
    frame["arm"] = np.array(["none", "cash", "course", "both"])[cash + 2 * course]
    frame["y"] = frame["a"] + cash + 2 * course - 1.5 * cash * course + frame["noise"]
    interaction = ate(frame).transform(lambda e: e["both"] - e["cash"] - e["course"])
    assert_near(interaction, -1.5)


def test_labels_may_be_numbers_or_ordered_categories(trial):
    expected = ate(trial).unadjusted.estimate
    doses = trial.assign(arm=trial["arm"].map({"none": 5, "cash": 10, "course": 2.5}))
    by_dose = ate(doses, reference=5).unadjusted
    assert list(by_dose) == ["2.5", "10"]
    assert by_dose[10].estimate == pytest.approx(expected["cash"])
    levels = pd.Categorical(trial["arm"], ["course", "unused", "none", "cash"], ordered=True)
    in_order = ate(trial.assign(arm=levels)).unadjusted.estimate
    pd.testing.assert_series_equal(in_order, expected[::-1])


def test_twenty_arms_are_the_most(trial):
    frame = trial.assign(arm=np.arange(len(trial)) % 20, y=trial["noise"])
    result = ate(frame, reference=0)
    regression = smf.ols("y ~ C(arm)", frame).fit(cov_type="HC2")
    assert_agrees_with_regression(result.unadjusted, regression, rtol=2e-3)
    with pytest.raises(pdsplit.InputError, match="21 values, and there can be at most 20 arms"):
        ate(trial.assign(arm=np.arange(len(trial)) % 21), reference=0)


def test_saving_extending_and_resuming_change_nothing(trial, fit, tmp_path):
    longer = effects(trial, n_repeats=3)
    fit.save(tmp_path / "all.zip")
    assert_same(trial.splitinfer.load(tmp_path / "all.zip").extend(1).policy(), longer.policy())
    fit["course"].save(tmp_path / "one.zip")
    one_arm = trial.splitinfer.load(tmp_path / "one.zip")
    assert_same(one_arm.extend(1).gates(), longer["course"].gates())
    effects(trial, checkpoint=tmp_path / "folder")
    assert_same(effects(trial, n_repeats=3, checkpoint=tmp_path / "folder").gates(), longer.gates())


def test_outcomes_combine_into_one_family(trial):
    frame = trial.assign(twice=2 * trial["y"])
    both = pdsplit.combine({y: ate(frame, y) for y in ("y", "twice")})
    adjusted = both.adjust("holm").set_index("term")
    assert adjusted["p_adjusted"].min() == pytest.approx(4 * both.p_value.min(), abs=0)
    assert both.joint_test().statistic == pytest.approx(ate(frame).joint_test().statistic, rel=0.1)


def test_prints_and_tables_say_what_each_row_is(fit):
    assert "cash, unadjusted" in repr(fit.ate()["cash"])
    assert "(each arm against 'none')" in repr(fit.gates())
    table = pdsplit.table([fit.ate(), fit.ate().joint_test("equal")])
    assert "For (2): Null hypothesis: 'cash', 'course' are all equal." in table.notes
    assert (list(fit), len(fit)) == (["cash", "course"], 2)
    with pytest.raises(AttributeError, match=r"Pick one first, as in `fit\['cash'\]`"):
        fit.blp()


class NeverTrained(LinearRegression):
    def fit(self, *_, **__):
        pytest.fail("training began")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": None}, "Name the arm that the others are compared with in `reference=`"),
        ({"reference": "non"}, "not an arm. Did you mean 'none'"),
        ({"propensity": 0.3}, "must map each of 'none', 'cash', 'course'"),
        ({"propensity": {"cash": 0.3, "course": None}}, "no probability for 'none', 'course'"),
        ({"propensity": {"cash": 0.7, "course": 0.7}}, "sum to 1.4"),
    ],
)
def test_a_wrong_design_is_refused_before_training(trial, options, message):
    with pytest.raises(pdsplit.InputError, match=message):
        ate(trial, learner=NeverTrained(), **options)


def test_an_arm_that_is_too_small_is_named_before_training(trial):
    frame = trial.assign(arm=trial["arm"].mask(trial.index < 4, "pilot"))
    with pytest.raises(pdsplit.InputError, match="the arm 'pilot' is too small"):
        effects(frame, learners=NeverTrained())


def test_a_subset_has_the_differences_in_means_of_its_rows(trial, fit):
    subset, alone = fit.subset("b > 0"), ate(trial.query("b > 0"))
    np.testing.assert_allclose(subset.ate().unadjusted.estimate, alone.unadjusted.estimate)
    assert_near(subset.ate(), [1 + np.sqrt(2 / np.pi), 2 - np.sqrt(2 / np.pi)])
