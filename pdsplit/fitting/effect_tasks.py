"""What one repetition trains for a treatment's effects. A task holds only what a worker needs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.designs.design import Design
from pdsplit.engine import seeds
from pdsplit.engine.folds import Dealer, Splits
from pdsplit.engine.repetition import Repetition
from pdsplit.estimators import ensemble
from pdsplit.estimators.contrast import Contrast
from pdsplit.fitting.nuisances import Nuisances
from pdsplit.fitting.run import of_arm, side_by_side
from pdsplit.fitting.tasks import training_and_test_rows
from pdsplit.learners.effects.metalearners import METALEARNERS, Predicted, Split, Study, own_effects
from pdsplit.learners.learner import Learner

_LEAST_PROPENSITY = 0.01
"""Bounds an estimated propensity where a metalearner divides by it."""


@dataclass(frozen=True)
class AverageTask:
    """The models behind `ate`. Its learners are those of the outcome, then of the propensity."""

    nuisances: Nuisances

    def __call__(self, repetition: Repetition) -> None:
        design = self.nuisances.study.design
        arrays = self.nuisances.cross_fitted(repetition, ("outcome", *design.nuisances))
        # Users take these predictions as a control, so a row's own treatment must not enter them.
        over_arms = arrays["outcomes"] * design.with_predictions(arrays).propensities
        repetition.arrays = {"prediction": over_arms.sum(axis=1), **arrays}

    @property
    def features(self) -> Features:
        return self.nuisances.study.covariates

    def held_out(self, repetition: Repetition, k: int, a: int, learner: Learner) -> Floats:
        j = a - len(self.nuisances.outcome_learners)
        if j >= 0:
            return self.nuisances.propensity(repetition, k, j, learner)
        return self.nuisances.outcome(repetition, k, a, learner, self.nuisances.study.y)

    def stored(self, arrays: dict[str, Floats], a: int) -> Floats:
        j = a - len(self.nuisances.outcome_learners)
        return (
            arrays["learner_outcomes"][:, [a]] if j < 0 else arrays["learner_propensities"][:, [j]]
        )

    def with_features(self, features: Features) -> AverageTask:
        study = replace(self.nuisances.study, covariates=features)
        return AverageTask(replace(self.nuisances, study=study))


@dataclass(frozen=True)
class Combiner:
    """Makes one repetition's ensemble, for each arm, from its learners' predicted effects."""

    design: Design
    estimator: type[Contrast]
    y: Floats
    weight: Floats
    splits: Splits
    strata: tuple[Ints, ...]
    method: str
    n_calibration_folds: int

    def __call__(self, m: int, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        arms = self.design.compared
        return side_by_side([self._of_arm(m, arm, of_arm(arrays, arms, arm)) for arm in arms])

    def _of_arm(self, m: int, arm: int, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
        design = self.design.of_arm(arm).with_predictions(arrays)
        predicted = design.predicted_outcomes(arrays, "untreated")
        rows = design.contrast(self.estimator, self.y, self.weight, self.splits.folds[m], predicted)
        dealer = Dealer(len(rows), rows.cluster, [codes[rows.position] for codes in self.strata])
        rng = seeds.generator(self.splits.seed, seeds.Use.CALIBRATION, m)
        combine = ensemble.paper_ensemble if self.method == "paper" else ensemble.guarded_ensemble
        prediction = np.full(len(self.y), np.nan)
        prediction[rows.position], weights = combine(
            rows, arrays["effects"][rows.position], dealer.deal(rng, self.n_calibration_folds)
        )
        return {"prediction": prediction, "learner_weights": weights}


@dataclass(frozen=True)
class EffectTask:
    """The models behind `effects`. The propensity's learners are numbered after `learners`."""

    study: Study
    learners: tuple[Learner, ...]
    metalearners: tuple[str, ...]
    nuisances: Nuisances
    splits: Splits
    combiner: Combiner
    keep_models: bool = False

    def __call__(self, repetition: Repetition) -> None:
        n, n_arms, n_folds = len(self.study.y), len(self.study.design.compared), self.splits.n_folds
        effects = np.full((n_arms, n, len(self.learners)), np.nan)
        untreated = np.full((n_arms, n), np.nan)
        for k in range(n_folds):
            self._fill(repetition, k, False, effects, untreated)
        # The last fold's models were already trained on exactly the folds before it.
        sequential_effects, sequential_untreated = effects.copy(), untreated.copy()
        for k in range(1, n_folds - 1):
            self._fill(repetition, k, True, sequential_effects, sequential_untreated)

        names = ("effects", "untreated", "sequential_effects", "sequential_untreated")
        each_arm = zip(effects, untreated, sequential_effects, sequential_untreated, strict=True)
        arrays = side_by_side([dict(zip(names, own, strict=True)) for own in each_arm])
        arrays |= self.nuisances.cross_fitted(repetition, self.study.design.nuisances)
        repetition.arrays = self.combiner(repetition.number, arrays) | arrays

    @property
    def features(self) -> Features:
        return self.study.features

    def held_out(self, repetition: Repetition, k: int, a: int, learner: Learner) -> Floats:
        if a >= len(self.learners):
            return self.nuisances.propensity(repetition, k, a - len(self.learners), learner)
        if self.study.covariates is not self.study.features and learner.output != "effect":
            # It also models the outcome on the confounders, so it must accept those too.
            self.nuisances.outcome(repetition, k, a, learner, self.study.y)
        propensity = self.training_propensity(repetition, k, False)
        return self.predicted(repetition, k, a, learner, propensity)[0].effect

    def stored(self, arrays: dict[str, Floats], a: int) -> Floats:
        if a >= len(self.learners):
            return arrays["learner_propensities"][:, [a - len(self.learners)]]
        arms = self.study.design.compared
        return of_arm(arrays, arms, arms[0])["effects"][:, [a]]

    def with_features(self, features: Features) -> EffectTask:
        same = self.study.covariates is self.study.features
        covariates = features if same else self.study.covariates
        return replace(self, study=replace(self.study, features=features, covariates=covariates))

    def predicted(
        self,
        repetition: Repetition,
        k: int,
        a: int,
        learner: Learner,
        propensity: Callable[[int], Floats],
        sequential: bool = False,
        keep_models: bool = False,
    ) -> list[Predicted]:
        """What the a-th learner predicts for fold k, for each arm."""
        m = repetition.number
        train, test = training_and_test_rows(self.splits.folds[m], k, sequential)
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, a, sequential)
        split = Split(learner, self.study, train, test, seed, propensity, keep_models)
        predict = own_effects if learner.output == "effect" else METALEARNERS[self.metalearners[a]]
        with repetition.attempt(learner.name, k):
            return [predict(split, arm) for arm in self.study.design.compared]

    def _fill(
        self, repetition: Repetition, k: int, sequential: bool, effects: Floats, untreated: Floats
    ) -> None:
        test, keep = self.splits.folds[repetition.number] == k, self.keep_models and not sequential
        propensity, baselines = self.training_propensity(repetition, k, sequential), []
        for a, learner in enumerate(self.learners):
            each_arm = self.predicted(repetition, k, a, learner, propensity, sequential, keep)
            effects[:, test, a] = [found.effect for found in each_arm]
            repetition.models += [[found.parts for found in each_arm]] if keep else []
            if not np.isnan(each_arm[0].untreated).all():
                baselines.append([found.untreated for found in each_arm])
        untreated[:, test] = np.mean(baselines, axis=0) if baselines else 0

    def training_propensity(
        self, repetition: Repetition, k: int, sequential: bool
    ) -> Callable[[int], Floats]:
        """An estimated propensity is trained when a learner first asks, and shared by the rest."""
        design, m = self.study.design, repetition.number
        if "propensity" not in design.nuisances:
            return design.propensity

        @cache
        def estimated() -> Design:
            train = training_and_test_rows(self.splits.folds[m], k, sequential)[0]
            seed = seeds.integer(self.splits.seed, seeds.Use.FOLDS, m, k, sequential)
            found = self.nuisances.within_training(repetition, k, train, seed)
            return design.with_predictions({"propensities": found})

        return lambda arm: (
            estimated().propensity(arm).clip(_LEAST_PROPENSITY, 1 - _LEAST_PROPENSITY)
        )
