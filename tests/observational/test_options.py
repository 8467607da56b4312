"""An observational study with every other option, and its cautions and errors."""

import pickle

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from pdsplit import InferenceWarning, InputError
from pdsplit.for_r.sketch import Sketch
from tests.conftest import assert_same
from tests.observational.studies import CONFOUNDERS, ate, effects, make_study

STUDY = make_study()
ARMS = {"y": "y_of_programmes", "treatment": "programme", "reference": "none"}
WITH_GAPS = STUDY.assign(
    income=STUDY["income"].mask(STUDY.index % 20 == 0),
    region=STUDY["region"].mask(STUDY.index % 15 == 0),
)


def encoded(model):
    columns = make_column_transformer((OneHotEncoder(), ["region"]), remainder="passthrough")
    return make_pipeline(columns, model)


def assert_near(result, truth):
    assert abs(result.estimate - truth) < 3 * result.std_error


OPTIONS = {
    "clusters and weights": {"cluster": "village", "weights": "weight"},
    "the treated, in one fold": {"target": "treated", "n_folds": 1},
    "the overlap": {"target": "overlap", "n_folds": 4},
    "take-up": {"y": "y_of_takers", "takeup": "took"},
    "several arms": ARMS,
    "missing confounders": {"frame": WITH_GAPS},
    "other features": {"features": ["income", "weight"]},
    "own estimators": {"propensity_learner": encoded(LogisticRegression())},
}


@pytest.mark.parametrize("case", OPTIONS)
def test_every_question_finds_the_true_effects(case):
    fit = effects(**{"frame": STUDY, "keep_models": True} | OPTIONS[case])
    fit = fit["course"] if case == "several arms" else fit
    treated = STUDY["treated"] == 1
    average = STUDY["effect"][treated].mean() if "treated" in case else 1
    # With take-up, the questions but `ate`, `gates` and `by_group` are about the offer.
    share = 0.6 if case == "take-up" else 1

    assert_near(fit.ate(), average)
    assert_near(fit.gates()["top - bottom"], 2.18)  # Between the outer thirds of a normal.
    assert_near(fit.blp()["ate"], share * average)
    assert_near(fit.project(["income"])["income"], share)
    assert_near(fit.by_group("region")[next(iter(fit.by_group("region")))], average)
    assert fit.rate().p_value < 0.01
    assert fit.heterogeneity().p_value < 0.01
    assert fit.targeting([0.5]).tidy()["conf_low"].min() > 0
    assert fit.policy(budget=0.3).tidy()["estimate"].notna().all()
    assert fit.clan(["income"]).loc["income", "difference_low"] > 1
    assert np.corrcoef(fit.predict(STUDY), STUDY["effect"])[0, 1] > 0.7
    assert fit.balance()["after"].abs().max() < fit.balance()["before"].abs().max() / 3
    assert fit.propensities.shape == fit.predictions.shape
    assert "This study is observational" in repr(fit.gates())


def test_another_outcome_gets_models_of_its_own():
    placebo = effects(STUDY.head(450), n_repeats=1).gates(2, outcome="untreated")
    assert_near(placebo["group 1"], 0)
    assert_near(placebo["group 2"], 0)


def test_several_arms_have_propensities_that_sum_to_one_and_a_balance_for_each():
    fit = ate(STUDY, **ARMS, propensity_learner=encoded(LogisticRegression())).fit
    assert_near(fit.ate()["course"], 1)
    assert_near(fit.ate()["grant"], 2)
    each = fit.propensities.xs(0, axis=1, level=1)
    np.testing.assert_allclose(each.sum(axis=1), 1)
    assert np.corrcoef(each["none"], 1 - STUDY["chance"])[0, 1] > 0.9
    assert {"course: age", "grant: region = north"} <= set(fit.balance().index)


@pytest.mark.parametrize("fitted", [lambda *a, **k: ate(*a, **k).fit, effects])
def test_saving_extending_and_resuming_give_the_same_fit(fitted, tmp_path):
    stack = ["linear", DecisionTreeClassifier(max_depth=2)]
    options = {"propensity_learner": stack, "target": "treated", "features": ["income"]}
    whole = fitted(STUDY, **options)
    fitted(STUDY, **options, n_repeats=1, checkpoint=tmp_path / "run").save(tmp_path / "fit.zip")
    loaded = STUDY.splitinfer.load(tmp_path / "fit.zip", propensity_learner=stack)
    for other in (loaded.extend(1), fitted(STUDY, **options, checkpoint=tmp_path / "run")):
        assert_same(other.ate(), whole.ate())
        assert_same(other.balance(), whole.balance())
    with pytest.raises(InputError, match="confounders"):
        fitted(STUDY, **options, confounders=["age", "income"], checkpoint=tmp_path / "run")


@pytest.mark.r("ranger")
def test_a_learner_in_r_can_be_stacked():
    stack = ["ranger", "linear"]
    assert_near(ate(STUDY.head(300), learner=stack, propensity_learner=stack, n_repeats=1), 1)


