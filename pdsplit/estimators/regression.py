"""Weighted least squares by partialling out controls, with one factor absorbed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from pdsplit.arrays import Bools, Floats, Ints

COLLINEAR = 1e-10  # The share of a column's variance below which it adds nothing new.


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
    if gram.diagonal().max() <= COLLINEAR:
        return columns[:, :0]
    upper, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=COLLINEAR)
    inverse, _ = linalg.lapack.dtrtri(np.triu(upper[:rank, :rank]))
    return columns[:, pivots[:rank] - 1] @ inverse


def above_rounding(residuals: Floats, y: Floats, signs: Floats) -> Floats:
    """An exact fit leaves only rounding error in the coefficients, which is not evidence."""
    rounding = 1e-13 * np.abs(y).max()
    return np.copysign(rounding, signs) if np.abs(residuals).max() < rounding else residuals
