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


@pytest.mark.parametrize(
    "options",
    [
        {"learner": "tree"},
        {"learner": ["linear", "knn"], "confounders": ["w"], "propensity_learner": "linear"},
    ],
)
def test_the_fit_of_an_average_effect_predicts_the_outcome_in_each_arm(survey, options):
    fit = survey.splitinfer.ate("y", "t", ["a", "b"], n_repeats=2, random_state=0, **options).fit
    each = fit.predict(survey, how="each")
    own = [each.loc[row, (survey["t"][row], 1, fold)] for row, fold in fit.folds[1].items()]
    np.testing.assert_allclose(own, fit.predictions[1], atol=1e-12)
    average = fit.predict(survey)
    assert average.columns.tolist() == [0, 1]
    np.testing.assert_allclose(average[1], each[1].mean(axis=1))
    assert np.isfinite(fit.predict(survey.head(2).assign(a=np.nan, w=np.nan))).all(axis=None)
