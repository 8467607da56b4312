"""What one repetition trains to predict an outcome. A task holds only what a worker needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine import seeds
from pdsplit.engine.folds import Splits
from pdsplit.engine.repetition import Repetition
from pdsplit.learners.adapting.labels import with_labels
from pdsplit.learners.learner import Learner
from pdsplit.learners.model import Model


def training_and_test_rows(folds: Ints, k: int, sequential: bool) -> tuple[Ints, Ints]:
    """A sequential split trains only on the folds before its own."""
    return np.flatnonzero(folds < k if sequential else folds != k), np.flatnonzero(folds == k)


@dataclass(frozen=True)
class PredictionTask:
    """Cross-fits one learner of an outcome. Calling it trains the folds of one repetition."""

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
        arguments, test = self._training_set(repetition.number, k, a)
        with repetition.attempt(learner.name, k):
            if not self.keep_models:
                return learner.train_and_predict(*arguments, self.features[test])
            repetition.models.append(learner.train(*arguments))
            return repetition.models[-1].predict(self.features[test])

    def model(self, repetition: Repetition, k: int) -> Model:
        """The model that predicted fold k, trained again from its seed."""
        arguments = self._training_set(repetition.number, k, 0)[0]
        with repetition.attempt(self.learner.name, k):
            return self.learner.train(*arguments)

    def _training_set(
        self, m: int, k: int, a: int
    ) -> tuple[tuple[Features, Floats, Floats | None, int], Ints]:
        """The arguments of `Learner.train` for one split, and the rows that it holds out."""
        train, test = training_and_test_rows(self.splits.folds[m], k, self.sequential)
        seed = seeds.integer(self.splits.seed, seeds.Use.LEARNER, m, k, a, self.sequential)
        weight = None if self.weight is None else self.weight[train]
        return (self.features[train], self.y[train], weight, seed), test

    def stored(self, arrays: dict[str, Floats], a: int) -> Floats:
        """A repetition's arrays as the columns that `held_out` gives."""
        columns = [arrays["prediction"]]
        if self.learner.gives_labels:
            columns.append(with_labels(arrays, self.learner.n_classes > 2)["label"])
        return np.column_stack(columns)

    def with_features(self, features: Features) -> PredictionTask:
        return replace(self, features=features)
