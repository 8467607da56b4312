"""What a user's estimator gets where a plain loop would fail, and what it decides for itself."""

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, StackingRegressor
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import recall_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    cross_val_predict,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from pdsplit import InferenceWarning, InputError, LearnerError
from tests.conftest import crossfit, effects
from tests.learners.test_contract import lightgbm, peer, xgboost

NUMBERS = ["a", "b", "count"]


def looped(fit, estimator, x, y, **options):
    return cross_val_predict(estimator, x, y, cv=PredefinedSplit(fit.folds[0]), **options)


def test_own_labels_are_used_unless_a_threshold_or_budget_is_given(survey, tmp_path):
    eager = FixedThresholdClassifier(GaussianNB(), threshold=0.1)
    fit = crossfit(survey, "poor", NUMBERS, learner=eager, n_repeats=1)
    plain = fit.refit(GaussianNB())
    own = recall_score(survey["poor"], looped(fit, eager, survey[NUMBERS], survey["poor"]))
    assert fit.score("tpr").estimate == pytest.approx(own)
    assert own > plain.score("tpr").estimate + 0.2
    for rule in ({"threshold": 0.5}, {"budget": 0.3}):
        assert fit.score("tpr", **rule).estimate == plain.score("tpr", **rule).estimate
    assert fit.compare(plain, metric="tpr", threshold=0.5).estimate == 0

    fit.save(tmp_path / "fit.zip")
    longer = survey.splitinfer.load(tmp_path / "fit.zip", learner=eager).extend(2)
    expected = crossfit(survey, "poor", NUMBERS, learner=eager)
    longer, expected = (each.compare(metric="accuracy") for each in (longer, expected))
    assert longer.estimate == expected.estimate
    assert longer.other_methods().equals(expected.other_methods())


def test_labels_that_differ_in_only_some_repetitions_are_complete(survey):
    barely = FixedThresholdClassifier(GaussianNB(), threshold=0.503)
    options = {"learner": barely, "n_folds": 2}
    fit = crossfit(survey, "poor", NUMBERS, n_repeats=1, **options).extend(5)
    differs = ((fit.predictions >= 0.503) != (fit.predictions > 0.5)).any()
    assert 0 < differs.sum() < 6
    expected = (fit.predictions >= 0.503).mean(axis=None)
    assert fit.score("selection_rate").estimate == pytest.approx(expected)


class Counting:
    """It takes only classes numbered from 0, and its predict gives no classes."""

    def fit(self, X, y):
        self.shares = np.bincount(y) / len(y)

    def predict_proba(self, X):
        return np.tile(self.shares, (len(X), 1))

    def predict(self, X):
        return self.predict_proba(X)[:, 1]


def test_a_classifier_that_needs_codes_gets_them_with_the_positive_class_as_one(survey):
    survey["status"] = np.where(survey["y"] < -1, "destitute", "other")
    fit = crossfit(survey, "status", learner=Counting(), positive="destitute")
    assert fit.predictions.mean(axis=None) == pytest.approx((survey["y"] < -1).mean())
    assert fit.score("selection_rate").estimate == 0


@pytest.mark.parametrize("labels", [[0, 1, 2], [0, 1, 5], ["a", "b", "c"]])
@pytest.mark.parametrize("lone", [1, 2])
def test_xgboost_runs_with_a_class_absent_from_a_fold(survey, labels, lone):
    others = [label for label in labels if label != labels[lone]]
    survey["kind"] = [labels[lone], *np.take(others, survey["poor"][1:])]
    folds = np.arange(len(survey)) % 2
    fit = crossfit(survey, "kind", NUMBERS, learner=xgboost("Classifier"), folds=folds)
    model = xgboost("Classifier").fit(survey[NUMBERS][1::2], survey["poor"][1::2])
    found = fit.predictions[0][::2]
    np.testing.assert_allclose(found[others], model.predict_proba(survey[NUMBERS][::2]))
    assert (found[labels[lone]] == 0).all()


@pytest.mark.parametrize(
    "build",
    [
        lambda: xgboost("Regressor", monotone_constraints=(0, -1, 0), enable_categorical=False),
        lambda: xgboost("Regressor", monotone_constraints={"a": -1}, enable_categorical=False),
        lambda: lightgbm("Regressor", monotone_constraints=[0, -1, 0]),
    ],
)
def test_a_constraint_stays_on_its_column_when_text_must_be_encoded(survey, build):
    fit = crossfit(survey, features=["region", "a", "b"], learner=build(), keep_models=True)
    new = pd.DataFrame({"region": ["east", "east", "north"], "a": [-2, 2, 2], "b": 0})
    low, high, north = fit.predict(new)
    assert high <= low  # The outcome rises with a, so only the constraint can make this so.
    assert north > high + 0.05


@pytest.mark.parametrize(
    "build",
    [
        lambda: RFECV(LogisticRegression(), cv=2),
        lambda: peer(
            "imblearn.pipeline.make_pipeline",
            peer("imblearn.over_sampling.RandomOverSampler", random_state=0),
            LogisticRegression(),
        ),
    ],
)
def test_a_learner_whose_parts_refuse_weights_trains_without_and_says_so(survey, build):
    with pytest.warns(InferenceWarning, match="only the inference is weighted"):
        fit = crossfit(survey, "poor", ["a", "b"], learner=build(), weights="w", n_repeats=1)
    expected = looped(fit, build(), survey[["a", "b"]], survey["poor"], method="predict_proba")
    np.testing.assert_allclose(fit.predictions[0], expected[:, 1])
    assert "only the inference" in " ".join(repr(fit.score()).split())


