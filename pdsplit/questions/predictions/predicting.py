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
    run = request.run
    if run.setup.kind == "ate":
        # A new row has no propensities of its own, so it is given the sample's average ones.
        arm_shares = run.design.propensities.mean(axis=0)
        stacking_weights = run.arrays.get("outcome_weights")
        predictor = partial(_over_arms, assembly.nuisances(run), arm_shares, stacking_weights)
    else:
        predictor = partial(_of_fold, assembly.prediction_task(run), run.models)
    return request.table(request.values(predictor), run.sample.outcome.name)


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


def _over_arms(
    models: Nuisances,
    arm_shares: Floats,
    stacking_weights: Floats | None,
    repetition: Repetition,
    k: int,
    new: Features,
) -> Floats:
    """The arms' predicted outcomes, averaged by the arms' shares.

    `stacking_weights` is (repetitions, folds, arms, learners), or None for a single learner.
    """
    weights, predicted = arm_shares[:, None], np.zeros(len(new))
    if stacking_weights is not None:
        weights = weights * stacking_weights[repetition.number, k]
    for arm, j in np.argwhere(weights).tolist():
        predicted += weights[arm, j] * models.outcome_of_new_rows(repetition, k, j, arm, new)
    return predicted
