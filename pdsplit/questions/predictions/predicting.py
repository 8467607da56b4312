"""Predicting the outcome of new rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.engine.repetition import Repetition
from pdsplit.fitting import assembly
from pdsplit.fitting.nuisances import Nuisances
from pdsplit.fitting.run import Run
from pdsplit.fitting.tasks import PredictionTask
from pdsplit.learners.model import Model
from pdsplit.questions import new_rows


def predict(
    run: Run, frame: Any, how: Any, n_jobs: int | None = None, progress: bool | None = None
) -> pd.Series | pd.DataFrame:
    request = new_rows.Request.of(run, frame, how, n_jobs, progress)
    run, name = request.run, run.sample.outcome.name
    if run.setup.kind == "ate":
        # A new row is in no arm yet, so it gets a prediction for each.
        arms, weights = [0, *run.design.compared], run.arrays.get("outcome_weights")
        predictor = partial(_in_each_arm, assembly.nuisances(run), weights, arms)
        return request.table_by_arm(request.values(predictor), arms, name)
    predictor = partial(_of_fold, assembly.prediction_task(run), run.models)
    return request.table(request.values(predictor), name)


def _of_fold(
    task: PredictionTask,
    kept: list[list[Model]] | None,
    repetition: Repetition,
    k: int,
    new: Features,
) -> Floats:
    model = kept[repetition.number][k] if kept else task.model(repetition, k)
    with new_rows.blaming(task.learner.name, repetition.number, k):
        return task.learner.as_arrays(model.predict(new))["prediction"]


def _in_each_arm(
    models: Nuisances,
    stacking_weights: Floats | None,
    arms: list[int],
    repetition: Repetition,
    k: int,
    new: Features,
) -> Floats:
    """`stacking_weights` is (repetitions, folds, arms, learners), or None for a single learner."""

    def in_arm(arm: int) -> Floats:
        weights = [1.0] if stacking_weights is None else stacking_weights[repetition.number, k, arm]
        return np.sum(
            [
                weight * models.outcome_of_new_rows(repetition, k, j, arm, new)
                for j, weight in enumerate(weights)
                if weight
            ],
            axis=0,
        )

    return np.column_stack([in_arm(arm) for arm in arms])
