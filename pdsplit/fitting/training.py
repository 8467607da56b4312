"""Training the repetitions that a run lacks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdsplit.data.sample import Sample
from pdsplit.engine import loop, seeds
from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.repetition import CarriedError, Repetition, perform
from pdsplit.errors import InputError, LearnerError, check_count, warn
from pdsplit.fitting import assembly, design_checks, planning, probing, resuming
from pdsplit.fitting.run import Run
from pdsplit.learners.adapting import inspection
from pdsplit.learners.adapting.labels import Arrays, with_labels
from pdsplit.learners.learner import Learner


def start(run: Run, cautions: list[str]) -> Run:
    """Warn of all that is known before the long work, then train."""
    if run.checkpoint and run.models is not None:
        raise InputError(
            "a checkpoint holds predictions and no models, so it cannot serve keep_models=True. "
            "Drop one of them; the same call and random_state train the same models later."
        )
    _check_clusters(run)
    repetitions = range(run.n_repeats)
    run = replace(run, cautions=(*run.sample.cautions, *cautions))
    likeliest = probing.choose_input_formats(run) if probing.may_need_encoding(run) else run
    likeliest, checkpoint = _with_checkpoint(likeliest, repetitions)
    warn(run.cautions)
    likeliest = _warned(likeliest)
    try:
        return _train(likeliest, repetitions, checkpoint)
    except LearnerError as error:
        failure = error
    other = probing.instead(run, likeliest, failure)
    if checkpoint:
        checkpoint.start_again()
    return _train(_warned(replace(other, cautions=likeliest.cautions)), repetitions, checkpoint)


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
    if run.sample.design is not None:
        design_checks.check_arms(run.sample, splits, run.setup.n_calibration_folds)
    longer, change = resuming.check_trains_alike(longer)
    if change:
        warn([f"{change} So that the two are not mixed, every repetition is trained again."])
        longer = replace(longer, arrays={}, models=None if run.models is None else [])
    repetitions = range(0 if change else run.n_repeats, len(splits))
    longer, checkpoint = _with_checkpoint(longer, repetitions)
    return _train(_warned(longer), repetitions, checkpoint)


def ready_to_train(run: Run) -> Run:
    """The run for further models that will be set against its own predictions."""
    run, change = resuming.check_trains_alike(run)
    warn([f"{change} This answer mixes the two: use fit.refit(learner) first."] if change else [])
    return run


def sequential_arrays(run: Run) -> dict[str, np.ndarray]:
    """Predictions for each fold after the first, from a model of the folds before it."""

    def train() -> dict[str, np.ndarray]:
        task = assembly.prediction_task(ready_to_train(run))
        task = replace(task, keep_models=False, sequential=True)
        trained = loop.run(task, range(run.n_repeats), run.execution, workers=_workers(run))
        arrays, own = _labelled_alike(run, [trained.arrays, run.arrays])
        last = run.splits.folds == run.splits.n_folds - 1
        for name, values in arrays.items():
            values[last] = own[name][last]
        warn(trained.cautions)
        return arrays

    return run.arrays if run.splits.n_folds == 2 else run.once("sequential", train)


def on_all_rows(run: Run, learner: Learner) -> tuple[Learner, Repetition]:
    """One model's predictions for the rows that it was trained on, which are all of them."""
    sample, seed = run.sample, seeds.integer(run.splits.seed, seeds.Use.BASELINE)
    features, weight = assembly.features_for(sample, (learner,)), sample.training_weight

    def train(candidate: Learner, repetition: Repetition) -> None:
        with repetition.attempt(learner.name, None):
            # Copies, since an estimator may work in place.
            rows = np.arange(len(sample))
            y, copied = sample.outcome.values[rows], None if weight is None else weight[rows]
            predicted = candidate.train_and_predict(features[rows], y, copied, seed, features[rows])
        repetition.arrays = learner.as_arrays(predicted)

    def attempt(candidate: Learner) -> Repetition:
        try:
            return perform(partial(train, candidate), 0, in_worker=False)
        except CarriedError as carried:
            raise LearnerError(carried.args[0]) from carried.args[1]

    return learner.first_that_runs(attempt, weight is not None)


def learner_cautions(sample: Sample, learners: tuple[Learner, ...]) -> list[str]:
    cautions = [caution for learner in learners for caution in learner.cautions]
    for learner in learners:
        if sample.training_weight is not None and learner.weight_argument is None:
            routed = learner.config and learner.config["enable_metadata_routing"]
            cautions.append(
                f"{learner.name} takes no sample weights, so only the inference is weighted."
                + (" Say which of its parts want them with set_fit_request." if routed else "")
            )
    return cautions


def _check_clusters(run: Run) -> None:
    for learner in run.learners:
        if run.sample.units.folded is None and inspection.group_argument(learner.template):
            raise InputError(
                f"{learner.name} splits its training rows by group: name the groups' column "
                "with cluster=."
            )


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


def _warned(run: Run) -> Run:
    """The run with its learners' cautions, of which the new ones are issued."""
    new = [each for each in learner_cautions(run.sample, run.learners) if each not in run.cautions]
    warn(new)
    return replace(run, cautions=(*run.cautions, *new))


def _with_checkpoint(run: Run, repetitions: range) -> tuple[Run, Checkpoint | None]:
    if run.checkpoint is None:
        return run, None
    return resuming.open_checkpoint(run, run.checkpoint, repetitions)


def _train(run: Run, repetitions: range, checkpoint: Checkpoint | None) -> Run:
    trained = loop.run(
        assembly.task(run), repetitions, run.execution, workers=_workers(run), checkpoint=checkpoint
    )
    warn(trained.cautions + (checkpoint.cautions if checkpoint else []))
    parts = _labelled_alike(run, [run.arrays, trained.arrays] if run.arrays else [trained.arrays])
    run = replace(
        run,
        arrays={
            name: np.concatenate([parts[0][name], values]) if run.arrays else values
            for name, values in parts[-1].items()
        },
        models=None if run.models is None else run.models + trained.models,
        cautions=tuple(dict.fromkeys([*run.cautions, *trained.cautions])),
    )
    # An earlier release may have made the stored ensembles, by another estimator.
    return assembly.recombined(run) if checkpoint and run.setup.kind == "effects" else run


def _labelled_alike(run: Run, parts: list[Arrays]) -> list[Arrays]:
    """A repetition gives labels only if its probabilities do not imply them, but a fit has all."""
    if not any("label" in arrays for arrays in parts):
        return parts
    return [with_labels(arrays, run.sample.outcome.kind == "many") for arrays in parts]


def _workers(run: Run) -> str:
    kinds = {learner.workers for learner in run.learners}
    return "processes" if "processes" in kinds else "threads" if kinds == {"threads"} else "any"
