"""`predict` on a fit that kept no models trains them again, and equals one that kept them."""

import weakref

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from pdsplit import InputError
from tests.conftest import FEATURES, crossfit, effects, make_survey


@pytest.fixture
def new():
    rows = make_survey(30, seed=1).set_axis(range(100, 130))
    rows.loc[103, "a"] = np.nan
    return rows


def assert_identical(a, b):
    pd.testing.assert_frame_equal(pd.DataFrame(a), pd.DataFrame(b), check_exact=True)


FITS = {
    "forest": (crossfit, {"learner": "forest", "n_repeats": 2, "weights": "w"}),
    "classes": (crossfit, {"y": "grade", "n_repeats": 2}),
    "one fold": (crossfit, {"learner": LinearRegression(), "n_folds": 1}),
    "ensemble": (effects, {"learners": ["linear", "tree", "knn"], "metalearner": ["x", "s", "t"]}),
    "causal forest": (effects, {"learners": "causal_forest", "n_repeats": 1}),
    "confounders": (effects, {"confounders": ["a", "w"], "propensity_learner": "linear"}),
}


@pytest.mark.parametrize("kind", FITS)
def test_it_equals_the_kept_models(survey, new, kind):
    make, options = FITS[kind]
    kept, plain = make(survey, keep_models=True, **options), make(survey, **options)
    for how in ("average", "random", "each"):
        again, as_kept = (pd.DataFrame(fit.predict(new, how=how)) for fit in (plain, kept))
        pd.testing.assert_frame_equal(again, as_kept, rtol=0, atol=1e-12)


def test_a_loaded_fit_and_several_workers_predict_the_same(survey, new, tmp_path):
    fit = effects(survey, learners=["linear", "tree"], n_repeats=4)
    fit.save(tmp_path / "fit.zip")
    with joblib.parallel_config(backend="threading", n_jobs=3):
        loaded = survey.splitinfer.load(tmp_path / "fit.zip").predict(new)
    assert_identical(loaded, fit.predict(new))


class Counted(LinearRegression):
    """Notes how many trained models are alive whenever another is trained."""

    alive, at_each_training, shift = weakref.WeakSet(), [], 0

    def fit(self, X, y):
        self.at_each_training.append(len(self.alive))
        self.alive.add(self)
        return super().fit(X, y + self.shift)


@pytest.fixture
def trainings(monkeypatch):
    monkeypatch.setattr(Counted, "alive", weakref.WeakSet())
    monkeypatch.setattr(Counted, "at_each_training", [])
    return Counted.at_each_training


def test_it_checks_one_fold_and_then_holds_one_model_at_a_time(survey, trainings, capsys):
    fit = crossfit(survey, features=["a", "b"], learner=Counted(), progress=True)
    trainings.clear()
    fit.predict(survey.head(3))
    assert trainings == [0] * (1 + 3 * 3)
    assert "Training again: 3/3" in capsys.readouterr().err
    trainings.clear()
    fit.predict(survey.head(1), how="random")
    assert trainings == [0] * (1 + 1)


def test_a_learner_that_has_changed_is_refused(survey, monkeypatch):
    fit = crossfit(survey, features=["a", "b"], learner=Counted())
    monkeypatch.setattr(Counted, "shift", 1)
    with pytest.raises(InputError, match="Counted no longer gives this fit's predictions"):
        fit.predict(survey)


def test_a_fit_without_its_learners_says_how_to_pass_them(survey, tmp_path):
    fit = crossfit(survey, learner=LinearRegression())
    fit.save(tmp_path / "fit.zip")
    with pytest.raises(InputError, match=r"load\(path, learner=...\)"):
        survey.splitinfer.load(tmp_path / "fit.zip").predict(survey)
    loaded = survey.splitinfer.load(tmp_path / "fit.zip", learner=LinearRegression())
    assert_identical(loaded.predict(survey[FEATURES]), fit.predict(survey))


@pytest.mark.parametrize("learner", ["tree", ["linear", "knn"]])
def test_the_fit_of_an_average_effect_gives_its_held_out_predictions_again(survey, learner):
    fit = survey.splitinfer.ate(
        "y", "t", FEATURES, learner=learner, n_repeats=2, random_state=0
    ).fit
    each = fit.predict(survey, how="each")
    own = np.take_along_axis(each[1].to_numpy(), fit.folds[[1]].to_numpy(), axis=1)
    np.testing.assert_allclose(own[:, 0], fit.predictions[1], atol=1e-12)
    np.testing.assert_allclose(fit.predict(survey), each.mean(axis=1))


def test_with_confounders_it_averages_the_arms_by_their_shares(survey, new):
    options = {"learner": "linear", "propensity_learner": "linear", "n_repeats": 1}
    fit = survey.splitinfer.ate("y", "t", ["b"], confounders=["p"], random_state=0, **options).fit
    arms = survey[fit.folds[0] != 2].groupby("t")
    by_hand = sum(
        (survey["t"] == arm).mean()
        * LinearRegression().fit(rows[["b", "p"]], rows["y"]).predict(new[["b", "p"]])
        for arm, rows in arms
    )
    np.testing.assert_allclose(fit.predict(new, how="each")[0, 2], by_hand)


def test_several_arms_share_one_training_of_each_model(survey, trainings):
    new = make_survey(30, seed=1)
    survey["t"] = np.arange(len(survey)) % 3
    options = {"features": ["a", "b"], "learners": Counted(), "reference": 0}
    fit = effects(survey, **options)
    trainings.clear()
    predicted = fit.predict(new)
    assert len(trainings) == 3 * (1 + 2 * 3)  # Each arm, in the checked fold and in six splits.
    pd.testing.assert_frame_equal(
        predicted, effects(survey, keep_models=True, **options).predict(new)
    )
    np.testing.assert_allclose(fit[2].predict(new), predicted[2])
