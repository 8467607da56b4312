"""The regressor behind "linear". Its inputs arrive standardised."""

from __future__ import annotations

from typing import Self

import numpy as np

from pdsplit.arrays import Floats


class LeastSquares:
    """Minimum-norm least squares by the normal equations, which need no copy of a tall matrix."""

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        weighted = x if sample_weight is None else x * sample_weight[:, None]
        total = len(x) if sample_weight is None else sample_weight.sum()
        x_mean, y_mean = weighted.sum(axis=0) / total, np.average(y, weights=sample_weight)
        values, vectors = np.linalg.eigh(weighted.T @ x / total - np.outer(x_mean, x_mean))
        keep = values > 1e-10 * max(values[-1], 1)
        vectors = vectors[:, keep]
        self.coef_ = vectors @ ((y - y_mean) @ weighted / total @ vectors / values[keep])
        self.intercept_ = y_mean - x_mean @ self.coef_
        return self

    def predict(self, x: Floats) -> Floats:
        return x @ self.coef_ + self.intercept_
