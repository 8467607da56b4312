"""When the progress bar mentions n_jobs. The clock is set by hand."""

import joblib
import numpy as np
import pytest

from pdsplit.engine import progress
from tests.conftest import crossfit


@pytest.fixture
def hints(survey, monkeypatch, capsys):
    def run(seconds, cores=4, **options):
        monkeypatch.setattr(progress, "monotonic", iter(np.cumsum(seconds)).__next__)
        monkeypatch.setattr(joblib, "cpu_count", lambda: cores)
        crossfit(survey, n_repeats=len(seconds), progress=True, **options)
        return "n_jobs=-1" in capsys.readouterr().err

    return run


def test_a_run_of_over_a_minute_on_one_core_gets_the_hint(hints):
    assert hints([21, 21, 21])
    assert hints([21, 21, 21], n_jobs=1)
    assert not hints([19, 19, 19])


def test_a_slow_first_repetition_does_not_set_the_pace(hints):
    assert not hints([50, 1, 1])


def test_no_hint_where_it_would_not_help(hints):
    assert not hints([99, 99], cores=1)
    with joblib.parallel_config(backend="threading"):
        assert not hints([99, 99], n_jobs=2)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert not hints([99, 99])
