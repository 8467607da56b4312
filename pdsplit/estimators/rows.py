"""The rows that one repetition evaluated, which is what every statistic is a function of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.inference.linearised import Linearised, average


@dataclass(frozen=True)
class Rows:
    """The rows that one repetition held out, with their outcomes and predictions.

    Every field has one entry for each row, and indexing takes some of the rows. A statistic of
    predictions is a function from `Rows` to a `Linearised` estimate.
    """

    position: Ints
    """Where each row stands in the sample."""
    y: Floats
    """The outcome, or its class's number."""
    prediction: Floats
    """(rows,), or (rows, classes) with more than two classes."""
    weight: Floats
    fold: Ints
    cluster: Ints | None = None
    label: Floats | None = None
    """The predicted class, from a classifier that gives no probabilities."""

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Ints | Bools) -> Rows:
        return Rows(*(None if part is None else part[rows] for part in vars(self).values()))  # type: ignore[arg-type]

    def by_fold(self) -> Iterator[tuple[Ints, Rows]]:
        for inside in members(self.fold):
            yield inside, self if len(inside) == len(self) else self[inside]


Statistic: TypeAlias = Callable[[Rows], Linearised]


def members(codes: Ints) -> Iterator[Ints]:
    """The positions that hold each code, for the codes present, in order."""
    for code in np.flatnonzero(np.bincount(codes)):
        yield np.flatnonzero(codes == code)


def fold_average(statistic: Statistic, rows: Rows) -> Linearised:
    """The mean over folds of a statistic computed within each."""
    parts = [(inside, statistic(fold)) for inside, fold in rows.by_fold()]
    if len(parts) == 1:
        return parts[0][1]
    # Centring or dividing within a fold makes a row's influence depend on the rest of its fold.
    whole = statistic(rows)
    steady = whole.influence if whole.steady is None else whole.steady
    return replace(average(parts, len(rows)), steady=steady)


def centred(values: Floats, weight: Floats, cell: Ints) -> Floats:
    """Values minus their weighted mean within each cell."""
    totals = np.bincount(cell, weight)
    means = np.bincount(cell, weight * values) / np.where(totals > 0, totals, 1)
    return values - means[cell]


def cells(fold: Ints, within: Ints | None) -> Ints:
    """A code for each combination of fold and `within` group."""
    return fold if within is None else within.astype(np.int64) * (int(fold.max()) + 1) + fold
