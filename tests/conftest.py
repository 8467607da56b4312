"""Data that several test modules share."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsplit  # noqa: F401  (registers df.splitinfer)

DATA = Path(os.environ.get("PDSPLIT_DATA", Path(__file__).parents[2] / "shared" / "data"))

STRICT = {
    "data": "frames invariances leaks names_and_labels",
    "fitting": "long_tables released_learners released_trials saving trial_designs",
    "inference": "intervals multiplicity variance",
    "questions": "blocks budgets comparison designs effects estimatr guards importance policy "
    "rates released scores squared_correlation uneven_trials",
    "results": "combine heavy_tails plots results tables unprintable_labels",
    "simulate": "simulate",
}
"""For each folder, the files of tests in which a caution that is not expected is a failure."""


def pytest_collection_modifyitems(items):
    strict = pytest.mark.filterwarnings("error::pdsplit.InferenceWarning")
    for item in items:
        if item.path.stem.removeprefix("test_") in STRICT.get(item.path.parent.name, "").split():
            item.add_marker(strict, append=False)


def allowing(*fragments):
    """Mark a test that may give cautions with these words, though it is about something else."""
    filters = (f"ignore:.*{fragment}:pdsplit.InferenceWarning" for fragment in fragments)
    return pytest.mark.filterwarnings(*filters)


@pytest.fixture(scope="session")
def real_data():
    """Read a study data set that is not distributed with the project, or skip."""

    def read(name):
        path = DATA / f"{name}.csv.gz"
        if not path.exists():
            pytest.skip(f"{path.name} is absent: set PDSPLIT_DATA to the folder that holds it")
        return pd.read_csv(path)

    return read


def make_survey(n=240, seed=0):
    """A clean frame with every kind of column that an analysis can use."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n)})
    frame["count"] = rng.integers(0, 6, n)
    frame["flag"] = rng.random(n) < 0.4
    frame["region"] = rng.choice(["east", "north", "south"], n)
    frame["village"] = rng.integers(0, n // 6, n)
    frame["w"] = rng.uniform(0.5, 2, n)
    frame["p"] = rng.choice([0.35, 0.6], n)
    frame["t"] = (rng.random(n) < frame["p"]).astype(int)
    signal = frame["a"] + (frame["region"] == "north") + frame["t"] * (1 + frame["b"])
    frame["y"] = signal + rng.normal(size=n)
    frame["poor"] = (frame["y"] < 0.5).astype(int)
    frame["grade"] = pd.cut(frame["y"], [-99, 0, 1.5, 99], labels=["low", "mid", "top"]).astype(str)
    return frame


FEATURES = ["a", "b", "count", "flag", "region"]


@pytest.fixture
def survey():
    return make_survey()


def crossfit(frame, y="y", features=FEATURES, **options):
    """A quick, seeded fit."""
    defaults = {"learner": "linear", "random_state": 0}
    defaults |= {} if "folds" in options else {"n_repeats": 3}
    return frame.splitinfer.crossfit(y, features, **defaults | options)


def effects(frame, y="y", features=FEATURES, **options):
    defaults = {"learners": ["linear"], "random_state": 0}
    defaults |= {} if "folds" in options else {"n_repeats": 2}
    return frame.splitinfer.effects(y, "t", features, **defaults | options)


def assert_same(a, b, rtol=1e-12):
    pd.testing.assert_frame_equal(a.tidy(), b.tidy(), rtol=rtol, atol=0 if rtol < 1e-9 else 1e-12)


def assert_rate(events, expected, at_most=False):
    """Within three Monte Carlo standard errors."""
    margin = 3 * np.sqrt(expected * (1 - expected) / len(events))
    assert np.mean(events) <= expected + margin
    assert at_most or np.mean(events) >= expected - margin
