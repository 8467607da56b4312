"""Selecting a top share of each fold, and means that allow for the estimated cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.rows import Rows, cells
from pdsplit.inference.linearised import Linearised, mean_of, sum_by

_ROWS_OF_PRIOR = 5
"""A group's level at its cut is drawn towards all groups' level, as if by this many rows."""
_ROWS_TO_HIDE_ONE = 20
"""With this many rows near a cut, no single one moves their mean by much."""


@dataclass(frozen=True, eq=False)
class Allocation:
    """A user's budget: the top share of each fold, or of each group's rows in each fold."""

    share: float
    within: Ints | None = None
    """The group of each row of the sample, if every group has a quota."""
    within_name: str | None = None
    cautions: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        quotas = "" if self.within is None else f" within {self.within_name}"
        return f"the top {100 * self.share:g}%{quotas}"

    def among(self, rows: Rows) -> Budget:
        group = None if self.within is None else self.within[rows.position]
        if group is not None and not np.ptp(group):
            group = None
        return Budget.of(self.share, rows.prediction, rows.weight, rows.fold, group)


@dataclass(frozen=True)
class Budget:
    """Whom a budget selects among some rows. A cell is a fold, or one group's rows in a fold."""

    share: float
    weight: Floats
    selected: Floats
    """1 above the cut and 0 below it. Rows on the cut get equal parts of what is left."""
    near: Floats
    """Weights that sum to 1, on the rows around each cell's cut."""
    cell: Ints
    group: Ints | None

    @classmethod
    def of(
        cls, share: float, score: Floats, weight: Floats, fold: Ints, group: Ints | None = None
    ) -> Budget:
        cell = cells(fold, group)
        above, tied = places(score, weight, cell)

        def top(part: Floats | float) -> Floats:
            return np.clip((part - above) / tied, 0, 1)

        selected = top(share).round(9)
        reach = np.minimum(np.bincount(cell)[cell] ** -0.5, min(share, 1 - share))
        near = weight * (top(share + reach) - top(share - reach))
        return cls(share, weight, selected, near / near.sum(), cell, group)

    @property
    def is_random(self) -> bool:
        """Whether all rows tie, so that each has the same chance of a place."""
        return bool(np.abs(self.selected - self.share).max() < 1e-8)

    def values(self, if_selected: Floats, if_not: Floats) -> Floats:
        return (if_not.T + self.selected * (if_selected - if_not).T).T

    def mean(self, if_selected: Floats, if_not: Floats, inside: Bools | None = None) -> Linearised:
        """The mean of values that depend on a row's selection, as (rows,) or (rows, columns).

        With `inside`, it is the mean in that group. The other rows still have an influence, since
        by taking a place they push out a row at the cut.
        """
        n = len(self.weight)
        inside = np.ones(n, dtype=bool) if inside is None else inside
        means = mean_of(self.values(if_selected, if_not), self.weight * inside)
        surplus = self.weight * (self.selected - self.share) / (self.weight @ inside)
        at_cut = self._at_cut((if_selected - if_not).reshape(n, -1) * inside[:, None])
        return Linearised(means.estimate, means.influence - surplus[:, None] * at_cut)

    def _at_cut(self, values: Floats) -> Floats:
        """Each column's mean near the cut; with quotas, near the cut of each row's group.

        In a small cell, a mean of its own rows would absorb their noise and understate the
        variance. So its mean comes from the same group in the other folds. That is constant within
        a cell, and therefore drops out where whole groups are the clusters.
        """
        overall = self.near @ values
        if self.group is None:
            return overall
        count = self.near / (self.near @ self.near)  # In rows of a typical weight.
        table = count[:, None] * np.column_stack([np.ones(len(count)), values - overall])
        own = sum_by(self.cell, table)[self.cell]
        totals = sum_by(self.group, table)[self.group] - own * (own[:, :1] < _ROWS_TO_HIDE_ONE)
        return overall + totals[:, 1:] / (totals[:, :1] + _ROWS_OF_PRIOR)


def places(score: Floats, weight: Floats, fold: Ints) -> tuple[Floats, Floats]:
    """The shares of its fold's weight that score above each row, and that tie with it."""
    order = np.lexsort((-score, fold))
    score, fold = score[order], fold[order]
    starts = np.r_[True, (score[1:] != score[:-1]) | (fold[1:] != fold[:-1])]
    level = np.cumsum(starts) - 1
    mass = np.bincount(level, weight[order] / np.bincount(fold, weight[order])[fold])
    folds_before = np.cumsum(np.r_[0, np.diff(fold[starts]) != 0])
    above, tied = np.empty((2, len(order)))
    above[order] = (np.cumsum(mass) - mass - folds_before)[level]
    tied[order] = mass[level]
    return above, tied
