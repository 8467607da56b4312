"""Predicting treatment effects with a learner that predicts outcomes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine.folds import Dealer
from pdsplit.learners.adapting.forms import Columns
from pdsplit.learners.adapting.inspection import takes_treatment
from pdsplit.learners.learner import Learner
from pdsplit.learners.model import Model, checked


@dataclass(frozen=True)
class Part:
    """A kept model. A learner's predicted effect is the sum of its parts'."""

    predict: Callable[[Features], Floats]
    factor: float

    def __call__(self, new: Features) -> Floats:
        return self.factor * self.predict(new)


@dataclass(frozen=True)
class TrialData:
    features: Features
    y: Floats
    treated: Floats
    propensity: Floats
    weight: Floats | None
    cluster: Ints | None
    treatment_name: Hashable
    kept: list[Part] | None = None
    """Where a metalearner leaves the models that predict the effect, if they are to be kept."""

    def weights(self, rows: Ints) -> Floats | None:
        return None if self.weight is None else self.weight[rows]

    def arms(self, rows: Ints) -> tuple[Ints, Ints]:
        return rows[self.treated[rows] == 0], rows[self.treated[rows] == 1]

    def predict(
        self,
        learner: Learner,
        train: Ints,
        y: Floats,
        seed: int,
        new: Ints,
        factor: float = 0,
        weight: Floats | None = None,
    ) -> Floats:
        """`factor` is what this model's prediction counts for in the effect of a new row."""
        x, weight = self.features, self.weights(train) if weight is None else weight
        if self.kept is None or not factor:
            return learner.train_and_predict(x[train], y, weight, seed, x[new])
        model = learner.train(x[train], y, weight, seed)
        self.kept.append(Part(model.predict, factor))
        return model.predict(x[new])


Prediction = tuple[Floats, Floats]
"""The effect and the untreated outcome on the test rows."""


def _next(seed: int, step: int) -> int:
    return (seed + 1000 * step) % (2**31 - 2) + 1


def t_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """One model for each arm."""
    untreated, treated = (
        data.predict(learner, rows, data.y[rows], _next(seed, arm), test, 2 * arm - 1)
        for arm, rows in enumerate(data.arms(train))
    )
    return treated - untreated, untreated


def s_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """One model, with the treatment as a feature."""
    x = data.features[train].with_column(data.treatment_name, data.treated[train])
    arguments = (x, data.y[train], data.weights(train), seed)
    both = _in_both_arms(data.features[test], data.treatment_name)
    if data.kept is None:
        predicted = learner.train_and_predict(*arguments, both)
    else:
        model = learner.train(*arguments)
        data.kept.append(Part(partial(_difference_of_arms, model, data.treatment_name), 1))
        predicted = model.predict(both)
    untreated, treated = np.split(predicted, 2)
    return treated - untreated, untreated


def _in_both_arms(x: Features, treatment_name: Hashable) -> Features:
    twice = x[np.tile(np.arange(len(x)), 2)]
    return twice.with_column(treatment_name, np.repeat([0.0, 1.0], len(x)))


def _difference_of_arms(model: Model, treatment_name: Hashable, new: Features) -> Floats:
    untreated, treated = np.split(model.predict(_in_both_arms(new, treatment_name)), 2)
    return treated - untreated


def x_learner(learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int) -> Prediction:
    """Each arm's effects imputed by the other arm's model, then modelled and averaged."""
    zero, one = data.arms(train)
    untreated = data.predict(learner, zero, data.y[zero], _next(seed, 0), np.r_[one, test])
    treated = data.predict(learner, one, data.y[one], _next(seed, 1), zero)
    imputed = treated - data.y[zero], data.y[one] - untreated[: len(one)]
    share = float(data.propensity[train].mean())  # A new row has no propensity of its own.
    on_zero = data.predict(learner, zero, imputed[0], _next(seed, 2), test, share)
    on_one = data.predict(learner, one, imputed[1], _next(seed, 3), test, 1 - share)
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
    effect = data.predict(learner, train, target, _next(seed, 2), test, 1, weight)
    return effect, mean_outcome - data.propensity[test] * effect


def own_effects(
    learner: Learner, data: TrialData, train: Ints, test: Ints, seed: int
) -> Prediction:
    """A learner that predicts effects itself, with one of EconML's interfaces.

    It is given `propensity` and `cluster` if its `fit` names them, and is asked for the untreated
    outcome if it has `predict_untreated`.
    """
    x, y = data.features[train], data.y[train]
    estimator, inputs = learner.fresh(len(train), seed), learner.converter(x, y)
    treated = data.treated[train].astype(int)
    more = learner.fit_arguments(x, data.weights(train))
    cluster = None if data.cluster is None else data.cluster[train]
    offered = {"propensity": data.propensity[train], "cluster": cluster}
    wanted = inspect.signature(estimator.fit).parameters
    more |= {name: values for name, values in offered.items() if name in wanted}
    with learner.configured():
        if takes_treatment(estimator):
            estimator.fit(inputs(x), treated, y, **more)
        else:
            estimator.fit(y, treated, X=inputs(x), **more)
    predict = partial(_own_effect, learner, estimator, inputs)
    if data.kept is not None:
        inputs.expect_new_rows(x)
        data.kept.append(Part(predict, 1))
    new, untreated = data.features[test], np.full(len(test), np.nan)
    if hasattr(estimator, "predict_untreated"):
        untreated = inputs.ask(estimator.predict_untreated, new)
    return predict(new), untreated


def _own_effect(learner: Learner, estimator: Any, inputs: Columns, new: Features) -> Floats:
    effect = estimator.predict if takes_treatment(estimator) else estimator.effect
    with learner.configured():
        return inputs.ask(lambda x: checked(effect(x), (len(new),)), new)


METALEARNERS: dict[str, Callable[[Learner, TrialData, Ints, Ints, int], Prediction]] = {
    "t": t_learner,
    "s": s_learner,
    "x": x_learner,
    "r": r_learner,
}
