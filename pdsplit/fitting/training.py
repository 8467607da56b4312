"""Training the repetitions that a run lacks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.data.features import Features
from pdsplit.data.fingerprint import fingerprint
from pdsplit.data.sample import Sample
from pdsplit.engine import loop
from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.repetition import Task
from pdsplit.errors import InputError, check_count, warn
from pdsplit.estimators.trial import Trial
from pdsplit.fitting import designs, planning
from pdsplit.fitting.run import Run
from pdsplit.fitting.tasks import Combiner, EffectTask, PredictionTask
from pdsplit.learners.learner import Learner
from pdsplit.learners.metalearners import TrialData


def start(run: Run, cautions: list[str]) -> Run:
    """Warn of all that is known before the long work, then train."""
    cautions = cautions + weight_cautions(run.sample, run.learners)
    if run.checkpoint and run.models is not None:
        raise InputError(
            "a checkpoint holds predictions and no models, so it cannot serve keep_models=True. "
            "Drop one of them; the same call and random_state train the same models later."
        )
    run = replace(run, cautions=(*run.sample.cautions, *cautions))
    checkpoint = _checkpoint(run)
    warn(run.cautions)
    return _train(run, range(run.n_repeats), checkpoint)


def extend(run: Run, n_repeats: Any, n_jobs: int | None, progress: bool | None) -> Run:
    n_more = check_count("n_repeats", n_repeats, 0)
    if not n_more:
        return run
    require_learners(run, "extend")
    if not run.splits.drawn:
        raise InputError(
            "extend cannot draw more of the splits that were given in folds=. "
            "Fit again with a longer table or splitter."
        )
    width = sum(values[0].size for values in run.arrays.values()) // len(run.sample)
    planning.check_size(len(run.sample), run.n_repeats + n_more, width)
    splits = planning.more_splits(run.splits, run.sample, n_more)
    longer = replace(run, splits=splits, execution=run.execution.unless(n_jobs, progress))
    if run.sample.assignment is not None:
        designs.check_arms(run.sample, splits, run.setup.n_calibration_folds)
    return _train(longer, range(run.n_repeats, len(splits)), _checkpoint(longer))


def sequential_arrays(run: Run) -> dict[str, np.ndarray]:
    """Predictions for each fold after the first, from a model of the folds before it."""

    def train() -> dict[str, np.ndarray]:
        task = replace(_prediction_task(run), keep_models=False, sequential=True)
        trained = loop.run(task, range(run.n_repeats), run.execution, workers=_workers(run))
        last = run.splits.folds == run.splits.n_folds - 1
        for name, values in trained.arrays.items():
            values[last] = run.arrays[name][last]
        warn(trained.cautions)
        return trained.arrays

    return run.arrays if run.splits.n_folds == 2 else run.once("sequential", train)


def weight_cautions(sample: Sample, learners: tuple[Learner, ...]) -> list[str]:
    return [
        f"{learner.name} takes no sample weights, so only the inference is weighted."
        for learner in learners
        if sample.training_weight is not None and learner.weight_argument is None
    ]


def require_learners(run: Run, action: str) -> None:
    if not run.setup.keys:
        raise InputError(
            f"{action} needs a learner, and this fit's predictions were made elsewhere."
        )
    if not run.learners:
        raise InputError(
            f"{action} needs the learners, which a saved file cannot hold. "
            "Pass them when loading: df.splitinfer.load(path, learner=...)."
        )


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
    if any(learner.inputs == "frame" for learner in learners):
        return sample.features.with_frame(sample.frame)
    return sample.features


def _train(run: Run, repetitions: range, checkpoint: Checkpoint | None) -> Run:
    task: Task = _effect_task(run) if run.setup.kind == "effects" else _prediction_task(run)
    trained = loop.run(
        task, repetitions, run.execution, workers=_workers(run), checkpoint=checkpoint
    )
    warn(trained.cautions + (checkpoint.cautions if checkpoint else []))
    return replace(
        run,
        arrays={
            name: np.concatenate([run.arrays[name], values]) if run.arrays else values
            for name, values in trained.arrays.items()
        },
        models=None if run.models is None else run.models + trained.models,
        cautions=tuple(dict.fromkeys([*run.cautions, *trained.cautions])),
    )


def _workers(run: Run) -> str:
    kinds = {learner.workers for learner in run.learners}
    return "processes" if "processes" in kinds else "threads" if kinds == {"threads"} else "any"


def _features(run: Run) -> Features:
    features = features_for(run.sample, run.learners)
    if run.models is None:
        return features
    # New rows may have gaps where these have none.
    return replace(features, gappy=np.ones_like(features.gappy))


def _prediction_task(run: Run) -> PredictionTask:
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


def _checkpoint(run: Run) -> Checkpoint | None:
    if run.checkpoint is None:
        return None
    setup = run.described()
    description = {
        "the kind of analysis": setup.kind,
        "the learners": setup.names,
        "the learners' settings": setup.signatures,
        "the seed": run.splits.seed,
        "n_folds": run.splits.n_folds,
        "metalearner": setup.metalearners,
        "method": setup.method,
        "n_calibration_folds": setup.n_calibration_folds,
        **fingerprint(run.sample),
    }
    return Checkpoint(run.checkpoint, description, run.splits.folds)
