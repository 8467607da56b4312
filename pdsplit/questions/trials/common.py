"""What a trial's questions share: each repetition's rows, and the words for its effect."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import starmap

from pdsplit.estimators.trial import Trial
from pdsplit.fitting.assembly import whole_trial
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.pooled import Pooled
from pdsplit.questions import answers

REMEDY = "There are too few rows for the controls and groups: use fewer of either."


def trials(run: Run, control: str = "untreated") -> Iterator[Trial]:
    everyone = whole_trial(run.sample)
    for folds, predicted in zip(run.splits.folds, run.arrays[control], strict=True):
        yield everyone.evaluated(folds, predicted)


def pooled(run: Run, statistic: Callable[[int, Trial], Linearised]) -> Pooled:
    return answers.pooled(run, starmap(statistic, enumerate(trials(run))))


def subject(run: Run, outcome: str | None = None) -> str:
    return f"{run.sample.roles.treatment} on {outcome or run.sample.outcome.description}"
