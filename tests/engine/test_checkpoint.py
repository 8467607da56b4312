"""A run that is killed, interrupted or out of disk continues to the same numbers."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import RepeatedKFold

from pdsplit import InputError
from tests.conftest import assert_same, crossfit, effects

SCRIPT = """
import signal, sys, time
from tests.conftest import crossfit, make_survey
from tests.engine.test_checkpoint import Counted
signal.signal(signal.SIGINT, signal.default_int_handler)
if sys.argv[2] == "full":
    import resource
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    fit = Counted.fit
    def filling(self, X, y):
        if Counted.fits == 9:
            resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
        return fit(self, X, y)
    Counted.fit = filling
else:
    Counted.pause = 0.2
crossfit(make_survey(), features=["a", "b"], learner=Counted(), n_repeats=40, random_state=None,
         checkpoint=sys.argv[1])
"""


class Counted(Ridge):
    fits, pause = 0, 0

    def fit(self, X, y):
        Counted.fits += 1
        time.sleep(self.pause)
        return super().fit(X, y)


def finished(folder):
    return len(list(folder.glob("repetition-*.zip")))


@pytest.mark.parametrize("ending", ["killed", "interrupted", "full"])
def test_a_real_process_is_stopped_and_resumed(survey, tmp_path, ending):
    if sys.platform == "win32" and ending != "killed":
        pytest.skip("Windows cannot send Ctrl-C to one process, or limit the size of its files")
    folder, root = tmp_path / "run", Path(__file__).parents[2]
    command = [sys.executable, "-B", "-c", SCRIPT, str(folder), ending]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.PIPE, text=True) as process:
        while ending != "full" and finished(folder) < 3 and process.poll() is None:
            time.sleep(0.02)
        if ending == "killed":
            process.kill()
        elif ending == "interrupted":
            process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    kept = finished(folder)
    assert 3 <= kept < 40, errors
    if ending == "full":
        assert process.returncode == 0
        assert "could not be written" in errors

    options = {"features": ["a", "b"], "learner": Counted(), "n_repeats": 45}
    Counted.fits = 0
    resumed = crossfit(survey, random_state=None, checkpoint=folder, **options)
    assert Counted.fits == 3 * (45 - kept) + 1  # One stored fold is checked.
    assert resumed.predictions.equals(
        crossfit(survey, random_state=resumed.random_state, **options).predictions
    )


def test_a_trial_resumes_past_a_torn_file(survey, tmp_path):
    effects(survey, checkpoint=tmp_path, n_repeats=3)
    torn = tmp_path / "repetition-000001.zip"
    torn.write_bytes(torn.read_bytes()[:900])
    assert_same(
        effects(survey, checkpoint=tmp_path, n_repeats=4).gates(),
        effects(survey, n_repeats=4).gates(),
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "b", "features": ["a"]}, "the outcome"),
        ({"features": ["a", "count"]}, "the list of features"),
        ({"learner": Ridge(2)}, "the learners' settings"),
        ({"learner": "linear"}, "Ridge.*linear"),
        ({"n_folds": 4}, r"n_folds \(was 3, is 4\)"),
        ({"random_state": 1}, "the seed"),
        ({"weights": "w"}, "the weights"),
        ({"stratify": "flag"}, "the stratum 'flag'"),
        ({"folds": RepeatedKFold(n_splits=3, n_repeats=5)}, "the folds"),
    ],
)
def test_another_analysis_is_refused_and_nothing_is_overwritten(survey, tmp_path, options, message):
    crossfit(survey, learner=Ridge(), checkpoint=tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        crossfit(survey, **{"learner": Ridge(), "checkpoint": tmp_path} | options)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_other_files_are_left_alone(survey, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    for path in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(InputError, match="not a pdsplit checkpoint"):
            crossfit(survey, checkpoint=path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["years of work"]


@pytest.mark.parametrize("name", [".DS_Store", "._run.zip", "Thumbs.db", "desktop.ini"])
def test_a_folder_with_only_a_file_managers_own_file_counts_as_empty(survey, tmp_path, name):
    (tmp_path / name).write_bytes(b"kept")
    crossfit(survey, checkpoint=tmp_path)
    assert finished(tmp_path) == 3
    assert (tmp_path / name).read_bytes() == b"kept"
