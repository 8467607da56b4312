"""Drawn folds, and the user's own."""

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as ms

from pdsplit import InferenceWarning, InputError
from pdsplit.engine.folds import Dealer
from tests.conftest import assert_same, crossfit, effects


def spread(folds, by):
    counts = pd.crosstab(by, folds)
    return (counts.max(axis=1) - counts.min(axis=1)).max()


def test_folds_are_even_and_uniformly_random(survey):
    folds = crossfit(survey.head(20), features=["a"], n_repeats=600).folds
    assert all(sorted(column.value_counts()) == [6, 7, 7] for _, column in folds.items())
    assert (folds.iloc[0] == folds.iloc[1]).mean() == pytest.approx((2 * 42 + 30) / 380, abs=0.06)
    assert (folds == 0).mean(axis=1).between(0.26, 0.41).all()


@pytest.mark.parametrize(("test_size", "rows"), [(0.25, 60), (50, 50)])
def test_sample_splitting(survey, test_size, rows):
    fit = crossfit(survey, n_folds=1, test_size=test_size, stratify="poor")
    assert ((fit.folds == 0).sum() == rows).all()
    assert fit.predictions.isna().equals(fit.folds == -1)
    poor = (fit.folds[survey["poor"] == 1] == 0).sum()
    assert (abs(poor - rows * survey["poor"].mean()) < 1).all()


def test_strata_are_balanced_and_clusters_stay_whole(survey):
    small = crossfit(survey.assign(pair=survey.index // 2), stratify="pair").folds[0]
    assert spread(small, survey.index // 2) == 1
    assert small.value_counts().tolist() == [80] * 3
    assert spread(effects(survey, stratify="village").folds[0], survey["t"]) <= 1
    assert spread(crossfit(survey, stratify="y").folds[0], pd.qcut(survey["y"], 10)) <= 1
    survey["district"] = survey["village"] % 4
    both = crossfit(survey, cluster="village", stratify="district").folds[0]
    villages = survey.assign(fold=both).groupby("village")[["fold", "district"]]
    assert (villages.nunique() == 1).all(axis=None)
    assert spread(villages.first()["fold"], villages.first()["district"]) <= 1


@pytest.mark.parametrize("options", [{}, {"n_folds": 1}, {"cluster": "village"}])
def test_a_fits_own_folds_reproduce_it(survey, options):
    fit = crossfit(survey, **options)
    options = {"cluster": options.get("cluster")}
    from_r = fit.folds.where(fit.folds < 0, fit.folds + 1)
    for table in (fit.folds, fit.folds.to_numpy(), fit.folds.iloc[::-1], from_r):
        assert_same(crossfit(survey, folds=table, **options).compare(), fit.compare())
    imported = survey.splitinfer.from_predictions("y", fit.predictions, fit.folds, **options)
    assert_same(imported.by_quantile(), fit.by_quantile())


@pytest.mark.parametrize(
    ("splitter", "shape"),
    [
        (ms.RepeatedKFold(n_splits=4, n_repeats=2), (4, 2)),
        (ms.ShuffleSplit(5, test_size=0.3), (1, 5)),
        (ms.StratifiedKFold(3, shuffle=True), (3, 1)),
    ],
)
def test_scikit_learn_splitters_are_seeded_from_the_run(survey, splitter, shape):
    a, b = (crossfit(survey, "poor", folds=splitter) for _ in range(2))
    assert (a.n_folds, a.n_repeats) == shape
    assert a.folds.equals(b.folds)
    assert splitter.random_state is None
    assert ("splitwise" in a.compare().tests) != isinstance(splitter, ms.StratifiedKFold)


ROWS = np.arange(240)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": ms.TimeSeriesSplit(3)}, "theory covers"),
        ({"folds": [(np.r_[ROWS[:160], ROWS[:80]], ROWS[160:])]}, "bootstrap"),
        ({"folds": [(ROWS[100:], ROWS[:100]), (ROWS[150:], ROWS[:150])]}, "overlapping"),
        ({"folds": ms.LeaveOneOut()}, "leave-one-out"),
        ({"n_folds": 240}, "leave-one-out"),
        ({"n_folds": 4, "cluster": "region", "features": ["a"]}, "3 clusters cannot fill 4"),
        ({"folds": ms.KFold(shuffle=True), "cluster": "village"}, "one cluster in different folds"),
        ({"folds": ms.GroupKFold()}, "cluster="),
        ({"folds": ROWS % 3, "n_repeats": 100}, "conflicts"),
        ({"folds": ROWS % 3, "stratify": "poor"}, "stratify"),
        ({"folds": ROWS[:100] % 3}, "100 rows"),
        ({"folds": ROWS % 3 - 1}, "labels"),
        ({"folds": ROWS * 0}, "none to train on"),
        ({"folds": 5}, "n_folds=5"),
    ],
)
def test_splits_outside_the_theory_are_refused(survey, options, message):
    with pytest.raises(InputError, match=message):
        crossfit(survey, **options)


@pytest.mark.parametrize(
    "splitter", [ms.RepeatedKFold(n_repeats=10**7), ms.StratifiedShuffleSplit(10**7)]
)
def test_a_splitter_past_the_size_limit_is_refused_before_it_splits(survey, splitter, monkeypatch):
    monkeypatch.setattr(type(splitter), "split", lambda *_: pytest.fail("it was run"))
    with pytest.raises(InputError, match=r"10,000,000 repetitions.*over the limit"):
        crossfit(survey, "poor", folds=splitter)


def test_unshuffled_folds_warn(survey):
    with pytest.warns(InferenceWarning, match="consecutive"):
        crossfit(survey, folds=ms.KFold(3))


def test_repeating_one_test_set_does_not_shrink_the_interval(survey):
    once = np.where(ROWS % 3, -1, 0)
    assert_same(
        crossfit(survey, folds=np.c_[once, once, once]).score(),
        crossfit(survey, folds=once).score(),
    )


def test_row_numbers_are_not_matched_to_a_reordered_frame(survey):
    fit = crossfit(survey.sort_values("a"))
    with pytest.raises(InputError, match="set_axis"):
        survey.sort_values("a").splitinfer.from_predictions(
            "y", fit.predictions.reset_index(drop=True), fit.folds
        )


def test_a_list_of_index_pairs_equals_its_splitter(survey):
    splitter = ms.RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)
    assert crossfit(survey, folds=splitter.split(survey)).folds.equals(
        crossfit(survey, folds=splitter).folds
    )


def test_one_split_of_many_rows_does_not_depend_on_the_default_integer(monkeypatch):
    """NumPy 1 on Windows counts in 32 bits unless it is told otherwise."""

    def held_out():
        return Dealer(100_000, None, []).deal(np.random.default_rng(0), 1, 50_000)

    expected, arange = held_out(), np.arange
    monkeypatch.setattr(np, "arange", lambda *ends, dtype=np.int32: arange(*ends, dtype=dtype))
    np.testing.assert_array_equal(held_out(), expected)
    assert np.count_nonzero(expected == 0) == np.count_nonzero(expected == -1) == 50_000
