"""Whenever a plain loop over the same folds runs, pdsplit gives its predictions and its labels."""

import importlib
import inspect
import warnings
from itertools import islice, product

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble, linear_model, model_selection, svm
from sklearn.base import BaseEstimator, ClassifierMixin, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import RFE
from sklearn.impute import KNNImputer
from sklearn.metrics import make_scorer, recall_score
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import all_estimators

from tests.conftest import make_survey

LABELS = {
    "0/1": pd.Series([0, 1]),
    "1/2": pd.Series([1, 2]),
    "-1/1": pd.Series([-1.0, 1.0]),
    "boolean": pd.Series([False, True]),
    "yes/no": pd.Series(["No", "Yes"]),
    "category": pd.Series(pd.Categorical(["rich", "poor"], ["rich", "poor"])),
    "three numbers": pd.Series([0, 1, 2]),
    "three words": pd.Series(["low", "mid", "high"]),
}
COLUMNS = {
    "numbers": ["count", "a", "flag"],
    "gaps": ["gappy", "a", "count"],
    "category": ["kind", "a", "gappy"],
    "text": ["region", "a", "count"],
    "codes": ["code", "a", "count"],
    "counts": ["count", "village", "flag"],
}


def peer(path, *arguments, **settings):
    module, _, name = path.rpartition(".")
    pytest.importorskip(module.partition(".")[0])
    return getattr(importlib.import_module(module), name)(*arguments, **settings)


def xgboost(kind, **settings):
    options = {"n_estimators": 3, "max_depth": 2, "n_jobs": 1, "enable_categorical": True}
    return peer(f"xgboost.XGB{kind}", **options | settings)


def lightgbm(kind, **settings):
    options = {"n_estimators": 3, "n_jobs": 1, "verbose": -1, "min_child_samples": 5}
    return peer(f"lightgbm.LGBM{kind}", random_state=0, **options | settings)


def bayes_and_tree():
    return [("bayes", GaussianNB()), ("tree", DecisionTreeClassifier(max_depth=2, random_state=0))]


def ridge_and_tree():
    return [("ridge", linear_model.Ridge()), ("tree", DecisionTreeRegressor(random_state=0))]


def recall_of(label):
    return make_scorer(recall_score, labels=[label], average="macro", zero_division=0)


def by_name(last):
    chosen = make_column_transformer((OneHotEncoder(), ["region"]), (StandardScaler(), ["a"]))
    return make_pipeline(chosen, last)


def rising(columns):
    return [int(name == "a") for name in columns]


class Favouring(ClassifierMixin, BaseEstimator):
    """A user's own class, which names a label and wants a Series."""

    def __init__(self, favourite):
        self.favourite = favourite

    def fit(self, X, y):
        self.share_ = y.eq(self.favourite).groupby(X["a"] > 0).mean()
        self.classes_ = np.array([*sorted(set(y) - {self.favourite}), self.favourite])
        return self

    def predict_proba(self, X):
        share, others = (X["a"] > 0).map(self.share_).to_numpy(), len(self.classes_) - 1
        return np.column_stack([(1 - share) / others] * others + [share])

    def predict(self, X):
        return self.classes_[np.where(self.predict_proba(X)[:, -1] > 0.3, -1, 0)]


