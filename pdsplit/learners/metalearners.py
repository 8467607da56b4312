"""Predicting treatment effects with a learner that predicts outcomes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine.folds import Dealer
from pdsplit.learners.learner import Learner, checked


@dataclass(frozen=True)
class TrialData:
    features: Features
    y: Floats
    treated: Floats
    propensity: Floats
    weight: Floats | None
    cluster: Ints | None
    treatment_name: Hashable

    def weights(self, rows: Ints) -> Floats | None:
        return None if self.weight is None else self.weight[rows]

    def arms(self, rows: Ints) -> tuple[Ints, Ints]:
        return rows[self.treated[rows] == 0], rows[self.treated[rows] == 1]

    def predict(self, learner: Learner, train: Ints, y: Floats, seed: int, new: Ints) -> Floats:
        x = self.features
        return learner.train_and_predict(x[train], y, self.weights(train), seed, x[new])


Prediction = tuple[Floats, Floats]
"""The effect and the untreated outcome on the test rows."""


def _next(seed: int, step: int) -> int:
    return (seed + 1000 * step) % (2**31 - 2) + 1


def t_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """One model for each arm."""
    untreated, treated = (
        data.predict(learner, rows, data.y[rows], _next(seed, arm), test)
        for arm, rows in enumerate(data.arms(train))
    )
    return treated - untreated, untreated


def s_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """One model, with the treatment as a feature."""
    x = data.features[train].with_column(data.treatment_name, data.treated[train])
    both = data.features[np.tile(test, 2)].with_column(
        data.treatment_name, np.repeat([0.0, 1.0], len(test))
    )
    predicted = learner.train_and_predict(x, data.y[train], data.weights(train), seed, both)
    untreated, treated = np.split(predicted, 2)
    return treated - untreated, untreated


def x_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """Each arm's effects imputed by the other arm's model, then modelled and averaged."""
    zero, one = data.arms(train)
    untreated = data.predict(learner, zero, data.y[zero], _next(seed, 0), np.r_[one, test])
    treated = data.predict(learner, one, data.y[one], _next(seed, 1), zero)
    on_zero = data.predict(learner, zero, treated - data.y[zero], _next(seed, 2), test)
    on_one = data.predict(learner, one, data.y[one] - untreated[: len(one)], _next(seed, 3), test)
    p = data.propensity[test]
    return p * on_zero + (1 - p) * on_one, untreated[len(one) :]


def r_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """Outcome residuals, cross-fitted within the training rows, regressed on T - p."""
    cluster = None if data.cluster is None else data.cluster[train]
    dealer = Dealer(len(train), cluster, [data.treated[train].astype(int)])
    half = dealer.deal(np.random.default_rng(seed), 2) == 0
    residual, mean_outcome = data.y[train].copy(), np.zeros(len(test))
    for step, inside in enumerate((half, ~half)):
        rest, new = train[~inside], np.r_[train[inside], test]
        predicted = data.predict(learner, rest, data.y[rest], _next(seed, step), new)
        residual[inside] -= predicted[: inside.sum()]
        mean_outcome += predicted[inside.sum() :] / 2
    p = data.propensity[train]
    surprise = data.treated[train] - p
    if learner.weight_argument is None:
        # This has the same conditional mean as the weighted form, and needs no weights.
        target, weight = residual * surprise / (p * (1 - p)), None
    else:
        target = residual / surprise
        weight = surprise**2 * (1 if data.weight is None else data.weight[train])
        weight = weight / weight.mean()
    x = data.features
    effect = learner.train_and_predict(x[train], target, weight, _next(seed, 2), x[test])
    return effect, mean_outcome - data.propensity[test] * effect


def own_effects(
    learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int
) -> Prediction:
    """A learner with EconML's interface. It says nothing about the untreated outcome."""
    x, y = data.features[train], data.y[train]
    estimator, inputs = learner.fresh(len(train), seed), learner.converter(x, y)
    treated = data.treated[train].astype(int)
    estimator.fit(y, treated, X=inputs(x), **learner.weighting(data.weights(train)))
    effect = checked(estimator.effect(inputs(data.features[test])), (len(test),))
    return effect, np.full(len(test), np.nan)


METALEARNERS: dict[str, Callable[[Learner, TrialData, Ints, Ints, int], Prediction]] = {
    "t": t_learner,
    "s": s_learner,
    "x": x_learner,
    "r": r_learner,
}
