"""Cross-fitting the models that a design needs: each arm's outcome, take-up and the propensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine import seeds
from pdsplit.engine.folds import Splits
from pdsplit.engine.repetition import Repetition
from pdsplit.estimators import stacking
from pdsplit.learners.effects.metalearners import Study
from pdsplit.learners.learner import Learner

STACK = ("forest", "boosting", "linear")
"""The learners of a nuisance model, unless the user names others."""

# Each kind of model has seeds of its own. Published results depend on these numbers.
_OUTCOME, _TAKEUP, _PROPENSITY, _INNER_PROPENSITY = 2, 3, 4, 5


@dataclass(frozen=True)
class Nuisances:
    """Cross-fits the nuisance models: each arm's outcome, take-up and the propensity.

    Where a model has several learners, they are stacked on their held-out predictions.
    """

    study: Study
    splits: Splits
    outcome_learners: tuple[Learner, ...]
    propensity_learners: tuple[Learner, ...]

    def cross_fitted(self, repetition: Repetition, wanted: tuple[str, ...]) -> dict[str, Floats]:
        """Each model's predictions as (rows, arms).

        One column of each learner's own is kept too, to recognise that learner by later.
        """
        arrays, takeup = {}, self.study.design.takeup
        if "outcome" in wanted:
            arrays["outcomes"], each, shares = self.in_each_arm(repetition, self.study.y)
            arrays["learner_outcomes"] = each[:, 0]
            if len(self.outcome_learners) > 1:
                arrays["outcome_weights"] = np.tile(shares, (self.splits.n_folds, 1, 1))
        if "takeup" in wanted and takeup is not None:
            arrays["takeups"] = self.in_each_arm(repetition, takeup, _TAKEUP)[0]
        if "propensity" in wanted:
            arrays["propensities"], each = self.held_out_propensities(repetition)
            arrays["learner_propensities"] = each[:, -1]
        return arrays

    def in_each_arm(
        self, repetition: Repetition, y: Floats, kind: int = _OUTCOME
    ) -> tuple[Floats, Floats, Floats]:
        """The stack's predictions of y as (rows, arms), each learner's, and the learners' shares.

        The last two have the learners on their last axis.
        """
        design, folds = self.study.design, self.splits.folds[repetition.number]
        each = np.full((len(y), len(design.labels), len(self.outcome_learners)), np.nan)
        shares = np.zeros(each.shape[1:])
        for arm in (0, *design.compared):
            for k in self._folds:
                for j, learner in enumerate(self.outcome_learners):
                    each[folds == k, arm, j] = self.outcome(repetition, k, j, learner, y, arm, kind)
            seen = np.flatnonzero((design.arm == arm) & (folds >= 0) & ~np.isnan(y))
            shares[arm] = stacking.convex_mix(each[seen, arm], y[seen], self._weight(seen))
        return (each * shares).sum(axis=2), each, shares

    def outcome(
        self,
        repetition: Repetition,
        k: int,
        j: int,
        learner: Learner,
        y: Floats,
        arm: int = 0,
        kind: int = _OUTCOME,
    ) -> Floats:
        """What the j-th learner, trained on one arm's rows, predicts for all of fold k."""
        folds = self.splits.folds[repetition.number]
        train = np.flatnonzero((folds != k) & (self.study.design.arm == arm) & ~np.isnan(y))
        test = np.flatnonzero(folds == k)
        if len(train) and not np.ptp(y[train]):  # As for take-up, where it is not offered.
            return np.full(len(test), y[train[0]])
        return self._predict(repetition, learner, y, train, test, (k, j, kind, arm))

    def outcome_of_new_rows(
        self, repetition: Repetition, k: int, j: int, arm: int, new: Features
    ) -> Floats:
        """What the j-th learner's model of one arm's outcome in fold k predicts, trained again."""
        y, learner, m = self.study.y, self.outcome_learners[j], repetition.number
        train = np.flatnonzero((self.splits.folds[m] != k) & (self.study.design.arm == arm))
        if not np.ptp(y[train]):
            return np.full(len(new), y[train[0]])
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, j, _OUTCOME, arm)
        with repetition.attempt(learner.name, k):
            x, weight = self.study.covariates[train], self.study.weights(train)
            return learner.train(x, y[train], weight, seed).predict(new)

    def propensity(self, repetition: Repetition, k: int, j: int, learner: Learner) -> Floats:
        """The j-th learner's probability of the last arm, for fold k."""
        folds = self.splits.folds[repetition.number]
        train, test = np.flatnonzero(folds != k), np.flatnonzero(folds == k)
        return self._probabilities(repetition, learner, train, test, (k, j, _PROPENSITY))[:, -1]

    def held_out_propensities(self, repetition: Repetition) -> tuple[Floats, Floats]:
        """The calibrated stack's, as (rows, arms); and each learner's, on a further axis."""
        design, folds = self.study.design, self.splits.folds[repetition.number]
        each = np.full((*design.propensities.shape, len(self.propensity_learners)), np.nan)
        for k in self._folds:
            train, test = np.flatnonzero(folds != k), np.flatnonzero(folds == k)
            for j, learner in enumerate(self.propensity_learners):
                place = (k, j, _PROPENSITY)
                each[test, :, j] = self._probabilities(repetition, learner, train, test, place)
        held_out, propensities = np.flatnonzero(folds >= 0), np.full(each.shape[:2], np.nan)
        arm, weight = design.arm[held_out], self._weight(held_out)
        stacked = stacking.stacked_propensities(each[held_out], arm, weight)
        propensities[held_out] = stacking.calibrated_propensities(stacked, arm, weight)
        return propensities, each

    def within_training(self, repetition: Repetition, k: int, train: Ints, seed: int) -> Floats:
        """All rows' propensities, from models that saw only the training rows, for a metalearner.

        Each half of the training rows predicts the other half. The rest get the two models' mean.
        """
        design, everyone = self.study.design, np.arange(len(self.study.y))
        half = np.full(len(everyone), -1)
        half[train] = self.study.halves(train, seed)
        each = np.zeros((*design.propensities.shape, len(self.propensity_learners)))
        for h in (0, 1):
            rows, others = everyone[half == 1 - h], everyone[half != 1 - h]
            for j, learner in enumerate(self.propensity_learners):
                place = (k, j, _INNER_PROPENSITY, h)
                each[others, :, j] += self._probabilities(repetition, learner, rows, others, place)
        each[half < 0] /= 2
        return stacking.stacked_propensities(each, design.arm, self._weight(everyone) * (half >= 0))

    def _probabilities(
        self,
        repetition: Repetition,
        learner: Learner,
        train: Ints,
        test: Ints,
        place: tuple[int, ...],
    ) -> Floats:
        arm = self.study.design.arm.astype(float)
        found = self._predict(repetition, learner, arm, train, test, place).clip(0, 1)
        return found if found.ndim == 2 else np.column_stack([1 - found, found])

    def _predict(
        self,
        repetition: Repetition,
        learner: Learner,
        y: Floats,
        train: Ints,
        test: Ints,
        place: tuple[int, ...],
    ) -> Floats:
        """`place` starts with the fold, and decides the seed."""
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, repetition.number, *place)
        x, weight = self.study.covariates, self.study.weights(train)
        with repetition.attempt(learner.name, place[0]):
            return learner.train_and_predict(x[train], y[train], weight, seed, x[test])

    def _weight(self, rows: Ints) -> Floats:
        return np.ones(len(rows)) if self.study.weight is None else self.study.weight[rows]

    @property
    def _folds(self) -> range:
        return range(self.splits.n_folds)
