"""One repetition's work, with its learners' failures and warnings traced to their fold."""

from __future__ import annotations

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import joblib
import numpy as np

from pdsplit.engine.isolation import isolated
from pdsplit.errors import LearnerError


@dataclass
class Repetition:
    """One repetition's number and results. A task fills in its predictions and any models."""

    number: int
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    models: list[Any] = field(default_factory=list)
    fits: list[tuple[str, list[str]]] = field(default_factory=list)
    """For each fold that a learner trained in, its name and its warnings."""
    heard: list[str] = field(default_factory=list)
    answer: Any = None
    """What the task returned. A task that trains for a fit returns nothing."""

    @contextmanager
    def attempt(self, learner: str, fold: int | None) -> Iterator[None]:
        """`fold` is None for a fit to all rows."""
        place = "on all rows" if fold is None else f"in repetition {self.number}, fold {fold}"
        self.heard.clear()
        try:
            yield
        except Exception as error:
            raise LearnerError(
                f"{learner} failed {place}: {type(error).__name__}: {error}"
            ) from error
        self.fits.append((learner, list(dict.fromkeys(self.heard))))


Task: TypeAlias = Callable[[Repetition], Any]


class CarriedError(Exception):
    """Takes a LearnerError's message and cause out of a worker, where joblib drops the cause."""


@contextmanager
def raising_learner_errors() -> Iterator[None]:
    """Turn a failure that was carried out of a worker back into the LearnerError that it was."""
    try:
        yield
    except CarriedError as carried:
        raise LearnerError(carried.args[0]) from carried.args[1]


def perform(task: Task, number: int, in_worker: bool) -> Repetition:
    # The workers already fill the cores, so a learner's own n_jobs must not add more.
    nested = joblib.parallel_config(backend="sequential") if in_worker else nullcontext()
    with isolated() as heard, nested:
        repetition = Repetition(number, heard=heard)
        try:
            repetition.answer = task(repetition)
        except LearnerError as error:
            cause = error.__cause__ or error
            raise CarriedError(str(error), _portable(cause) if in_worker else cause) from None
    return repetition


def _portable(error: BaseException) -> BaseException:
    trace = "".join(traceback.format_exception(error))
    try:
        error = pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"In the worker:\n{trace}")
    return error
