"""A fit's whole state: the sample, the splits and the held-out predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats
from pdsplit.data import tables
from pdsplit.data.sample import Sample
from pdsplit.designs.design import Design
from pdsplit.engine import folds, seeds
from pdsplit.engine.folds import Splits
from pdsplit.engine.loop import Execution
from pdsplit.errors import InputError
from pdsplit.estimators.aipw import Augmented
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.paper import PaperRegression
from pdsplit.estimators.rows import Rows
from pdsplit.learners.learner import Learner

Result = TypeVar("Result")


@dataclass(frozen=True)
class Setup:
    """What was trained, in plain values that can be saved."""

    kind: str
    """"crossfit", "ate" or "effects"."""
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
    estimator: str = "scores"
    """Of effects: "scores", or "regression" for a fit that was saved in format 1 or 2."""
    propensity_names: tuple[str, ...] = ()
    propensity_keys: tuple[str | None, ...] = ()

    @classmethod
    def of(cls, kind: str, main: Sequence[Learner], of_propensity: Sequence[Learner] = ()) -> Setup:
        return cls(
            kind,
            tuple(learner.name for learner in main),
            keys=tuple(learner.key for learner in main),
            propensity_names=tuple(learner.name for learner in of_propensity),
            propensity_keys=tuple(learner.key for learner in of_propensity),
        )


_FOR_EACH_ARM = (
    "prediction",
    "learner_weights",
    "effects",
    "untreated",
    "sequential_effects",
    "sequential_untreated",
)
"""In a fit of several arms' effects, these arrays have a last axis for the arm."""


