"""A small frame, and two ways to run R as a user would: in this process, and as a script."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from tests import r_package


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    n = 90
    data = pd.DataFrame({"size": rng.normal(size=n), "age": rng.uniform(20, 70, n).round()})
    data["region"] = pd.Categorical(rng.choice(["east", "north", "south"], n))
    data["y"] = 2 * data["size"] + (data["region"] == "north") + rng.normal(size=n)
    return data


@pytest.fixture
def X(frame):
    return frame.drop(columns="y")


@pytest.fixture
def y(frame):
    return frame["y"]


@pytest.fixture(scope="session")
def R():
    """Evaluate R source in the embedded R."""
    from rpy2.robjects import r

    r('if (requireNamespace("mlr3", quietly = TRUE)) lgr::get_logger("mlr3")$set_threshold("off")')
    return r


@pytest.fixture
def rscript(tmp_path):
    """Run R source in a process of its own, in the test's folder."""

    def run(source, **options):
        (tmp_path / "script.R").write_text(source)
        done = subprocess.run(
            ["Rscript", "script.R"], cwd=tmp_path, capture_output=True, text=True, **options
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """An R library that holds only this project's package."""
    folder = tmp_path_factory.mktemp("library")
    r_package.install(folder)
    return folder


@pytest.fixture(scope="module")
def in_r(library, tmp_path_factory):
    """An R session that hosts Python, as a user of the package has."""
    with r_package.Session(library, tmp_path_factory.mktemp("session")) as session:
        session("library(pdsplit)")
        yield session
