"""Predicted effects to act on: for held-out rows without their own outcomes, and for new rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import InputError
from pdsplit.estimators.ensemble import standardise
from pdsplit.fitting import assembly, contrasts
from pdsplit.fitting.effect_tasks import EffectTask
from pdsplit.fitting.run import Run
from pdsplit.learners.effects.metalearners import Part
from pdsplit.questions import new_rows


@dataclass(frozen=True)
class _Line:
    """A straight line that puts a score on the scale of an effect."""

    level: float
    slope: float
    centre: float

    def __call__(self, score: Floats) -> Floats:
        return self.level + self.slope * (score - self.centre)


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

    def scale(self, held_out: Floats) -> _Line:
        """The line that gives a score the right level and spread among this fold's rows."""
        centre = np.average(held_out, weights=self.weight)
        sd = np.sqrt(np.average((held_out - centre) ** 2, weights=self.weight))
        slope = 1.0 if self.spread is None else self.spread / sd if sd else 0.0
        return _Line(self.level, slope, float(centre))


def held_out_effects(run: Run, m: int) -> Floats:
    """Each row's predicted effect in repetition m; NaN where it was only trained on."""
    effects = run.arrays["prediction"][m].copy()
    for fold in _folds(run.whole, m):
        effects[fold.rows] = fold.scale(effects[fold.rows])(effects[fold.rows])
    return effects


def predict(
    run: Run, frame: Any, how: Any, n_jobs: int | None = None, progress: bool | None = None
) -> pd.Series | pd.DataFrame:
    """With several arms, the table has each arm's columns, and their models are trained once."""
    request = new_rows.Request.of(run, frame, how, n_jobs, progress)
    run, arms, name = request.run, run.design.compared, f"effect on {run.sample.outcome.name}"
    task = assembly.task(run)
    assert isinstance(task, EffectTask)
    each_arm = [run.of_arm(arm) for arm in arms]
    ensembles = [[_ensembles(own, m) for own in each_arm] for m in range(run.n_repeats)]
    values = request.values(_EffectPredictor(task, run.models, ensembles))
    if len(arms) == 1:
        return request.table(values[..., 0], name)
    return request.table_by_arm(values, arms, name)


@dataclass(frozen=True)
class _Ensemble:
    """How one fold's learners make one arm's predicted effect."""

    blend: Floats
    scale: _Line


@dataclass(frozen=True)
class _EffectPredictor:
    """Gives one fold's predicted effects for new rows, with a column for each arm."""

    task: EffectTask
    kept: list[list[list[list[Part]]]] | None
    """Any kept models, by repetition, then fold and learner together, and then arm."""
    ensembles: list[list[list[_Ensemble]]]
    """By repetition, arm and fold."""

    def __call__(self, repetition: Repetition, k: int, new: Features) -> Floats:
        m, task = repetition.number, self.task
        ensembles = [of_arm[k] for of_arm in self.ensembles[m]]
        propensity = task.training_propensity(repetition, k, sequential=False)
        scores = np.zeros((len(ensembles), len(new)))

        def add(a: int) -> None:
            """The a-th learner's models are let go on return, before the next are trained."""
            learner = task.learners[a]
            if self.kept:
                models = self.kept[m][k * len(task.learners) + a]
            else:
                trained = task.predicted(repetition, k, a, learner, propensity, keep_models=True)
                models = [of_arm.parts for of_arm in trained]
            for score, ensemble, parts in zip(scores, ensembles, models, strict=True):
                if ensemble.blend[a]:
                    with new_rows.blaming(learner.name, m, k):
                        score += ensemble.blend[a] * sum(part(new) for part in parts)

        for a in np.flatnonzero(np.any([each.blend for each in ensembles], axis=0)).tolist():
            add(a)
        return np.column_stack(
            [ensemble.scale(score) for ensemble, score in zip(ensembles, scores, strict=True)]
        )


def _ensembles(run: Run, m: int) -> list[_Ensemble]:
    effects = run.arrays["effects"][m]
    return [
        _Ensemble(fold.blend, fold.scale(effects[fold.rows] @ fold.blend))
        for fold in _folds(run, m)
    ]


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