def side_by_side(each_arm: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    if len(each_arm) == 1:
        return each_arm[0]
    return {name: np.stack([own[name] for own in each_arm], axis=-1) for name in each_arm[0]}


def of_arm(arrays: Mapping[str, Floats], arms: list[int], arm: int) -> dict[str, Floats]:
    """One arm's part of what `side_by_side` made, with the arrays that all arms share."""
    own = [name for name in _FOR_EACH_ARM if name in arrays and len(arms) > 1]
    return {**arrays, **{name: arrays[name][..., arms.index(arm)] for name in own}}


@dataclass(frozen=True, eq=False)
class Subset:
    """The rows that a user narrowed a fit to."""

    rows: Bools
    condition: str
    """The user's own words for them. Empty if they were given as booleans."""

    @property
    def note(self) -> str:
        which = f"the rows where {self.condition}" if self.condition else "a subset of the rows"
        return (
            f"This is about {which} ({self.rows.sum():,} of {len(self.rows):,}), among which any "
            "ranks and budgets are formed. The models were not trained again."
        )


@dataclass(frozen=True, eq=False)
class GivenRanking:
    """A user's score to rank rows by. The fit's own predictions still adjust the estimates."""

    name: str
    scores: Floats
    """(repetitions, rows) if it was learnt on the fit's folds, and (rows,) if it is fixed."""

    @property
    def is_learnt(self) -> bool:
        return self.scores.ndim == 2

    def in_repetition(self, m: int) -> Floats:
        return self.scores[m] if self.is_learnt else self.scores


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that a fit consists of: its sample, its splits and its held-out predictions.

    The public classes, such as `CrossFit` and `EffectFit`, are thin wrappers around a `Run`, and
    every question is a function of the run alone. A run is never changed: extending a fit, taking a
    subset or picking one arm makes a new one.
    """

    sample: Sample
    splits: Splits
    setup: Setup
    learners: tuple[Learner, ...] = ()
    """Those in `setup.names`, then any of the propensity. Empty if they are not available."""
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    """Each has one row per repetition."""
    models: list[list[Any]] | None = None
    execution: Execution = field(default_factory=Execution)
    checkpoint: Path | None = None
    cautions: tuple[str, ...] = ()
    subset: Subset | None = None
    ranking: GivenRanking | None = None

    @property
    def n_rows(self) -> int:
        return int(self.in_subset.sum())

    @property
    def n_repeats(self) -> int:
        return len(self.splits)

    @cached_property
    def overlap(self) -> float:
        return folds.overlap(self.splits, self.sample.units.folded)

    @property
    def design(self) -> Design:
        assert self.sample.design is not None
        return self.sample.design

    @property
    def estimator(self) -> type[Contrast]:
        by_regression = self.setup.method == "paper" or self.setup.estimator == "regression"
        return PaperRegression if by_regression else Augmented

    @cached_property
    def asked(self) -> Bools | None:
        """A mask of the rows that questions are about, or None if those are all of the sample."""
        return None if self.in_question.all() else self.in_question

    @cached_property
    def in_question(self) -> Bools:
        """A mask of the rows that questions are about.

        They are the rows of the subset. For one arm's fit, they must also have had a chance of
        being in that arm and in the reference arm.
        """
        design = self.sample.design
        if design is None or design.only is None:
            return self.in_subset
        return self.in_subset & design.comparable(design.only)

    @property
    def in_subset(self) -> Bools:
        return np.ones(len(self.sample), dtype=bool) if self.subset is None else self.subset.rows

    @property
    def whole(self) -> Run:
        """The run without its subset, for what belongs to the models and not to a question."""
        return self if self.subset is None else replace(self, subset=None)

    def table(self, values: np.ndarray) -> pd.DataFrame:
        """(repetitions, rows) as a user's table, with the rows of the subset."""
        table = tables.write_table(values, self.sample)
        return table if self.subset is None else table[self.subset.rows]

    def check_groups(self, n_groups: object, cuts: Any) -> Floats:
        """The quantiles between groups, if the rows in question can fill them in every fold."""
        rows = np.s_[:] if self.subset is None else self.in_question
        return replace(self.splits, folds=self.splits.folds[:, rows]).check_groups(n_groups, cuts)

    def check_can_save(self) -> None:
        for view, method in ((self.subset, "subset"), (self.ranking, "ranked_by")):
            if view is not None:
                raise InputError(
                    f"a saved file cannot record `{method}`. Save the fit that this one came "
                    f"from, and call `{method}` again after loading it."
                )

    def check_can_extend(self) -> None:
        if self.ranking is not None and self.ranking.is_learnt:
            raise InputError(
                f"the ranking by {self.ranking.name} has scores for these {self.n_repeats} "
                "repetitions only. Extend the fit that this one came from, learn the scores on "
                "its folds, and call `ranked_by` again."
            )

    def repetition(self, m: int) -> dict[str, np.ndarray]:
        return {name: values[m] for name, values in self.arrays.items()}

    def of_arm(self, arm: int) -> Run:
        """The run as if only this arm had been compared with the reference."""
        arms, arrays, models = self.design.compared, self.arrays, self.models
        if len(arms) == 1:
            return self
        if self.setup.kind == "effects":
            arrays = of_arm(arrays, arms, arm)
        if models is not None:
            models = [[[each[arms.index(arm)]] for each in kept] for kept in models]
        sample = replace(self.sample, design=self.design.of_arm(arm))
        return replace(self, sample=sample, arrays=arrays, models=models, checkpoint=None)

    def once(self, name: str, compute: Callable[[], Result]) -> Result:
        """A costly result, kept after the first time that it is asked for."""
        kept = vars(self).setdefault("_kept", {})
        if name not in kept:
            kept[name] = compute()
        return kept[name]

    def described(self, first: bool = False) -> Setup:
        """The setup with each learner's signature, as a saved file records it.

        `first` asks for the signatures that the first release wrote.
        """
        if not self.learners:
            return self.setup
        digests = tuple(learner.signature(first) for learner in self.learners)
        return replace(self.setup, signatures=digests)

    def rng(self, use: seeds.Use, *place: int) -> np.random.Generator:
        return seeds.generator(self.splits.seed, use, *place)

    def rows(self, m: int, arrays: dict[str, np.ndarray] | None = None) -> Rows:
        """The rows that repetition m evaluated, with the fit's predictions or those in `arrays`.

        A given ranking takes the place of the predictions.
        """
        rows = self.all_rows(m, self.arrays if arrays is None else arrays)
        if self.ranking is not None:
            rows = replace(rows, prediction=self.ranking.in_repetition(m))
        if self.asked is not None:
            return rows[self.asked & (rows.fold >= 0)]
        return rows if self.splits.n_folds > 1 else rows[rows.fold == 0]

    def all_rows(self, m: int, arrays: dict[str, np.ndarray]) -> Rows:
        """The whole sample in repetition m, including any rows that only trained."""
        sample, weight = self.sample, self.sample.weight
        if self.setup.kind == "effects":
            weight = self.design.with_predictions(self.repetition(m)).population(weight)
        return Rows(
            np.arange(len(sample)),
            sample.outcome.values,
            arrays["prediction"][m],
            weight,
            self.splits.folds[m].astype(np.intp),
            sample.units.clustered,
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
