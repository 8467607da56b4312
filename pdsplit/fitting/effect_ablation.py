"""Learning a treatment's effect again without some features, which stay in the baseline.

Without a feature that predicts the outcome, effects are learnt through more noise, and the ranking
gets worse even if the effect does not depend on that feature. So each refit learns from the outcome
less its prediction by all features, which leaves every effect as it is.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.engine import loop, seeds
from pdsplit.engine.isolation import isolated
from pdsplit.engine.loop import Execution
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import warn
from pdsplit.estimators import stacking
from pdsplit.fitting import ablation, assembly, lineups, training
from pdsplit.fitting.effect_tasks import EffectTask
from pdsplit.fitting.nuisances import STACK
from pdsplit.fitting.run import Run
from pdsplit.learners.learner import Learner


def with_all_and_without_each(
    run: Run, groups: Mapping[str, tuple[Hashable, ...]], execution: Execution
) -> tuple[list[Floats], list[str]]:
    """Held-out effects with all features and then without each group, and any cautions.

    They are kept, so that asking again with another metric trains nothing.
    """
    ablation.check_size(len(groups), run.arrays["effects"].size)
    return run.once(f"without {list(groups.values())}", partial(_trained, run, groups, execution))


def _trained(
    run: Run, groups: Mapping[str, tuple[Hashable, ...]], execution: Execution
) -> tuple[list[Floats], list[str]]:
    run = training.ready_to_train(replace(run, models=None))
    task = assembly.task(run)
    assert isinstance(task, EffectTask)
    hold = any(learner.picks_columns for learner in task.learners)
    reduced = [
        assembly.features_for(ablation.without(run.sample, members, hold), task.learners)
        for members in groups.values()
    ]
    of_baseline = task.nuisances.outcome_learners or lineups.outcome_learners(STACK, run.sample)
    refits = _Refits(task, of_baseline, (task.study.features, *reduced))
    trained = loop.run(
        refits, range(run.n_repeats), execution, workers=training.kind_of_workers(run)
    )
    warn(trained.cautions)

    def ensemble(m: int, effects: Floats) -> Floats:
        return task.combiner(m, run.repetition(m) | {"effects": effects})["prediction"]

    with isolated():
        each_refit = trained.arrays["effects"].swapaxes(0, 1)
        predictions = [np.array([ensemble(*pair) for pair in enumerate(own)]) for own in each_refit]
    return predictions, trained.cautions


@dataclass(frozen=True)
class _Refits:
    """One repetition's predicted effects, as (sets of features, rows, learners)."""

    task: EffectTask
    of_baseline: tuple[Learner, ...]
    feature_sets: tuple[Features, ...]

    def __call__(self, repetition: Repetition) -> None:
        task, study = self.task, self.task.study
        effects = np.full((len(self.feature_sets), len(study.y), len(task.learners)), np.nan)
        for k in range(task.splits.n_folds):
            test = task.splits.folds[repetition.number] == k
            residual = study.y - self._baseline(repetition, k)
            propensity = task.training_propensity(repetition, k, sequential=False)
            for a, learner in enumerate(task.learners):
                y = study.y if learner.n_classes else residual
                for j, features in enumerate(self.feature_sets):
                    refit = replace(task, study=replace(study, features=features, y=y))
                    (predicted,) = refit.predicted(repetition, k, a, learner, propensity)
                    effects[j, test, a] = predicted.effect
        repetition.arrays = {"effects": effects}

    def _baseline(self, repetition: Repetition, k: int) -> Floats:
        """The stacked prediction of the outcome, cross-fitted inside fold k's training rows."""
        study, splits, m = self.task.study, self.task.splits, repetition.number
        train = np.flatnonzero(splits.folds[m] != k)
        seed = seeds.integer(splits.seed, seeds.Use.BASELINE, m, k)
        half, x = study.halves(train, seed), study.covariates
        each = np.zeros((len(study.y), len(self.of_baseline)))
        for j, learner in enumerate(self.of_baseline):
            for h in (0, 1):
                rest, new = train[half != h], train[half == h]
                with repetition.attempt(learner.name, k):
                    each[new, j] = learner.train_and_predict(
                        x[rest], study.y[rest], study.weights(rest), seed, x[new]
                    )
        weight = np.ones(len(train)) if study.weight is None else study.weight[train]
        return each @ stacking.convex_mix(each[train], study.y[train], weight)
