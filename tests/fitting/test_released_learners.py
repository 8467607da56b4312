"""Checkpoints and fits that the first release made with users' estimators.

Commit 4d1102d wrote them under scikit-learn 1.6.1, by `fit(name, 2, checkpoint=...)` and `save`.
It wrote those of `fit_complete_rows` in the same way, under 1.9.1. Never write them again.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_same

HERE = Path(__file__).parent
FILES = HERE / "format-1-learners"
LEARNERS = {
    "logistic": LogisticRegression(),
    "threshold": FixedThresholdClassifier(GaussianNB(), threshold=0.2),
}


def survey():
    return pd.read_csv(HERE / "format-1" / "data.csv")


def fit(name, n_repeats, **options):
    options |= {"n_repeats": n_repeats, "random_state": 0}
    if name == "pairs":
        trial = pd.read_csv(HERE / "format-1-pairs" / "data.csv").splitinfer
        return trial.effects("y", "t", ["x"], learners=["linear"], controls="pair", **options)
    options = {"learner": LEARNERS[name], "positive": "needy"} | options
    return survey().splitinfer.crossfit("poor", ["a", "b"], **options)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.glob("*.zip")}


@allowing("warned in")
def test_a_fit_opens_and_a_checkpoint_continues_under_another_scikit_learn(tmp_path):
    folder = shutil.copytree(FILES / "logistic", tmp_path / "run")
    loaded = survey().splitinfer.load(FILES / "logistic.zip", learner=LogisticRegression())
    for longer in (loaded.extend(1), fit("logistic", 3, checkpoint=folder)):
        assert longer.predictions[[0, 1]].equals(loaded.predictions)
        np.testing.assert_allclose(longer.predictions, fit("logistic", 3).predictions, 1e-5)
    assert len(contents(folder)) == 4
    assert contents(FILES / "logistic").items() < contents(folder).items()


def test_other_settings_are_still_refused(tmp_path):
    folder, other = shutil.copytree(FILES / "logistic", tmp_path / "run"), LogisticRegression(C=0.5)
    with pytest.raises(InputError, match="differs from that in kind or settings"):
        survey().splitinfer.load(FILES / "logistic.zip", learner=other)
    with pytest.raises(InputError, match="differs in the learners' settings"):
        fit("logistic", 3, checkpoint=folder, learner=other)


def test_a_fit_that_dropped_its_learners_labels_is_not_extended_with_a_mixture():
    loaded = survey().splitinfer.load(FILES / "threshold.zip", learner=LEARNERS["threshold"])
    with pytest.warns(InferenceWarning, match="every repetition is trained again"):
        longer = loaded.extend(1)
    assert_same(longer.score("tpr"), fit("threshold", 3).score("tpr"))
    assert longer.score("tpr").estimate != longer.score("tpr", threshold=0.5).estimate


@pytest.mark.parametrize(("name", "reason"), [("threshold", "labels"), ("pairs", "blocks")])
def test_a_checkpoint_of_a_corrected_analysis_is_kept_and_started_again(tmp_path, name, reason):
    folder = shutil.copytree(FILES / name, tmp_path / "run")
    with pytest.warns(InferenceWarning, match=f"earlier pdsplit, and .*{reason}.*starts again"):
        fit(name, 2, checkpoint=folder)
    assert fit(name, 3, checkpoint=folder).predictions.equals(fit(name, 3).predictions)
    assert contents(folder) == contents(FILES / name)
    assert len(contents(folder / "continued")) == 4


def complete_rows():
    frame = survey().dropna(subset=["a", "b"])
    return frame.assign(needy=(frame["poor"] == "needy").astype(int))


def fit_complete_rows(name, n_repeats, **options):
    if name == "svc":
        options |= {"y": "needy", "learner": SVC(probability=True)}
    else:
        options |= {"y": "poor", "positive": "needy", "learner": KNeighborsClassifier(4)}
    options |= {"features": ["a", "b"], "n_repeats": n_repeats, "random_state": 0}
    return complete_rows().splitinfer.crossfit(**options)


@allowing("warned in")
def test_a_classifier_with_its_own_rule_labels_every_repetition(tmp_path):
    folder = shutil.copytree(FILES / "svc", tmp_path / "run")
    loaded = complete_rows().splitinfer.load(FILES / "svc.zip", learner=SVC(probability=True))
    with pytest.warns(InferenceWarning, match="does not hold the labels that SVC predicts"):
        resumed = fit_complete_rows("svc", 4, checkpoint=folder)
    with pytest.warns(InferenceWarning, match="does not hold the labels that SVC predicts"):
        extended = loaded.extend(2)
    new = fit_complete_rows("svc", 4)
    assert new.score("accuracy").estimate != new.score("accuracy", threshold=0.5).estimate
    for longer in (resumed, extended):
        assert_same(longer.score("accuracy"), new.score("accuracy"))


def test_nearest_neighbours_continue_with_one_rule_for_ties(tmp_path):
    folder = shutil.copytree(FILES / "neighbours", tmp_path / "run")
    path, learner = FILES / "neighbours.zip", KNeighborsClassifier(4)
    with pytest.warns(InferenceWarning, match="a tie between classes"):
        resumed = fit_complete_rows("neighbours", 4, checkpoint=folder)
    with pytest.warns(InferenceWarning, match="a tie between classes"):
        extended = complete_rows().splitinfer.load(path, learner=learner).extend(2)
    assert len(contents(folder)) == 5
    assert not (folder / "continued").exists()
    new = fit_complete_rows("neighbours", 4)
    for longer in (resumed, extended):
        assert longer.predictions.equals(new.predictions)
        assert_same(longer.score("accuracy"), new.score("accuracy", threshold=0.5))
