"""Training the repetitions that a run lacks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdsplit.data.sample import Sample
from pdsplit.engine import loop, seeds
from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.progress import Progress, progress_bar
from pdsplit.engine.repetition import CarriedError, Repetition, perform
from pdsplit.errors import InputError, LearnerError, check_count, warn
from pdsplit.fitting import assembly, design_checks, planning, probing, repeating, resuming
from pdsplit.fitting.repeating import Criterion
from pdsplit.fitting.run import Run
from pdsplit.learners.adapting import inspection
from pdsplit.learners.adapting.labels import Arrays, with_labels
from pdsplit.learners.learner import Learner


def start(run: Run, cautions: list[str], criterion: Criterion | None = None) -> Run:
    """Train a new run, after warning of every caution that is known before the long work.

    `criterion` is given by the calls that take `n_repeats=`, and is consulted if that is "auto".
    """
    if run.checkpoint and run.models is not None:
        raise InputError(
            "a checkpoint holds predictions and no models, so it cannot serve `keep_models=True`. "
            "Leave that out: `predict` then trains the same models again when it needs them."
        )
    _check_clusters(run)
    repetitions = range(run.n_repeats)
    run = replace(run, cautions=(*run.sample.cautions, *cautions))
    likeliest = probing.choose_input_formats(run) if probing.may_need_encoding(run) else run
    likeliest, checkpoint = _with_checkpoint(likeliest, repetitions)
    warn(run.cautions)
    likeliest = _warned(likeliest)
    try:
        return _train(likeliest, repetitions, checkpoint, criterion)
    except LearnerError as error:
        failure = error
    other = probing.with_other_input_formats(run, likeliest, failure)
    if checkpoint:
        checkpoint.start_again()
    other = _warned(replace(other, cautions=likeliest.cautions))
    return _train(other, repetitions, checkpoint, criterion)


def extend(run: Run, n_repeats: Any, n_jobs: int | None, progress: bool | None) -> Run:
    if isinstance(n_repeats, str) and n_repeats == "auto":
        raise InputError(
            "`extend` takes the number of repetitions to add, as in `fit.extend(20)`. "
            "`n_repeats='auto'` is an option of the call that makes a fit."
        )
    n_more = check_count("n_repeats", n_repeats, 0)
    if not n_more:
        return run
    require_learners(run, "extend")
    if not run.splits.drawn:
        raise InputError(
            "`extend` cannot draw more of the splits that were given in `folds=`. "
            "Fit again with a longer table or splitter."
        )
    planning.check_size(len(run.sample), run.n_repeats + n_more, _width(run.arrays))
    longer = replace(
        _with_more_splits(run, n_more),
        execution=run.execution.overridden_by(n_jobs, progress),
        cautions=repeating.without_stopped_early_caution(run.cautions),
    )
    longer, change = resuming.check_trains_alike(longer)
    if change:
        warn([f"{change} So that the two are not mixed, every repetition is trained again."])
        longer = replace(longer, arrays={}, models=None if run.models is None else [])
    repetitions = range(0 if change else run.n_repeats, longer.n_repeats)
    longer, checkpoint = _with_checkpoint(longer, repetitions)
    return _train(_warned(longer), repetitions, checkpoint)


def ready_to_train(run: Run) -> Run:
    """Prepare a run to train further models, and warn if they would not match its own."""
    run, change = resuming.check_trains_alike(run)
    warn([f"{change} This answer mixes the two: use `fit.refit(learner)` first."] if change else [])
    return run


def sequential_arrays(run: Run) -> dict[str, np.ndarray]:
    """Predictions for each fold after the first, from a model of the folds before it."""

    def train() -> dict[str, np.ndarray]:
        task = assembly.prediction_task(ready_to_train(run))
        task = replace(task, keep_models=False, sequential=True)
        trained = loop.run(task, range(run.n_repeats), run.execution, workers=kind_of_workers(run))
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
                + (" Say which of its parts want them with `set_fit_request`." if routed else "")
            )
    return cautions


def _check_clusters(run: Run) -> None:
    for learner in run.learners:
        if run.sample.units.folded is None and inspection.group_argument(learner.template):
            raise InputError(
                f"{learner.name} splits its training rows by group: name the groups' column "
                "with `cluster=`."
            )


def require_learners(run: Run, action: str) -> None:
    if not run.setup.keys:
        raise InputError(
            f"`{action}` needs a learner, and this fit's predictions were made elsewhere."
        )
    if not run.learners:
        raise InputError(
            f"`{action}` needs the learners, which a saved file cannot hold. "
            "Pass them when loading: `df.splitinfer.load(path, learner=...)`."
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


def _train(
    run: Run, repetitions: range, checkpoint: Checkpoint | None, criterion: Criterion | None = None
) -> Run:
    faster_ways = []
    if criterion and run.splits.drawn and run.n_repeats > 2 * repeating.BATCH_SIZE:
        faster_ways = ["`n_repeats='auto'`"]
    shown, n_jobs = run.execution.progress, run.execution.n_jobs
    with progress_bar(len(repetitions), 0, shown, n_jobs, faster_ways=faster_ways) as progress:
        if criterion and run.splits.automatic:
            run, batches, cautions = _train_until_seed_is_negligible(
                run, checkpoint, progress, criterion
            )
        else:
            batches, cautions = [_train_batch(run, repetitions, checkpoint, progress)], []
    cautions += loop.learner_warnings([fit for batch in batches for fit in batch.fits])
    warn(cautions + (checkpoint.cautions if checkpoint else []))
    new_models = [models for batch in batches for models in batch.models]
    parts = [dict(run.arrays)] if run.arrays else []
    return replace(
        run,
        arrays=_concatenated(_labelled_alike(run, parts + [batch.arrays for batch in batches])),
        models=None if run.models is None else run.models + new_models,
        cautions=tuple(dict.fromkeys([*run.cautions, *cautions])),
    )


def _train_batch(
    run: Run, repetitions: range, checkpoint: Checkpoint | None, progress: Progress
) -> loop.Trained:
    trained = loop.run(
        assembly.task(run),
        repetitions,
        run.execution,
        workers=kind_of_workers(run),
        checkpoint=checkpoint,
        progress=progress,
    )
    if checkpoint and run.setup.kind == "effects":
        # An earlier release may have made the stored ensembles, by another estimator.
        trained.arrays |= assembly.ensembles(run, repetitions, trained.arrays)
    return trained


def _train_until_seed_is_negligible(
    run: Run, checkpoint: Checkpoint | None, progress: Progress, criterion: Criterion
) -> tuple[Run, list[loop.Trained], list[str]]:
    """The run with the splits that it took, their batches, and a caution if it stopped short."""
    batches, repetitions = list[loop.Trained](), range(run.n_repeats)
    while True:
        batches.append(_train_batch(run, repetitions, checkpoint, progress))
        arrays = batches[-1].arrays
        influence = criterion.seed_influence(repeating.Batch.of(run, repetitions, arrays))
        most = min(repeating.MOST_REPEATS, planning.most_repeats(len(run.sample), _width(arrays)))
        if influence < repeating.NEGLIGIBLE or run.n_repeats >= most:
            break
        progress.expect(min(repeating.repeats_needed(run.n_repeats, influence), most))
        repetitions = range(run.n_repeats, min(run.n_repeats + repeating.BATCH_SIZE, most))
        run = _with_more_splits(run, len(repetitions))
        if checkpoint:
            checkpoint.folds = run.splits.folds
    progress.expect(run.n_repeats)
    if influence < repeating.NEGLIGIBLE:
        return run, batches, []
    return run, batches, [repeating.stopped_early_caution(run.n_repeats, influence)]


def _with_more_splits(run: Run, n_more: int) -> Run:
    splits = planning.more_splits(run.splits, run.sample, n_more)
    if run.sample.design is not None:
        new = replace(splits, folds=splits.folds[-n_more:])
        design_checks.check_arms(run.sample, new, run.setup.n_calibration_folds)
    return replace(run, splits=splits)


def _width(arrays: Arrays) -> int:
    """How many numbers a repetition stores for each row."""
    n_rows = arrays["prediction"].shape[1]
    return sum(values[0].size for values in arrays.values()) // n_rows


def _concatenated(parts: list[Arrays]) -> Arrays:
    """Join the parts' arrays. It empties the parts, so only one array at a time is held twice."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[-1])}


def _labelled_alike(run: Run, parts: list[Arrays]) -> list[Arrays]:
    """Give every part predicted labels if any part has them.

    A repetition stores labels only where its probabilities do not imply them.
    """
    if not any("label" in arrays for arrays in parts):
        return parts
    return [with_labels(arrays, run.sample.outcome.kind == "many") for arrays in parts]


def kind_of_workers(run: Run) -> str:
    kinds = {learner.workers for learner in run.learners}
    return "processes" if "processes" in kinds else "threads" if kinds == {"threads"} else "any"
