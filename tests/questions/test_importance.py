"""What a feature adds: a fit against its refit without it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline

from pdsplit import InputError, LearnerError
from tests.conftest import FEATURES, assert_same, crossfit

NUMBERS = ["a", "b", "count"]


def test_it_agrees_with_a_loop_in_scikit_learn(survey):
    fit = crossfit(survey, features=NUMBERS, learner=LinearRegression(), n_repeats=1)

    def losses(columns):
        folds = PredefinedSplit(fit.folds[0])
        predicted = cross_val_predict(LinearRegression(), survey[columns], survey["y"], cv=folds)
        return (survey["y"] - predicted) ** 2

    rises = pd.DataFrame(
        {name: losses(sorted({*NUMBERS} - {name})) - losses(NUMBERS) for name in NUMBERS}
    )
    ours = fit.importance()
    np.testing.assert_allclose(ours.estimate, rises.mean())
    np.testing.assert_allclose(ours.covariance, rises.cov(ddof=0) / len(survey))


@pytest.mark.parametrize(
    ("sign", "options"),
    [(1, {"metric": "brier"}), (-1, {"metric": "auc"}), (1, {"metric": "fnr", "budget": 0.3})],
)
def test_a_group_s_importance_is_the_comparison_with_a_fit_without_it(survey, sign, options):
    design = {"learner": "tree", "cluster": "village", "weights": "w"}
    fit = crossfit(survey, "poor", **design)
    fewer = crossfit(survey, "poor", ["b", "count", "flag"], **design)
    ours = fit.importance({"main": ["a", "region"], "b": "b"}, **options)["main"]
    theirs = fewer.compare(fit, **options)
    assert ours.estimate > 0
    assert (sign * ours.estimate, ours.std_error, ours.p_value) == pytest.approx(
        (theirs.estimate, theirs.std_error, theirs.p_value)
    )


@pytest.mark.parametrize("picked", [["a", "b"], [0, 1]])
def test_a_learner_that_picks_columns_loses_only_the_one_named(survey, picked):
    picker = make_pipeline(make_column_transformer(("passthrough", picked)), LinearRegression())
    fit = crossfit(survey, learner=picker)
    ours = fit.importance(["a", "b", "region"])
    plain = crossfit(survey, features=["a", "b"], learner=LinearRegression()).importance()
    np.testing.assert_allclose(ours.estimate[:2], plain.estimate)
    assert (ours["region"].estimate, ours["region"].p_value, ours.cautions) == (0, 1, ())
    assert "No prediction changes without 'region'" in repr(ours)
    assert_same(fit.refit(picker).score(), fit.score())


def test_it_is_the_same_in_parallel_and_from_a_file_and_shows_its_progress(
    survey, tmp_path, capsys
):
    fit = crossfit(survey, learner="tree", n_repeats=2, checkpoint=tmp_path / "kept")
    fit.save(tmp_path / "fit.zip")
    loaded = survey.splitinfer.load(tmp_path / "fit.zip")
    assert_same(loaded.importance(["a", "b"], n_jobs=2, progress=True), fit.importance(["a", "b"]))
    assert "2/2" in capsys.readouterr().err


def test_a_failure_names_the_feature(survey):
    fit = crossfit(survey, features=NUMBERS, learner=make_pipeline(PCA(3), LinearRegression()))
    with pytest.raises(LearnerError, match=r"without 'b', .* failed in repetition 0"):
        fit.importance("b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["a", "regoin"]}, "Did you mean 'region'"),
        ({"features": ["a", "w"]}, "'w' is not among this fit's features"),
        ({"features": {"all": FEATURES}}, "no feature is left"),
        ({"features": {"none": []}}, "is empty"),
        ({"metric": "auc"}, "does not apply"),
        ({"budget": 0.3}, "has no effect"),
        ({"n_jobs": 0}, "number of workers"),
    ],
)
def test_bad_arguments_are_refused_before_any_training(survey, options, message):
    trained = []

    class Counting(LinearRegression):
        def fit(self, x, y):
            trained.append(len(y))
            return self

        def predict(self, x):
            return np.zeros(len(x))

    fit = crossfit(survey, learner=Counting(), n_repeats=1)
    trained.clear()
    with pytest.raises(InputError, match=message):
        fit.importance(**options)
    assert not trained


def test_imported_predictions_are_refused(survey):
    fit = crossfit(survey)
    with pytest.raises(InputError, match="`importance` needs a learner"):
        survey.splitinfer.from_predictions("y", fit.predictions, fit.folds).importance()
