"""Predicting the outcome of new rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import InputError
from pdsplit.fitting import assembly
from pdsplit.fitting.run import Run
from pdsplit.fitting.tasks import PredictionTask
from pdsplit.learners.model import Model
from pdsplit.questions import new_rows


def predict(
    run: Run, frame: Any, how: Any, n_jobs: int | None = None, progress: bool | None = None
) -> pd.Series | pd.DataFrame:
    if run.setup.kind == "ate":
        raise InputError(
            "`predict` needs a fit of one model for all rows: use `fit.refit(learner)`."
        )
    request = new_rows.Request.of(run, frame, how, n_jobs, progress)
    run, name = request.run, run.sample.outcome.name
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
