"""Simulated trials whose true effects are known, for judging how well a learner ranks them.

The causal forest's settings were chosen on `TUNING` alone. `HELD_OUT` was written before that, and
was run only once they were fixed. A change to the settings should be chosen on `TUNING` too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit


def normal_features(rng, n, p):
    return rng.normal(size=(n, p))


def uniform_features(rng, n, p):
    return rng.uniform(-(3**0.5), 3**0.5, size=(n, p))


def correlated_features(rng, n, p):
    return 0.7 * rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))


def survey_features(rng, n, p):
    """Indicators, counts and skewed amounts, in turn."""
    kinds = [lambda x: 1.0 * (x > 0.3), lambda x: np.round(np.abs(2 * x)), np.exp]
    return np.column_stack([kinds[j % 3](rng.normal(size=n)) for j in range(p)])


def normal_noise(rng, x):
    return rng.normal(size=len(x[0]))


def rugged(x):
    return 2 * np.sin(2 * x[1]) + x[2] * x[3] + np.abs(x[4])


@dataclass(frozen=True)
class Design:
    """Each function is given the features as `x`, where `x[0]` is the first column."""

    effect: Callable
    baseline: Callable = lambda x: x[1] + 0.5 * x[2]
    propensity: Callable = lambda x: np.full(len(x[0]), 0.5)
    noise: Callable = normal_noise
    features: Callable = normal_features
    n_features: int = 10
    binary: bool = False
    """The baseline and the effect are then probabilities, and there is no other noise."""
    missing_share: float = 0
    cluster_size: int = 1
    """A cluster shares its treatment, its odd-numbered features and a part of its noise."""

    def draw(self, n, seed, n_test=3000):
        """A trial of `n` rows, and new rows with their true effects."""
        rng = np.random.default_rng(seed)
        X, X_test = np.split(self.features(rng, n + n_test, self.n_features), [n])
        first = np.arange(n) // self.cluster_size * self.cluster_size
        X[:, 1::2] = X[first, 1::2]
        propensity = self.propensity(X.T)
        treated = (rng.random(n) < propensity)[first].astype(int)
        y = self.baseline(X.T) + treated * self.effect(X.T)
        y = 1.0 * (rng.random(n) < y) if self.binary else y + self.noise(rng, X.T)
        if self.cluster_size > 1:
            y += 0.5 * rng.normal(size=n)[first]
        true_effect = self.effect(X_test.T).copy()
        for matrix in (X, X_test):
            matrix[rng.random(matrix.shape) < self.missing_share] = np.nan
        cluster = first // self.cluster_size if self.cluster_size > 1 else None
        return Trial(X, treated, y, propensity, cluster, X_test, true_effect)


@dataclass(frozen=True)
class Trial:
    X: np.ndarray
    treated: np.ndarray
    y: np.ndarray
    propensity: np.ndarray
    cluster: np.ndarray | None
    X_test: np.ndarray
    true_effect: np.ndarray

    def share_of_gap(self, predicted):
        """The true effect of the top third less the bottom third's, over the best possible."""

        def gap(ranking):
            bottom, _, top = np.array_split(self.true_effect[np.argsort(ranking)], 3)
            return top.mean() - bottom.mean()

        return gap(predicted) / gap(self.true_effect)


TUNING = {
    "Linear": Design(lambda x: 0.4 * x[0]),
    "Linear, rugged baseline": Design(lambda x: 0.5 * x[0], rugged),
    "Step": Design(lambda x: 0.8 * (x[0] > 0.3)),
    "U": Design(lambda x: 0.4 * x[0] ** 2),
    "Interaction": Design(lambda x: 0.7 * x[0] * x[3]),
    "20% treated": Design(lambda x: 0.5 * x[0], propensity=lambda x: np.full(len(x[0]), 0.2)),
    "Lognormal noise": Design(
        lambda x: 0.6 * x[0], noise=lambda rng, x: rng.lognormal(size=len(x[0]))
    ),
    "Weak, on five features": Design(lambda x: 0.12 * x[:5].sum(axis=0)),
    "Strong, on three features": Design(lambda x: x[0] + np.abs(x[3]) + x[4] * (x[0] > 0)),
    "Clusters of ten": Design(lambda x: 0.4 * (x[0] + x[1]), cluster_size=10),
    "Survey, 25 features": Design(
        lambda x: 0.6 * x[0] + 0.2 * x[4], features=survey_features, n_features=25
    ),
    "Very weak": Design(lambda x: 0.12 * x[0]),
}

HELD_OUT = {
    "Two sigmoids": Design(
        lambda x: 1.5 * expit(4 * x[0]) * expit(4 * x[1]), features=uniform_features, n_features=6
    ),
    "Wave": Design(lambda x: 0.6 * np.sin(2 * x[0]), lambda x: np.maximum(x[1] + x[2], 0)),
    "Small subgroup": Design(lambda x: 1.5 * ((x[0] > 0.5) & (x[3] < 0.3))),
    "Correlated, 30 features": Design(
        lambda x: 0.3 * (x[0] - x[5] + x[9]), features=correlated_features, n_features=30
    ),
    "Unequal propensities": Design(
        lambda x: 1 + 0.5 * np.maximum(x[0], x[3]), propensity=lambda x: 0.1 + 0.8 * expit(2 * x[1])
    ),
    "Binary outcome": Design(
        lambda x: 0.3 * expit(3 * x[0]), lambda x: 0.5 * expit(x[1] - 1), binary=True
    ),
    "Heavy tails, unequal variance": Design(
        lambda x: 0.5 * np.tanh(2 * x[0]) + 0.3 * x[2],
        noise=lambda rng, x: np.exp(0.4 * x[4]) * rng.standard_t(3, len(x[0])),
    ),
    "15% missing": Design(lambda x: 0.5 * np.abs(x[0] + x[3]), missing_share=0.15),
    "Clusters of 20": Design(lambda x: 0.7 * (x[0] > 0) - 0.4 * x[3], cluster_size=20),
    "Survey, effect in the baseline": Design(
        lambda x: 0.4 * np.log(x[2]) * (1 + x[0]),
        lambda x: np.log(x[2]) * (1 + x[0]) + np.sqrt(x[1]),
        features=survey_features,
        n_features=15,
    ),
}
