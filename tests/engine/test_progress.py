"""When the progress bar names a faster way. The clock is set by hand."""

import itertools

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


@pytest.mark.parametrize(("n_repeats", "advised"), [(30, True), (20, False), ("auto", False)])
def test_a_long_run_of_many_repetitions_is_told_of_auto(
    survey, monkeypatch, capsys, n_repeats, advised
):
    monkeypatch.setattr(progress, "monotonic", itertools.count(step=10).__next__)
    fit = crossfit(survey, n_repeats=n_repeats, progress=True)
    assert ("try `n_repeats='auto'`" in capsys.readouterr().err) == advised
    fit.extend(30)
    assert "auto" not in capsys.readouterr().err
