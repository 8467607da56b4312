"""What a learner sees, and what happens when it misbehaves."""

import random
import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor, StackingClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from pdsplit import ForestRegressor, InferenceWarning, InputError, LearnerError
from tests.conftest import FEATURES, assert_same, crossfit, effects

NAMES = ["forest", "linear", "elastic_net", "boosting", "knn", "tree", "mlp"]


class Spy(BaseEstimator):
    """Records what each model was trained on and asked to predict."""

    seen: ClassVar[list] = []

    def fit(self, X, y):
        self.trained_ = X
        return self

    def predict(self, X):
        Spy.seen.append((self.trained_, X))
        return X["a"].to_numpy() * len(self.trained_)


@pytest.fixture
def seen():
    Spy.seen.clear()
    return Spy.seen


@pytest.mark.parametrize("unit", ["row", "village"])
@pytest.mark.parametrize("metalearner", [None, "t", "s", "x", "r"])
def test_no_prediction_saw_its_own_row_or_cluster(survey, seen, unit, metalearner):
    survey["row"] = survey.index
    options = {"features": ["a", unit], "cluster": None if unit == "row" else unit, "n_repeats": 1}
    if metalearner is None:
        fit = crossfit(survey, learner=Spy(), **options)
    else:
        fit = effects(survey, learners=Spy(), metalearner=metalearner, **options)
    fold_of = fit.folds[0].groupby(survey[unit]).first()
    judged = set()
    for trained, asked in seen:
        # The X- and R-learners also predict training rows, as a step on the way.
        held_out = set(fold_of[asked[unit]]) - set(fold_of[trained[unit]])
        assert held_out or metalearner == "x"
        if metalearner in (None, "t", "s"):
            assert not set(trained[unit]) & set(asked[unit])
        judged |= held_out
    assert judged == {0, 1, 2}


@pytest.mark.parametrize("metalearner", "tsxr")
def test_a_folds_outcomes_never_reach_its_own_predictions(survey, metalearner):
    options = {"learners": ["linear", "tree"], "metalearner": metalearner, "n_repeats": 1}
    before = effects(survey, **options)
    inside = (before.folds[0] == 1).to_numpy()
    after = effects(survey.assign(y=survey["y"].mask(inside, -survey["y"])), **options)
    for name in ("effects", "untreated", "sequential_effects"):
        np.testing.assert_array_equal(
            before._run.arrays[name][0, inside], after._run.arrays[name][0, inside]
        )


def test_a_users_estimator_gets_the_users_names_and_dtypes(survey, seen):
    frame = survey.convert_dtypes().astype({"region": "category"})
    crossfit(frame, learner=Spy())
    assert seen[0][0].dtypes.equals(frame[FEATURES].dtypes)


def test_a_pipeline_equals_cross_val_predict(survey):
    columns = make_column_transformer((OneHotEncoder(), ["region"]), (StandardScaler(), ["a", "b"]))
    pipeline = make_pipeline(columns, Ridge())
    fit = crossfit(survey, learner=pipeline, weights="w", n_repeats=1)
    weights = {"ridge__sample_weight": survey["w"] / survey["w"].mean()}
    expected = cross_val_predict(
        pipeline, survey, survey["y"], cv=PredefinedSplit(fit.folds[0]), params=weights
    )
    np.testing.assert_allclose(fit.predictions[0], expected)
    assert not hasattr(pipeline[-1], "coef_")


@pytest.mark.parametrize(
    "learner", ["linear", LinearRegression(), make_pipeline(StandardScaler(), LinearRegression())]
)
def test_gaps_are_filled_from_the_training_rows(survey, learner):
    survey["a"] = survey["a"].where(survey.index % 5 > 0)
    fit = crossfit(survey, features=["a", "region"], learner=learner, n_repeats=1, weights="w")
    train = fit.folds[0] != 0
    x = pd.get_dummies(survey["region"]).assign(
        a=survey["a"].fillna(survey["a"][train].median()), gap=survey["a"].isna()
    )
    expected = (
        LinearRegression().fit(x[train], survey["y"][train], survey["w"][train]).predict(x[~train])
    )
    np.testing.assert_allclose(fit.predictions[0][~train], expected)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("y", ["y", "poor", "grade"])
def test_every_name_learns_from_awkward_features(survey, name, y):
    survey.loc[0, "region"], survey.loc[1:9, "region"], survey.loc[::9, "b"] = "west", None, np.nan
    frame = survey.assign(empty=np.nan, constant=1, once=np.where(survey.index == 3, 1, np.nan))
    fit = crossfit(
        frame,
        y,
        [*FEATURES, "t", "empty", "constant", "once"],
        learner=name,
        weights="w",
        n_repeats=1,
    )
    assert fit.compare().estimate < 0
    assert y == "y" or fit.predictions.equals(fit.predictions.clip(0, 1))


@pytest.mark.parametrize("name", NAMES)
def test_a_training_fold_with_one_class_predicts_it(survey, name):
    fit = crossfit(survey.assign(rare=survey.index == 0), "rare", learner=name, n_repeats=1)
    assert (fit.predictions[0][fit.folds[0] == fit.folds[0][0]] == 0).all()


