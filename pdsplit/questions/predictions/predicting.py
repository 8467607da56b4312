"""Predicting new rows with the models that a fit kept."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import names
from pdsplit.engine.seeds import Use
from pdsplit.errors import InputError, LearnerError, check_choice
from pdsplit.fitting.run import Run


def predict(run: Run, frame: Any, how: Any) -> pd.Series | pd.DataFrame:
    check_choice("how", how, ("average", "random", "each"))
    if run.models is None:
        raise InputError(
            "predict needs the fitted models, which this fit does not hold. Fit with "
            "keep_models=True; fit.refit(learner, keep_models=True) trains the same ones again."
        )
    names.check_frame(frame)
    learner, outcome = run.learners[0], run.sample.outcome
    features = run.sample.features.like(frame)
    features = features.with_frame(frame) if learner.inputs == "frame" else features
    everyone = np.arange(len(frame))
    models = [model for repetition in run.models for model in repetition]

    def predicted(j: int, rows: Ints = everyone) -> Floats:
        try:
            raw = models[j].predict(features[rows])
        except Exception as error:
            m, k = divmod(j, run.splits.n_folds)
            raise LearnerError(
                f"{learner.name}'s model of repetition {m}, fold {k} failed to predict: {error}"
            ) from error
        return learner.as_arrays(raw)["prediction"]

    classes = [outcome.classes] if outcome.kind == "many" else []
    if how == "each":
        levels = [range(run.n_repeats), range(run.splits.n_folds), *classes]
        header = pd.MultiIndex.from_product(
            levels, names=["repetition", "fold", "class"][: len(levels)]
        )
        values = np.column_stack([predicted(j) for j in range(len(models))])
        return pd.DataFrame(values, frame.index, header)
    if how == "average":
        values = np.asarray(sum(predicted(j) for j in range(len(models)))) / len(models)
    else:
        drawn = run.rng(Use.PREDICT).integers(len(models), size=len(frame))
        values = np.empty((len(frame), *run.arrays["prediction"].shape[2:]))
        for j in np.unique(drawn):
            values[drawn == j] = predicted(j, np.flatnonzero(drawn == j))
    if classes:
        return pd.DataFrame(values, frame.index, pd.Index(classes[0], name="class"))
    return pd.Series(values, frame.index, name=outcome.name)
