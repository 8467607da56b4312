"""Selecting a top share of each fold, and means that allow for the estimated cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.inference.linearised import Linearised, mean_of


@dataclass(frozen=True)
class Budget:
    share: float
    weight: Floats
    selected: Floats
    """1 above the cut and 0 below it. Rows on the cut get equal parts of what is left."""
    near: Floats
    """Weights that sum to 1, on the rows around the cut."""

    @classmethod
    def of(cls, share: float, score: Floats, weight: Floats, fold: Ints) -> Budget:
        above, tied = places(score, weight, fold)

        def top(part: Floats | float) -> Floats:
            return np.clip((part - above) / tied, 0, 1)

        selected = top(share).round(9)
        reach = np.minimum(np.bincount(fold)[fold] ** -0.5, min(share, 1 - share))
        near = weight * (top(share + reach) - top(share - reach))
        return cls(share, weight, selected, near / near.sum())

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
        at_cut = (self.near * inside) @ (if_selected - if_not)
        return Linearised(means.estimate, means.influence - np.outer(surplus, at_cut))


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