def test_a_class_absent_from_training_gets_probability_zero(survey):
    survey.loc[0, "grade"] = "middling"
    assert crossfit(survey, "grade", n_repeats=1).predictions.loc[0, (0, "middling")] == 0


def test_forest_is_the_exported_estimator_with_or_without_its_trees(survey):
    expected = crossfit(survey, learner="forest", n_repeats=1).predictions
    for options in ({"learner": ForestRegressor()}, {"learner": "forest", "keep_models": True}):
        assert crossfit(survey, n_repeats=1, **options).predictions.equals(expected)


def test_seeds_reach_any_depth_and_global_state_is_untouched(survey):
    inner = BaggingRegressor(DecisionTreeRegressor(splitter="random"), 3)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), inner),
        {"baggingregressor__max_samples": [0.5, 1.0]},
        cv=KFold(2, shuffle=True),
    )
    state = (np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate())  # noqa: NPY002
    a, b = (crossfit(survey, learner=search, n_repeats=1, weights="w") for _ in range(2))
    drawn = crossfit(survey, random_state=None)
    assert a.predictions.equals(b.predictions)
    assert state == (np.random.get_state()[1].tolist(), np.random.get_state()[2], random.getstate())  # noqa: NPY002
    assert inner.random_state is None
    assert crossfit(survey, random_state=drawn.random_state).folds.equals(drawn.folds)


def test_a_seed_that_the_user_set_is_kept(survey):
    forest = RandomForestRegressor(3, random_state=5)
    fit = crossfit(survey, features=["a", "b"], learner=forest, n_repeats=1)
    expected = cross_val_predict(
        forest, survey[["a", "b"]], survey["y"], cv=PredefinedSplit(fit.folds[0])
    )
    np.testing.assert_allclose(fit.predictions[0], expected)


def test_class_weights_follow_the_users_labels(survey):
    coded = survey.assign(poor=survey["poor"] + 1)
    assert_same(
        crossfit(coded, "poor", learner=LogisticRegression(class_weight={1: 5})).score("tpr"),
        crossfit(survey, "poor", learner=LogisticRegression(class_weight={0: 5})).score("tpr"),
    )


class Faulty:
    def __init__(self, fault):
        self.fault = fault

    def fit(self, X, y):
        if self.fault == "warn":
            warnings.warn("did not converge", RuntimeWarning, stacklevel=1)
        if self.fault == "raise":
            raise ZeroDivisionError("no luck")

    def predict(self, X):
        return (
            np.zeros((len(X), 2))
            if self.fault == "shape"
            else np.full(len(X), {"nan": np.nan, "inf": np.inf}.get(self.fault, 0))
        )


@pytest.mark.parametrize("fault", ["raise", "shape", "nan", "inf"])
def test_a_failure_names_the_learner_repetition_and_fold(survey, fault):
    with pytest.raises(LearnerError, match="Faulty failed in repetition 0, fold 0") as error:
        crossfit(survey, learner=Faulty(fault))
    assert isinstance(error.value.__cause__, ZeroDivisionError if fault == "raise" else ValueError)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_warnings_and_failures_come_back_from_workers(survey, n_jobs):
    with pytest.warns(InferenceWarning, match="warned in 9 of 9 folds.*did not converge") as seen:
        crossfit(survey, learner=Faulty("warn"), n_jobs=n_jobs)
    assert len(seen) == 1
    with pytest.raises(LearnerError) as error:
        crossfit(survey, learner=Faulty("raise"), n_jobs=n_jobs)
    assert isinstance(error.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("y", "learner", "message"),
    [
        ("y", Ridge, r"learner=Ridge\(\)"),
        ("y", object(), "`fit` and `predict`"),
        ("y", StandardScaler(), "`fit` and `predict`"),
        ("y", LogisticRegression(), "continuous"),
        ("grade", Ridge(), "regressor"),
    ],
)
def test_the_wrong_kind_of_learner(survey, y, learner, message):
    with pytest.raises(InputError, match=message):
        crossfit(survey, y, learner=learner)


def test_predict_uses_the_kept_models(survey):
    fit = crossfit(survey, keep_models=True).extend(1)
    each = fit.predict(survey, how="each")
    own = np.take_along_axis(each[3].to_numpy(), fit.folds[[3]].to_numpy(), axis=1)
    np.testing.assert_allclose(own[:, 0], fit.predictions[3])
    np.testing.assert_allclose(fit.predict(survey), each.mean(axis=1))
    drawn = np.isclose(each, fit.predict(survey, how="random").to_numpy()[:, None], rtol=1e-12)
    assert drawn.any(axis=1).all()
    assert drawn.any(axis=0).all()
    new = survey.head(2).assign(a=np.nan, region=["west", "north"]).iloc[:, ::-1]
    assert np.isfinite(fit.predict(new)).all()
    assert list(crossfit(survey, "grade", keep_models=True).predict(new)) == ["low", "mid", "top"]


def test_a_stack_gives_probabilities_although_it_hides_them_until_fitted(survey):
    stack = StackingClassifier([("logit", LogisticRegression())], cv=2)
    assert crossfit(survey, "poor", learner=stack, n_repeats=1).score("log_loss").estimate < 0.65
