"""From each repetition's estimate and influences to one estimate and its covariance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.inference.linearised import Linearised, sum_by


@dataclass(frozen=True)
class Pooled:
    """Each repetition's estimate (M, d) and covariance (M, d, d), and how to combine them."""

    estimates: Floats
    covariances: Floats
    df: float
    """Degrees of freedom: one fewer than the clusters, or infinite."""
    overlap: float
    """The correlation between two repetitions' errors: 1 for K > 1, b / n for K = 1."""
    skewness: Floats
    """Skewness of each term's influences over the root of their number."""

    @property
    def estimate(self) -> Floats:
        return self.estimates.mean(axis=0)

    @property
    def covariance(self) -> Floats:
        return variance_factor(len(self.estimates), self.overlap) * self.covariances.mean(axis=0)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def __getitem__(self, terms: slice) -> Pooled:
        return replace(
            self,
            estimates=self.estimates[:, terms],
            covariances=self.covariances[:, terms, terms],
            skewness=self.skewness[terms],
        )

    def term(self, j: int) -> Pooled:
        return self[j : j + 1]

    @staticmethod
    def joined(parts: Sequence[Pooled]) -> Pooled:
        """Repetitions that were pooled one at a time."""
        return Pooled(
            np.concatenate([part.estimates for part in parts]),
            np.concatenate([part.covariances for part in parts]),
            min(part.df for part in parts),
            parts[0].overlap,
            np.mean([part.skewness for part in parts], axis=0),
        )

    def transformed(self, value: float, gradient: Floats) -> Pooled:
        """The delta method for a smooth function with this value and gradient at the estimate."""
        used = np.flatnonzero(gradient)
        slope = gradient[used]
        shifts = (self.estimates - self.estimate)[:, used] @ slope
        variances = self.covariances[:, used][:, :, used] @ slope @ slope
        return replace(
            self,
            estimates=(value + shifts)[:, None],
            covariances=np.maximum(variances, 0).reshape(-1, 1, 1),
            skewness=np.zeros(1),
        )


def variance_factor(n_repeats: int, overlap: float) -> float:
    """The variance of the mean of M repetitions, relative to that of one."""
    return (1 + (n_repeats - 1) * overlap) / n_repeats


def pool(repetitions: Iterable[tuple[Linearised, Ints | None]], overlap: float = 1.0) -> Pooled:
    """Combine repetitions, each given with the clusters of its evaluated rows."""
    estimates, covariances, skews = [], [], []
    df = np.inf
    for part, clusters in repetitions:
        u, correction = part.influence, 1.0
        if clusters is not None:
            present = np.bincount(clusters) > 0
            u = sum_by(clusters, u)[present]
            correction = len(u) / (len(u) - 1) if len(u) > 1 else np.nan
            df = min(df, len(u) - 1)
        squares = u.T @ u
        spread = np.sqrt(np.diag(squares))
        z = u / np.where(spread > 0, spread, 1)
        estimates.append(part.estimate)
        covariances.append(correction * squares)
        skews.append(np.einsum("ij,ij,ij->j", z, z, z))
    return Pooled(np.array(estimates), np.array(covariances), df, overlap, np.mean(skews, axis=0))


def alone(part: Linearised, clusters: Ints | None) -> tuple[float, float, float]:
    """The estimate, standard error and degrees of freedom of one number on one split."""
    pooled = pool([(part, clusters)])
    return float(pooled.estimate[0]), float(pooled.std_error[0]), pooled.df
