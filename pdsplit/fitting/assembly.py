"""From a run to the task that a worker performs."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data.columns import read_labels
from pdsplit.data.features import Features
from pdsplit.data.sample import Sample
from pdsplit.engine.isolation import isolated
from pdsplit.fitting.effect_tasks import AverageTask, Combiner, EffectTask
from pdsplit.fitting.lineups import outcome_learners
from pdsplit.fitting.nuisances import STACK, Nuisances
from pdsplit.fitting.run import Run
from pdsplit.fitting.tasks import PredictionTask
from pdsplit.learners.effects.metalearners import Study
from pdsplit.learners.learner import Learner

AnyTask: TypeAlias = PredictionTask | AverageTask | EffectTask


def features_for(
    sample: Sample, learners: tuple[Learner, ...], features: Features | None = None
) -> Features:
    """The features, with as much of the frame as these learners may ask for."""
    features = sample.features if features is None else features
    if any(each.needs_frame for learner in learners for each in learner.input_formats):
        features = features.with_frame(sample.frame)
    if not any(learner.group_argument for learner in learners):
        return features
    cluster = sample.units.folded
    if sample.roles.cluster is not None and not sample.roles.blocks:
        # A splitter breaks ties by the order of the user's own labels.
        cluster = read_labels(sample.series(sample.roles.cluster, "cluster"), "cluster").codes()
    return replace(features, cluster=cluster)


def task(run: Run) -> AnyTask:
    if run.setup.kind == "crossfit":
        return prediction_task(run)
    models = nuisances(run)
    if run.setup.kind == "ate":
        return AverageTask(models)
    learners, keep = run.learners[: len(run.setup.names)], run.models is not None
    metalearners = run.setup.metalearners
    return EffectTask(models.study, learners, metalearners, models, run.splits, combiner(run), keep)


def _features(run: Run, features: Features | None = None) -> Features:
    features = features_for(run.sample, run.learners, features)
    if run.models is None:
        return features
    # New rows may have missing values where these have none.
    return replace(features, has_missing=np.ones_like(features.has_missing))


def prediction_task(run: Run) -> PredictionTask:
    sample, keep = run.sample, run.models is not None
    y, weight = sample.outcome.values, sample.training_weight
    return PredictionTask(_features(run), y, weight, run.learners[0], run.splits, keep)


def nuisances(run: Run) -> Nuisances:
    """The run's nuisance models.

    Its own learners model the outcome, unless all of them predict effects.
    """
    sample, n_main = run.sample, len(run.setup.names)
    features = covariates = _features(run)
    if sample.covariates is not sample.features:
        covariates = _features(run, sample.covariates)
    y, weight, name = sample.outcome.values, sample.training_weight, sample.roles.treatment
    study = Study(features, covariates, y, weight, run.design, name)
    of_outcome = tuple(each for each in run.learners[:n_main] if each.output != "effect")
    if not of_outcome and run.design.nuisances:
        of_outcome = outcome_learners(STACK, sample)
    return Nuisances(study, run.splits, of_outcome, run.learners[n_main:])


def combiner(run: Run) -> Combiner:
    setup, sample = run.setup, run.sample
    assert setup.method is not None
    assert setup.n_calibration_folds is not None
    return Combiner(
        run.design,
        run.estimator,
        sample.outcome.values,
        sample.weight,
        run.splits,
        sample.strata,
        setup.method,
        setup.n_calibration_folds,
    )


def recombined(run: Run) -> Run:
    """The run with each repetition's ensemble made again, by its present method and estimator."""
    return replace(run, arrays=run.arrays | ensembles(run, range(run.n_repeats), run.arrays))


def ensembles(run: Run, repetitions: range, arrays: dict[str, Floats]) -> dict[str, Floats]:
    """These repetitions' ensembles, from `arrays` that have a row for each of them."""
    combine = combiner(run)
    with isolated():
        made = [
            combine(m, {name: values[row] for name, values in arrays.items()})
            for row, m in enumerate(repetitions)
        ]
    return {name: np.array([each[name] for each in made]) for name in made[0]}
