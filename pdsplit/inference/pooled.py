"""Estimates pooled over repetitions, with their covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference import normal
from pdsplit.inference.error import Error, unseen_variance


@dataclass(frozen=True)
class Pooled:
    """Each repetition's estimate (M, d) and covariance (M, d, d), and how to combine them."""

    estimates: Floats
    covariances: Floats
    df: float
    """Degrees of freedom: one fewer than the clusters, or infinite."""
    overlap: float
    """The correlation between two repetitions' errors: 1 for K > 1, b / n for K = 1."""
    influence: Floats
    """(units, d): the influence of each of the sample's clusters or rows, over all repetitions."""
    rates: Floats
    """(d, 2, 2): see `Linearised.rates`."""
    shared: Floats | None
    """(M, d, d): jackknife pseudo-values of the covariance with the error that folds share.

    None stands for the paper's inference, with no correction of any kind.
    """

    @property
    def plain(self) -> Pooled:
        return replace(self, shared=None, rates=np.zeros_like(self.rates))

    @property
    def estimate(self) -> Floats:
        return self.estimates.mean(axis=0)

    @cached_property
    def _papers(self) -> Floats:
        return variance_factor(len(self.estimates), self.overlap) * self.covariances.mean(axis=0)

    @cached_property
    def _variance(self) -> Floats:
        variance = np.maximum(np.diag(self._papers), 0)
        if self.shared is None:
            return variance
        return np.maximum(variance, self.shared.diagonal(axis1=1, axis2=2).mean(axis=0))

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self._variance + unseen_variance(self.rates))

    @property
    def covariance(self) -> Floats:
        """The paper's plus the positive part of what it lacks, scaled to each term's own error."""
        covariance, varies = self._papers.copy(), self._variance > 0
        if self.shared is None:
            return covariance
        if varies.any():
            inside, scale = np.ix_(varies, varies), np.sqrt(self._variance[varies])
            units = np.outer(scale, scale)
            values, vectors = np.linalg.eigh((self.shared.mean(0) - covariance)[inside] / units)
            larger = covariance[inside] / units + (vectors * np.maximum(values, 0)) @ vectors.T
            scale = scale / np.sqrt(np.diag(larger))
            covariance[inside] = (larger + larger.T) / 2 * np.outer(scale, scale)
        np.fill_diagonal(covariance, self.std_error**2)
        return covariance

    @cached_property
    def skewness(self) -> Floats:
        """The skewness of each estimate: about that of its influences over root n."""
        z = self.influence / np.sqrt(np.where(self._variance > 0, self._variance, np.inf))
        return np.einsum("ij,ij,ij->j", z, z, z)

    def error(self, j: int) -> Error:
        spread, rates = float(np.sqrt(self._variance[j])), self.rates[j]
        if self.shared is None:
            return Error(spread)
        return Error(spread, float(self.skewness[j]), rates if rates[:, 1].any() else None)

    def tested(self, null: float, alternative: str) -> tuple[float, float]:
        """The statistic and p-value of a one-term estimate."""
        t = self.error(0).statistic(self.estimate[0] - null, alternative)
        if t == 0 == self.std_error[0]:
            return 0.0, 1.0
        return float(t), float(normal.p_value(t, 1.0, self.df, 0.0, alternative))

    def __getitem__(self, terms: slice) -> Pooled:
        return replace(
            self,
            estimates=self.estimates[:, terms],
            covariances=self.covariances[:, terms, terms],
            influence=self.influence[:, terms],
            rates=self.rates[terms],
            shared=None if self.shared is None else self.shared[:, terms, terms],
        )

    def term(self, j: int) -> Pooled:
        return self[j : j + 1]

    def transformed(self, value: float, gradient: Floats) -> Pooled:
        """The delta method for a smooth function with this value and gradient at the estimate."""
        used = np.flatnonzero(gradient)
        slope = gradient[used]

        def along(matrices: Floats) -> Floats:
            return (matrices[:, used][:, :, used] @ slope @ slope).reshape(-1, 1, 1)

        shifts = (self.estimates - self.estimate)[:, used] @ slope
        unseen = unseen_variance(self.rates[used]) @ slope**2
        return replace(
            self,
            estimates=(value + shifts)[:, None],
            covariances=np.maximum(along(self.covariances), 0),
            influence=self.influence[:, used] @ slope[:, None],
            rates=np.zeros((1, 2, 2)),
            shared=None if self.shared is None else along(self.shared) + unseen,
        )


def variance_factor(n_repeats: Any, overlap: float) -> Any:
    """The variance of the mean of M repetitions, relative to that of one."""
    return (1 + (n_repeats - 1) * overlap) / n_repeats
