"""Predicting treatment effects with a learner that predicts outcomes."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.designs.design import Design
from pdsplit.engine.folds import Dealer
from pdsplit.learners.adapting.conversion import FeatureConverter
from pdsplit.learners.adapting.inspection import takes_treatment
from pdsplit.learners.learner import Learner
from pdsplit.learners.model import Model, checked

Predictor: TypeAlias = Callable[[Features], Floats]


@dataclass(frozen=True)
class Part:
    """A kept model. A learner's predicted effect is the sum of its parts'."""

    predict: Predictor
    factor: float

    def __call__(self, new: Features) -> Floats:
        return self.factor * self.predict(new)


@dataclass(frozen=True)
class Study:
    """What the models of a treatment's effect are trained on."""

    features: Features
    covariates: Features
    """What the nuisance models see: the features, and any other confounders."""
    y: Floats
    weight: Floats | None
    design: Design
    treatment_name: Hashable

    def weights(self, rows: Ints) -> Floats | None:
        return None if self.weight is None else self.weight[rows]

    def halves(self, rows: Ints, seed: int) -> Ints:
        """Two folds of these rows, for models that are cross-fitted inside a training set."""
        folded = self.design.units.folded
        dealer = Dealer(
            len(rows), None if folded is None else folded[rows], [self.design.arm[rows]]
        )
        return dealer.deal(np.random.default_rng(seed), 2)


@dataclass(frozen=True)
class Predicted:
    """One arm's effect and the untreated outcome, for the test rows."""

    effect: Floats
    untreated: Floats
    parts: list[Part]
    """The models that predict the effect, if they are kept."""


@dataclass(frozen=True)
class Split:
    """One learner's training and test rows. The reference arm's model serves every other arm."""

    learner: Learner
    study: Study
    train: Ints
    test: Ints
    seed: int
    propensity: Callable[[int], Floats]
    """Gives an arm's propensity in all rows. If it is estimated, no test row was used."""
    keep_models: bool = False
    _reference: list[tuple[Floats, list[Part]]] = field(default_factory=list)

    def seed_for(self, step: int, arm: int = 1) -> int:
        return (self.seed + 1000 * (step + 4 * (arm - 1))) % (2**31 - 2) + 1

    def rows_in(self, arm: int) -> Ints:
        return self.train[self._arm == arm]

    def rows_comparing(self, arm: int) -> tuple[Ints, Floats]:
        """The training rows of this arm and of the reference, and 1 for the former."""
        inside = np.isin(self._arm, (0, arm)) & self.study.design.comparable(arm)[self.train]
        return self.train[inside], (self._arm[inside] == arm).astype(float)

    def predict(
        self,
        rows: Ints,
        y: Floats,
        seed: int,
        new: Ints,
        factor: float = 0,
        *,
        features: Features | None = None,
        weight: Floats | None = None,
    ) -> tuple[Floats, list[Part]]:
        """`factor` is what this model's prediction counts for in the effect of a new row."""
        x = self.study.features if features is None else features
        weight = self.study.weights(rows) if weight is None else weight
        if not (self.keep_models and factor):
            return self.learner.train_and_predict(x[rows], y, weight, seed, x[new]), []
        model = self.learner.train(x[rows], y, weight, seed)
        return model.predict(x[new]), [Part(model.predict, factor)]

    def untreated(self, new: Ints, factor: float = 0) -> tuple[Floats, list[Part]]:
        """What the reference arm's model predicts. Every call must ask about the same rows."""
        if not self._reference:
            rows = self.rows_in(0)
            self._reference.append(
                self.predict(rows, self.study.y[rows], self.seed_for(0), new, factor)
            )
        return self._reference[0]

    @cached_property
    def _arm(self) -> Ints:
        return self.study.design.arm[self.train]


def t_learner(split: Split, arm: int) -> Predicted:
    """One model for each arm."""
    untreated, subtracted = split.untreated(split.test, -1)
    rows = split.rows_in(arm)
    treated, added = split.predict(rows, split.study.y[rows], split.seed_for(1, arm), split.test, 1)
    return Predicted(treated - untreated, untreated, subtracted + added)


def s_learner(split: Split, arm: int) -> Predicted:
    """One model, with the treatment as a feature."""
    study, name, parts = split.study, split.study.treatment_name, []
    rows, treated = split.rows_comparing(arm)
    x = study.features[rows].with_column(name, treated)
    arguments = (x, study.y[rows], study.weights(rows), split.seed)
    both = _in_both_arms(study.features[split.test], name)
    if split.keep_models:
        model = split.learner.train(*arguments)
        predicted, parts = model.predict(both), [Part(partial(_difference_of_arms, model, name), 1)]
    else:
        predicted = split.learner.train_and_predict(*arguments, both)
    untreated, treated = np.split(predicted, 2)
    return Predicted(treated - untreated, untreated, parts)


