"""What an mlr3 learner holds that its key and hash do not show, and what it cannot be given."""

import numpy as np
import pandas as pd
import pytest

import pdsplit
from pdsplit.r import Mlr3, RWarning

pytestmark = pytest.mark.r("mlr3learners", "mlr3pipelines", "mlr3tuning", "ranger", "rpart")

QUANTILE = """loadNamespace("mlr3learners")
    mlr3::lrn("regr.ranger", num.trees = 20, predict_type = "quantiles", quantiles = {})"""
TUNER = (
    'auto_tuner(tnr("grid_search", resolution = 2), {}, rsmp("cv", folds = {}), msr("regr.mse"))'
)
DEPTH = 'lrn("regr.rpart", maxdepth = to_tune(1, 3))'
TRAINED = 'tree <- lrn("regr.rpart")$train(tsk("mtcars"))'
USING = """; po("colapply", applicator = function(x) x + 0 * length(used),
    affect_columns = selector_type("numeric")) %>>% lrn("regr.rpart")"""


def crossfit(frame, learner, **options):
    return frame.splitinfer.crossfit("y", learner=learner, n_repeats=1, random_state=0, **options)


def test_learners_with_one_hash_keep_their_own_models_and_checkpoints(R, frame, tmp_path):
    low, high = (Mlr3(R(QUANTILE.format(level))) for level in (0.1, 0.9))
    below = crossfit(frame, low, checkpoint=tmp_path).predictions[0]
    assert (frame["y"] < below).mean() < 0.3
    assert (frame["y"] < crossfit(frame, high).predictions[0]).mean() > 0.7
    with pytest.raises(pdsplit.InputError, match="settings"):
        crossfit(frame, high, checkpoint=tmp_path)
    again = crossfit(frame, Mlr3(R(QUANTILE.format(0.1))), checkpoint=tmp_path)
    assert again.predictions[0].equals(below)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (TRAINED, "already trained.*pass the auto_tuner itself"),
        (f"used <- {TRAINED}{USING}", r"already fitted \(LearnerRegrRpart\)"),
        (f"used <- lm(mpg ~ wt, mtcars){USING}", r"already fitted \(lm\)"),
    ],
    ids=["itself", "a learner in a function", "a model in a function"],
)
def test_what_is_already_trained_draws_a_caution(frame, source, message):
    with pytest.warns(pdsplit.InferenceWarning, match=message):
        crossfit(frame, Mlr3(source))


def test_data_in_a_function_and_an_untrained_tuner_draw_none():
    for source in (f"used <- mtcars{USING}", TUNER.format(DEPTH, 2)):
        assert Mlr3(source).cautions == []


def test_a_learner_cannot_validate_on_the_test_fold(frame):
    with pytest.raises(pdsplit.InputError, match=r"validate = 0\.2"):
        crossfit(frame.assign(y=frame["y"] > 0), Mlr3('lrn("classif.debug", validate = "test")'))


@pytest.mark.filterwarnings("error:.*refers to")
def test_values_by_position_are_questioned_only_if_mlr3_moves_the_features(X, y):
    learner = Mlr3("regr.ranger", num_trees=5, mtry=1, split_select_weights=[1.0, 0.0])
    with pytest.warns(RWarning, match="split.select.weights refers to them in the order age, size"):
        learner.fit(X[["size", "age"]], y)
    learner.fit(X[["age", "size"]], y)


@pytest.mark.filterwarnings("error:.*refers to")
def test_values_by_position_are_questioned_only_if_the_classes_change_places(frame):
    frame["y"] = (frame["y"] > 0).astype(int)
    unnamed = Mlr3('lrn("classif.ranger", num.trees = 5, class.weights = c(1, 9))')
    with pytest.warns(Warning, match="class.weights refers to the classes in the order 1, 0"):
        crossfit(frame, unnamed)
    crossfit(frame, unnamed, positive=0)


def test_a_learner_written_for_the_classes_0_and_1_takes_any_two(frame):
    source = """lrn("classif.rpart", predict_type = "prob") %>>%
        po("threshold", thresholds = c("0" = 0.95, "1" = 0.05))"""
    above = frame["y"] > 1
    fits = [crossfit(frame.assign(y=y), Mlr3(source)) for y in (above.astype(int), above)]
    assert fits[0].predictions.equals(fits[1].predictions)
    assert fits[0].score("accuracy").estimate == fits[1].score("accuracy").estimate


@pytest.mark.parametrize(
    ("source", "rows", "message"),
    [
        (
            TUNER.format(f'po("learner_cv", lrn("regr.lm")) %>>% {DEPTH}', 2),
            {"sample_weight": np.arange(90) % 3 + 1},
            "tunes on unweighted ones",
        ),
        (TUNER.format(DEPTH, 3), {"groups": np.arange(90) % 2}, "may split a cluster"),
    ],
    ids=["weights", "clusters"],
)
def test_a_tuner_that_fails_with_a_role_says_so_and_runs_without(X, y, source, rows, message):
    with pytest.warns(RWarning, match=message):
        fitted = Mlr3(source).fit(X, y, **rows)
    assert pd.Series(fitted.predict(X)).corr(y) > 0.5
