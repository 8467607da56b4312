"""Predicting new rows with the models that a fit kept."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.errors import InputError
from pdsplit.fitting.run import Run
from pdsplit.questions import new_rows


def predict(run: Run, frame: Any, how: Any) -> pd.Series | pd.DataFrame:
    if run.models is None:
        raise InputError(
            "predict needs the fitted models, which this fit does not hold. Fit with "
            "`keep_models=True`; `fit.refit(learner, keep_models=True)` trains the same ones again."
        )
    features, models, learner = new_rows.read(run, frame, how), run.models, run.learners[0]

    def predicted(m: int, k: int, rows: Ints) -> Floats:
        with new_rows.blaming(learner.name, m, k):
            raw = models[m][k].predict(features[rows])
        return learner.as_arrays(raw)["prediction"]

    return new_rows.table(run, frame, how, predicted, run.sample.outcome.name)
