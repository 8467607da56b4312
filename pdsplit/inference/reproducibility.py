"""How far a p-value could move with another seed, by a jackknife over repetitions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from pdsplit.arrays import Floats
from pdsplit.inference import normal
from pdsplit.inference.pooled import Pooled, variance_factor

_LARGEST_Z = 37.0  # Beyond it a normal tail underflows.


@dataclass(frozen=True)
class Evidence:
    """A test's result as a z-score, with what is needed to tell how much the seed moves it.

    A larger `z` is stronger evidence against the null hypothesis.
    """

    z: float
    leave_one_out: Floats
    """z without each repetition in turn."""
    running: Floats
    """z from the first 1, 2, ..., M repetitions."""
    two_sided: bool = False

    @classmethod
    def none(cls, n_repeats: int) -> Evidence:
        """A p-value of 1, whatever the seed."""
        z = np.full(n_repeats, -_LARGEST_Z)
        return cls(-_LARGEST_Z, z, z)

    @property
    def spread(self) -> float:
        """The standard deviation of the difference in z between two runs."""
        m = len(self.leave_one_out)
        return float(np.sqrt(2 * (m - 1) * np.var(self.leave_one_out)))

    def p_values(self, z: Floats | float) -> Floats:
        return np.minimum(1, (2 if self.two_sided else 1) * special.ndtr(np.negative(z)))

    @property
    def running_p(self) -> Floats:
        return self.p_values(self.running)

    def p_upper(self, beta: float, n_repeats: int) -> float:
        """The p-value that another run of `n_repeats` exceeds with probability about beta.

        A two-sided bound allows beta / 2 for each direction, and only one of them raises p.
        """
        spread = self.spread * np.sqrt(len(self.running) / n_repeats)
        quantile = special.ndtri(beta / 2 if self.two_sided else beta)
        return float(self.p_values(self.z + spread * quantile))


@dataclass(frozen=True)
class Joint:
    """The evidence of a p-value that is an increasing function of two tests' p-values."""

    rule: Callable[[Any, Any], Any]
    first: Evidence | Joint
    second: Evidence | Joint

    @property
    def two_sided(self) -> bool:
        return self.first.two_sided and self.second.two_sided

    @property
    def running_p(self) -> Floats:
        return self.rule(self.first.running_p, self.second.running_p)

    def p_upper(self, beta: float, n_repeats: int) -> float:
        bounds = (part.p_upper(beta, n_repeats) for part in (self.first, self.second))
        return float(self.rule(*bounds))


def capped(p_normal: Any, p_guard: Any) -> Any:
    """The larger of two one-sided p-values, but at most the normal test's two-sided one."""
    return np.minimum(2 * p_normal, np.maximum(p_normal, p_guard))


def z_of(p: Floats) -> Floats:
    """One-sided p-values on the normal scale."""
    return np.clip(-special.ndtri(p), -_LARGEST_Z, _LARGEST_Z)


def leave_one_out_means(values: Floats) -> Floats:
    return (values.sum() - values) / (len(values) - 1) if len(values) > 1 else values


def running_means(values: Floats) -> Floats:
    return np.cumsum(values) / np.arange(1, len(values) + 1)


def normal_evidence(pooled: Pooled, null: float, alternative: str) -> Evidence:
    """Evidence from the t-statistic of a one-term estimate."""
    pooled, null = pooled.against(null)
    estimates, variances = pooled.estimates[:, 0], pooled.covariances[:, 0, 0]
    m, error = len(estimates), pooled.error(0)

    def z(means: Callable[[Floats], Floats], factor: Floats | float) -> Floats:
        variance = factor * means(variances)
        if pooled.shared is not None:
            variance = np.maximum(variance, means(pooled.shared[:, 0, 0]))
        spread = np.sqrt(np.maximum(variance, 0))
        t = replace(error, spread=spread).statistic(means(estimates) - null, alternative)
        t = np.sign(t) * z_of(normal.lower_tail(-np.abs(t), pooled.least_df))
        return np.where((t == 0) & (variance <= 0), np.nan, t)

    running = z(running_means, variance_factor(np.arange(1, m + 1), pooled.overlap))
    # The factor for M, not M - 1: the jackknife is of this run's statistic.
    left_out = z(leave_one_out_means, variance_factor(m, pooled.overlap))
    two_sided = alternative == "two-sided"
    if not two_sided:
        left_out = normal.signed(left_out, alternative)
    nothing = 0.0 if two_sided else -_LARGEST_Z
    running = np.nan_to_num(normal.signed(running, alternative), nan=nothing)
    return Evidence(float(running[-1]), np.nan_to_num(left_out, nan=nothing), running, two_sided)


def mean_evidence(z: Floats, alternative: str) -> Evidence:
    """Evidence from the mean of one standard normal statistic per repetition."""
    running = normal.signed(running_means(z), alternative)
    return Evidence(float(running[-1]), leave_one_out_means(z), running, alternative == "two-sided")


def repeats_needed(evidence: Evidence | Joint, beta: float, p_limit: float) -> int:
    """The smallest M, from 10, at which p_upper is at most `p_limit`."""

    def enough(n_repeats: int) -> bool:
        return evidence.p_upper(beta, n_repeats) <= p_limit

    low, high = 9, 10
    while not enough(high) and high < 2**60:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
