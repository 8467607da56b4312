"""Intervals, tests and bands from the normal approximation, or from t with clusters."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pdsplit.arrays import Floats

ALTERNATIVES = ("two-sided", "less", "greater")
N_DRAWS = 9_999


def critical_value(level: float, df: float) -> float:
    tail = (1 + level) / 2
    return float(special.ndtri(tail) if np.isinf(df) else special.stdtrit(df, tail))


def lower_tail(t: ArrayLike, df: float) -> Floats:
    return special.ndtr(t) if np.isinf(df) else special.stdtr(df, t)


def t_statistic(estimate: ArrayLike, std_error: ArrayLike, null: float = 0.0) -> Floats:
    """0 for an estimate that equals the null exactly, even with no standard error."""
    distance = np.subtract(estimate, null)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(distance == 0, 0.0, distance / std_error)


def p_value(
    estimate: ArrayLike, std_error: ArrayLike, df: float, null: float, alternative: str
) -> Floats:
    t = t_statistic(estimate, std_error, null)
    p = {"less": 1, "greater": 1, "two-sided": 2}[alternative] * lower_tail(
        -signed(t, alternative), df
    )
    return np.where((t == 0) & np.equal(std_error, 0), 1.0, p)


def signed(t: Floats, alternative: str) -> Floats:
    """The statistic turned so that large is significant."""
    return {"less": -t, "greater": t, "two-sided": np.abs(t)}[alternative]


def correlation_root(covariance: Floats) -> Floats:
    """The symmetric root of the correlation matrix; a term without variance gets zeros.

    Unlike a Cholesky factor it exists for singular matrices, and unlike the eigenvectors it is
    unique, so that draws made with it do not jump when the data are rescaled.
    """
    sd = np.sqrt(np.diag(covariance))
    sd = np.where(sd > 0, sd, np.inf)
    values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
    values = np.where(values > 1e-12 * values.max(), values, 0)
    return (vectors * np.sqrt(values)) @ vectors.T


def simultaneous_critical_value(
    covariance: Floats, level: float, df: float, rng: np.random.Generator
) -> float:
    """The `level` quantile of the largest absolute t-statistic."""
    known = np.diag(covariance) > 0
    if known.sum() < 2:
        return critical_value(level, df)
    root = correlation_root(covariance[np.ix_(known, known)])
    largest = np.abs(rng.standard_normal((N_DRAWS, len(root))) @ root).max(axis=1)
    if np.isfinite(df):
        largest /= np.sqrt(rng.chisquare(df, N_DRAWS) / df)
    return max(float(np.quantile(largest, level)), critical_value(level, df))
