"""For `n_repeats="auto"`: deciding, batch by batch, whether to train more repetitions.

The decision rests on whole batches, taken in order. So it does not depend on the number of workers,
on which of them finishes first, or on what a checkpoint already holds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np

from pdsplit.engine import seeds
from pdsplit.fitting.run import Run

BATCH_SIZE = 10
MOST_REPEATS = 500
NEGLIGIBLE = 0.05
"""The Monte Carlo error, as a share of the standard error, below which the seed hardly matters."""

_STOPPED_EARLY = "`n_repeats='auto'` stopped at"


class Criterion(Protocol):
    """The result whose dependence on the seed decides when to stop. `questions` supplies it."""

    def seed_influence(self, batch: Batch) -> float:
        """The Monte Carlo error over the standard error, from this batch and those before it."""


@dataclass(frozen=True, eq=False)
class Batch(Run):
    """Some consecutive repetitions of a run, which can be asked questions as if they were all."""

    first: int = 0
    """The number that its first repetition has in the whole run."""

    @classmethod
    def of(cls, run: Run, repetitions: range, arrays: dict[str, np.ndarray]) -> Batch:
        splits = replace(run.splits, folds=run.splits.folds[repetitions.start : repetitions.stop])
        state = {field.name: getattr(run, field.name) for field in fields(Run)}
        return replace(cls(**state), splits=splits, arrays=arrays, first=repetitions.start)

    def rng(self, use: seeds.Use, *place: int) -> np.random.Generator:
        """A repetition breaks its ties as it will in the whole run."""
        if use is seeds.Use.TIES and place:
            place = (self.first + place[0], *place[1:])
        return super().rng(use, *place)


def repeats_needed(n_repeats: int, influence: float) -> int:
    """About how many repetitions in all, in whole batches, would make the seed negligible."""
    needed = n_repeats * (influence / NEGLIGIBLE) ** 2
    return BATCH_SIZE * (math.floor(needed / BATCH_SIZE) + 1)


def stopped_early_caution(n_repeats: int, influence: float) -> str:
    """For a run that reached the most repetitions that are allowed, or that can be stored."""
    state = "too few to measure the seed's influence"
    if math.isfinite(influence):
        state = f"with the Monte Carlo error still at {influence:.1%} of the standard error"
    if n_repeats < MOST_REPEATS:
        return (
            f"{_STOPPED_EARLY} M = {n_repeats}, {state}: more would pass the limit on the size of "
            "a fit. With fewer learners or rows, there is room for more repetitions."
        )
    return (
        f"{_STOPPED_EARLY} its most, M = {n_repeats}, {state}. To bring that under "
        f"{NEGLIGIBLE:.0%}, use `fit.extend({repeats_needed(n_repeats, influence) - n_repeats})`."
    )


def without_stopped_early_caution(cautions: Sequence[str]) -> tuple[str, ...]:
    """For a fit that has been extended, of which that caution is out of date."""
    return tuple(caution for caution in cautions if not caution.startswith(_STOPPED_EARLY))
