"""Cautions about weaknesses of the data that no formula can correct. Each names a remedy."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.errors import InputError
from pdsplit.estimators.rows import Rows, cells
from pdsplit.fitting.run import Run
from pdsplit.inference.pooled import Pooled
from pdsplit.results.report import About

_SKEWED = 0.5  # As when one row makes two thirds of the variance.
_TIED = 0.25
_SLIGHTLY_SKEWED = 0.1  # Below this, the sample is large enough to average over its tail.
_FEWEST_IN_TAIL = 10


class Mild(str):
    """A caution that is printed with its result, and not also raised as a warning."""


def checked(
    names: Sequence[str],
    results: Pooled | list[Pooled],
    remedy: str = "",
    exact: Collection[str] = (),
) -> list[str]:
    """Cautions about terms whose interval cannot be trusted. The `exact` ones have no error."""
    parts = results if isinstance(results, list) else [results]
    std_error = np.concatenate([part.std_error for part in parts])
    skewness = np.abs(np.concatenate([part.skewness for part in parts]))
    counted = np.concatenate([part.counted for part in parts])
    found = [
        (np.isnan(std_error), f"{{}} cannot be estimated in every repetition. {remedy}".strip()),
        (
            (skewness > _SKEWED) & ~counted,
            "a few rows or clusters dominate {}, and a tail that the sample missed would make the "
            "interval too narrow. Check those rows; if they are right, also try the log of the "
            "outcome, or cap it.",
        ),
        (
            (std_error == 0) & [name not in exact for name in names],
            "{} does not vary in this sample, so its interval has no width and says nothing about "
            "rare events. Check for a constant or perfect prediction, or add rows.",
        ),
    ]
    cautions: list[str] = [
        About(text, [name for name, flagged in zip(names, which, strict=True) if flagged])
        for which, text in found
        if which.any()
    ]
    if np.isnan(std_error).all():
        raise InputError(str(cautions[0]))
    return cautions


def exactly_zero(names: Sequence[str], result: Pooled) -> list[str]:
    """The differences that have no error because both sides select the same rows."""
    zero = (result.estimates == 0).all(axis=0) & (result.std_error == 0)
    return [name for name, is_zero in zip(names, zero, strict=True) if is_zero]


def heavy_tails(run: Run, names: Sequence[str], result: Pooled) -> list[str]:
    """A caution about the scores, among the first of `result`, whose losses have a heavy tail.

    A sample that misses the far end of a tail looks mildly skewed and gives too low an interval.
    The rest of the tail still shows how slowly it falls off.
    """
    if len(np.unique(run.sample.outcome.values)) <= 2 or run.sample.outcome.kind != "numeric":
        return []  # The losses are bounded.
    heavy = [
        name
        for name, skewness, influence in zip(
            names, result.skewness, result.influence.T, strict=False
        )
        # A larger skewness gets its own caution from `checked`.
        if _SLIGHTLY_SKEWED < abs(skewness) <= _SKEWED
        and _has_heavy_upper_tail(np.sign(skewness) * influence[influence != 0])
    ]
    text = (
        "the errors behind {} have a heavy tail. A sample of this size often misses the largest "
        "ones, and the interval is then too narrow. Check whether your conclusion stands with the "
        "outcome capped, or on a log scale."
    )
    return [About(text, heavy)] if heavy else []


def _has_heavy_upper_tail(values: Floats) -> bool:
    """Whether the tail index is clearly above 1/2, past which a variance is infinite.

    This is Hill's (1975) estimator, from the largest excesses over the median. A light tail's
    estimate also runs high in a small sample, so the margin is four standard errors.
    """
    n_largest = int(min(2 * np.sqrt(len(values)), len(values) / 10))
    if n_largest < _FEWEST_IN_TAIL:
        return False
    excesses = np.sort(values - np.median(values))
    threshold = excesses[-n_largest - 1]
    if threshold <= 0:
        return False
    tail_index = np.mean(np.log(excesses[-n_largest:] / threshold))
    std_error = 0.5 / np.sqrt(n_largest)
    return bool(tail_index > 0.5 + 4 * std_error)


def about_ranking(run: Run) -> list[str]:
    """Cautions about a ranking by predicted effect, such as that negative weights reversed it."""

    def agreement(rows: Rows, effects: Floats) -> float:
        return (rows.prediction - rows.prediction.mean()) @ effects[rows.position].mean(axis=1)

    if run.ranking is not None:
        return []
    if run.setup.method != "paper":
        return [Mild(run.design.doubt_about_ranking)] if run.design.doubt_about_ranking else []
    if sum(map(agreement, run.repetitions(), run.arrays["effects"])) >= 0:
        return []
    return [
        Mild(
            "negative weights reverse the learners' ranking: the top holds those whom they predict "
            "to gain least. Noise alone can do this. Compare with `fit.recombine('guarded')`."
        )
    ]


def ties(shares: Sequence[float]) -> list[str]:
    share = float(np.mean(shares))
    if share <= _TIED:
        return []
    return [
        f"tied predictions put {share:.0%} of the rows in a group at random. The ranking tells "
        "few rows apart; use fewer groups, or a finer score or more flexible learner."
    ]


def small_cells(run: Run, within: Ints | None, n_groups: int) -> list[str]:
    if within is None:
        return []
    rows = run.rows(0)
    cell = cells(rows.fold, within[rows.position])
    share = np.mean(np.bincount(cell)[cell] < n_groups)
    if share <= _TIED:
        return []
    return [
        f"for {share:.0%} of the rows, their fold has fewer than {n_groups} rows with the same "
        "value of `within`, so their group is partly random. Use fewer groups or folds, or keep "
        "those rows together with `cluster=`."
    ]
