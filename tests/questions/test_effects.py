"""Trials against statsmodels, invariances and published figures."""

import causaldata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from sklearn.linear_model import LinearRegression, LogisticRegression

from pdsplit import InferenceWarning, InputError
from pdsplit.engine import seeds
from pdsplit.engine.folds import Dealer
from tests.conftest import FEATURES, assert_same, crossfit, effects, make_survey

DESIGNS = [
    {},
    {"cluster": "village"},
    {"weights": "w", "controls": ["region", "a", "flag"]},
    {"cluster": "village", "weights": "w", "controls": ["stratum", "region"]},
    {"n_folds": 1, "test_size": 0.5},
    {"method": "paper"},
]


@pytest.fixture
def trial(survey):
    return survey.assign(stratum=(survey.index % 30).astype(str).str.pad(3, fillchar="s"))


def wls(frame, predicted, columns, options, y="y"):
    """Y on the controls and (T - p) x each column."""
    frame = frame.assign(predicted=predicted).dropna(subset=["predicted", y])
    z = pd.get_dummies(frame[["p", "predicted", *options.get("controls", [])]], drop_first=True)
    x = columns.loc[frame.index].mul(frame["t"] - frame["p"], axis=0).join(z.assign(constant=1))
    weight = (frame["w"] if "weights" in options else 1) / (frame["p"] * (1 - frame["p"]))
    model = sm.WLS(frame[y], x.astype(float), weight)
    if "cluster" in options:
        return model.fit(cov_type="cluster", cov_kwds={"groups": frame["village"]}, use_t=True)
    return model.fit(cov_type="HC1")


def assert_matches(result, expected, terms):
    for term in terms:
        assert result[term].unguarded.conf_int() == pytest.approx(
            tuple(expected.conf_int().loc[term])
        )


@pytest.mark.parametrize("options", DESIGNS)
def test_one_repetition_matches_statsmodels(trial, options):
    fit = effects(trial, learners=["linear", "tree"], n_repeats=1, propensity="p", **options)
    group, untreated, effect = fit.groups()[0], fit.untreated[0], fit.predictions[0]
    names = ["group 1", "group 2", "group 3"]
    dummies = pd.DataFrame({name: group == j + 1 for j, name in enumerate(names)})
    expected, gates = wls(trial, untreated, dummies, options), fit.gates()
    assert_matches(gates, expected, names)
    contrast = expected.t_test(np.eye(len(expected.params))[2] - np.eye(len(expected.params))[0])
    assert gates["top - bottom"].std_error == pytest.approx(contrast.sd.item())
    assert (
        effect.groupby([fit.folds[0], group]).max().dropna().groupby(level=0).diff().dropna() > 0
    ).all()

    w = (trial["w"] if "weights" in options else pd.Series(1, trial.index))[effect.notna()]
    line = pd.DataFrame({"ate": 1, "slope": effect - np.average(effect.dropna(), weights=w)})
    assert_matches(fit.blp(), wls(trial, untreated, line, options), ["ate", "slope"])

    top = group == 3
    clan = fit.clan(["b", "region"])
    assert clan.loc["b", "top"] == pytest.approx(np.average(trial["b"][top], weights=w[top]))
    north = np.average(trial["region"][top] == "north", weights=w[top])
    assert clan.loc["region: north", "top"] == pytest.approx(north)


@pytest.mark.parametrize("options", DESIGNS[:5])
def test_ate_matches_statsmodels(trial, options):
    ate = trial.splitinfer.ate(
        "y", "t", FEATURES, learner="tree", propensity="p", n_repeats=1, random_state=0, **options
    )
    expected = wls(trial, ate.fit.predictions[0], pd.DataFrame({"ate": 1}, trial.index), options)
    assert ate.unguarded.conf_int() == pytest.approx(tuple(expected.conf_int().loc["ate"]))
    assert "difference in means" in repr(ate)


def test_another_outcome_with_gaps_uses_the_same_groups(trial):
    trial["other"] = (trial["y"] + trial["a"]).where(trial.index % 7 > 0)
    fit = effects(trial, n_repeats=1, propensity="p")
    dummies = pd.get_dummies(fit.groups(4, within="flag")[0]).add_prefix("group ")
    with pytest.warns(InferenceWarning, match="35 rows have no 'other'"):
        gates = fit.gates(4, outcome="other", within="flag")
    assert_matches(gates, wls(trial, fit.untreated[0], dummies, {}, y="other"), list(dummies))
    sizes = dummies.groupby([fit.folds[0], trial["flag"]]).sum()
    assert (sizes.max(axis=1) - sizes.min(axis=1)).max() <= 1


