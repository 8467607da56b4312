"""Estimates pooled over repetitions, with their covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.inference import normal
from pdsplit.inference.error import Error, unseen_variance
from pdsplit.inference.small_arms import SmallArms


@dataclass(frozen=True)
class Pooled:
    """The estimate of d terms from all M repetitions, with all that its intervals and tests need.

    `estimates` (M, d) and `covariances` (M, d, d) are each repetition's own. The estimate is their
    mean. Its variance is the larger of the paper's and one that also counts the error that folds
    share, plus an allowance for rates that rest on very few events. `variance.Pool` builds one from
    each repetition's `Linearised`.
    """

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
    small_arms: SmallArms | None = None
    """For a treatment's effects, each term's own degrees of freedom and counts."""

    @property
    def plain(self) -> Pooled:
        """The same estimate with the paper's variance and normal interval, and no corrections."""
        return replace(self, shared=None, rates=np.zeros_like(self.rates), small_arms=None)

    @property
    def estimate(self) -> Floats:
        return self.estimates.mean(axis=0)

    @cached_property
    def _papers(self) -> Floats:
        """The covariance of Fava (2025), which leaves out the error that folds share."""
        return variance_factor(len(self.estimates), self.overlap) * self.covariances.mean(axis=0)

    @cached_property
    def _variance(self) -> Floats:
        variance = np.maximum(np.diag(self._papers), 0)
        if self.shared is None:
            return variance
        return np.maximum(variance, self.shared.diagonal(axis1=1, axis2=2).mean(axis=0))

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self._variance + self._unseen_variance)

    @property
    def _unseen_variance(self) -> Floats:
        in_arms = 0 if self.small_arms is None else self.small_arms.unseen_variance(self._variance)
        return unseen_variance(self.rates) + in_arms

    @property
    def least_df(self) -> float:
        """The degrees of freedom of the term that has fewest."""
        return self.df if self.small_arms is None else min(self.df, self.small_arms.df.min())

    @property
    def counted(self) -> Bools:
        """Which terms have an interval from counts, which allows for their skewness."""
        in_arms = False if self.small_arms is None else self.small_arms.counts.any(axis=(1, 2))
        return (self.rates[:, 0, 1] > 0) | in_arms

    @property
    def covariance(self) -> Floats:
        """The joint covariance, whose diagonal is the square of `std_error`.

        Its correlations are those of the paper's covariance plus the positive semi-definite part of
        what the shared error adds to that.
        """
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
        if self.small_arms is not None and np.isfinite(self.small_arms.df[j]):
            return self.small_arms.error(j, spread, float(self.skewness[j]))
        return Error(spread, float(self.skewness[j]), rates if rates[:, 1].any() else None)

    def reach(self, critical: float) -> tuple[float, float]:
        """The distances from a one-term estimate down and up to the ends of its interval."""
        error = self.error(0)
        return error.below(critical), (-error).below(critical)

    def against(self, null: float) -> tuple[Pooled, float]:
        """The estimate and the value whose t-test is this one-term estimate's test of `null`."""
        return self, null

    def tested(self, null: float, alternative: str) -> tuple[float, float]:
        """The statistic and p-value of a one-term estimate."""
        result, null = self.against(null)
        t = result.error(0).statistic(result.estimate[0] - null, alternative)
        if t == 0 == result.std_error[0]:
            return 0.0, 1.0
        return float(t), float(normal.p_value(t, 1.0, result.least_df, 0.0, alternative))

    def __getitem__(self, terms: slice) -> Pooled:
        return replace(
            self,
            estimates=self.estimates[:, terms],
            covariances=self.covariances[:, terms, terms],
            influence=self.influence[:, terms],
            rates=self.rates[terms],
            shared=None if self.shared is None else self.shared[:, terms, terms],
            small_arms=None if self.small_arms is None else self.small_arms[terms],
        )

    def term(self, j: int) -> Pooled:
        return self[j : j + 1]

    def transformed(self, value: float, gradient: Floats) -> Pooled:
        """The delta method for a smooth function with this value and gradient at the estimate."""
        return self.mapped(np.array([value]), gradient[None])

    def mapped(self, values: Floats, gradients: Floats) -> Pooled:
        """The delta method for several functions, with a row of `gradients` for each."""
        used = np.flatnonzero(gradients.any(axis=0))
        slopes, d = gradients[:, used], len(values)

        def along(matrices: Floats) -> Floats:
            return slopes @ matrices[:, used][:, :, used] @ slopes.T

        covariances = along(self.covariances)
        covariances[:, range(d), range(d)] = np.maximum(covariances[:, range(d), range(d)], 0)
        unseen = np.diag(slopes**2 @ self._unseen_variance[used])
        small_arms = self.small_arms
        if small_arms is not None:
            df = np.where(gradients != 0, small_arms.df, np.inf).min(axis=1)
            small_arms = SmallArms(df, np.zeros((d, 2, 3)))
        return Pooled(
            values + (self.estimates - self.estimate)[:, used] @ slopes.T,
            covariances,
            self.df,
            self.overlap,
            self.influence[:, used] @ slopes.T,
            np.zeros((d, 2, 2)),
            None if self.shared is None else along(self.shared) + unseen,
            small_arms,
        )


def variance_factor(n_repeats: Any, overlap: float) -> Any:
    """The variance of the mean of M repetitions, relative to that of one."""
    return (1 + (n_repeats - 1) * overlap) / n_repeats
