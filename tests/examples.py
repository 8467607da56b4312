"""The names that docstring examples use. docs/reference.md shows them to readers."""

from functools import cache

import pytest

SETUP = """\
import causaldata
from sklearn.datasets import load_diabetes

import pdsplit

patients = load_diabetes(as_frame=True, scaled=False).frame
patients = patients.rename(columns={"target": "progression"})
fit = patients.splitinfer.crossfit("progression", learner="linear", n_repeats=20, random_state=1)

training = causaldata.nsw_mixtape.load_pandas().data.drop(columns="data_id")
effect_fit = training.splitinfer.effects(
    "re78", "treat", learners=["linear", "tree"], n_repeats=10, random_state=1
)

# For examples with several arms, the treated are split into two made-up programmes.
arm = training["treat"] * (1 + training.index % 2)
programmes = training.assign(treat=arm.map({0: "none", 1: "course", 2: "grant"}))
arms_fit = programmes.splitinfer.effects(
    "re78", "treat", reference="none", learners="linear", n_repeats=10, keep_models=True
)
"""


@cache
def names():
    found = {}
    exec(SETUP, found)
    return found


@pytest.fixture(autouse=True)
def example_names(request, doctest_namespace):
    import matplotlib

    matplotlib.use("agg")
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(names(), folder=request.getfixturevalue("tmp_path"))
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name.endswith("Importers.from_mlr3"):
            item.add_marker(pytest.mark.r("mlr3", "rpart"))
