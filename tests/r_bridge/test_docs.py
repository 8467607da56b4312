"""The code in the manual's R pages, run as it stands."""

import io

import numpy as np
import pandas as pd
import pytest

import pdsplit  # noqa: F401  (registers df.splitinfer)
from tests.r_bridge.manual import block


@pytest.fixture
def python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(source):
        names = {}
        exec(source, names)
        return names

    return run


@pytest.mark.r("ranger", "mlr3", "mlr3pipelines", "rpart")
def test_learners(python):
    names = python(block("r.md", "Learners", "python"))
    assert names["fit"].score("mse").estimate < names["df"]["target"].var()


@pytest.mark.r("mlr3", "rpart")
@pytest.mark.parametrize(
    "heading", ["Intervals for an mlr3 resampling", "Tables from mlr3, caret and tidymodels"]
)
def test_intervals_for_a_resampling(rscript, python, heading):
    printed = rscript(
        block("importing.md", heading, "r") + 'cat("", sprintf("%a", result$aggregate()))'
    )
    fit = python(block("importing.md", heading, "python"))["fit"]
    assert fit.score("mse").estimate == pytest.approx(float.fromhex(printed.split()[-1]), rel=1e-12)


@pytest.mark.r
@pytest.mark.filterwarnings("ignore:a few rows")
def test_csv_files_written_by_r(rscript, python):
    heading = "Predictions from any language, as CSV"
    printed = rscript(
        block("importing.md", heading, "r") + "cat(mean((cars$dist - predictions)^2))"
    )
    fit = python(block("importing.md", heading, "python"))["fit"]
    assert fit.score("mse").estimate == pytest.approx(float(printed), rel=1e-6)


def test_csv_layout_for_many_classes():
    *header, line = block(
        "importing.md", "Predictions from any language, as CSV", "csv"
    ).splitlines()
    predictions = pd.read_csv(io.StringIO("\n".join(header + [line] * 30)), header=[0, 1])
    trips = pd.DataFrame({"mode": ["walk"] * 6 + ["car"] * 18 + ["bus"] * 6})
    folds = np.random.default_rng(0).permuted(np.tile(np.arange(30) % 3, (2, 1)), axis=1).T
    fit = trips.splitinfer.from_predictions("mode", predictions, folds)
    assert fit.predictions[1, "bus"].eq(0.3).all()
    assert fit.score("accuracy").estimate == pytest.approx(18 / 30)


@pytest.mark.r("mlr3", "mlr3learners", "ranger", "rpart")
def test_the_ported_workflow_estimates_what_the_original_does(rscript, python):
    heading = "One workflow, twice"
    printed = rscript(
        'write.csv(quakes, "quakes.csv", row.names = FALSE)\n'
        + block("porting.md", heading, "r")
        + 'cat("", result$aggregate(), tree$aggregate())'
    )
    names = python(block("porting.md", heading, "python"))
    for name, in_r in zip(["fit", "tree"], printed.split()[-2:], strict=True):
        low, high = names[name].score("mse").conf_int()
        assert low < float(in_r) < high