def test_a_stack_that_passes_gaps_to_its_last_step_has_them_filled(survey):
    survey["a"] = survey["a"].where(survey.index % 5 > 0)
    tree = DecisionTreeRegressor(max_depth=2, random_state=0)
    stack = StackingRegressor([("tree", tree)], Ridge(), passthrough=True, cv=2)
    fit = crossfit(survey, features=["a"], learner=stack, n_folds=1, n_repeats=1)
    train = fit.folds[0] < 0
    x = np.column_stack([survey["a"].fillna(survey["a"][train].median()), survey["a"].isna()])
    expected = clone(stack).fit(x[train], survey["y"][train]).predict(x[~train])
    np.testing.assert_allclose(fit.predictions[0][~train], expected)


@pytest.mark.parametrize("piped", [False, True])
def test_a_search_on_group_folds_gets_the_clusters(survey, piped):
    search = GridSearchCV(Ridge(), {"alpha": [1, 5, 20]}, cv=GroupKFold(2))
    learner = make_pipeline(StandardScaler(), search) if piped else search
    fit = crossfit(survey, features=NUMBERS, learner=learner, cluster="village", n_repeats=1)
    groups = {"gridsearchcv__groups" if piped else "groups": survey["village"]}
    expected = looped(fit, learner, survey[NUMBERS], survey["y"], params=groups)
    np.testing.assert_allclose(fit.predictions[0], expected)
    with pytest.raises(InputError, match="cluster="):
        crossfit(survey, learner=learner)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_scikit_learns_configuration_reaches_the_workers(survey, backend):
    with sklearn.config_context(enable_metadata_routing=True, transform_output="pandas"):
        learner = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=False),
            FunctionTransformer(lambda x: x[["a"]]),
            Ridge().set_fit_request(sample_weight=True),
        )
        with joblib.parallel_config(backend=backend):
            fit = crossfit(survey, features=NUMBERS, learner=learner, weights="w", n_jobs=2)
        weights = {"sample_weight": survey["w"] / survey["w"].mean()}
        expected = looped(fit, learner, survey[NUMBERS], survey["y"], params=weights)
    np.testing.assert_allclose(fit.predictions[0], expected)


def test_econmls_forest_is_an_effect_learner(survey):
    forest = peer("econml.grf.CausalForest", 8, random_state=0, n_jobs=1)
    fit = effects(survey, features=NUMBERS, learners=[forest], n_folds=2, n_repeats=1)
    train, test = survey[fit.folds[0] == 1], fit.folds[0] == 0
    expected = clone(forest).fit(train[NUMBERS], train["t"], train["y"]).predict(survey[NUMBERS])
    np.testing.assert_allclose(fit._run.arrays["effects"][0, test], expected[test])
    with pytest.raises(InputError, match="predicts effects"):
        crossfit(survey, learner=forest)


def test_a_category_of_codes_that_is_read_as_numbers_is_pointed_out(survey):
    frame, options = survey.astype({"count": "category"}), {"features": NUMBERS, "n_repeats": 1}
    with pytest.warns(InferenceWarning, match="reads the categories of 'count' as numbers"):
        crossfit(frame, learner=Ridge(), **options)
    native = HistGradientBoostingRegressor(max_iter=1)
    assert "as numbers" not in repr(crossfit(frame, learner=native, **options))


def test_kept_models_take_new_rows_with_gaps_and_other_dtypes(survey):
    options = {"keep_models": True, "n_folds": 1, "n_repeats": 1}
    fit = crossfit(survey, features=NUMBERS, learner=Ridge(), **options)
    median = survey["a"][fit.folds[0] < 0].median()
    assert fit.predict(survey.assign(a=np.nan)).equals(fit.predict(survey.assign(a=median)))
    frame = survey.astype({"region": "category"})
    fit = crossfit(frame, features=["region", "a"], learner=xgboost("Regressor"), **options)
    assert fit.predict(survey).equals(fit.predict(frame))


def test_a_failure_in_every_form_shows_more_than_the_refusal_of_text(survey):
    with pytest.raises(LearnerError, match=r"(?s)n_neighbors.*own columns.*convert string"):
        crossfit(survey, learner=KNeighborsRegressor(400))


def scaled_logit(copy=True):
    return make_pipeline(StandardScaler(copy=copy), LogisticRegression())


@pytest.mark.parametrize("features", [["a", "b"], NUMBERS, ["a", "region"]])
def test_a_learner_that_overwrites_its_input_changes_nothing(survey, features):
    survey["a"] = 10 + 3 * survey["a"]
    careful, careless = (
        (
            crossfit(survey, "poor", features, learner=learner).score("accuracy").estimate,
            *effects(survey, "poor", features=features, learners=[learner, "tree"]).predictions[0],
        )
        for learner in (scaled_logit(), scaled_logit(copy=False))
    )
    assert careless == pytest.approx(careful)


def test_a_scorer_inside_scikit_learn_gets_the_frame(survey):
    def by_name(model, X, y):
        return -np.mean((model.predict(X) - y)[X["a"] > 0] ** 2)

    search = GridSearchCV(Ridge(), {"alpha": [1e6, 1]}, scoring=by_name, error_score="raise")
    fit = crossfit(survey, "y", NUMBERS, learner=search, n_repeats=1)
    expected = looped(fit, search, survey[NUMBERS], survey["y"])
    assert fit.predictions[0].to_numpy() == pytest.approx(expected)
