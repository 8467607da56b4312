"""A damaged cache of machine code costs a compilation, and nothing more."""

import numba
import pytest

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
