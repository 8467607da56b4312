"""Leaks and misreads that the frame or the learner reveals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.ensemble import VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_same, crossfit, effects


def heard(frame, y="y", features=None, fit=crossfit, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", InferenceWarning)
        fit(frame, y, features, n_repeats=1, n_folds=2, **options)
    return " ".join(str(warning.message) for warning in seen)


@pytest.mark.parametrize("n_features", [1, 5])
def test_a_rare_class_that_was_copied_is_counted(n_features):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(400, n_features))).add_prefix("x")
    features, frame = list(frame), frame.assign(y=frame.index < 40, person=frame.index)
    copied = pd.concat([frame] + [frame[frame["y"]]] * 3)
    assert "120 of 520 rows are copies" in heard(copied, "y", features)
    assert "copies" not in heard(copied, "y", features, cluster="person")


def test_a_trial_that_was_appended_twice_is_noticed(survey):
    twice = pd.concat([survey, survey])
    assert "240 of 480 rows are copies" in heard(twice, "y", ["a", "region"], effects)


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_repeat_by_chance_or_share_a_village_are_not_copies(seed):
    rng = np.random.default_rng(seed)
    party, village = rng.random(600) < 0.5, rng.integers(0, 100, 600)
    votes = pd.DataFrame(party[:, None] ^ (rng.random((600, 12)) < 0.1)).assign(y=party)
    grid = pd.DataFrame(rng.integers(0, 8, (600, 3))).assign(y=lambda x: x[0] * x[1] - x[2])
    shared = pd.DataFrame(rng.normal(size=(100, 4))[village])
    shared["y"] = shared[0] + rng.logistic(size=600) > 3
    for frame in (votes, grid, shared):
        assert frame.duplicated().sum() > 100
        assert "copies" not in heard(frame)


@pytest.mark.parametrize(
    ("name", "y", "left_out"),
    [
        ("compas", "two_year_recid", []),
        ("karlan_list", "amount", ["gave"]),
        ("karlan_list_all", "gave", ["amount"]),
        ("burkina_households", "consumption", []),
        ("philippines_microcredit", "exp_yrly_end", []),
    ],
)
def test_the_study_data_raise_no_alarm(real_data, name, y, left_out):
    frame = real_data(name).drop(columns=left_out)
    others = list(frame.columns.drop(y))
    for features in (others, others[:2], others[-5:]):
        said = heard(frame, y, features, learner="tree")
        assert not [words for words in ("copies", "mixes numbers", "Unicode") if words in said]


class Wrapper:
    def __init__(self, model):
        self.model = model

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.model.predict(X)


class Placeholders(BaseEstimator):
    def __init__(self, lambda_=0.5):
        self.lambda_, self.mean_, self.history_, self.model_ = lambda_, None, [], Ridge()

    def fit(self, X, y):
        self.model_.fit(X, y)

    def predict(self, X):
        return self.model_.predict(X)


def test_a_fitted_model_is_noticed_wherever_cloning_leaves_it(survey):
    features = ["a", "b"]
    fitted, pca = Ridge().fit(survey[features], survey["y"]), PCA().fit(survey[features])
    for learner in (
        FrozenEstimator(fitted),
        VotingRegressor([("a", make_pipeline(FrozenEstimator(pca), Ridge()))]),
        Wrapper(fitted),
        make_pipeline(FunctionTransformer(pca.transform), Ridge()),
        make_pipeline(FunctionTransformer(lambda x: fitted.predict(x)[:, None]), Ridge()),
    ):
        assert "must not have seen these rows" in heard(survey, "y", features, learner=learner)
    for learner in (
        fitted,
        Placeholders(),
        make_pipeline(FunctionTransformer(np.abs), pca, fitted),
    ):
        assert heard(survey, "y", features, learner=learner) == ""


@pytest.mark.parametrize("role", ["feature", "outcome"])
def test_a_stata_number_with_one_labelled_value(survey, tmp_path, role):
    path = tmp_path / "survey.dta"
    table = survey[["a", "y", "count"]].assign(income=np.arange(240))
    labels = {"count": {5: "five or more"}, "income": {0: "none"}}
    table.to_stata(path, value_labels=labels, write_index=False)
    frame = pd.read_stata(path)
    with pytest.warns(InferenceWarning, match="'count'.*convert_categoricals=False"):
        crossfit(frame, *(("y", ["count"]) if role == "feature" else ("count", ["a"])))
    with pytest.raises(InputError, match=r"'income'.*convert_categoricals=False"):
        crossfit(frame, *(("y", ["income"]) if role == "feature" else ("income", ["a"])))


@allowing("rows are left out")
def test_statas_own_missing_values_are_gaps(survey, tmp_path):
    table = survey[["a", "b", "y", "village"]].astype(float)
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.05)
    table.to_stata(tmp_path / "gaps.dta", write_index=False)
    frame = pd.read_stata(tmp_path / "gaps.dta", convert_missing=True)
    for learner in ("linear", Ridge()):
        options = {"features": ["a", "b"], "cluster": "village", "learner": learner}
        assert_same(crossfit(frame, **options).score(), crossfit(table, **options).score())


@pytest.mark.parametrize("other", ["Be\u0301nin", "\uff22énin", "Bénin."])
def test_labels_that_differ_only_in_form(survey, other):
    survey["place"] = survey["region"].map({"east": "Bénin", "north": other, "south": "Togo"})
    for y, features in (("y", ["place"]), ("place", ["a"])):
        assert "Unicode form or a final full stop" in heard(survey, y, features)
    survey["place"] = survey["place"].str.normalize("NFKC").str.strip().str.lower().str.rstrip(".")
    assert survey["place"].nunique() == 2


def test_a_column_added_after_the_fit_can_be_brought_in_as_the_error_says(survey, tmp_path):
    fit = crossfit(survey)
    survey["old"] = survey["count"] > 2
    for ask in (lambda: fit.gap("mse", by="old"), lambda: fit.compare("old")):
        with pytest.raises(InputError, match=r"keeps its own copy.*fit\.assign"):
            ask()
    fit.save(tmp_path / "fit.zip")
    found = survey.splitinfer.load(tmp_path / "fit.zip").gap("mse", by="old")
    assert_same(found, crossfit(survey).gap("mse", by="old"))


def test_the_work_of_reading_named_features_is_in_proportion_to_their_number():
    class Name(str):
        looked_at = 0

        def __hash__(self):
            Name.looked_at += 1
            return super().__hash__()

        def __eq__(self, other):
            Name.looked_at += 1
            return super().__eq__(other)

    def work(width):
        header = pd.Index([Name(f"x{j}") for j in range(width)], dtype=object)
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, width)), columns=header)
        Name.looked_at = 0
        crossfit(frame, header[0], list(header[1:]), n_repeats=1)
        return Name.looked_at

    assert work(300) < 12 * work(30)
