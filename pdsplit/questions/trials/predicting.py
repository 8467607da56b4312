"""Predicted effects to act on: for held-out rows without their own outcomes, and for new rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.errors import InputError
from pdsplit.estimators.ensemble import standardise
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.questions import new_rows


@dataclass(frozen=True)
class _Fold:
    """What puts one fold's predictions on the scale of an effect.

    `fit.predictions` takes its level and spread from all folds, and so a little from each row's own
    outcome. A ranking ignores that, but a comparison with a cost would not.
    """

    rows: Ints
    weight: Floats
    level: float
    """The average effect in the rows that trained this fold's models."""
    blend: Floats
    """What each learner's predicted effect counts for."""
    spread: float | None
    """The learners' weighted standard deviation here. The paper's weights set their own."""

    def scale(self, held_out: Floats) -> Callable[[Floats], Floats]:
        """The line that gives a score the right level and spread among this fold's rows."""
        centre = np.average(held_out, weights=self.weight)
        sd = np.sqrt(np.average((held_out - centre) ** 2, weights=self.weight))
        slope = 1.0 if self.spread is None else self.spread / sd if sd else 0.0
        return lambda score: self.level + slope * (score - centre)


def held_out_effects(run: Run, m: int) -> Floats:
    """Each row's predicted effect in repetition m; NaN where it was only trained on."""
    effects = run.arrays["prediction"][m].copy()
    for fold in _folds(run, m):
        effects[fold.rows] = fold.scale(effects[fold.rows])(effects[fold.rows])
    return effects


def predict(run: Run, frame: Any, how: Any) -> pd.Series | pd.DataFrame:
    if run.models is None:
        raise InputError(
            "predict needs the fitted models, which this fit does not hold. Call effects again "
            f"with keep_models=True; random_state={run.splits.seed} trains the same ones."
        )
    features, models = new_rows.read(run, frame, how), run.models
    folds = [fold for m in range(run.n_repeats) for fold in _folds(run, m)]
    n_learners = len(run.setup.names)

    def predicted(m: int, k: int, rows: Ints) -> Floats:
        fold, new, score = folds[m * run.splits.n_folds + k], features[rows], np.zeros(len(rows))
        for a in np.flatnonzero(fold.blend):
            with new_rows.blaming(run.learners[a].name, m, k):
                score += fold.blend[a] * sum(part(new) for part in models[m][k * n_learners + a][0])
        return fold.scale(run.arrays["effects"][m][fold.rows] @ fold.blend)(score)

    return new_rows.table(run, frame, how, predicted, f"effect on {run.sample.outcome.name}")


def _folds(run: Run, m: int) -> Iterator[_Fold]:
    effects, weights = run.arrays["effects"][m], run.arrays["learner_weights"][m]
    for k, (training, own) in enumerate(contrasts.of_each_split(run, m)):
        rows = own.position
        if training is None:
            level = float(np.average(effects[rows] @ weights, weights=own.weight))
        elif np.isnan(level := float(training.average().estimate[0])):
            raise InputError(
                f"the training set of fold {k} has too few rows to estimate the average effect "
                "beside the controls. Fit with fewer controls or more folds."
            )
        if run.setup.method == "paper":
            yield _Fold(rows, own.weight, level, weights, None)
        else:
            sds = standardise(effects[rows], own)[1]
            blend = weights / np.where(sds > 0, sds, np.inf)
            yield _Fold(rows, own.weight, level, blend, float(weights @ sds))
