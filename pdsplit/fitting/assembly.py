"""From a run to the task that a worker performs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pdsplit.data.columns import read_labels
from pdsplit.data.features import Features
from pdsplit.data.sample import Sample
from pdsplit.estimators.trial import Trial
from pdsplit.fitting.run import Run
from pdsplit.fitting.tasks import AnyTask, Combiner, EffectTask, PredictionTask
from pdsplit.learners.effects.metalearners import TrialData
from pdsplit.learners.learner import Learner


def whole_trial(sample: Sample) -> Trial:
    assignment, n = sample.assignment, len(sample)
    assert assignment is not None
    return Trial(
        np.arange(n),
        sample.outcome.values,
        assignment.treated,
        assignment.propensity,
        sample.weight,
        np.zeros(n, dtype=np.intp),
        sample.cluster,
        assignment.controls,
        assignment.blocks,
    )


def features_for(sample: Sample, learners: tuple[Learner, ...]) -> Features:
    """The features, with as much of the frame as these learners may ask for."""
    features = sample.features
    if any(form.needs_frame for learner in learners for form in learner.input_formats):
        features = features.with_frame(sample.frame)
    if not any(learner.group_argument for learner in learners):
        return features
    cluster = sample.cluster
    if sample.roles.cluster is not None and sample.blocks is None:
        # A splitter breaks ties by the order of the user's own labels.
        cluster = read_labels(sample.series(sample.roles.cluster, "cluster"), "cluster").codes()
    return replace(features, cluster=cluster)


def task(run: Run) -> AnyTask:
    return _effect_task(run) if run.setup.kind == "effects" else prediction_task(run)


def _features(run: Run) -> Features:
    features = features_for(run.sample, run.learners)
    if run.models is None:
        return features
    # New rows may have gaps where these have none.
    return replace(features, gappy=np.ones_like(features.gappy))


def prediction_task(run: Run) -> PredictionTask:
    sample, keep = run.sample, run.models is not None
    y, weight = sample.outcome.values, sample.training_weight
    return PredictionTask(_features(run), y, weight, run.learners[0], run.splits, keep)


def _effect_task(run: Run) -> EffectTask:
    sample, trial = run.sample, whole_trial(run.sample)
    data = TrialData(
        _features(run),
        trial.y,
        trial.treated,
        trial.propensity,
        sample.training_weight,
        sample.cluster,
        sample.roles.treatment,
    )
    keep = run.models is not None
    return EffectTask(data, run.learners, run.setup.metalearners, run.splits, combiner(run), keep)


def combiner(run: Run) -> Combiner:
    method, n_calibration_folds = run.setup.method, run.setup.n_calibration_folds
    assert method is not None
    assert n_calibration_folds is not None
    everyone = whole_trial(run.sample)
    return Combiner(everyone, run.splits, run.sample.strata, method, n_calibration_folds)
