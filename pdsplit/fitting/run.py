"""A fit's whole state: the sample, the splits and the held-out predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from pdsplit.data.sample import Sample
from pdsplit.engine import folds, seeds
from pdsplit.engine.folds import Splits
from pdsplit.engine.loop import Execution
from pdsplit.estimators.rows import Rows
from pdsplit.learners.learner import Learner

Result = TypeVar("Result")


@dataclass(frozen=True)
class Setup:
    """What was trained, in plain values that can be saved."""

    kind: str
    """"crossfit" or "effects"."""
    names: tuple[str, ...]
    output: str = "value"
    """What the predictions are: see `Learner.output`."""
    keys: tuple[str | None, ...] = ()
    """Each learner's name, if it was given by name. Empty for predictions made elsewhere."""
    signatures: tuple[str, ...] = ()
    """Filled in when saving; see `Run.described`."""
    metalearners: tuple[str, ...] = ()
    method: str | None = None
    n_calibration_folds: int | None = None


@dataclass(frozen=True, eq=False)
class Run:
    sample: Sample
    splits: Splits
    setup: Setup
    learners: tuple[Learner, ...] = ()
    """Empty if the predictions were imported, or loaded without their learners."""
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    """Each has one row per repetition."""
    models: list[list[Any]] | None = None
    execution: Execution = field(default_factory=Execution)
    checkpoint: Path | None = None
    cautions: tuple[str, ...] = ()

    @property
    def n_repeats(self) -> int:
        return len(self.splits)

    @cached_property
    def overlap(self) -> float:
        return folds.overlap(self.splits, self.sample.cluster)

    def once(self, name: str, compute: Callable[[], Result]) -> Result:
        """A costly result, kept after the first time that it is asked for."""
        kept = vars(self).setdefault("_kept", {})
        if name not in kept:
            kept[name] = compute()
        return kept[name]

    def described(self, first: bool = False) -> Setup:
        """`first` asks for the signatures that the first release wrote."""
        if not self.learners:
            return self.setup
        digests = tuple(learner.signature(first) for learner in self.learners)
        return replace(self.setup, signatures=digests)

    def rng(self, use: seeds.Use, *place: int) -> np.random.Generator:
        return seeds.generator(self.splits.seed, use, *place)

    def rows(self, m: int, arrays: dict[str, np.ndarray] | None = None) -> Rows:
        """The rows that repetition m evaluated, with the fit's predictions or those in `arrays`."""
        rows = self.all_rows(m, self.arrays if arrays is None else arrays)
        return rows if self.splits.n_folds > 1 else rows[rows.fold == 0]

    def all_rows(self, m: int, arrays: dict[str, np.ndarray]) -> Rows:
        """The whole sample in repetition m, including any rows that only trained."""
        sample = self.sample
        return Rows(
            np.arange(len(sample)),
            sample.outcome.values,
            arrays["prediction"][m],
            sample.weight,
            self.splits.folds[m].astype(np.intp),
            sample.cluster,
            arrays["label"][m] if "label" in arrays else None,
        )

    def repetitions(self, arrays: dict[str, np.ndarray] | None = None) -> Iterator[Rows]:
        return (self.rows(m, arrays) for m in range(self.n_repeats))

    def __getstate__(self) -> dict[str, Any]:
        # A learner may hold a lambda or a class from a notebook, which plain pickle refuses.
        state = dict(vars(self))
        state["learners"] = cloudpickle.dumps((state["learners"], state.pop("models")))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        learners, models = cloudpickle.loads(state["learners"])
        vars(self).update(state, learners=learners, models=models)
