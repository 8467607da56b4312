"""`n_repeats="auto"`: where it stops, what it equals, and what it says."""

import re
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsRegressor

from pdsplit import InferenceWarning, InputError
from pdsplit.fitting import planning, repeating
from pdsplit.questions import stopping
from tests.conftest import FEATURES, assert_same, crossfit, effects, make_survey

AUTO = {"n_repeats": "auto", "random_state": 0}


def seed_influence(*estimates):
    """The largest Monte Carlo error over its standard error, by hand."""
    return max(each.repetitions["estimate"].sem() / each.std_error for each in estimates)


def text(result):
    return " ".join(repr(result).split())


@pytest.fixture(scope="module")
def study():
    frame, rng = make_survey(300), np.random.default_rng(1)
    frame["arm"] = rng.choice(["none", "cash", "food"], len(frame))
    frame["took"] = frame["t"] * (rng.random(len(frame)) < 0.8)
    frame["noise"] = rng.normal(size=len(frame))
    return frame


@pytest.fixture
def judged(monkeypatch):
    """The seed's influence as the run saw it after each batch."""
    seen, judge = [], stopping.Judge.seed_influence

    def recording(self, batch):
        seen.append(judge(self, batch))
        return seen[-1]

    monkeypatch.setattr(stopping.Judge, "seed_influence", recording)
    return seen


LINEAR = {"learner": "linear"}
CALLS = {
    "rcf_mse": ("rcf_mse", ["y"], {"learner": "knn"}),
    "clusters": ("rcf_mse", ["y"], {"learner": "knn", "cluster": "village", "weights": "w"}),
    "ate": ("ate", ["y", "t"], LINEAR),
    "arms": ("ate", ["y", "arm"], LINEAR | {"reference": "none"}),
    "takeup": ("ate", ["y", "t"], LINEAR | {"takeup": "took"}),
    "confounders": (
        "ate",
        ["y", "t"],
        LINEAR | {"confounders": ["a"], "propensity_learner": "linear"},
    ),
    "gates": ("gates", ["y", "t"], {"learners": "linear", "n_groups": 2}),
}


@pytest.mark.parametrize("call", CALLS)
def test_it_stops_at_the_first_settled_batch_and_equals_asking_for_that_many(study, judged, call):
    method, roles, options = CALLS[call]

    def result(n_repeats):
        ask = getattr(study.splitinfer, method)
        return ask(*roles, FEATURES, n_repeats=n_repeats, random_state=0, **options)

    found = result("auto")
    assert found.fit.n_repeats == 10 * len(judged)
    assert judged[-1] < 0.05 <= min(judged[:-1], default=0.05)
    terms = [found] if hasattr(found, "term") else [found[term] for term in found]
    assert judged[-1] == pytest.approx(seed_influence(*terms), rel=1e-6)
    assert_same(found, result(found.fit.n_repeats), rtol=0)


@pytest.mark.parametrize("design", [{}, {"takeup": "took"}])
def test_effects_are_judged_by_top_minus_bottom_with_ties_broken_alike(
    study, judged, monkeypatch, design
):
    monkeypatch.setattr(repeating, "MOST_REPEATS", 20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InferenceWarning)
        difference = effects(study, features=["flag"], **AUTO, **design).gates()["top - bottom"]
    assert len(judged) == 2
    assert judged[-1] == pytest.approx(seed_influence(difference), rel=1e-6)


def test_the_estimate_and_its_p_value_do_not_decide(study):
    """A constant effect moves the estimate far from 0, and changes neither kind of error."""
    untreated = study["a"] + 0.5 * study["noise"]
    frames = (study.assign(y=untreated + effect * study["t"]) for effect in (0, 5))
    none, large = (
        frame.splitinfer.ate("y", "t", ["a", "b"], learner=KNeighborsRegressor(1), **AUTO)
        for frame in frames
    )
    assert large.p_value < 1e-9 < 0.05 < none.p_value
    assert none.fit.n_repeats == large.fit.n_repeats > 10


