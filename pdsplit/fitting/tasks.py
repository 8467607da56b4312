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
from pdsplit.learners.learner import Learner
from pdsplit.learners.metalearners import METALEARNERS, TrialData, own_effects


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
        m, learner, n_folds = repetition.number, self.learner, self.splits.n_folds
        held_out = None
        for k in range(1, n_folds - 1) if self.sequential else range(n_folds):
            train, test = _split(self.splits.folds[m], k, self.sequential)
            seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, 0, self.sequential)
            weight = None if self.weight is None else self.weight[train]
            arguments = (self.features[train], self.y[train], weight, seed)
            with repetition.attempt(learner.name, k):
                if self.keep_models:
                    repetition.models.append(learner.train(*arguments))
                    predicted = repetition.models[-1].predict(self.features[test])
                else:
                    predicted = learner.train_and_predict(*arguments, self.features[test])
            if held_out is None:
                held_out = np.full((len(self.y), *predicted.shape[1:]), np.nan)
            held_out[test] = predicted
        assert held_out is not None
        repetition.arrays = learner.as_arrays(held_out)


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

    def _fill(
        self, repetition: Repetition, k: int, sequential: bool, effects: Floats, untreated: Floats
    ) -> None:
        m = repetition.number
        train, test = _split(self.splits.folds[m], k, sequential)
        baselines = []
        keep = self.keep_models and not sequential
        for a, learner in enumerate(self.learners):
            seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, a, sequential)
            direct = learner.output == "effect"
            predict = own_effects if direct else METALEARNERS[self.metalearners[a]]
            data = replace(self.data, kept=[]) if keep else self.data
            with repetition.attempt(learner.name, k):
                effects[test, a], baseline = predict(learner, data, train, test, seed)
            repetition.models += [data.kept] if keep else []
            baselines += [] if direct else [baseline]
        untreated[test] = np.mean(baselines, axis=0) if baselines else 0