# Each takes the first label and the columns, and comes with its kind of columns and the keyword
# by which a plain loop would give it weights.
W = "sample_weight"
# fmt: off
LEARNERS = {
    "ridge": ("numbers", W, lambda *_: linear_model.Ridge()),
    "ridge on codes": ("codes", W, lambda *_: linear_model.Ridge()),
    "forest": ("gaps", W, lambda *_: ensemble.RandomForestRegressor(2, random_state=0)),
    "scaled tree": ("gaps", "decisiontreeregressor__" + W, lambda *_: make_pipeline(
        StandardScaler(), DecisionTreeRegressor(random_state=0))),
    "late imputer": ("gaps", "ridge__" + W, lambda *_: make_pipeline(
        StandardScaler(), KNNImputer(), linear_model.Ridge())),
    "histogram": ("category", W, lambda *_: ensemble.HistGradientBoostingRegressor(
        max_iter=3, min_samples_leaf=5, monotonic_cst={"a": 1})),
    "voting": ("numbers", W, lambda *_: ensemble.VotingRegressor(ridge_and_tree())),
    "stacking": ("numbers", W, lambda *_: ensemble.StackingRegressor(ridge_and_tree(), cv=2)),
    "target transform": ("numbers", W, lambda *_: TransformedTargetRegressor(
        func=np.arcsinh, inverse_func=np.sinh)),
    "by name": ("text", "ridge__" + W, lambda *_: by_name(linear_model.Ridge())),
    "xgboost by position": ("category", W, lambda _, columns: xgboost(
        "Regressor", monotone_constraints=tuple(rising(columns)))),
    "xgboost by name": ("category", W, lambda *_: xgboost(
        "Regressor", monotone_constraints={"a": 1})),
    "lightgbm by position": ("category", W, lambda _, columns: lightgbm(
        "Regressor", monotone_constraints=rising(columns))),

    "logistic": ("numbers", W, lambda first, _: linear_model.LogisticRegression(
        class_weight={first: 4}, solver="newton-cholesky")),
    "priors": ("numbers", None, lambda *_: LinearDiscriminantAnalysis(priors=[0.9, 0.1])),
    "tied neighbours": ("numbers", None, lambda *_: KNeighborsClassifier(2)),
    "constant": ("text", W, lambda first, _: DummyClassifier(strategy="constant", constant=first)),
    "margin": ("numbers", W, lambda first, _: svm.SVC(class_weight={first: 3})),
    "search": ("numbers", W, lambda first, _: model_selection.GridSearchCV(
        DecisionTreeClassifier(max_depth=2, random_state=0),
        {"class_weight": [None, {first: 9}]}, scoring=recall_of(first), cv=2)),
    "scorer's pos_label": ("numbers", None, lambda first, _: model_selection.GridSearchCV(
        GaussianNB(), {"priors": [[0.1, 0.9], [0.9, 0.1]]}, cv=2, error_score="raise",
        scoring=make_scorer(recall_score, pos_label=first))),
    "tuned threshold": ("numbers", None, lambda *_: model_selection.TunedThresholdClassifierCV(
        GaussianNB(), cv=0.5, thresholds=4, random_state=0)),
    "fixed threshold": ("numbers", None, lambda first, _: model_selection.FixedThresholdClassifier(
        GaussianNB(), threshold=0.2, pos_label=first)),
    "calibrated": ("numbers", W, lambda *_: CalibratedClassifierCV(
        GaussianNB(), cv=2, ensemble=False)),
    "hard vote": ("numbers", W, lambda *_: ensemble.VotingClassifier(bayes_and_tree())),
    "class stack": ("numbers", W, lambda *_: ensemble.StackingClassifier(
        bayes_and_tree()[:1], GaussianNB(), cv=2)),
    "bagging": ("gaps", W, lambda *_: ensemble.BaggingClassifier(n_estimators=2, random_state=0)),
    "one against the rest": ("numbers", None, lambda *_: OneVsRestClassifier(GaussianNB())),
    "elimination": ("numbers", W, lambda *_: RFE(DecisionTreeClassifier(random_state=0))),
    "own class": ("text", None, lambda first, _: Favouring(first)),
    "xgboost": ("category", W, lambda *_: xgboost("Classifier", scale_pos_weight=4)),
    "lightgbm": ("category", W, lambda first, _: lightgbm("Classifier", class_weight={first: 4})),
    "resampling": ("numbers", None, lambda first, _: peer(
        "imblearn.pipeline.make_pipeline",
        peer("imblearn.over_sampling.RandomOverSampler", sampling_strategy={first: 200},
             random_state=0),
        GaussianNB())),
    "balanced forest": ("numbers", W, lambda *_: peer(
        "imblearn.ensemble.BalancedRandomForestClassifier", 2, random_state=0)),
}
# fmt: on
UNUSABLE = {"RadiusNeighborsRegressor", "SelfTrainingClassifier"}
"""The first predicts NaN, which stops a run. The second lacks an estimator by default."""


def as_it_comes(kind):
    """One of scikit-learn's estimators, seeded and made quick."""
    quick = {"random_state": 0, "n_estimators": 3, "max_iter": 20, "max_subpopulation": 20, "Cs": 2}
    settings = {key: quick[key] for key in inspect.signature(kind).parameters if key in quick}
    keyword = W if W in inspect.signature(kind.fit).parameters else None
    return "counts", keyword, lambda *_: kind(**settings)


