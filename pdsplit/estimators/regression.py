"""Weighted least squares by partialling out controls, with one factor absorbed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.inference.linearised import Linearised, undefined

_COLLINEAR = 1e-10  # The share of a column's variance below which it adds nothing new.


@dataclass(frozen=True)
class Controls:
    """A constant, these columns, and a dummy for each level of `factor`."""

    columns: Floats
    factor: Ints | None = None

    def __getitem__(self, rows: Ints | Bools) -> Controls:
        return Controls(self.columns[rows], None if self.factor is None else self.factor[rows])

    def plus(self, *columns: Floats) -> Controls:
        return Controls(np.column_stack([self.columns, *columns]), self.factor)


class Projection:
    """Removes what the controls explain. The factor costs one pass, however many levels it has."""

    def __init__(self, controls: Controls, weight: Floats) -> None:
        self.weight = weight
        self._level: Ints | None = None
        if controls.factor is None:
            self._share = weight / weight.sum()
            self._averager = self._share[None, :]
        else:
            _, self._level = np.unique(controls.factor, return_inverse=True)
            self._share = weight / np.bincount(self._level, weight)[self._level]
            self._averager = sparse.csr_array((self._share, (self._level, np.arange(len(weight)))))
        varying = controls.columns[:, np.ptp(controls.columns, axis=0) > 0]
        self._basis = orthonormal(self._demean(varying), weight, spread(varying, weight))
        self.rank = self._averager.shape[0] + self._basis.shape[1]

    def _demean(self, values: Floats) -> Floats:
        means = self._averager @ values
        return values - (means if self._level is None else means[self._level])

    def residuals(self, values: Floats) -> Floats:
        """`values` is (rows, columns)."""
        values = self._demean(values)
        return values - self._basis @ (self._basis.T @ (self.weight[:, None] * values))

    def leverage(self) -> Floats:
        return self._share + self.weight * (self._basis**2).sum(axis=1)


def spread(values: Floats, weight: Floats) -> Floats:
    """Each column's root weighted sum of squares around its mean."""
    return np.sqrt(weight @ (values - weight @ values / weight.sum()) ** 2)


def orthonormal(columns: Floats, weight: Floats, scale: Floats) -> Floats:
    """A weighted orthonormal basis, without what is negligible beside each column's `scale`."""
    if not columns.shape[1]:
        return columns
    columns = columns / np.where(scale > 0, scale, np.inf)
    rooted = columns * np.sqrt(weight)[:, None]
    gram = rooted.T @ rooted
    if gram.diagonal().max() <= _COLLINEAR:
        return columns[:, :0]
    upper, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=_COLLINEAR)
    inverse, _ = linalg.lapack.dtrtri(np.triu(upper[:rank, :rank]))
    return columns[:, pivots[:rank] - 1] @ inverse


@dataclass(frozen=True)
class Regression:
    coefficients: Linearised
    """Scaled so that the core's covariance is HC1, or its clustered counterpart."""
    residuals: Floats
    inflation: float
    """The degrees-of-freedom factor in those influences."""
    dof: int = 0

    def with_dof(self, returned: int, variance_factor: Floats | float = 1.0) -> Regression:
        """With some degrees of freedom given back, and each row's variance multiplied instead."""
        if not self.dof:
            return self
        factor = np.reshape(variance_factor * self.dof / (self.dof + returned), (-1, 1))
        coefficients = replace(
            self.coefficients, influence=self.coefficients.influence * np.sqrt(factor)
        )
        inflation = self.inflation * np.sqrt(factor.mean())
        return Regression(coefficients, self.residuals, inflation, self.dof + returned)


def regress(y: Floats, targets: Floats, controls: Projection, clustered: bool) -> Regression:
    """The coefficients on `targets`; NaN if the data cannot tell them from the controls."""
    w, (n, d) = controls.weight, targets.shape
    rounding = 1e-13 * np.abs(y).max()
    partialled = controls.residuals(np.column_stack([targets, y]))
    x, y = partialled[:, :-1], partialled[:, -1]
    weighted = x * w[:, None]
    gram = weighted.T @ x
    scale = np.sqrt(w @ targets**2)
    dof = n - controls.rank - d
    if dof <= 0 or not scale.all():
        return Regression(undefined(n, d), np.full(n, np.nan), np.nan)
    if np.linalg.eigvalsh(gram / scale / scale[:, None])[0] < _COLLINEAR:
        return Regression(undefined(n, d), np.full(n, np.nan), np.nan)
    reader = weighted @ np.linalg.inv(gram)
    estimate = y @ reader
    residuals = y - x @ estimate
    if np.abs(residuals).max() < rounding:
        # An exact fit leaves only rounding error in the coefficients, which is not evidence.
        residuals = np.copysign(rounding, reader[:, 0])
    inflation = np.sqrt((n - clustered) / dof)
    influence = reader * (inflation * residuals)[:, None]
    return Regression(Linearised(estimate, influence), residuals, inflation, dof)
