"""The estimators behind "linear" and "elastic_net". Their inputs arrive standardised."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.linear_model import ElasticNetCV, LogisticRegression
from sklearn.model_selection import KFold

from pdsplit.arrays import Floats

_L1_RATIO = 0.5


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


def tuned_net(x: Floats, y: Floats, weight: Floats | None, seed: int) -> Any:
    """An elastic net with its penalty chosen by cross-validation, among 20."""
    deviation = y - np.average(y, weights=weight)
    share = np.full(len(y), 1 / len(y)) if weight is None else weight / weight.sum()
    # Just above the penalty that removes every feature, so that a constant is a candidate.
    largest = max(1.001 * np.abs((share * deviation) @ x).max() / _L1_RATIO, 1e-8)
    net = ElasticNetCV(
        l1_ratio=_L1_RATIO,
        alphas=largest * np.geomspace(1, 1e-3, 20),
        cv=KFold(min(5, len(y)), shuffle=True, random_state=seed),
        tol=1e-3,
        max_iter=5000,
    )
    return net.fit(x, y, sample_weight=weight)


class NetRegressor:
    def __init__(self, seed: int) -> None:
        self.seed = seed

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Any:
        return tuned_net(x, y, sample_weight, self.seed)


class NetClassifier(NetRegressor):
    """A logistic elastic net whose penalty is tuned under squared loss.

    The two losses have the same gradient at the constant model, so their penalties are on one
    scale, and tuning the linear one is about a hundred times cheaper.
    """

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Any:
        commonest = (y == np.bincount(y.astype(int)).argmax()).astype(float)
        penalty = tuned_net(x, commonest, sample_weight, self.seed).alpha_
        total = len(y) if sample_weight is None else sample_weight.sum()
        model = LogisticRegression(
            C=1 / (total * penalty),
            l1_ratio=_L1_RATIO,
            solver="saga",
            tol=1e-3,
            max_iter=1000,
            random_state=self.seed,
        )
        if getattr(model, "penalty", None) == "l2":  # Before scikit-learn 1.8.
            model.set_params(penalty="elasticnet")
        return model.fit(x, y, sample_weight=sample_weight)
