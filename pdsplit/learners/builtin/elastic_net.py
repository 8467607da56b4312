"""The estimators behind "elastic_net", whose penalty is chosen by cross-validation.

The regressor is scikit-learn's `ElasticNetCV`, step for step, but it reads the rows only once.
Each inner fold is reduced to the Gram matrix of the columns (1, x, y). A model is fitted to the sum
of some of those matrices, and its error is a quadratic form in another.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV, LogisticRegression
from sklearn.model_selection import KFold

from pdsplit.arrays import Floats, Ints
from pdsplit.learners.builtin.descent import L1_RATIO, MAX_SWEEPS, TOLERANCE, descend

_STEPS = np.geomspace(1, 1e-3, 20)


@dataclass(frozen=True)
class Net:
    """A fitted linear elastic net, with scikit-learn's names for its penalty and coefficients."""

    alpha_: float
    intercept_: float
    coef_: Floats

    def predict(self, x: Floats) -> Floats:
        return x @ self.coef_ + self.intercept_


def tuned_net(x: Floats, y: Floats, weight: Floats | None, seed: int) -> Net:
    """The net with the best of 20 penalties, on features that arrive standardised."""
    deviation = y - np.average(y, weights=weight)
    share = np.full(len(y), 1 / len(y)) if weight is None else weight / weight.sum()
    # Just above the penalty that removes every feature, so that a constant is a candidate.
    penalties = max(1.001 * np.abs((share * deviation) @ x).max() / L1_RATIO, 1e-8) * _STEPS
    folds = KFold(min(5, len(y)), shuffle=True, random_state=seed)
    if x.shape[1] > max(100, len(x) / 5):  # The Gram matrices would outgrow the data.
        net = ElasticNetCV(
            l1_ratio=L1_RATIO, alphas=penalties, cv=folds, tol=TOLERANCE, max_iter=MAX_SWEEPS
        ).fit(x, y, sample_weight=weight)
        return Net(net.alpha_, net.intercept_, net.coef_)

    grams = [_gram(x, y, share, rows) for _, rows in folds.split(x)]
    errors = np.zeros(len(penalties))
    for held_out in grams:
        models = _solve(sum(gram for gram in grams if gram is not held_out), penalties)
        residuals = np.vstack([-models, np.ones(len(penalties))])
        errors += (residuals * (held_out @ residuals)).sum(axis=0) / held_out[0, 0]
    best = penalties[[errors.argmin()]]
    model = _solve(sum(grams), best)[:, 0]
    return Net(best[0], model[0], model[1:])


def _gram(x: Floats, y: Floats, share: Floats, rows: Ints) -> Floats:
    columns = np.column_stack([np.ones(len(rows)), x[rows], y[rows]])
    columns *= np.sqrt(share[rows, None])
    return columns.T @ columns


def _solve(gram: Any, penalties: Floats) -> Floats:
    """A column for each penalty: the intercept, then the slopes."""
    means = gram[0, 1:] / gram[0, 0]
    covariance = gram[1:, 1:] / gram[0, 0] - np.outer(means, means)
    path = np.empty((len(penalties), len(means) - 1))
    if not descend(covariance, penalties, path, np.zeros((3, len(means)))):
        warnings.warn(
            "The elastic net did not converge. Drop features that nearly repeat others.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return np.vstack([means[-1] - path @ means[:-1], path.T])


class NetRegressor:
    """An elastic net whose penalty is chosen by cross-validation."""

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
            l1_ratio=L1_RATIO, solver="saga", tol=1e-3, max_iter=1000, random_state=self.seed
        )
        if hasattr(model, "alpha"):  # From scikit-learn 1.10, which deprecates C.
            model.set_params(alpha=total * penalty)
        else:
            model.set_params(C=1 / (total * penalty))
        if getattr(model, "penalty", None) == "l2":  # Before scikit-learn 1.8.
            model.set_params(penalty="elasticnet")
        return model.fit(x, y, sample_weight=sample_weight)
