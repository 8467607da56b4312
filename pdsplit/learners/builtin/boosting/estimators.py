"""The estimators behind "boosting": each is a loss, with its best constant and its derivatives."""

from typing import Self

import numpy as np
from scipy.special import expit, logit, softmax

from pdsplit.arrays import Floats, Ints

from .training import boost

_EPSILON = np.finfo(float).eps


class BoostingRegressor:
    """Squared error."""

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        mean = np.average(y, weights=sample_weight, keepdims=True)
        self.trees_ = boost(x, sample_weight, mean, lambda scores: (scores - y, None))
        return self

    def predict(self, x: Floats) -> Floats:
        return self.trees_.scores(x)[0]


class BoostingClassifier:
    """Log loss, with one score for two classes, and one for each of more."""

    def fit(self, x: Floats, y: Ints, sample_weight: Floats | None = None) -> Self:
        self.classes_ = np.unique(y)
        binary = len(self.classes_) == 2
        indicators = (y == self.classes_[int(binary) :, None]).astype(float)
        shares = np.average(indicators, axis=1, weights=sample_weight)
        if binary:
            start = logit(shares.clip(10 * _EPSILON, 1 - 10 * _EPSILON))
        else:
            start = np.log(shares.clip(_EPSILON, 1 - _EPSILON))
            start -= start.mean()

        def derivatives(scores: Floats) -> tuple[Floats, Floats]:
            chances = _chances(scores)
            return chances - indicators, chances * (1 - chances)

        self.trees_ = boost(x, sample_weight, start, derivatives)
        return self

    def predict_proba(self, x: Floats) -> Floats:
        chances = _chances(self.trees_.scores(x)).T
        return np.hstack([1 - chances, chances]) if len(self.classes_) == 2 else chances


def _chances(scores: Floats) -> Floats:
    return expit(scores) if len(scores) == 1 else softmax(scores, axis=0)
