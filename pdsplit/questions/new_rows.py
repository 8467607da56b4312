"""Predicting new rows with a fit's models, which are trained again if the fit did not keep them."""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import names
from pdsplit.data.features import Features
from pdsplit.engine import loop
from pdsplit.engine.repetition import Repetition
from pdsplit.engine.seeds import Use
from pdsplit.errors import InputError, LearnerError, check_choice, warn
from pdsplit.fitting import resuming, training
from pdsplit.fitting.run import Run

FoldPredictor: TypeAlias = Callable[[Repetition, int, Features], Floats]
"""What the models of one repetition and fold predict for some new rows."""


@dataclass(frozen=True)
class Request:
    """A checked call to `predict`."""

    run: Run
    """Its `models` are those that were kept, or an empty list if they must be trained again."""
    index: pd.Index
    features: Features
    how: str

    @classmethod
    def of(
        cls, run: Run, frame: Any, how: Any, n_jobs: int | None, progress: bool | None
    ) -> Request:
        check_choice("how", how, ("average", "random", "each"))
        names.check_frame(frame)
        run = replace(run.whole, execution=run.execution.overridden_by(n_jobs, progress))
        if run.models is None:
            training.require_learners(run, "predict")
        # The outcome's models behind an average effect see the confounders too.
        known = run.sample.covariates if run.setup.kind == "ate" else run.sample.features
        features = known.like(frame)
        warn(known.unseen_label_cautions(frame))
        if run.models is None:
            run = _ready_to_train_again(run)
        as_frame = any(learner.input_formats[0].needs_frame for learner in run.learners)
        return cls(run, frame.index, features.with_frame(frame) if as_frame else features, how)

    def values(self, predictor: FoldPredictor) -> Floats:
        """A row for each new row. With `how="each"`, the second axis is the split."""
        run, drawn = self.run, None
        n_splits = run.n_repeats * run.splits.n_folds
        if self.how == "random":
            drawn = run.rng(Use.PREDICT).integers(n_splits, size=len(self.index))
        with closing(self._each_split(predictor, drawn)) as each_split:
            if self.how == "average":
                return np.asarray(sum(each_split)) / n_splits
            predicted = list(each_split)
        if drawn is None:
            return np.stack(predicted, axis=1)
        # The predictions came split by split, and go back into the order of the rows.
        return np.concatenate(predicted)[np.argsort(np.argsort(drawn, kind="stable"))]

    def table(self, values: Floats, name: Hashable) -> pd.Series | pd.DataFrame:
        """`values` as the user gets them, with a column for each class if there are many."""
        run, levels = self.run, dict[str, Any]()
        if self.how == "each":
            levels = {"repetition": range(run.n_repeats), "fold": range(run.splits.n_folds)}
        if run.sample.outcome.kind == "many":
            levels["class"] = run.sample.outcome.classes
        if not levels:
            return pd.Series(values, self.index, name=name)
        header = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        columns = header if len(levels) > 1 else header.get_level_values(0)
        return pd.DataFrame(values.reshape(len(self.index), len(header)), self.index, columns)

    def table_by_arm(self, values: Floats, arms: list[int], name: Hashable) -> pd.DataFrame:
        """The same, where the last axis of `values` is for these arms."""
        labels = self.run.design.labels
        tables = {labels[arm]: self.table(values[..., j], name) for j, arm in enumerate(arms)}
        return pd.concat(tables, axis=1, names=["arm"])

    def _each_split(self, predictor: FoldPredictor, drawn: Ints | None) -> Generator[Floats]:
        run = self.run
        task = _Predicting(predictor, self.features, run.splits.n_folds, drawn)
        numbers = list(range(run.n_repeats))
        if drawn is not None:
            numbers = np.unique(drawn // run.splits.n_folds).tolist()
        if run.models:
            for m in numbers:
                yield from task(Repetition(m))
            return
        workers = training.kind_of_workers(run)
        with closing(
            loop.in_order(task, numbers, run.execution, workers, "Training again")
        ) as each:
            for done in each:
                yield from done.answer


@dataclass(frozen=True)
class _Predicting:
    """One repetition's predictions, fold by fold. No model outlives its fold."""

    predictor: FoldPredictor
    features: Features
    n_folds: int
    drawn: Ints | None
    """With `how="random"`, the split that each row drew. One that no row drew is not trained."""

    def __call__(self, repetition: Repetition) -> list[Floats]:
        predicted = []
        for k in range(self.n_folds):
            rows = np.arange(len(self.features))
            if self.drawn is not None:
                rows = rows[self.drawn == repetition.number * self.n_folds + k]
            if len(rows) or self.drawn is None:
                predicted.append(self.predictor(repetition, k, self.features[rows]))
        return predicted


def _ready_to_train_again(run: Run) -> Run:
    run, change = resuming.check_trains_alike(run)
    if change:
        raise InputError(
            f"`predict` trains this fit's models again, but {change} The new models would not be "
            "the ones that were judged. Fit again, and predict with the new fit."
        )
    return replace(run, models=[])


@contextmanager
def blaming(learner: str, m: int, k: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise LearnerError(
            f"{learner}'s model of repetition {m}, fold {k} failed to predict: "
            f"{type(error).__name__}: {error}"
        ) from error
