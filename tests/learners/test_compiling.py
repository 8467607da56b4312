"""Compiling the kernels: the cache of machine code, and the notice in a terminal."""

import os
import subprocess
import sys

import numba
import pandas as pd
import pytest
from numba.core import caching, cpu

from pdsplit.learners.forest import ForestRegressor, compiling
from pdsplit.learners.forest.compiling import kernel


def doubling():
    def double(x):
        return 2 * x

    return kernel(double)


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 0), ("*.nbc", 500)])
def test_a_damaged_cache_file_is_compiled_again(tmp_path, monkeypatch, pattern, kept):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    doubling()(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:kept])
    assert [doubling()(2), doubling()(3)] == [4, 6]
    assert file.stat().st_size > kept


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError("read-only")

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2


def test_a_kernel_runs_when_the_cache_cannot_be_saved(monkeypatch):
    def refuse(*_):
        raise OSError("no space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", refuse)
    assert kernel(lambda x: x + 2)(1) == 3


def test_a_terminal_is_told_of_compiling_and_of_nothing_else(monkeypatch, tmp_path, capsys):
    def heard(compile_it, terminal=True):
        def add(x):
            return x + 3

        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        assert compile_it(add)(1) == 4
        return capsys.readouterr().err

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "first"))
    assert "compiling" in heard(kernel)
    assert heard(kernel) == ""  # From the cache.
    assert heard(numba.njit) == ""  # Someone else's function.
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "second"))
    assert heard(kernel, terminal=False) == ""


def test_a_new_process_loads_the_kernels_from_the_cache():
    ForestRegressor().predict_held_out([[0.0]], [0.0], [[0.0]])
    script = (
        "from pdsplit.learners.forest import ForestRegressor\n"
        "ForestRegressor().predict_held_out([[0.0]], [0.0], [[0.0]])"
    )
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    log = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "data loaded" in log
    assert "data saved" not in log


def test_an_undocumented_option_is_used_only_if_numba_knows_it(monkeypatch):
    assert compiling._options()["_nrt"] is False
    owner = next(kind for kind in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(kind))
    monkeypatch.delattr(owner, "_nrt")
    with pytest.raises(RuntimeError, match="could not compile"):
        kernel(lambda x: x + 4)(1)
    monkeypatch.setattr(compiling, "_OPTIONS", compiling._options())
    assert kernel(lambda x: x + 5)(1) == 6


def test_a_kernel_that_cannot_be_compiled_names_the_versions_and_other_learners():
    with pytest.raises(RuntimeError, match=f"numba {numba.__version__} .* 'linear'"):
        kernel(lambda x: os.getcwd())(1)


def test_a_library_that_cannot_be_imported_is_reported_before_training(monkeypatch):
    monkeypatch.delitem(sys.modules, "pdsplit.learners.builtin.elastic_net", raising=False)
    monkeypatch.setitem(sys.modules, "sklearn.exceptions", None)
    frame = pd.DataFrame({"x": range(30), "y": [0.5, 1.5, 4.0] * 10})
    with pytest.raises(ImportError, match=r"'elastic_net' cannot be loaded.*pip install"):
        frame.splitinfer.crossfit("y", ["x"], learner="elastic_net")