def t_learner(frame, columns, train, test):
    arms = [frame[train & (frame["t"] == arm)] for arm in (0, 1)]
    zero, one = (
        LinearRegression().fit(arm[columns], arm["y"]).predict(frame[test][columns]) for arm in arms
    )
    return pd.Series(one - zero, frame.index[test]), pd.Series(zero, frame.index[test])


def test_sequential_test_by_hand(trial):
    fit = effects(trial, features=["a", "b"], n_folds=4, propensity="p")
    z = []
    for _, folds in fit.folds.items():
        total = 0
        for k in (1, 2, 3):
            effect, untreated = t_learner(trial, ["a", "b"], folds < k, folds == k)
            line = pd.DataFrame({"ate": 1, "slope": effect - effect.mean()})
            total += wls(trial, untreated, line, {}).tvalues["slope"]
        z.append(total / 3**0.5)
    assert fit.heterogeneity().p_value == pytest.approx(stats.norm.sf(np.mean(z)))
    assert fit.gates()["top - bottom"].tests["sequential"].p_value == fit.heterogeneity().p_value


@pytest.mark.parametrize("method", ["guarded", "paper"])
def test_ensemble_weights_by_hand(trial, method):
    fit = effects(trial, learners=["linear", "tree"], n_repeats=1, propensity=0.5, method=method)
    tau = pd.DataFrame(fit._run.arrays["effects"][0])
    if method == "guarded":
        tau = tau.groupby(fit.folds[0]).transform(lambda column: stats.zscore(column.to_numpy()))
    rng = seeds.generator(0, seeds.Use.CALIBRATION, 0)
    calibration = Dealer(240, None, [trial["t"].to_numpy()]).deal(rng, 5)
    surprise, score = trial["t"].to_numpy() - 0.5, np.empty(240)
    for fold in range(5):
        rest = calibration != fold
        z = np.c_[np.ones(240), fit.untreated[0], surprise][:, : 3 if method == "guarded" else 2]
        x = np.c_[(tau - tau[rest].mean()).mul(surprise, axis=0), z][rest]
        lowest = [0 if method == "guarded" else -np.inf] * 2 + [-np.inf] * z.shape[1]
        beta = optimize.lsq_linear(x, trial["y"][rest], (lowest, np.inf), method="bvls").x[:2]
        score[~rest] = tau[~rest] @ beta
        score[~rest] /= score[~rest].std() if method == "guarded" else 1
    assert np.corrcoef(score, fit.predictions[0])[0, 1] == pytest.approx(1)
    assert method == "guarded" or fit.predictions[0].to_numpy() == pytest.approx(score)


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


def test_constant_predicted_effects_find_nothing(trial):
    fit = effects(trial, metalearner="s", n_repeats=10)
    with pytest.warns(InferenceWarning, match="tied"):
        assert fit.gates()["top - bottom"].p_value >= 0.5
    assert (fit.blp()["slope"].estimate, fit.blp()["slope"].p_value) == (0, 1)


def test_targeting_and_the_residual_test_find_a_strong_effect():
    frame = make_survey(4000)
    fit = effects(frame, propensity="p", n_repeats=3)
    gains = fit.targeting([0.25, 0.5, 1])
    expected = stats.norm.pdf(stats.norm.ppf([0.25, 0.5, 1])) / [0.25, 0.5, 1]
    assert (abs(gains.estimate - expected) <= 3 * gains.std_error).all()
    assert fit.heterogeneity("residual").p_value < 0.01


def test_the_medians_by_learner_by_hand(trial):
    fit = effects(trial, features=["a", "b"], propensity="p", n_repeats=1)
    estimates, p_values = [], []
    for k in range(3):
        effect, untreated = t_learner(trial, ["a", "b"], fit.folds[0] != k, fit.folds[0] == k)
        top = effect > effect.median()
        found = wls(trial, untreated, pd.DataFrame({"all": 1, "top": top}), {})
        estimates.append(found.params["top"])
        p_values.append(stats.norm.sf(found.tvalues["top"]))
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
        (trial.assign(t=trial.index < 5), {}, "treated arm is too small"),
        (trial.assign(t=trial["village"] < 3), {"cluster": "village"}, "3 clusters"),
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
def test_ate_agrees_with_published_trials(name, y, treatment, features, cluster, known):
    frame = getattr(causaldata, name).load_pandas().data
    ate = frame.splitinfer.ate(
        y, treatment, features, learner="linear", cluster=cluster, n_repeats=3, random_state=0
    )
    assert ate.unadjusted.estimate == pytest.approx(known, rel=0.01)
    assert abs(ate.estimate - known) < 0.5 * ate.std_error
