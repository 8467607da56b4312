"""Earlier ways to combine splits: a single split, twice the median, sequential aggregation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference import normal


class Summary(NamedTuple):
    """One method's estimate, interval and p-value: a row of `Estimate.other_methods`."""

    estimate: float
    conf_low: float
    conf_high: float
    p_value: float


def single_split(splits: Floats, level: float, alternative: str) -> Summary:
    """Inference from the first fold of the first repetition alone.

    `splits` is (M, K, 3): each split's estimate, standard error and degrees of freedom.
    """
    return _medians(splits[:1, :1], level, alternative, times=1)


def twice_the_median(splits: Floats, level: float, alternative: str) -> Summary:
    """The medians of the splits' estimates and intervals, and twice their median p-value."""
    return _medians(splits, level, alternative, times=2)


def sequential_aggregation(steps: Floats, level: float, alternative: str) -> Summary:
    """Combine each repetition's steps, and then take medians over the repetitions.

    A step is a fold that is judged by a model of the folds before it. `steps` is (M, K - 1, 3):
    each one's estimate, standard error and degrees of freedom.
    """
    estimate = steps[..., 0].mean(axis=1)
    half = normal.critical_value(level, np.inf) * np.sqrt((steps[..., 1] ** 2).sum(axis=1))
    half /= steps.shape[1]
    p = normal.p_value(sequential_z(steps), 1.0, np.inf, 0.0, alternative)
    return _summary(estimate, half, p, times=2)


def sequential_z(steps: Floats) -> Floats:
    """Each repetition's sum of t-statistics, scaled to be standard normal under the null."""
    t = normal.t_statistic(steps[..., 0], steps[..., 1])
    return np.where(np.isfinite(t), t, 0).sum(axis=1) / np.sqrt(steps.shape[1])


def _medians(splits: Floats, level: float, alternative: str, times: int) -> Summary:
    estimate, std_error, df = splits.reshape(-1, 3).T
    least = float(df.min())
    p = normal.p_value(estimate, std_error, least, 0.0, alternative)
    return _summary(estimate, normal.critical_value(level, least) * std_error, p, times)


def _summary(estimate: Floats, half: Floats, p: Floats, times: int) -> Summary:
    known = np.isfinite(estimate + half)
    if not known.any():
        return Summary(np.nan, np.nan, np.nan, np.nan)
    estimate, half = estimate[known], half[known]
    ends = np.median([estimate, estimate - half, estimate + half], axis=1)
    p_value = min(1.0, times * float(np.median(np.where(known, p, 1.0))))
    return Summary(float(ends[0]), float(ends[1]), float(ends[2]), p_value)
