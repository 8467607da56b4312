"""Saved fits open whole, and anything else is refused."""

import json
import os
import pickle
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import LinearSVC

from pdsplit import InputError
from pdsplit.fitting.migrations import FORMAT
from tests.conftest import assert_same, crossfit, effects
from tests.fitting import sample_files

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.zip"


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ("y", {"cluster": "village", "weights": "w", "stratify": "flag"}),
        ("poor", {"n_folds": 1, "positive": 0}),
        ("poor", {"learner": LinearSVC()}),
        ("grade", {}),
    ],
)
def test_a_crossfit_round_trips(survey, path, y, options):
    fit = crossfit(survey, y, **options)
    fit.save(path)
    loaded = survey.convert_dtypes().splitinfer.load(path, learner=options.get("learner"))
    metric = "mse" if y == "y" else "accuracy"
    assert repr(loaded.compare(metric=metric)) == repr(fit.compare(metric=metric))
    assert loaded.extend(1).predictions.equals(fit.extend(1).predictions)


def test_an_effect_fit_round_trips(survey, path):
    fit = effects(survey, learners={"a": "linear", "b": Ridge()}, propensity="p", controls="region")
    fit.save(path)
    loaded = survey.splitinfer.load(path)
    for ask in ("gates", "blp", "clan", "targeting", "heterogeneity"):
        assert repr(getattr(loaded, ask)()) == repr(getattr(fit, ask)())
    assert loaded.gates().other_methods().equals(fit.gates().other_methods())
    with pytest.raises(InputError, match="learner="):
        loaded.extend(1)
    with pytest.raises(InputError, match="differs"):
        survey.splitinfer.load(path, learner=["linear", Ridge(2)])
    loaded.save(path)
    assert_same(
        survey.splitinfer.load(path, learner=["linear", Ridge()]).extend(1).gates(),
        fit.extend(1).gates(),
    )


def test_files_of_format_1_still_open():
    """The files and their answers were written by the first release. Never write them again."""
    frame = pd.read_csv(FORMAT_1 / "data.csv")
    fit, trial = (
        frame.splitinfer.load(FORMAT_1 / name) for name in ("crossfit.zip", "effects.zip")
    )
    results = [fit.score(["mse", "auc"]), trial.gates(), trial.blp()]
    found = pd.concat([result.unguarded.tidy() for result in results]).set_index("term")
    # In the file, these two have the sequential test's p-value.
    for result, term in zip(results[1:], ("top - bottom", "slope"), strict=True):
        found.loc[term, "p_value"] = result[term].tests["sequential"].p_value
    expected = pd.read_csv(FORMAT_1 / "answers.csv")
    pd.testing.assert_frame_equal(found.reset_index(), expected, rtol=1e-8)
    assert (fit.extend(1).n_repeats, trial.extend(1).n_repeats) == (3, 3)


@pytest.mark.parametrize("format_number", range(2, FORMAT + 1))
def test_files_of_each_later_format_still_open(format_number):
    folder = sample_files.folder_of(format_number)
    expected = pd.read_csv(folder / "answers.csv")
    pd.testing.assert_frame_equal(sample_files.answers(folder), expected, rtol=1e-8)


def test_a_fit_of_each_design_prints_and_extends_alike_once_loaded(path):
    frame = sample_files.make_frame()
    for name, fit in sample_files.fits(frame).items():
        fit.save(path)
        loaded = frame.splitinfer.load(path)
        assert repr(loaded) == repr(fit), name
        longer = [sample_files.results(each.extend(1)) for each in (loaded, fit)]
        assert repr(longer[0]) == repr(longer[1]), name


def test_a_loaded_fit_still_says_that_its_repetitions_were_chosen_automatically(survey, path):
    fit = crossfit(survey, n_repeats="auto")
    fit.save(path)
    assert repr(survey.splitinfer.load(path)) == repr(fit)
    assert "The seed's influence" in repr(fit)


def test_the_file_holds_no_pickle_and_no_data(survey, path):
    crossfit(survey).save(path)
    with zipfile.ZipFile(path) as archive:
        assert sorted(archive.namelist()) == ["folds.npy", "pdsplit.json", "prediction.npy"]
    assert survey["y"].to_numpy()[:1].tobytes() not in path.read_bytes()


def test_other_data_is_refused(survey, path):
    crossfit(survey).save(path)
    for frame, message in [
        (survey.assign(a=survey["a"].round(6)), "the feature 'a'"),
        (survey.iloc[::-1], "the outcome"),
        (survey.head(200), "was 240, is 200"),
        (survey.drop(columns="b"), "no column 'b'"),
    ]:
        with pytest.raises(InputError, match=message):
            frame.splitinfer.load(path)


def test_only_the_last_digits_of_fractions_may_differ(survey, path):
    fit = crossfit(survey, weights="w")
    fit.save(path)
    written = survey.assign(**{name: survey[name].map("{:.15g}".format) for name in "yaw"})
    read = written.astype(dict.fromkeys("yaw", float))
    assert not read["a"].equals(survey["a"])
    assert read.splitinfer.load(path).score().estimate == pytest.approx(fit.score().estimate)
    a, first = survey["a"].to_numpy(), survey.index == survey.index[0]
    for other in (a[[1, 0, *range(2, len(a))]], a + 1e-8 * first, survey["a"].mask(first)):
        with pytest.raises(InputError, match="the feature 'a'"):
            survey.assign(a=other).splitinfer.load(path)


def test_truncated_foreign_and_newer_files_are_refused(survey, path):
    crossfit(survey).save(path)
    whole = path.read_bytes()
    flipped = whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]
    for content in (whole[:-50], flipped, b"", pickle.dumps(survey)):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not saved by pdsplit, or is truncated"):
            survey.splitinfer.load(path)
    for header, message in (({"format": FORMAT + 1}, "newer pdsplit"), ({"format": 1}, "damaged")):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("pdsplit.json", json.dumps(header))
        with pytest.raises(InputError, match=message):
            survey.splitinfer.load(path)


def test_a_failed_save_keeps_the_earlier_file(survey, path):
    resource = pytest.importorskip("resource")
    crossfit(survey).save(path)
    before, longer = path.read_bytes(), crossfit(survey, n_repeats=20)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before), limits[1]))
    try:
        with pytest.raises(OSError, match=f"too large: '{path}'"):
            longer.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.skipif(not hasattr(os, "pathconf"), reason="Windows has no pathconf")
def test_saving_into_a_folder_that_cannot_be_written_names_the_users_path(survey, tmp_path):
    """Permissions would not stop root, so the folder lies too deep to hold a temporary file."""
    folder, longest = tmp_path, os.pathconf(tmp_path, "PC_PATH_MAX")
    while (room := longest - 20 - len(str(folder))) > 0:
        folder /= "d" * min(room, 200)
    folder.mkdir(parents=True)
    with pytest.raises(OSError, match="too long") as raised:
        crossfit(survey).save(folder / "fit.zip")
    assert raised.value.filename == str(folder / "fit.zip")