def test_balance_is_about_a_subsets_rows():
    fit = effects(STUDY).subset("region == 'north'")
    assert fit.balance().loc["region = north"].tolist() == [0, 0]
    north = STUDY.query("region == 'north'").groupby("treated")["age"]
    expected = north.mean().diff()[1] / np.sqrt(north.var(ddof=0).mean())
    assert fit.balance().loc["age", "before"] == pytest.approx(expected)


def test_the_plot_shows_the_table_and_each_arms_propensities_in_python_and_for_r():
    table = pickle.loads(pickle.dumps(ate(STUDY, **ARMS).fit.balance()))
    differences, *histograms = table.plot().figure.axes
    (after,) = [line for line in differences.lines if line.get_label() == "after weighting"]
    names = [label.get_text() for label in differences.get_yticklabels()]
    np.testing.assert_allclose(after.get_xdata(), table.loc[names, "after"])
    assert [ax.lines[0].get_ydata().sum() for ax in histograms] == pytest.approx([2, 2])
    assert len(table.plot(Sketch())["panels"]) == 3


def cautions(frame, **options):
    return " ".join(ate(frame, **options).cautions)


def test_good_overlap_gets_no_caution():
    assert not cautions(STUDY)


def test_poor_overlap_names_a_target_that_the_data_support():
    # The old are never treated, so only the treated have counterparts.
    frame = STUDY.assign(treated=(STUDY.index % 2) * (STUDY["age"] < 0))
    n_untreated, n_treated = frame["treated"].value_counts()[[0, 1]]
    words = f"{n_untreated} rows and an effective size.*{n_treated} rows.*`target='treated'`"
    with pytest.warns(InferenceWarning, match=words):
        effect = ate(frame, propensity_learner="tree")
    assert effect.fit.n_rows == len(frame)
    assert not cautions(frame, propensity_learner="tree", target="treated")

    both_tails = make_study(selection=3)
    assert "`target='overlap'`" in cautions(both_tails, target="treated")
    assert not cautions(both_tails, target="overlap")


@pytest.mark.parametrize("target", ["all", "overlap"])
def test_no_target_is_offered_when_a_rule_decides_the_treatment(target):
    frame = STUDY.assign(treated=(STUDY["age"] + STUDY["income"] > 0).astype(int))
    found = cautions(frame, target=target)
    assert "together all but determine" in found
    assert "can support" not in found


def test_a_confounder_that_determines_the_treatment_is_named():
    frame = STUDY.assign(fee=STUDY["treated"] * STUDY["weight"])
    assert "'fee' all but determines" in cautions(frame, confounders=[*CONFOUNDERS, "fee"])


def test_a_trait_of_villages_that_are_treated_whole_does_not_seem_to_determine_the_treatment():
    village = STUDY.index % 30
    size = np.random.default_rng(0).normal(size=30)[village]
    frame = STUDY.assign(village=village, treated=village % 2, size=size)
    assert "determines" not in cautions(frame, confounders=["age", "size"], cluster="village")


def test_a_confounder_that_is_no_feature_is_checked_too():
    frame = STUDY.assign(wage=2 * STUDY["y"])
    found = cautions(frame, features=["age"], confounders=["age", "wage"])
    assert "the confounder 'wage' repeats the outcome" in found


def test_a_call_without_confounders_stays_a_trial_and_is_told_of_them():
    with pytest.warns(InferenceWarning, match="`confounders=`"):
        effect = ate(STUDY, features=CONFOUNDERS, confounders=None, propensity_learner=None)
    assert "observational" not in repr(effect)
    with pytest.raises(InputError, match="randomised trial"):
        effect.fit.balance()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propensity": 0.5}, "Pass only the one kind"),
        ({"blocks": "region"}, "Pass only the one kind"),
        ({"confounders": ["age", "treated"]}, "'treated' is listed among the"),
        ({"confounders": None}, "`propensity_learner` is for an observational study"),
        ({"propensity_learner": SVC()}, "gives no probabilities"),
        ({"propensity_learner": []}, "`propensity_learner` is empty"),
        (ARMS | {"propensity_learner": LinearRegression()}, "propensity_learner.*'course'"),
        ({"method": "paper"}, "is for a randomised trial"),
        ({"y": "took", "learners": LogisticRegression()}, "the default with confounders"),
    ],
)
def test_a_call_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        effects(STUDY, **options)


def test_the_default_stack_needs_no_options():
    effect = STUDY.splitinfer.ate(
        "y", "treated", confounders=CONFOUNDERS, n_repeats=1, random_state=0
    )
    assert_near(effect, 1)
    assert effect.unadjusted.estimate > 2


def test_a_learnt_ranking_says_that_confounding_can_pass_for_variation():
    fit = effects(STUDY)
    assert "can pass for variation" in " ".join(fit.rate().cautions)
    assert "can pass for variation" not in " ".join(fit.ate().cautions)
