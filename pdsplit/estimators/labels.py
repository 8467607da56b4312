"""Turning predictions into classes, and each row's part in the rates that follow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.estimators.budget import Allocation
from pdsplit.estimators.rows import Rows


@dataclass(frozen=True)
class Cut:
    """The rule by which rows are selected, or predicted positive: a threshold or a budget.

    With neither, a row gets the learner's own label, or else its most probable class.
    """

    threshold: float | None = None
    budget: Allocation | None = None

    @property
    def cautions(self) -> list[str]:
        return [] if self.budget is None else list(self.budget.cautions)

    def labelled(self, rows: Rows) -> Rows:
        if self.threshold is None and rows.label is not None:
            return rows
        if rows.prediction.ndim == 2:
            return replace(rows, label=rows.prediction.argmax(axis=1).astype(float))
        threshold = 0.5 if self.threshold is None else self.threshold
        return replace(rows, label=(rows.prediction > threshold).astype(float))


def _indicators(codes: Floats | None, rows: Rows) -> Floats:
    assert codes is not None
    if rows.prediction.ndim == 1:
        return codes
    return (codes[:, None] == np.arange(rows.prediction.shape[1])).astype(float)


def is_class(rows: Rows) -> Floats:
    """Indicators of the true class, shaped like the predictions."""
    return _indicators(rows.y, rows)


def is_selected(rows: Rows) -> Floats:
    """Indicators of the predicted class, shaped like the predictions."""
    return _indicators(rows.label, rows)


def of_each_class(values: Callable[[Rows], Floats]) -> Callable[[Rows], Floats]:
    """Make `values` give a column for each of two classes, as it does for three or more."""

    def widened(rows: Rows) -> Floats:
        if rows.prediction.ndim == 1:
            rows = replace(rows, prediction=np.column_stack([1 - rows.prediction, rows.prediction]))
        return values(rows)

    return widened


def correct(rows: Rows) -> Floats:
    return np.asarray(rows.label == rows.y, dtype=float)


def wrong(rows: Rows) -> Floats:
    return 1 - correct(rows)


def _rate(event: Floats, among: Floats) -> Floats:
    return np.column_stack([event * among, among])


def true_positives(rows: Rows) -> Floats:
    return _rate(is_selected(rows), among=is_class(rows))


def false_negatives(rows: Rows) -> Floats:
    return _rate(1 - is_selected(rows), among=is_class(rows))


def false_positives(rows: Rows) -> Floats:
    return _rate(is_selected(rows), among=1 - is_class(rows))


def true_negatives(rows: Rows) -> Floats:
    return _rate(1 - is_selected(rows), among=1 - is_class(rows))


def right_selections(rows: Rows) -> Floats:
    return _rate(is_class(rows), among=is_selected(rows))


def right_rejections(rows: Rows) -> Floats:
    return _rate(1 - is_class(rows), among=1 - is_selected(rows))


def matches(rows: Rows) -> Floats:
    """F1 is a rate in which a row counts once for being positive, and once for being selected."""
    positive, selected = is_class(rows), is_selected(rows)
    return _rate(positive * selected, among=positive + selected)
