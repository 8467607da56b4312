"""Which module may import which, and that every public name has a runnable example."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import pdsplit

ROOT = Path(__file__).parents[1]
ROOMS = [
    "inference",
    "estimators",
    "designs",
    "data",
    "engine",
    "learners",
    "fitting",
    "results",
    "questions",
]


def imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = node.module if not node.level else folder.replace("/", ".")
                yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_imports_only_those_before_it(room):
    used = {
        name.split(".")[1] for name in imports(f"pdsplit/{room}") if name.startswith("pdsplit.")
    }
    shared = set() if room in ("inference", "estimators") else {"errors", "options", "version"}
    assert used <= {*ROOMS[: ROOMS.index(room) + 1], "arrays", *shared}


@pytest.mark.parametrize("room", ["inference", "estimators", "designs"])
def test_the_statistics_need_only_numpy_and_scipy(room):
    libraries = {name.split(".")[0] for name in imports(f"pdsplit/{room}")}
    assert libraries - sys.stdlib_module_names <= {"numpy", "scipy", "pdsplit"}


def test_the_engine_knows_no_statistic():
    used = [
        name
        for name in imports("pdsplit/engine")
        if name.startswith(("pdsplit.inference", "pdsplit.estimators"))
    ]
    assert used == []


def test_the_r_bridge_stands_alone():
    assert not [name for name in imports("r_bridge") if name.startswith("pdsplit")]


def test_importing_loads_nothing_heavy():
    code = "import sys, pdsplit; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert not {"rpy2", "numba", "matplotlib", "sklearn", "scipy"} & set(loaded.stdout.split())


def test_every_public_class_and_method_has_an_example():
    public = [getattr(pdsplit, name) for name in pdsplit.__all__]
    public += [pd.DataFrame.splitinfer, pdsplit.simulate.copula, pdsplit.simulate.experiment]
    for owner in list(public):
        if inspect.isclass(owner) and "Forest" not in owner.__name__:
            methods = inspect.getmembers(owner, inspect.isfunction)
            public += [
                m for name, m in methods if name[0] != "_" and m.__module__.startswith("pdsplit")
            ]
    assert [item.__qualname__ for item in public if ">>>" not in (item.__doc__ or "")] == []
