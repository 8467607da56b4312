"""What earlier releases promised of a trial: predictions, estimates, files and checkpoints."""

import shutil
from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from pdsplit import InferenceWarning
from pdsplit.data import blocks
from tests.conftest import allowing, assert_same
from tests.fitting import released_trials as released
from tests.fitting.released_trials import DESIGNS, FOLDER

UNEVEN = "shares of the rows analysed differ from the propensity"
FRAME = pd.read_csv(FOLDER / "data.csv")
ANSWERS = pd.read_csv(FOLDER / "answers.csv")

pytestmark = allowing(UNEVEN, "have no 'later'", "'later' is missing for", "to be judged on")


def load(name):
    return FRAME.splitinfer.load(FOLDER / f"{name}.zip")


@cache
def todays_effects(design):
    return released.effects(FRAME, design)


def assert_released(found, design, analysis):
    expected = ANSWERS[(ANSWERS["design"] == design) & (ANSWERS["analysis"] == analysis)]
    found, expected = (each.set_index(["question", "term"]) for each in (found, expected))
    pd.testing.assert_frame_equal(found, expected[released.NUMBERS], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_seed_gives_the_released_folds_and_each_metalearners_effects(design):
    before, now = load(f"effects-{design}"), todays_effects(design)
    assert now.folds.equals(before.folds)
    for name in ("effects", "untreated", "sequential_effects", "sequential_untreated"):
        np.testing.assert_allclose(now._run.arrays[name], before._run.arrays[name], atol=1e-9)
    assert released.ate(FRAME, design).fit.folds.equals(load(f"ate-{design}").folds)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_papers_method_answers_every_question_as_released(design):
    fit = released.effects(FRAME, design, method="paper")
    assert_released(released.answers_of_effects(fit), design, "paper")


@pytest.mark.parametrize("design", DESIGNS)
def test_a_saved_fit_keeps_every_answer_even_when_saved_again(design, tmp_path):
    load(f"effects-{design}").save(tmp_path / "again.zip")
    fit = FRAME.splitinfer.load(tmp_path / "again.zip")
    assert_released(released.answers_of_effects(fit), design, "guarded")
    assert " ".join(fit.blp().cautions).count(UNEVEN) == (design == "uneven")


@pytest.mark.parametrize("design", DESIGNS)
def test_the_saved_fit_of_an_average_effect_keeps_both_estimates(design):
    assert_released(released.answers_of_ate(load(f"ate-{design}").ate()), design, "ate")


@pytest.mark.parametrize(("kind", "remedy"), [("effects", "recombine"), ("ate", "a new call")])
def test_only_uneven_arms_get_a_caution_which_stays_with_the_results(kind, remedy):
    with pytest.warns(InferenceWarning, match=f"{UNEVEN}.*{remedy}"):
        uneven = load(f"{kind}-uneven")
    assert UNEVEN in " ".join(uneven.ate().cautions)
    for design in ("clusters", "blocks", "one-fold"):
        assert UNEVEN not in " ".join(load(f"{kind}-{design}").ate().cautions)


@pytest.mark.parametrize("design", DESIGNS)
def test_recombining_gives_todays_estimates(design):
    recombined, today = load(f"effects-{design}").recombine("guarded"), todays_effects(design)
    np.testing.assert_allclose(recombined.predictions, today.predictions)
    assert_same(recombined.gates(), today.gates(), rtol=1e-8)
    assert UNEVEN not in " ".join(recombined.gates().cautions)


def test_extending_a_saved_fit_keeps_its_estimator():
    for kind, ask in (("effects", lambda fit: fit.blp()["ate"]), ("ate", lambda fit: fit.ate())):
        saved = load(f"{kind}-blocks")
        longer = ask(saved.extend(1)).repetitions
        pd.testing.assert_frame_equal(longer[:2], ask(saved).repetitions)
        assert len(longer) == 3


@pytest.mark.parametrize("kind", ["effects", "ate"])
def test_a_released_checkpoint_resumes(kind, tmp_path):
    folder = shutil.copytree(FOLDER / f"{kind}-checkpoint", tmp_path / "run")
    stored = {path: path.read_bytes() for path in folder.iterdir()}
    resumed = getattr(released, kind)(FRAME, "blocks", checkpoint=folder)
    assert {path: path.read_bytes() for path in stored} == stored
    assert [path.name for path in {*folder.iterdir()} - {*stored}] == ["repetition-000001.zip"]
    if kind == "effects":
        assert_same(resumed.gates(), todays_effects("blocks").gates(), rtol=1e-8)
    else:  # It goes on with one model of both arms, as it began.
        np.testing.assert_allclose(resumed.fit.predictions, load("ate-blocks").predictions)


@pytest.mark.parametrize("small", [3, 50])
@allowing("are uneven")
def test_a_fit_with_blocks_opens_after_the_threshold_has_changed(small, monkeypatch, tmp_path):
    todays_effects("blocks").save(tmp_path / "today.zip")
    pairs = FOLDER.with_name("format-1-pairs")
    files = {
        pairs / "effects.zip": pd.read_csv(pairs / "data.csv"),
        FOLDER / "effects-blocks.zip": FRAME,
        tmp_path / "today.zip": FRAME,
    }

    def estimates(path):
        ignored_pairs = pytest.warns(InferenceWarning, match="Fit again")
        with ignored_pairs if path.parent == pairs else nullcontext():
            return files[path].splitinfer.load(path).blp()

    before = {path: estimates(path) for path in files}
    monkeypatch.setattr(blocks, "SMALL", small)
    for path in files:
        assert_same(estimates(path), before[path])
    assert not released.ate(FRAME, "blocks").fit.folds.equals(load("ate-blocks").folds)


def test_an_estimator_that_needs_more_rows_than_an_arm_has_still_runs():
    frame = FRAME.assign(t=(FRAME.index % 8 == 0).astype(int))
    call = {"features": ["a", "b"], "n_repeats": 2, "random_state": 0}
    with pytest.warns(InferenceWarning, match="one model was trained on both arms"):
        found = frame.splitinfer.ate("y", "t", learner=KNeighborsRegressor(20), **call)
    usual = frame.splitinfer.ate("y", "t", learner=LinearRegression(), **call)
    assert abs(found.estimate - usual.estimate) < usual.std_error
    assert found.fit.extend(1).ate().fit.n_repeats == 3