def test_workers_and_resuming_change_nothing(study, tmp_path):
    options = {"learner": "knn"} | AUTO
    alone = crossfit(study, **options)
    assert alone.n_repeats > 10
    with joblib.parallel_config(backend="threading"):
        shared = crossfit(study, n_jobs=3, checkpoint=tmp_path, **options)
    for lost in ("000003", "000012"):
        (tmp_path / f"repetition-{lost}.zip").unlink()
    kept = (tmp_path / "repetition-000015.zip").stat().st_mtime_ns
    resumed = crossfit(study, checkpoint=tmp_path, **options)
    assert (tmp_path / "repetition-000015.zip").stat().st_mtime_ns == kept
    for other in (shared, resumed):
        pd.testing.assert_frame_equal(other.predictions, alone.predictions, check_exact=True)


class Grumbling(LinearRegression):
    def fit(self, X, y):
        warnings.warn("slow to converge", stacklevel=1)
        return super().fit(X, y)


def test_batches_share_one_bar_and_one_warning(study, capsys):
    with pytest.warns(InferenceWarning) as heard:
        fit = crossfit(
            study, "noise", ["a", "b"], learner=Grumbling(), n_folds=2, progress=True, **AUTO
        )
    n_models = 2 * fit.n_repeats
    assert fit.n_repeats > 10
    assert [str(each.message).split(":")[0] for each in heard] == [
        f"Grumbling warned in {n_models} of {n_models} folds"
    ]
    bars = capsys.readouterr().err
    assert bars.count("\n") == 1
    assert f"{fit.n_repeats}/{fit.n_repeats}" in bars.split("\r")[-1]


def test_a_classifier_without_probabilities_is_judged_by_accuracy(study):
    fit = crossfit(study, "poor", ["a", "b"], learner=RidgeClassifier(), **AUTO)
    assert f"'accuracy' is {seed_influence(fit.score('accuracy')):.1%}" in text(fit)


def test_the_fits_print_states_the_seeds_influence(study):
    fit = crossfit(study, **AUTO)
    for each in (fit, fit.extend(10)):
        assert f"on 'mse' is {seed_influence(each.score()):.1%} of its standard" in text(each)
    assert "seed's influence" not in text(crossfit(study))


def test_a_later_question_says_how_many_repetitions_to_add(study):
    fit = crossfit(study, **AUTO)
    assert f"on 'mse' is {seed_influence(fit.score()):.1%}" in text(fit.score())
    assert "extend" not in text(fit.score())
    groups = fit.by_quantile(4)
    influence = seed_influence(*(groups[term] for term in groups))
    n_more = int(re.search(r"`fit.extend\((\d+)\)`", text(groups))[1])
    assert 0 < fit.n_repeats * (1 - (influence / 0.05) ** 2) + n_more <= 10


def test_a_loaded_fit_prints_the_same(study, tmp_path):
    fit = crossfit(study, **AUTO)
    fit.save(tmp_path / "fit.zip")
    loaded = study.splitinfer.load(tmp_path / "fit.zip")
    assert "seed's influence" in text(loaded)
    assert (text(loaded), text(loaded.compare())) == (text(fit), text(fit.compare()))


@pytest.mark.parametrize("most", [1, 4, 14])
def test_the_size_limit_caps_it_with_a_caution(study, monkeypatch, most):
    monkeypatch.setattr(planning, "SIZE_LIMIT", most * len(study))
    with pytest.raises(InputError, match="or pass `n_repeats='auto'`"):
        crossfit(study, n_repeats=100)
    with pytest.warns(InferenceWarning, match=f"stopped at M = {most}, .* limit on the size"):
        fit = crossfit(study, learner="tree", **AUTO)
    assert fit.n_repeats == most


def test_at_its_most_it_says_how_many_to_add_and_extending_clears_that(study, monkeypatch):
    monkeypatch.setattr(repeating, "MOST_REPEATS", 10)
    with pytest.warns(InferenceWarning, match="stopped at its most, M = 10") as heard:
        fit = crossfit(study, learner="knn", **AUTO)
    n_more = int(re.search(r"extend\((\d+)\)", str(heard[0].message))[1])
    assert 0 < 10 + n_more - 10 * (seed_influence(fit.score()) / 0.05) ** 2 <= 10
    assert not fit.extend(n_more).score().cautions


def test_what_it_cannot_do_is_refused(study):
    fit = crossfit(study)
    with pytest.raises(InputError, match="cannot use those given in `folds=`"):
        crossfit(study, folds=fit.folds, **AUTO)
    with pytest.raises(InputError, match="whole number, 1 or more, or `'auto'`"):
        crossfit(study, n_repeats="Auto")
    with pytest.raises(InputError, match="takes the number of repetitions to add"):
        fit.extend("auto")
