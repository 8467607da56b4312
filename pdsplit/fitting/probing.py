"""Training single folds to find out what a learner accepts, and whether it trains as it did."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.engine import loop
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import LearnerError, listing, warn
from pdsplit.fitting import assembly
from pdsplit.fitting.assembly import AnyTask
from pdsplit.fitting.run import Run
from pdsplit.learners.adapting.input_formats import InputFormat
from pdsplit.learners.learner import Learner

_ROUNDING = 1e-5
"""Predictions this close, as a share of their spread, are the same."""
_TRIES_IF_SEEDED, _MOST_TRIES = 3, 6
_UNSEEDED = (
    "{} predicts differently each time that it is trained, so only a large change since the stored "
    "repetitions would be noticed. Have it draw from a `random_state` attribute, which pdsplit "
    "sets."
)


def may_need_encoding(run: Run) -> bool:
    features = run.sample.covariates
    awkward = features.has_missing.any() or any(labels is not None for labels in features.labels)
    return bool(awkward) and any(learner.imputes for learner in run.learners)


def choose_input_formats(run: Run, n_folds: int = 1) -> Run:
    """The run with each learner in the first input format that works in `n_folds` folds."""
    learners = list(run.learners)
    for a, learner in _in_order_of_need(run):
        if len(learner.input_formats) > 1:
            task = assembly.task(replace(run, learners=tuple(learners)))
            question = partial(_first_format_that_runs, task, n_folds, _weighted(run), a, learner)
            formats, cautions = loop.ask(question, 0)
            learners[a] = replace(
                learner, input_formats=formats, cautions=(*learner.cautions, *cautions)
            )
    return replace(run, learners=tuple(learners))


def with_other_input_formats(run: Run, failed: Run, failure: LearnerError) -> Run:
    """After a failure, the run with other input formats; if none works, the failure is raised."""
    try:
        other = choose_input_formats(run, run.splits.n_folds)
    except LearnerError as error:
        if repr(error.__cause__) != repr(failure.__cause__):
            raise
        other = failed
    if all(
        a.input_formats[0] == b.input_formats[0]
        for a, b in zip(other.learners, failed.learners, strict=True)
    ):
        raise failure
    return other


def _in_order_of_need(run: Run) -> list[tuple[int, Learner]]:
    """The learners with their positions. A metalearner uses the propensity's, so those go first."""
    numbered, n_main = list(enumerate(run.learners)), len(run.setup.names)
    return numbered[n_main:] + numbered[:n_main]


def _weighted(run: Run) -> bool:
    return run.sample.training_weight is not None or "r" in run.setup.metalearners


def _first_format_that_runs(
    task: AnyTask, n_folds: int, weighted: bool, a: int, learner: Learner, repetition: Repetition
) -> tuple[tuple[InputFormat, ...], list[str]]:
    def attempt(candidate: Learner) -> None:
        for k in range(n_folds):
            task.held_out(repetition, k, a, candidate)

    found = learner.first_that_runs(attempt, weighted)[0]
    return found.input_formats, _codes_as_numbers(task, repetition, a, found)


def _codes_as_numbers(task: AnyTask, repetition: Repetition, a: int, learner: Learner) -> list[str]:
    """A caution if the estimator reads a category of numeric codes as numbers.

    The sign of that is that it accepts the column, but fails once the codes are made text.
    """
    features = task.features
    if not learner.imputes or learner.inputs != "frame" or features.frame is None:
        return []
    frame, coded = features.frame.copy(), []
    for j, (dtype, labels) in enumerate(zip(frame.dtypes, features.labels, strict=True)):
        unordered = isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered
        if unordered and len(labels or ()) > 2 and all(map(_is_numeral, labels or ())):
            frame.isetitem(j, frame.iloc[:, j].cat.rename_categories("level {}".format))
            coded.append(features.names[j])
    if not coded:
        return []
    with suppress(LearnerError):
        task.with_features(replace(features, frame=frame)).held_out(repetition, 0, a, learner)
        return []
    return [
        f"{learner.name} reads the categories of {listing(coded, 4)} as numbers, as it does "
        "outside pdsplit. For an indicator of each, make them text with "
        "`.cat.rename_categories('level {}'.format)`."
    ]


def _is_numeral(label: Any) -> bool:
    return bool(pd.notna(pd.to_numeric(label, errors="coerce")))


def retrain_first_fold(run: Run, stored: Repetition) -> tuple[Run, str]:
    """Train a stored repetition's first fold again.

    It returns the run with each learner's input format chosen, and the names of the learners
    whose predictions have changed.
    """
    learners, changed = list(run.learners), []
    test = run.splits.folds[stored.number] == 0
    for a, learner in _in_order_of_need(run):
        task = assembly.task(replace(run, learners=tuple(learners)))
        before = task.stored(stored.arrays, a)[test]
        question = partial(_retrain, task, _weighted(run), a, learner, before)
        formats, same, seeded = loop.ask(question, stored.number)
        learners[a] = replace(learner, input_formats=formats)
        changed += [] if same else [learner.name]
        if same and not seeded:
            warn([_UNSEEDED.format(learner.name)])
    return replace(run, learners=tuple(learners)), " and ".join(changed)


def _retrain(
    task: AnyTask, weighted: bool, a: int, learner: Learner, before: Floats, repetition: Repetition
) -> tuple[tuple[InputFormat, ...], bool, bool]:
    """Train again, and return the learner, whether it gives `before`, and if it is repeatable.

    The learner has its input format chosen. One that cannot be seeded need only come about as near
    to `before` as it comes to its own predictions on a second try.
    """
    train = partial(task.held_out, repetition, 0, a)
    learner, first = learner.first_that_runs(train, weighted)
    rounding = _ROUNDING * before.std(axis=0) + 1e-9 * np.abs(before).max(axis=0)
    tries = [first.reshape(before.shape)]
    while True:
        noise = np.max([0 * rounding, *_distances(list(combinations(tries, 2)))], axis=0)
        nearest = np.min(_distances([(before, again) for again in tries]), axis=0)
        same, seeded = (nearest <= rounding + 3 * noise).all(), (noise <= rounding).all()
        if same or len(tries) == (_TRIES_IF_SEEDED if seeded else _MOST_TRIES):
            return learner.input_formats, bool(same), bool(seeded)
        tries.append(train(learner).reshape(before.shape))


def _distances(pairs: Sequence[tuple[Floats, Floats]]) -> list[Floats]:
    return [np.sqrt(np.mean((a - b) ** 2, axis=0)) for a, b in pairs]
