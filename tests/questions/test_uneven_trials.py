"""Trials whose arms are uneven, small or oddly labelled, each with a known truth.

Unless a test says otherwise, y = z + t (1 + x) + noise, and all three are standard normal.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.text import Text
from scipy import special, stats
from sklearn.dummy import DummyRegressor
from statsmodels.stats.proportion import confint_proportions_2indep

import pdsplit
from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_rate, assert_same, crossfit

TOP_MINUS_BOTTOM = 6 * stats.norm.pdf(stats.norm.ppf(2 / 3))
"""The mean of x in its top third, less that in its bottom third: 2.18."""


def trial(treated, rng):
    frame = pd.DataFrame(rng.normal(size=(len(treated), 3)), columns=["x", "z", "noise"])
    frame["t"] = np.asarray(treated, dtype=int)
    return frame.assign(y=frame["z"] + frame["t"] * (1 + frame["x"]) + frame["noise"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def balanced(rng):
    return trial(np.arange(600) % 2, rng)


def effects(frame, **options):
    defaults = {"learners": "linear", "n_repeats": 2, "random_state": 0}
    return frame.splitinfer.effects("y", "t", ["x", "z"], **defaults | options)


def ate(frame, **options):
    defaults = {"learner": "linear", "n_repeats": 1, "random_state": 0}
    return frame.splitinfer.ate("y", "t", ["x", "z"], **defaults | options)


def printed(result):
    return " ".join(str(result).split())


def assert_finds(result, truth, within):
    """The truth is within three standard errors, and those are less than `within`."""
    assert abs(result.estimate - truth) < 3 * result.std_error < within


def misses(result, truth):
    low, high = result.conf_int()
    return not low <= truth <= high


@pytest.mark.parametrize("propensity", [None, 0.5])
def test_weights_for_non_response_recover_the_groups_effects(rng, propensity):
    frame = trial(rng.random(6000) < 0.5, rng)
    chance = np.where(frame["t"], 0.9, 0.5)
    respondents = frame.assign(w=1 / chance)[rng.random(6000) < chance]
    gates = effects(respondents, weights="w", propensity=propensity).gates()
    assert_finds(gates["top - bottom"], TOP_MINUS_BOTTOM, within=0.3)
    assert not gates.cautions


@pytest.mark.parametrize("propensity", [None, 0.9])
def test_inverse_propensity_weights_may_be_given_as_weights(rng, propensity):
    frame = trial(rng.random(6000) < 0.9, rng)
    fit = effects(
        frame.assign(w=np.where(frame["t"], 1 / 0.9, 10)), weights="w", propensity=propensity
    )
    assert_finds(fit.policy(cost=1)["over no one"], stats.norm.pdf(0), within=0.15)
    assert_finds(fit.blp()["slope"], 1, within=0.2)
    assert not fit.blp().cautions


def test_weights_that_differ_by_arm_do_not_reweight_the_blocks(rng):
    """The blocks weigh the same and have effects of 0 and 4. In the first, one arm weighs more."""
    frame = trial(np.arange(2000) % 2, rng).assign(block=np.arange(2000) // 1000)
    frame["w"] = np.where(frame["block"], 5, np.where(frame["t"], 9, 1))
    frame["y"] += frame["t"] * (4 * frame["block"] - 1)
    found = ate(frame, blocks="block", weights="w")
    assert_finds(found, 2, within=0.3)
    assert_finds(found.unadjusted, 2, within=0.3)


def test_an_outcome_that_one_arm_reports_more_often_shows_no_false_gap(rng):
    frame = trial(rng.random(3000) < 0.5, rng)
    seen = rng.random(3000) < np.where(frame["t"], 0.9, 0.8)
    fit = effects(frame.assign(y2=(3 * frame["x"] + rng.normal(size=3000)).where(seen)))
    with pytest.warns(InferenceWarning, match="no 'y2'|'y2' is missing for .* beyond chance"):
        assert_finds(fit.gates(outcome="y2")["top - bottom"], 0, within=0.4)


@pytest.mark.parametrize("propensity", [None, 0.5])
def test_pairs_of_villages_may_have_more_rows_in_the_treated_one(rng, propensity):
    frame = trial(np.arange(3000) % 30 < 20, rng).assign(pair=np.arange(3000) // 30)
    frame["village"] = 2 * frame["pair"] + frame["t"]
    gates = effects(frame, blocks="pair", cluster="village", propensity=propensity).gates()
    assert_finds(gates["top - bottom"], TOP_MINUS_BOTTOM, within=0.35)
    assert not gates.cautions


@allowing("rows are left out")
@pytest.mark.parametrize(("n_untreated_lost", "beyond_chance"), [(36, False), (120, True)])
def test_the_share_lost_is_given_for_each_arm(balanced, n_untreated_lost, beyond_chance):
    place_in_arm = balanced.groupby("t").cumcount()
    lost = place_in_arm < np.where(balanced["t"], 30, n_untreated_lost)
    shares = f"{n_untreated_lost / 300:.1%} of the untreated arm, 10.0% of the treated arm"
    with pytest.warns(InferenceWarning, match=shares):
        found = ate(balanced.assign(y=balanced["y"].mask(lost)))
    assert ("beyond chance" in printed(found)) == beyond_chance


def test_a_small_arm_without_events_has_newcombes_interval(rng):
    frame = trial(np.arange(4000) >= 200, rng).assign(y=(np.arange(4000) >= 3962).astype(int))
    found = ate(frame)
    assert min(found.p_value, found.unadjusted.p_value) > 0.1  # Fisher's is 0.26.
    newcombe = confint_proportions_2indep(38, 3800, 0, 200, method="newcomb")
    # Ours takes its critical value from the t distribution, which lengthens each side a little.
    lengths = (np.array(found.unadjusted.conf_int()) - 0.01) / (np.array(newcombe) - 0.01)
    assert ((lengths >= 1) & (lengths < 1.02)).all()


@allowing("dominate", "heavy tail")
@pytest.mark.parametrize(("share", "amounts"), [(0.03, False), (0.1, True)])
def test_a_mostly_zero_outcome_in_a_small_arm_is_covered(rng, share, amounts):
    """The t interval covers about 85% of such runs, since the small arm often has few events."""
    results = []
    for _ in range(100):
        y = (rng.random(600) < share) * (rng.lognormal(size=600) if amounts else 1)
        results.append(ate(trial(np.arange(600) < 60, rng).assign(y=y), n_folds=2))
    assert_rate([misses(found, 0) for found in results], 0.05, at_most=True)
    assert_rate([found.p_value < 0.001 for found in results], 0.005, at_most=True)


def villages_of_which_a_quarter_are_treated(rng):
    """Sixty villages of ten rows, with an effect of 1 in all."""
    village = np.arange(600) // 10
    frame = trial(village % 4 == 0, rng).assign(village=village)
    frame["y"] += rng.normal(size=60)[village] - frame["t"] * frame["x"]
    return frame


@allowing("dominate")
def test_a_third_of_the_villages_is_covered_though_only_five_are_treated(rng):
    missed = []
    for _ in range(60):
        frame = villages_of_which_a_quarter_are_treated(rng)
        fit = effects(frame.assign(third=frame["village"] // 20), cluster="village", n_repeats=1)
        groups = fit.by_group("third")
        missed += [misses(groups[third], 1) for third in "012"]
    assert_rate(missed, 0.05, at_most=True)


@pytest.mark.parametrize("question", ["by_group", "project"])
def test_a_group_with_three_treated_villages_gets_a_caution_that_counts_them(rng, question):
    frame = villages_of_which_a_quarter_are_treated(rng)
    remote = frame["village"] < np.where(frame["t"], 12, 30)
    fit = effects(frame.assign(area=np.where(remote, "remote", "central")), cluster="village")
    with pytest.warns(InferenceWarning, match="the smaller arm has only 3 clusters in .*remote'"):
        assert "degrees of freedom" in printed(getattr(fit, question)("area"))


def test_a_known_propensity_near_zero_gets_a_caution_with_each_arms_effective_size(rng):
    frame = trial(np.zeros(2000), rng)
    frame["p"] = special.expit(3 * frame["x"] - 5)
    frame["t"] = (rng.random(2000) < frame["p"]).astype(int)
    frame["y"] = frame["t"] * frame["x"] + frame["noise"]
    n_untreated, n_treated = frame["t"].value_counts()[[0, 1]]
    sizes = f"{n_untreated:,} rows and an effective size.*{n_treated} rows and an effective size"
    with pytest.warns(InferenceWarning, match=f"overlap poorly.*{sizes}"):
        ate(frame, propensity="p")


def test_a_constant_prediction_gains_exactly_nothing_over_random(balanced):
    gains = effects(balanced, learners=DummyRegressor()).policy(budget=0.3)
    assert (gains["over random"].estimate, gains["over random"].p_value) == (0, 1)
    assert "ties decide" in printed(gains)


@pytest.mark.parametrize("varies", [False, True])
def test_clan_says_when_it_may_describe_noise(balanced, varies):
    constant = balanced["y"] - balanced["t"] * balanced["x"]
    clan = effects(balanced if varies else balanced.assign(y=constant)).clan()
    in_plot = " ".join(text.get_text() for text in clan.plot().figure.findobj(Text))
    for shown in (clan, in_plot, pdsplit.table(clan).to_latex()):
        assert ("GATES found no variation" in printed(shown)) != varies


@pytest.mark.parametrize(
    ("untreated", "treated"),
    [("Untreated", "Treated"), ("placebo", "drug"), ("a", "b"), (2, 1), (1, 2), (0.5, -1.5)],
)
def test_two_arms_may_have_any_labels_once_the_reference_is_named(balanced, untreated, treated):
    labelled = balanced.assign(t=balanced["t"].map({0: untreated, 1: treated}))
    with pytest.raises(InputError, match="`reference=`") as refused:
        ate(labelled)
    assert "map(" not in str(refused.value)
    found = ate(labelled, reference=untreated)
    assert_same(found, ate(balanced))
    assert f"({treated!r} against {untreated!r})" in printed(found)
    assert_same(effects(labelled, reference=untreated).gates(), effects(balanced).gates())


@pytest.mark.parametrize("labels", [{0: 0, 1: 1}, {0: False, 1: True}, {0: "no", 1: "yes"}])
def test_the_treated_arm_as_reference_reverses_the_effect(balanced, labels):
    frame = balanced.assign(t=balanced["t"].map(labels))
    usual, reverse = (ate(frame, reference=label).unadjusted for label in labels.values())
    assert (-reverse.estimate, reverse.std_error) == pytest.approx(
        (usual.estimate, usual.std_error)
    )
    assert_finds(ate(frame, reference=labels[1]), -1, within=0.35)


def test_a_labelled_trial_keeps_its_reference_and_propensity_when_saved(rng, tmp_path):
    frame = trial(rng.random(600) < 0.25, rng)
    names = pd.Categorical(np.where(frame["t"], "drug", "placebo"), ["unused", "drug", "placebo"])
    effects(frame.assign(t=names), reference="placebo", propensity=0.25).save(tmp_path / "fit.zip")
    loaded = frame.assign(t=names.astype(str)).splitinfer.load(tmp_path / "fit.zip")
    assert_same(loaded.extend(1).gates(), effects(frame, propensity=0.25, n_repeats=3).gates())
    with pytest.raises(InputError, match="other data"):
        frame.assign(t=np.where(frame["t"], "placebo", "drug")).splitinfer.load(
            tmp_path / "fit.zip"
        )


def test_a_reference_that_is_no_arm_is_refused(balanced):
    labelled = balanced.assign(t=balanced["t"].map({0: "placebo", 1: "drug"}))
    with pytest.raises(InputError, match=r"not an arm\. Did you mean 'placebo'"):
        ate(labelled, reference="Placebo")


def test_an_estimate_with_controls_is_not_called_a_difference_in_means(balanced):
    found = ate(balanced, controls="z")
    assert found.unadjusted.term == "with the controls only"
    assert found.unadjusted.estimate == pytest.approx(
        smf.ols("y ~ t + z", balanced).fit().params["t"]
    )
    assert "difference in means" not in printed(found)


def test_a_combination_has_no_note_about_the_differences_that_it_leaves_out(balanced):
    frame = balanced.assign(block=balanced.index // 100)
    first, second = (ate(frame, blocks="block", random_state=seed) for seed in (0, 1))
    assert "The difference in means allows for the blocks" in printed(first)
    assert "difference in means" not in printed(pdsplit.combine({"first": first, "second": second}))


def test_groups_that_are_too_small_are_named_and_the_others_estimated(balanced):
    district = pd.Series(np.repeat(list("abcdef"), 100))
    district[:5] = ["x", "x", "y", "z", "z"]
    fit = effects(balanced.assign(district=district, large=district.mask(district.index < 5)))
    with pytest.warns(InferenceWarning, match="'x', 'y', 'z' .*left out"):
        found = fit.by_group("district")
    with pytest.warns(InferenceWarning, match="5 rows have no 'large'"):
        assert_same(found, fit.by_group("large"))


@allowing("clusters", "dominate")
def test_an_auc_in_few_weighted_clusters_explains_its_p_value(rng):
    cluster = np.repeat(np.arange(31), 100)
    x = rng.normal(size=len(cluster))
    signal = np.where(cluster < 5, 0.3, 2) * x  # Five clusters where x says little skew the AUC.
    y = (rng.random(len(x)) < special.expit(signal)).astype(int)
    frame = pd.DataFrame({"x": x, "y": y, "psu": cluster, "w": 1 + cluster % 3 / 4})
    auc = crossfit(frame, features=["x"], cluster="psu", weights="w").score("auc")
    assert (auc.estimate - 0.5) / auc.std_error > 10
    assert auc.p_value > 1e-4
    assert "the t distribution with 30 degrees of freedom" in printed(auc)
    assert "Skewness or a small count, and not the standard error alone, sets" in printed(auc)