def pytest_generate_tests(metafunc):
    """--every-case adds each estimator of scikit-learn's that needs no other to be built."""
    learners = dict(LEARNERS)
    if metafunc.config.getoption("--every-case"):
        for name, kind in all_estimators(["classifier", "regressor"]):
            settings = inspect.signature(kind).parameters.values()
            if all(each.default is not each.empty for each in settings) and name not in UNUSABLE:
                learners[name] = as_it_comes(kind)
    metafunc.parametrize(("name", "learner"), learners.items(), ids=list(learners))


@pytest.fixture(scope="module")
def frame():
    frame = make_survey(120).set_axis(np.arange(120)[::-1] * 3)
    return frame.assign(
        gappy=frame["b"].where(frame.index % 7 > 0),
        kind=pd.Categorical(frame["region"], ["south", "north", "east"]),
        code=(frame["count"] * 7 % 11).astype("category"),
        w=np.where(frame["b"] > frame["b"].median(), 0.25, 1.75),  # Their mean is exactly 1.
    )


def cases(name, learner, everything):
    """Labels x `positive` x weights x column order; or shuffled, with a swap of 0 and 1 first."""
    classifies = is_classifier(learner[2](0, []))
    crossed = [
        (labels, positive, weighted, order)
        for labels, positive, weighted, order in product(
            LABELS if classifies else [None],
            [None, 0] if classifies else [None],
            [False, True] if learner[1] else [False],
            [1, -1],
        )
        if positive is None or len(LABELS[labels]) == 2
    ]
    if not everything:
        np.random.default_rng(list(name.encode())).shuffle(crossed)
        crossed.insert(0, next((case for case in crossed if case[:2] == ("0/1", 0)), crossed[-1]))
    return crossed


def plain_loop(estimator, x, y, folds, weights):
    """Each fold's rows, scores, labels and classes; None if scikit-learn's own way fails."""
    found = []
    for test in (folds == 0, folds == 1):
        try:
            more = {keyword: values[~test] for keyword, values in weights.items()}
            model = clone(estimator).fit(x[~test], y[~test], **more)
            asks = [ask for ask in ("predict_proba", "decision_function") if hasattr(model, ask)]
            scores = getattr(model, asks[0])(x[test]) if asks else None
            found.append((test, scores, model.predict(x[test]), getattr(model, "classes_", None)))
        except ValueError:
            return None
    return found


def agrees(frame, learner, labels, positive, weighted, order):
    """Whether the plain loop ran. If it did, pdsplit must equal it."""
    kind, keyword, build = learner
    columns, own = COLUMNS[kind][::order], LABELS.get(labels)
    if own is not None:
        position = pd.qcut(frame["y"], [0, 0.7, 1] if len(own) == 2 else 3, labels=False)
        frame = frame.assign(y=own.take(position).set_axis(frame.index))
    first = None if own is None else own.tolist()[0]
    estimator, folds = build(first, columns), np.arange(len(frame)) % 2
    weights = {keyword: frame["w"].to_numpy()} if weighted else {}
    expected = plain_loop(estimator, frame[columns], frame["y"], folds, weights)
    if expected is None:
        return False
    fit = frame.splitinfer.crossfit(
        "y",
        columns,
        learner=estimator,
        folds=folds,
        positive=None if positive is None else first,
        weights="w" if weighted else None,
    )
    ours = fit.predictions[0].to_numpy()
    if own is None:
        for test, _, predicted, _ in expected:
            np.testing.assert_allclose(ours[test], predicted, rtol=1e-9)
        return True
    spelled = {"No": 0, "Yes": 1}
    right = np.empty(len(frame))
    for test, scores, predicted, classes in expected:
        right[test] = predicted == frame["y"].to_numpy()[test]
        if scores is not None:
            scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
            at = [[spelled.get(c, c) for c in classes].index(c) for c in fit.classes]
            wanted = scores[:, at if len(at) > 2 else at[1]]
            np.testing.assert_allclose(ours[test], wanted, rtol=1e-6, atol=1e-9)
    accuracy = np.average(right, weights=frame["w"] if weighted else None)
    assert fit.score("accuracy").estimate == pytest.approx(accuracy, rel=1e-12)
    return True


def test_pdsplit_equals_the_plain_loop(frame, name, learner, request):
    crossed = request.config.getoption("--every-case") and name in LEARNERS
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ran = filter(None, (agrees(frame, learner, *c) for c in cases(name, learner, crossed)))
        if not list(islice(ran, None if crossed else 2)):
            assert name not in LEARNERS
            pytest.skip("the plain loop fails on these data")
