"""What one repetition trains. A task holds only what a worker needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine import seeds
from pdsplit.engine.folds import Dealer, Splits
from pdsplit.engine.repetition import Repetition
from pdsplit.estimators import ensemble
from pdsplit.estimators.trial import Trial
from pdsplit.learners.adapting.labels import with_labels
from pdsplit.learners.effects.metalearners import METALEARNERS, Prediction, TrialData, own_effects
from pdsplit.learners.learner import Learner


def _split(folds: Ints, k: int, sequential: bool) -> tuple[Ints, Ints]:
    """A sequential split trains only on the folds before its own."""
    return np.flatnonzero(folds < k if sequential else folds != k), np.flatnonzero(folds == k)


@dataclass(frozen=True)
class PredictionTask:
    features: Features
    y: Floats
    weight: Floats | None
    learner: Learner
    splits: Splits
    keep_models: bool = False
    sequential: bool = False
    """Train only the models that sequential aggregation needs and cross-fitting did not make."""

    def __call__(self, repetition: Repetition) -> None:
        folds, n_folds = self.splits.folds[repetition.number], self.splits.n_folds
        held_out = None
        for k in range(1, n_folds - 1) if self.sequential else range(n_folds):
            predicted = self.held_out(repetition, k, 0, self.learner)
            if held_out is None:
                held_out = np.full((len(self.y), *predicted.shape[1:]), np.nan)
            held_out[folds == k] = predicted
        assert held_out is not None
        repetition.arrays = self.learner.as_arrays(held_out)

    def held_out(self, repetition: Repetition, k: int, a: int, learner: Learner) -> Floats:
        """The predictions for fold k of a learner that is the task's a-th."""
        m = repetition.number
        train, test = _split(self.splits.folds[m], k, self.sequential)
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, a, self.sequential)
        weight = None if self.weight is None else self.weight[train]
        arguments = (self.features[train], self.y[train], weight, seed)
        with repetition.attempt(learner.name, k):
            if not self.keep_models:
                return learner.train_and_predict(*arguments, self.features[test])
            repetition.models.append(learner.train(*arguments))
            return repetition.models[-1].predict(self.features[test])

    def stored(self, arrays: dict[str, Floats], a: int) -> Floats:
        """A repetition's arrays as the columns that `held_out` gives."""
        columns = [arrays["prediction"]]
        if self.learner.gives_labels:
            columns.append(with_labels(arrays, self.learner.n_classes > 2)["label"])
        return np.column_stack(columns)

    def with_features(self, features: Features) -> PredictionTask:
        return replace(self, features=features)


@dataclass(frozen=True)
class Combiner:
    """Makes one repetition's ensemble from its learners' predictions."""

    everyone: Trial
    splits: Splits
    strata: tuple[Ints, ...]
    method: str
    n_calibration_folds: int

    def __call__(self, m: int, effects: Floats, untreated: Floats) -> dict[str, Floats]:
        trial = self.everyone.evaluated(self.splits.folds[m], untreated)
        dealer = Dealer(len(trial), trial.cluster, [codes[trial.position] for codes in self.strata])
        rng = seeds.generator(self.splits.seed, seeds.Use.CALIBRATION, m)
        combine = ensemble.paper_ensemble if self.method == "paper" else ensemble.guarded_ensemble
        prediction = np.full(len(untreated), np.nan)
        prediction[trial.position], weights = combine(
            trial, effects[trial.position], dealer.deal(rng, self.n_calibration_folds)
        )
        return {"prediction": prediction, "learner_weights": weights}


@dataclass(frozen=True)
class EffectTask:
    data: TrialData
    learners: tuple[Learner, ...]
    metalearners: tuple[str, ...]
    splits: Splits
    combiner: Combiner
    keep_models: bool = False

    def __call__(self, repetition: Repetition) -> None:
        folds, n_folds = self.splits.folds[repetition.number], self.splits.n_folds
        effects = np.full((len(folds), len(self.learners)), np.nan)
        untreated = np.full(len(folds), np.nan)
        for k in range(n_folds):
            self._fill(repetition, k, False, effects, untreated)
        # The last fold's models were already trained on exactly the folds before it.
        sequential_effects, sequential_untreated = effects.copy(), untreated.copy()
        for k in range(1, n_folds - 1):
            self._fill(repetition, k, True, sequential_effects, sequential_untreated)

        repetition.arrays = {
            **self.combiner(repetition.number, effects, untreated),
            "effects": effects,
            "untreated": untreated,
            "sequential_effects": sequential_effects,
            "sequential_untreated": sequential_untreated,
        }

    @property
    def features(self) -> Features:
        return self.data.features

    def held_out(self, repetition: Repetition, k: int, a: int, learner: Learner) -> Floats:
        return self._predict(repetition, k, a, learner, self.data, False)[0]

    def stored(self, arrays: dict[str, Floats], a: int) -> Floats:
        return arrays["effects"][:, [a]]

    def with_features(self, features: Features) -> EffectTask:
        return replace(self, data=replace(self.data, features=features))

    def _fill(
        self, repetition: Repetition, k: int, sequential: bool, effects: Floats, untreated: Floats
    ) -> None:
        test = self.splits.folds[repetition.number] == k
        baselines = []
        keep = self.keep_models and not sequential
        for a, learner in enumerate(self.learners):
            data = replace(self.data, kept=[]) if keep else self.data
            effects[test, a], baseline = self._predict(repetition, k, a, learner, data, sequential)
            repetition.models += [data.kept] if keep else []
            baselines += [] if np.isnan(baseline).all() else [baseline]
        untreated[test] = np.mean(baselines, axis=0) if baselines else 0

    def _predict(
        self,
        repetition: Repetition,
        k: int,
        a: int,
        learner: Learner,
        data: TrialData,
        sequential: bool,
    ) -> Prediction:
        m = repetition.number
        train, test = _split(self.splits.folds[m], k, sequential)
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, a, sequential)
        predict = own_effects if learner.output == "effect" else METALEARNERS[self.metalearners[a]]
        with repetition.attempt(learner.name, k):
            return predict(learner, data, train, test, seed)


AnyTask = PredictionTask | EffectTask