def _in_both_arms(x: Features, treatment_name: Hashable) -> Features:
    twice = x[np.tile(np.arange(len(x)), 2)]
    return twice.with_column(treatment_name, np.repeat([0.0, 1.0], len(x)))


def _difference_of_arms(model: Model, treatment_name: Hashable, new: Features) -> Floats:
    untreated, treated = np.split(model.predict(_in_both_arms(new, treatment_name)), 2)
    return treated - untreated


def x_learner(split: Split, arm: int) -> Predicted:
    """Each arm's effects imputed by the other arm's model, then modelled and averaged."""
    y, test, zero, one = split.study.y, split.test, split.rows_in(0), split.rows_in(arm)
    others = np.setdiff1d(split.train, zero)
    untreated = split.untreated(np.r_[others, test])[0]
    treated = split.predict(one, y[one], split.seed_for(1, arm), zero)[0]
    imputed = treated - y[zero], y[one] - untreated[np.searchsorted(others, one)]
    p = split.propensity(arm)
    share = float(p[split.train].mean())  # A new row has no propensity of its own.
    on_zero, first = split.predict(zero, imputed[0], split.seed_for(2, arm), test, share)
    on_one, second = split.predict(one, imputed[1], split.seed_for(3, arm), test, 1 - share)
    effect = p[test] * on_zero + (1 - p[test]) * on_one
    return Predicted(effect, untreated[len(others) :], first + second)


def r_learner(split: Split, arm: int) -> Predicted:
    """Outcome residuals, cross-fitted within the training rows, regressed on T - p."""
    study, test, (train, treated) = split.study, split.test, split.rows_comparing(arm)
    half = study.halves(train, split.seed) == 0
    residual, mean_outcome = study.y[train].copy(), np.zeros(len(test))
    for step, inside in enumerate((half, ~half)):
        rest, new, seed = train[~inside], np.r_[train[inside], test], split.seed_for(step, arm)
        predicted = split.predict(rest, study.y[rest], seed, new, features=study.covariates)[0]
        residual[inside] -= predicted[: inside.sum()]
        mean_outcome += predicted[inside.sum() :] / 2
    propensity = split.propensity(arm)
    p = propensity[train]
    treatment_residual = treated - p
    if split.learner.weight_argument is None:
        # This has the same conditional mean as the weighted form, and needs no weights.
        target, weight = residual * treatment_residual / (p * (1 - p)), None
    else:
        target = residual / treatment_residual
        weight = treatment_residual**2 * (1 if study.weight is None else study.weight[train])
        weight = weight / weight.mean()
    effect, parts = split.predict(train, target, split.seed_for(2, arm), test, 1, weight=weight)
    return Predicted(effect, mean_outcome - propensity[test] * effect, parts)


def own_effects(split: Split, arm: int) -> Predicted:
    """A learner that predicts effects itself, with one of EconML's interfaces.

    It is given `propensity` and `cluster` if its `fit` names them, and is asked for the untreated
    outcome if it has `predict_untreated`.
    """
    learner, study, (train, treated) = split.learner, split.study, split.rows_comparing(arm)
    x, y, folded = study.features[train], study.y[train], study.design.units.folded
    estimator, inputs = learner.fresh(len(train), split.seed), learner.converter(x, y)
    more, wanted = learner.fit_arguments(x, study.weights(train)), inspect.signature(estimator.fit)
    if "propensity" in wanted.parameters:
        more["propensity"] = split.propensity(arm)[train]
    if "cluster" in wanted.parameters:
        more["cluster"] = None if folded is None else folded[train]
    with learner.configured():
        if takes_treatment(estimator):
            estimator.fit(inputs(x), treated.astype(int), y, **more)
        else:
            estimator.fit(y, treated.astype(int), X=inputs(x), **more)
    predict = partial(_own_effect, learner, estimator, inputs)
    if split.keep_models:
        inputs.expect_new_rows(x)
    new, untreated = study.features[split.test], np.full(len(split.test), np.nan)
    if hasattr(estimator, "predict_untreated"):
        untreated = inputs.ask(estimator.predict_untreated, new)
    return Predicted(predict(new), untreated, [Part(predict, 1)] if split.keep_models else [])


def _own_effect(
    learner: Learner, estimator: Any, inputs: FeatureConverter, new: Features
) -> Floats:
    effect = estimator.predict if takes_treatment(estimator) else estimator.effect
    with learner.configured():
        return inputs.ask(lambda x: checked(effect(x), (len(new),)), new)


METALEARNERS: dict[str, Callable[[Split, int], Predicted]] = {
    "t": t_learner,
    "s": s_learner,
    "x": x_learner,
    "r": r_learner,
}
