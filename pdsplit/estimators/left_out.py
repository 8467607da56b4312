"""What a mean or a linear model of all rows would predict for rows that it had not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from pdsplit.arrays import Floats, Ints
from pdsplit.inference.linearised import sum_by

_RIDGE = 1e-10  # Gives a coefficient of 0 to a level that occurs only in the rows left out.


@dataclass(frozen=True)
class LinearFit:
    """A fit to all rows, in coordinates that make its Hessian the identity.

    Leaving rows out is one Newton step from it, which is exact for least squares.
    """

    z: Floats
    """(rows, parameters)."""
    index: Floats
    """(rows, outcomes): the linear predictor."""
    gradient: Floats
    """(rows, outcomes): the weighted residuals."""
    curvature: Floats
    logistic: bool = False

    @classmethod
    def least_squares(cls, x: Floats, y: Floats, weight: Floats) -> LinearFit:
        """With no columns in `x`, this is the mean. `y` may have a column for each class."""
        z = _whitened(x, weight, _RIDGE * weight.sum())
        y = y.reshape(len(y), -1)
        centre = np.average(y, axis=0, weights=weight)
        index = centre + z @ (z.T @ (weight[:, None] * (y - centre)))
        return cls(z, index, weight[:, None] * (y - index), weight)

    @classmethod
    def of_logit(
        cls, x: Floats, y: Floats, weight: Floats, probability: Floats, penalty: float
    ) -> LinearFit:
        probability = np.clip(probability, 1e-12, 1 - 1e-12)
        curvature = weight * probability * (1 - probability)
        index, gradient = special.logit(probability), weight * (y - probability)
        z = _whitened(x, curvature, penalty)
        return cls(z, index[:, None], gradient[:, None], curvature, logistic=True)

    def without_own_unit(self, cluster: Ints | None) -> Floats:
        """Each row's prediction from the fit without that row, or without its cluster."""
        if cluster is None:
            norm = np.einsum("ij,ij->i", self.z, self.z)
            return self._predicted((norm / (1 - self.curvature * norm))[:, None] * self.gradient)
        order, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster)
        starts, change = np.cumsum(sizes) - sizes, np.empty_like(self.index)
        for size in np.unique(sizes):
            rows = order[starts[sizes == size][:, None] + np.arange(size)]
            z, gradient = self.z[rows], self.gradient[rows]
            turned, curvature = z.transpose(0, 2, 1), self.curvature[rows][:, :, None]
            if size < z.shape[2]:  # Solve whichever of the two equivalent systems is smaller.
                kernel = z @ turned
                change[rows] = kernel @ np.linalg.solve(np.eye(size) - curvature * kernel, gradient)
            else:
                hessian = np.eye(z.shape[2]) - turned @ (curvature * z)
                change[rows] = z @ np.linalg.solve(hessian, turned @ gradient)
        return self._predicted(change)

    def without_own_fold(self, folds: Ints) -> Floats:
        """Each row's prediction from the fit without its fold, approximately.

        The fold's part of the Hessian is taken to be proportional to the whole.
        """
        codes = folds.astype(np.intp) + 1
        share = np.bincount(codes, self.curvature) / self.curvature.sum()
        change = np.empty_like(self.index)
        for j, column in enumerate(self.gradient.T):
            steps = sum_by(codes, self.z * column[:, None]) / (1 - share)[:, None]
            change[:, j] = np.einsum("ij,ij->i", self.z, steps[codes])
        return self._predicted(change)

    def _predicted(self, change: Floats) -> Floats:
        index = self.index - change
        index = index[:, 0] if index.shape[1] == 1 else index
        return special.expit(index) if self.logistic else index


def _whitened(x: Floats, curvature: Floats, penalty: float) -> Floats:
    """A constant and the columns of x, of which only the latter are penalised."""
    x = np.column_stack([np.ones(len(x)), x])
    hessian = x.T @ (curvature[:, None] * x) + np.diag(np.r_[0, np.full(x.shape[1] - 1, penalty)])
    return linalg.solve_triangular(linalg.cholesky(hessian, lower=True), x.T, lower=True).T
