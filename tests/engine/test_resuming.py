"""A checkpoint or a longer fit never holds the numbers of two analyses."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

from pdsplit import InferenceWarning, InputError
from tests.conftest import crossfit, effects

NUMBERS = ["a", "b"]
CAP = 3.0


def capped(x):
    return x.clip(upper=CAP)


def prepared(x):
    """What a user might write: it relies on a helper, a global, dtypes and the order of levels."""
    return capped(x.assign(region=x["region"].cat.codes).select_dtypes("number"))


class Own(Ridge):
    def predict(self, X):
        return super().predict(X)


CHANGES = {
    "a global": lambda frame, patch: patch.setitem(globals(), "CAP", 1.0),
    "a helper": lambda frame, patch: patch.setitem(globals(), "capped", abs),
    "a class's code": lambda frame, patch: patch.setattr(Own, "predict", lambda _, X: X["a"]),
    "a dtype": lambda frame, patch: frame.isetitem(3, frame["flag"].astype(int)),
    "category order": lambda frame, patch: frame.isetitem(
        4, frame["region"].cat.reorder_categories(["north", "east", "south"])
    ),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("trial", [False, True])
def test_a_change_that_settings_do_not_show_is_refused(
    survey, tmp_path, monkeypatch, change, trial
):
    frame = survey.astype({"region": "category"})
    learner = make_pipeline(FunctionTransformer(prepared), Own())
    fit, options = (effects, {"learners": [learner]}) if trial else (crossfit, {"learner": learner})
    fit(frame, checkpoint=tmp_path, n_repeats=1, n_folds=2, **options)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    CHANGES[change](frame, monkeypatch)
    with pytest.raises(InputError, match=r"another analysis.*stored fold is trained again"):
        fit(frame, checkpoint=tmp_path, n_repeats=2, n_folds=2, **options)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_a_named_learner_that_its_library_now_trains_otherwise_is_noticed(
    survey, tmp_path, monkeypatch
):
    fit = crossfit(survey, learner="tree")
    crossfit(survey, learner="tree", checkpoint=tmp_path)
    train = DecisionTreeRegressor.fit
    monkeypatch.setattr(
        DecisionTreeRegressor, "fit", lambda tree, *a, **k: train(tree.set_params(max_depth=1), *a)
    )
    with pytest.raises(InputError, match="what tree predicts"):
        crossfit(survey, learner="tree", checkpoint=tmp_path)
    with pytest.warns(InferenceWarning, match="mixes the two"):
        fit.compare().other_methods()
    with pytest.warns(InferenceWarning, match="every repetition is trained again"):
        longer = fit.extend(1)
    assert longer.predictions.equals(crossfit(survey, learner="tree", n_repeats=4).predictions)


class Unseeded(Ridge):
    draws, shift = np.random.default_rng(0), 0

    def predict(self, X):
        return super().predict(X) + self.draws.normal(self.shift, 0.1, len(X))


def test_a_learner_that_cannot_be_seeded_resumes_unless_it_has_moved(survey, tmp_path, monkeypatch):
    options = {"features": NUMBERS, "learner": Unseeded(), "checkpoint": tmp_path}
    first = crossfit(survey, **options)
    with pytest.warns(InferenceWarning, match="predicts differently each time"):
        resumed = crossfit(survey, n_repeats=4, **options)
    assert resumed.predictions[[0, 1, 2]].equals(first.predictions)
    monkeypatch.setattr(Unseeded, "shift", 1)
    with pytest.raises(InputError, match="another analysis"):
        crossfit(survey, **options)


class Interrupted(Ridge):
    """Something else happens during its first fit."""

    meanwhile = None

    def fit(self, X, y):
        event, Interrupted.meanwhile = Interrupted.meanwhile, None
        if event:
            event()
        return super().fit(X, y)


def test_a_run_whose_folder_was_deleted_and_taken_leaves_it_alone(survey, tmp_path):
    def other(n_repeats):
        return crossfit(survey, "w", checkpoint=tmp_path, n_repeats=n_repeats)

    Interrupted.meanwhile = lambda: (shutil.rmtree(tmp_path), other(1))
    with pytest.warns(InferenceWarning, match="another run has taken the folder"):
        first = crossfit(survey, features=NUMBERS, learner=Interrupted(), checkpoint=tmp_path)
    assert first.predictions.equals(crossfit(survey, features=NUMBERS, learner=Ridge()).predictions)
    assert other(3).predictions.equals(crossfit(survey, "w").predictions)


def test_a_file_from_another_run_with_the_same_folds_is_not_used(survey, tmp_path):
    crossfit(survey, "y", checkpoint=tmp_path / "y")
    crossfit(survey, "w", checkpoint=tmp_path / "w", n_repeats=1)
    shutil.copy(tmp_path / "y" / "repetition-000001.zip", tmp_path / "w")
    resumed = crossfit(survey, "w", checkpoint=tmp_path / "w")
    assert resumed.predictions.equals(crossfit(survey, "w").predictions)


def test_of_runs_that_start_together_only_one_has_the_folder(survey, tmp_path, monkeypatch):
    outcomes, make_folder = ["y", "w", "p"], type(tmp_path).mkdir
    together = threading.Barrier(len(outcomes), timeout=60)

    def once_all_have_found_it_free(path, **options):
        together.wait()
        make_folder(path, **options)

    monkeypatch.setattr(type(tmp_path), "mkdir", once_all_have_found_it_free)
    with ThreadPoolExecutor(len(outcomes)) as pool:
        runs = {y: pool.submit(crossfit, survey, y, checkpoint=tmp_path / "run") for y in outcomes}
    (winner,) = (y for y, run in runs.items() if "another analysis" not in str(run.exception()))
    for fit in (runs[winner].result(), crossfit(survey, winner, checkpoint=tmp_path / "run")):
        assert fit.predictions.equals(crossfit(survey, winner).predictions)


def test_runs_that_look_alike_and_shared_a_folder_are_not_mixed(survey, tmp_path, monkeypatch):
    learner = make_pipeline(FunctionTransformer(capped), Interrupted())

    def fit(cap, n_repeats):
        with monkeypatch.context() as patch:
            patch.setitem(globals(), "CAP", cap)
            crossfit(
                survey, "y", NUMBERS, learner=learner, checkpoint=tmp_path, n_repeats=n_repeats
            )

    Interrupted.meanwhile = lambda: fit(0.0, 3)
    fit(3.0, 1)
    for cap in (0.0, 3.0):
        with pytest.raises(InputError, match="another analysis"):
            fit(cap, 3)


def test_a_search_over_a_scipy_distribution_resumes(survey, tmp_path):
    def fit(top, **options):
        # The distribution holds NumPy's global generator, which each process starts afresh.
        np.random.random()  # noqa: NPY002
        search = RandomizedSearchCV(Ridge(), {"alpha": stats.loguniform(1, top)}, n_iter=1, cv=2)
        return crossfit(survey, features=NUMBERS, learner=search, n_folds=2, **options)

    fit(100, n_repeats=1, checkpoint=tmp_path)
    resumed = fit(100, n_repeats=2, checkpoint=tmp_path)
    assert resumed.predictions.equals(fit(100, n_repeats=2).predictions)
    with pytest.raises(InputError, match="the learners' settings"):
        fit(10, checkpoint=tmp_path)


def test_numpy_values_are_the_same_settings_as_pythons(survey, tmp_path):
    def learner(columns, depth):
        chosen = make_column_transformer(("passthrough", columns))
        return make_pipeline(chosen, DecisionTreeRegressor(max_depth=depth))

    path = tmp_path / "fit.zip"
    crossfit(survey, learner=learner(np.array(NUMBERS), np.int64(2)), n_repeats=1).save(path)
    assert survey.splitinfer.load(path, learner=learner(NUMBERS, 2)).n_repeats == 1
    with pytest.raises(InputError, match="differs"):
        survey.splitinfer.load(path, learner=learner(NUMBERS, 3))


def test_a_setting_that_a_later_library_adds_does_not_make_another_learner(survey, tmp_path):
    class Later(Ridge):
        def __init__(self, alpha=1.0, novelty="auto"):
            super().__init__(alpha)
            self.novelty = novelty

    Later.__name__, path = "Ridge", tmp_path / "fit.zip"
    crossfit(survey, features=NUMBERS, learner=Ridge(2.0)).save(path)
    assert survey.splitinfer.load(path, learner=Later(2.0)).extend(1).n_repeats == 4
    with pytest.raises(InputError, match="differs"):
        survey.splitinfer.load(path, learner=Later(2.0, "on"))
