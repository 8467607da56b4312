"""Trials against statsmodels, invariances and published figures."""

import causaldata
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from sklearn.linear_model import LinearRegression, LogisticRegression

from pdsplit import InferenceWarning, InputError
from pdsplit.engine import seeds
from pdsplit.engine.folds import Dealer
from tests.conftest import FEATURES, allowing, assert_same, crossfit, effects, make_survey
from tests.questions import by_hand

DESIGNS = [
    {},
    {"cluster": "village"},
    {"weights": "w", "controls": ["region", "a", "flag"]},
    {"cluster": "village", "controls": ["region", "a"]},
    {"cluster": "village", "weights": "w", "controls": ["stratum", "region"]},
    {"n_folds": 1, "test_size": 0.5},
]
GROUPS = ["group 1", "group 2", "group 3"]
METHODS = ["guarded", "paper"]


@pytest.fixture
def trial(survey):
    return survey.assign(stratum=(survey.index % 30).astype(str).str.pad(3, fillchar="s"))


def assert_matches_the_paper(result, expected, terms):
    for term in terms:
        assert result[term].unguarded.conf_int() == pytest.approx(
            tuple(expected.conf_int().loc[term])
        )


def assert_matches(result, expected, terms):
    for term in terms:
        found = result[term].unguarded
        assert found.estimate == pytest.approx(expected.estimate[term])
        assert found.std_error == pytest.approx(expected.std_error[term])


def centred_line(frame, effect, options):
    weight = by_hand.sampling_weights(frame, options)[effect.dropna().index]
    return pd.DataFrame({"ate": 1, "slope": effect - np.average(effect.dropna(), weights=weight)})


@pytest.mark.parametrize("options", DESIGNS)
def test_the_papers_method_matches_statsmodels(trial, options):
    fit = effects(trial, n_repeats=1, propensity="p", method="paper", **options)
    dummies = pd.get_dummies(fit.groups()[0]).add_prefix("group ")[GROUPS]
    expected = by_hand.papers_regression(trial, fit.untreated[0], dummies, options)
    gates = fit.gates()
    assert_matches_the_paper(gates, expected, GROUPS)
    contrast = expected.t_test(np.eye(len(expected.params))[2] - np.eye(len(expected.params))[0])
    assert gates["top - bottom"].std_error == pytest.approx(contrast.sd.item())

    line = centred_line(trial, fit.predictions[0], options)
    expected = by_hand.papers_regression(trial, fit.untreated[0], line, options)
    assert_matches_the_paper(fit.blp(), expected, ["ate", "slope"])
    expected = by_hand.papers_regression(trial, fit.untreated[0], line[["ate"]], options)
    assert_matches_the_paper({"ate": fit.ate()}, expected, ["ate"])


@pytest.mark.parametrize("options", DESIGNS)
def test_one_repetition_matches_statsmodels(trial, options):
    fit = effects(trial, learners=["linear", "tree"], n_repeats=1, propensity="p", **options)
    group, effect, fold = fit.groups()[0], fit.predictions[0], fit.folds[0]
    predictions = [fit.untreated[0], effect]
    expected = by_hand.augmented_groups(trial, predictions, group, effect, fold, options)
    assert_matches(fit.gates(), expected, [*GROUPS, "top - bottom"])
    assert (effect.groupby([fold, group]).max().dropna().groupby(level=0).diff().dropna() > 0).all()

    line = centred_line(trial, effect, options)
    assert_matches(fit.blp(), by_hand.augmented(trial, predictions[:1], line, options), ["slope"])
    average = by_hand.augmented(trial, predictions, line[["ate"]], options)
    assert_matches(fit.blp(), average, ["ate"])
    assert_matches({"ate": fit.ate()}, average, ["ate"])

    top, w = group == 3, by_hand.sampling_weights(trial, options)
    clan = fit.clan(["b", "region"])
    assert clan.loc["b", "top"] == pytest.approx(np.average(trial["b"][top], weights=w[top]))
    north = np.average(trial["region"][top] == "north", weights=w[top])
    assert clan.loc["region: north", "top"] == pytest.approx(north)


