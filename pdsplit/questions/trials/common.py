"""What the questions about an effect share: pooling over contrasts, and the words for it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pdsplit.arrays import Bools
from pdsplit.data.outcome import Outcome
from pdsplit.designs.targets import TARGETS
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.small_arms import Events
from pdsplit.questions import answers

REMEDY = "There are too few rows for the controls and groups: use fewer of either."

Statistic: TypeAlias = Callable[[int, Contrast], Linearised]
"""Takes a repetition's number and its contrast."""


def pooled(
    run: Run, statistic: Statistic, outcomes: Sequence[Outcome] = (), used: Bools | None = None
) -> Pooled:
    """A statistic of the fit's outcome, or of several side by side, in the rows that are `used`."""
    each = [parts(run, statistic, outcome, used) for outcome in outcomes or [run.sample.outcome]]
    return answers.pooled(run, map(stack, zip(*each, strict=True)), used)


def parts(
    run: Run, statistic: Statistic, outcome: Outcome, used: Bools | None = None
) -> Iterator[Linearised]:
    events = Events.of(outcome.values[run.in_subset])
    for m in range(run.n_repeats):
        contrast = contrasts.of_repetition(run, m, outcome)
        contrast = contrast if used is None else contrast[used[contrast.position]]
        yield counted(statistic(m, contrast), contrast, events)


def scores(run: Run, m: int, contrast: Contrast) -> Scores:
    """Each row's score. They are the same for every ranking, so that rankings can be paired."""
    return contrast.scores(run.arrays["prediction"][m][contrast.position])


def counted(part: Linearised, contrast: Contrast, events: Events | None) -> Linearised:
    """The estimate with the event counts behind each term, if the outcome is a rare event."""
    if events is None or part.loadings is None:
        return part
    return replace(part, counts=events.counts(part.loadings, contrast.y))


def subject(run: Run, outcome: Outcome | None = None) -> str:
    """What has an effect on what, as in "treated on earnings"."""
    design, name = run.design, str(run.sample.roles.treatment)
    if design.labels != (0, 1):
        arm = design.labels[design.compared[0]] if len(design.compared) == 1 else None
        name += f" ({'each arm' if arm is None else repr(arm)} against {design.labels[0]!r})"
    among = TARGETS[design.target].description
    return f"{name} on {(outcome or run.sample.outcome).description}{among}"


def known(outcome: Outcome) -> Bools | None:
    missing = np.isnan(outcome.values)
    return ~missing if missing.any() else None