@pytest.mark.parametrize("options", [design for design in DESIGNS if "weights" not in design])
def test_ate_matches_a_model_of_each_arm_and_statsmodels(trial, options):
    settings = {"learner": LinearRegression(), "propensity": "p", "n_repeats": 1, "random_state": 0}
    ate = trial.splitinfer.ate("y", "t", ["a", "b"], **settings, **options)
    fold = ate.fit.folds[0]
    in_folds = [
        by_hand.linear_model_of_each_arm(trial, ["a", "b"], fold != k, fold == k)
        for k in range(fold.max() + 1)
    ]
    untreated, treated = (
        pd.concat(arm).reindex(trial.index) for arm in zip(*in_folds, strict=True)
    )
    # Users take these as a control, so they must not depend on a row's own treatment.
    over_both_arms = trial["p"] * treated + (1 - trial["p"]) * untreated
    np.testing.assert_allclose(ate.fit.predictions[0], over_both_arms)
    constant = pd.DataFrame({"ate": 1}, trial.index)
    expected = by_hand.augmented(trial, [untreated, treated], constant, options)
    assert_matches({"ate": ate}, expected, ["ate"])


@pytest.mark.parametrize("options", [{}, {"cluster": "village"}])
def test_a_small_arm_gives_the_interval_its_degrees_of_freedom(options):
    """Skewness lengthens only one side of an interval, so the other is that of the t interval."""
    frame = make_survey().assign(village=np.arange(240) // 4, p=0.2)
    frame["t"] = (frame["village"] < 12).astype(int)
    fit = effects(frame, n_repeats=1, **options)
    constant = pd.DataFrame({"ate": 1}, frame.index)
    expected = by_hand.augmented(frame, [fit.untreated[0], fit.predictions[0]], constant, options)
    assert expected.df["ate"] < (30 if options else 120)  # Half of the units.
    beyond = (np.array(fit.ate().conf_int()) - expected.t_interval("ate")) * [-1, 1]
    assert beyond.min() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_another_outcome_with_gaps_uses_the_same_groups(trial, method):
    trial["other"] = (trial["y"] + trial["a"]).where(trial.index % 7 > 0)
    fit = effects(trial, n_repeats=1, propensity="p", method=method)
    dummies = pd.get_dummies(fit.groups(4, within="flag")[0]).add_prefix("group ")
    with pytest.warns(InferenceWarning) as warned:
        gates = fit.gates(4, outcome="other", within="flag")
    assert "35 rows have no 'other'" in str(warned[0].message)
    if method == "paper":
        expected = by_hand.papers_regression(trial, fit.untreated[0], dummies, {}, y="other")
        assert_matches_the_paper(gates, expected, list(dummies))
    else:
        predictions = [fit.untreated[0], fit.predictions[0]]
        expected = by_hand.augmented(trial, predictions, dummies, {}, y="other")
        np.testing.assert_allclose(gates.estimate[list(dummies)], expected.estimate)
    sizes = dummies.groupby([fit.folds[0], trial["flag"]]).sum()
    assert (sizes.max(axis=1) - sizes.min(axis=1)).max() <= 1


def t_learner(frame, train, test):
    """The predicted effect, and the predicted outcome without treatment."""
    untreated, treated = by_hand.linear_model_of_each_arm(frame, ["a", "b"], train, test)
    return treated - untreated, untreated


@pytest.mark.parametrize("method", METHODS)
def test_sequential_test_by_hand(trial, method):
    fit = effects(trial, features=["a", "b"], n_folds=4, propensity="p", method=method)
    z = []
    for _, folds in fit.folds.items():
        total = 0
        for k in (1, 2, 3):
            effect, untreated = t_learner(trial, folds < k, folds == k)
            line = centred_line(trial, effect, {})
            if method == "paper":
                total += by_hand.papers_regression(trial, untreated, line, {}).tvalues["slope"]
            else:
                found = by_hand.augmented(trial, [untreated], line, {})
                total += (found.estimate / found.std_error)["slope"]
        z.append(total / 3**0.5)
    assert fit.heterogeneity().p_value == pytest.approx(stats.norm.sf(np.mean(z)))
    if method == "guarded":
        in_gates = fit.gates()["top - bottom"].tests["sequential"]
        assert in_gates.p_value == fit.heterogeneity().p_value


@pytest.mark.parametrize("method", METHODS)
def test_ensemble_weights_by_hand(trial, method):
    fit = effects(trial, learners=["linear", "tree"], n_repeats=1, propensity=0.5, method=method)
    tau, guarded = pd.DataFrame(fit._run.arrays["effects"][0]), method == "guarded"
    if guarded:
        tau = tau.groupby(fit.folds[0]).transform(lambda column: stats.zscore(column.to_numpy()))
    rng = seeds.generator(0, seeds.Use.CALIBRATION, 0)
    calibration = Dealer(240, None, [trial["t"].to_numpy()]).deal(rng, 5)
    treatment_residual, score = trial["t"].to_numpy() - 0.5, np.empty(240)
    for fold in range(5):
        rest = calibration != fold
        z = np.c_[np.ones(240), fit.untreated[0], treatment_residual][:, : 2 + guarded]
        x = np.c_[(tau - tau[rest].mean()).mul(treatment_residual, axis=0), z][rest]
        y = trial["y"][rest].to_numpy()
        if guarded:
            root = np.sqrt(by_hand.balancing_weights(trial[rest].assign(p=0.5), {}).to_numpy())
            x, y = root[:, None] * x, root * y
        lowest = [0 if guarded else -np.inf] * 2 + [-np.inf] * z.shape[1]
        beta = optimize.lsq_linear(x, y, (lowest, np.inf), method="bvls").x[:2]
        score[~rest] = tau[~rest] @ beta
        score[~rest] /= np.std(tau.to_numpy() @ beta) if guarded else 1
    assert np.corrcoef(score, fit.predictions[0])[0, 1] == pytest.approx(1, abs=1e-12)
    assert guarded or fit.predictions[0].to_numpy() == pytest.approx(score)


def test_recombine_equals_asking_for_that_method(trial):
    fits = [
        effects(trial, learners=["linear", "tree"], method=method)
        for method in ("guarded", "paper")
    ]
    assert_same(fits[0].recombine("paper").gates(), fits[1].gates())
    assert_same(fits[1].recombine("guarded").extend(1).blp(), fits[0].extend(1).blp())


def test_a_constant_added_to_the_treated_changes_no_guarded_p_value(trial):
    shifted = trial.assign(y=trial["y"] + 50 * trial["t"])
    a, b = (
        effects(f, learners=["linear", "elastic_net"], propensity="p").gates()
        for f in (trial, shifted)
    )
    for name, test in a["top - bottom"].tests.items():
        assert b["top - bottom"].tests[name].statistic == pytest.approx(test.statistic, rel=1e-6)
    assert b["group 1"].estimate == pytest.approx(a["group 1"].estimate + 50)


@pytest.mark.parametrize(
    ("learner", "metalearner"),
    [
        ("linear", "t"),
        ("linear", "x"),
        ("linear", "r"),
        ("boosting", "s"),
        ("knn", "r"),
        ("forest", "x"),
    ],
)
def test_metalearners_recover_the_effect(learner, metalearner):
    frame = make_survey(1500)
    fit = effects(
        frame,
        features=["a", "b"],
        learners=learner,
        metalearner=metalearner,
        propensity="p",
        n_repeats=1,
    )
    assert fit.predictions[0].corr(frame["b"]) > 0.7
    assert fit.predictions[0].mean() == pytest.approx(1, abs=0.3)
    assert fit.gates()["top - bottom"].p_value < 0.001
    assert fit.untreated[0].corr(frame["a"]) > 0.8


@allowing("warned in")
def test_any_mix_with_a_real_econml_estimator():
    dml = pytest.importorskip("econml.dml")
    frame = make_survey(600)
    own = dml.LinearDML(
        model_y=LinearRegression(), model_t=LogisticRegression(), discrete_treatment=True
    )
    options = {"propensity": "p", "weights": "w", "n_repeats": 1}
    fit = effects(frame, learners=[own, "linear", "linear"], metalearner=["t", "s", "x"], **options)
    assert list(fit.learner_weights) == ["LinearDML", "linear (s)", "linear (x)"]
    assert fit.learner_weights.sum(axis=1).tolist() == pytest.approx([1])
    assert fit.learner_weights["linear (s)"].item() == 0  # Its effect is the same for everyone.
    alone = [effects(frame, learners=own, **options) for _ in range(2)]
    assert_same(alone[0].gates(), alone[1].gates())
    assert alone[0].heterogeneity().p_value < 0.001


@allowing("does not vary in this sample")
def test_constant_predicted_effects_find_nothing(trial):
    fit = effects(trial, metalearner="s", n_repeats=10)
    with pytest.warns(InferenceWarning, match="tied"):
        assert fit.gates()["top - bottom"].p_value >= 0.5
    assert (fit.blp()["slope"].estimate, fit.blp()["slope"].p_value) == (0, 1)


@allowing("does not vary in this sample")
def test_targeting_and_the_residual_test_find_a_strong_effect():
    frame = make_survey(4000)
    fit = effects(frame, propensity="p", n_repeats=3)
    gains = fit.targeting([0.25, 0.5, 1])
    expected = stats.norm.pdf(stats.norm.ppf([0.25, 0.5, 1])) / [0.25, 0.5, 1]
    assert (abs(gains.estimate - expected) <= 3 * gains.std_error).all()
    assert fit.heterogeneity("residual").p_value < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_the_medians_by_learner_by_hand(trial, method):
    fit = effects(trial, features=["a", "b"], propensity="p", n_repeats=1, method=method)
    fold, estimates, std_errors = fit.folds[0], [], []
    for k in range(3):
        effect, untreated = t_learner(trial, fold != k, fold == k)
        top = effect > effect.median()
        if method == "paper":
            basis = pd.DataFrame({"all": 1, "top - bottom": top})
            found = by_hand.papers_regression(trial, untreated, basis, {})
            estimate, std_error = found.params, found.bse
        else:
            found = by_hand.augmented_groups(trial, [untreated], 1 + top, effect, fold, {})
            estimate, std_error = found.estimate, found.std_error
        estimates.append(estimate["top - bottom"])
        std_errors.append(std_error["top - bottom"])
    p_values = stats.norm.sf(np.divide(estimates, std_errors))
    table = fit.gates(2).other_methods().set_index(["method", "learner"])
    row = table.loc["twice the median", "linear"]
    assert (row["estimate"], row["p_value"]) == pytest.approx(
        (np.median(estimates), 2 * np.median(p_values))
    )


def test_strata_as_dummy_columns_equal_strata_as_text(trial):
    dummies = pd.get_dummies(trial["stratum"])
    assert_same(
        effects(trial.join(dummies), controls=list(dummies)).gates(),
        effects(trial, controls="stratum").gates(),
        rtol=1e-8,
    )
    with pytest.warns(InferenceWarning, match="one straight line"):
        effects(trial, controls="village")


def test_designs_that_cannot_work_are_refused(trial):
    for frame, options, message in [
        (
            trial.assign(t=trial["village"] % 2, v=trial["village"].astype("category")),
            {"controls": "v"},
            "determine the treatment",
        ),
        (
            trial.assign(t=trial.index < 5),
            {},
            r"treated arm is too small.* 5 of the 10 rows.* Add data\.",
        ),
        (
            trial.assign(t=trial["village"] < 3),
            {"cluster": "village"},
            "clusters.* 3 in all.* Add data",
        ),
        (
            trial.assign(t=trial["village"] < 5),
            {"cluster": "village"},
            "5 in all.* Lower `n_folds`",
        ),
        (trial, {"y": "grade"}, "no average effect"),
        (trial, {"y": "poor", "learners": LogisticRegression(), "metalearner": "x"}, "classifier"),
        (trial, {"metalearner": ["t", "s"]}, "one for each"),
        (trial, {"method": "papr"}, "'paper'"),
    ]:
        with pytest.raises(InputError, match=message):
            effects(frame, **options)
    with pytest.raises(InputError, match="n_groups"):
        trial.splitinfer.gates("y", "t", FEATURES, n_groups=100)
    with pytest.raises(InputError, match="kind"):
        crossfit(trial).compare(effects(trial))


@pytest.mark.parametrize(
    ("name", "y", "treatment", "features", "cluster", "known"),
    [
        (
            "black_politicians",
            "responded",
            "treat_out",
            ["leg_black", "south", "totalpop"],
            None,
            -0.266,
        ),
        ("nsw_mixtape", "re78", "treat", ["age", "educ", "re74", "re75"], None, 1794),
        ("thornton_hiv", "got", "any", ["age", "distvct"], "villnum", 0.45),
    ],
)
@allowing("is missing for", "rows are left out")
def test_ate_agrees_with_published_trials(name, y, treatment, features, cluster, known):
    frame = getattr(causaldata, name).load_pandas().data
    ate = frame.splitinfer.ate(
        y, treatment, features, learner="linear", cluster=cluster, n_repeats=3, random_state=0
    )
    assert ate.unadjusted.estimate == pytest.approx(known, rel=0.01)
    assert abs(ate.estimate - known) < 0.5 * ate.std_error
