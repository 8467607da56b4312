"""Groups by predicted quantile, and means within them that allow for the estimated cuts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.rows import cells, centred
from pdsplit.inference.linearised import Linearised, between, is_binary, stack, undefined

_NO_WEIGHT = 1e-5


@dataclass(frozen=True)
class Ranking:
    """Rows ranked by a score within each cell: a fold, or a fold and a `within` group."""

    score: Floats
    weight: Floats
    within: Ints | None
    cell: Ints
    order: Ints
    """Rows sorted by cell, then by score."""
    quantile: Floats
    """The share of its cell's weight that lies below each row."""

    @classmethod
    def of(
        cls,
        score: Floats,
        weight: Floats,
        fold: Ints,
        within: Ints | None,
        rng: np.random.Generator,
    ) -> Ranking:
        cell = cells(fold, within)
        order = rng.permutation(len(score))
        order = order[np.argsort(score[order], kind="stable")]
        order = order[np.argsort(cell[order], kind="stable")]
        totals = np.bincount(cell, weight)
        below = np.empty(len(score))
        below[order] = np.cumsum(weight[order]) - (np.cumsum(totals) - totals)[cell[order]]
        # A small cell does not divide evenly. A random offset shares its spare rows fairly.
        offset = 0.5 if within is None else rng.random(len(totals))[cell]
        return cls(score, weight, within, cell, order, (below - offset * weight) / totals[cell])

    def __getitem__(self, rows: Bools) -> Ranking:
        """Some of the rows, which keep the quantiles that they have among all."""
        if rows.all():
            return self
        order = (np.cumsum(rows) - 1)[self.order[rows[self.order]]]
        within = None if self.within is None else self.within[rows]
        score, weight, cell = self.score[rows], self.weight[rows], self.cell[rows]
        return Ranking(score, weight, within, cell, order, self.quantile[rows])

    @cached_property
    def _effective_size(self) -> Floats | None:
        """The size of each row's cell, if some rows have no weight to speak of.

        The untreated are such rows when the population is the treated. Nearness must then be
        measured in quantiles, and not in rows.
        """
        if self.weight.min() > _NO_WEIGHT * self.weight.max():
            return None
        totals, squares = (np.bincount(self.cell, self.weight**k)[self.cell] for k in (1, 2))
        return totals**2 / squares

    @property
    def widths(self) -> Floats:
        """The range of quantiles that each row fills."""
        own = self.weight / np.bincount(self.cell, self.weight)[self.cell]
        return own if self._effective_size is None else np.maximum(own, 1 / self._effective_size)

    def groups(self, cuts: Floats) -> Ints:
        return np.searchsorted(cuts, self.quantile, side="right")

    def share_tied(self, cuts: Floats) -> float:
        """The share of rows whose group was decided by breaking a tie."""
        starts = np.flatnonzero(self._starts_a_tie)
        ends = np.r_[starts[1:], len(self.order)]
        group = self.groups(cuts)[self.order]
        return float((ends - starts)[group[starts] != group[ends - 1]].sum() / len(group))

    def mean_among_ties(self, values: Floats) -> Floats:
        """For each row, the mean of `values` over the rows of its cell that have its score."""
        tie = np.empty(len(values), dtype=np.intp)
        tie[self.order] = np.cumsum(self._starts_a_tie) - 1
        return values - centred(values, self.weight, tie)

    @property
    def _starts_a_tie(self) -> Bools:
        """In sorted order, the rows that differ from the one before in score or cell."""
        score, cell = self.score[self.order], self.cell[self.order]
        return np.r_[True, (np.diff(score) != 0) | (np.diff(cell) != 0)]

    def means(self, values: Floats, cuts: Floats) -> Linearised:
        """The mean of `values` in each group, over the rows where it is not NaN."""
        missing, group = np.isnan(values), self.groups(cuts)
        if missing.any():
            centre = np.nanmean(values) if not missing.all() else 0.0
            totals = self.group_means(np.where(missing, 0, values - centre), cuts)
            means = totals / self.group_means(1.0 - missing, cuts)
            means = Linearised(means.estimate + centre, means.influence)
        else:
            means = self.group_means(values, cuts)
        if not is_binary(values):
            return means
        known = self.weight * ~missing
        return stack(
            [means[j : j + 1].as_rates(known * (group == j)) for j in range(len(cuts) + 1)]
        )

    def group_means(self, y: Floats, cuts: Floats) -> Linearised:
        """The same for values of which none is missing."""
        w, group = self.weight, self.groups(cuts)
        at_cuts = [self._at_cut(y, group <= j) for j in range(len(cuts))]
        parts = []
        for j in range(len(cuts) + 1):
            inside = w * (group == j)
            total = inside.sum()
            if total == 0:
                parts.append(undefined(len(y)))
                continue
            theta = inside @ y / total
            u = inside * (y - theta)
            for cut, sign in ((j, 1), (j - 1, -1)):
                if 0 <= cut < len(cuts):
                    mu, surplus = at_cuts[cut]
                    u += sign * w * (mu - theta) * surplus
            parts.append(Linearised(np.array([theta]), (u / total)[:, None]))
        return stack(parts)

    def _at_cut(self, y: Floats, below: Bools) -> tuple[Floats | float, Floats]:
        """The mean of y near a cut, and each row's influence on the weight below that cut."""
        cell, w = self.cell, self.weight
        size = np.bincount(cell)
        share_below = np.bincount(cell, w * below)[cell] / np.bincount(cell, w)[cell]
        rank = np.empty(len(y))
        rank[self.order] = np.arange(len(y))
        cut = np.cumsum(size) - size + np.bincount(cell, below)
        near = w * (np.abs(rank + 0.5 - cut[cell]) < np.round(np.sqrt(size))[cell])
        if self._effective_size is not None:
            near = w * (np.abs(self.quantile - share_below) <= self._effective_size**-0.5)
        weights, sums = np.bincount(cell, near), np.bincount(cell, near * y)
        overall = float(np.mean(sums[weights > 0] / weights[weights > 0]))
        if self.within is None:
            return overall, share_below - below
        # Each `within` group has its own level at the cut. In a small one a row's own value
        # would dominate that level and hide its variance, so it is left out.
        others = np.bincount(self.within, near)[self.within] - near
        totals = np.bincount(self.within, near * y)[self.within] - near * y
        enough = others > 1e-9 * w
        mu = np.where(enough, totals / np.where(enough, others, 1), overall)
        return mu, share_below - below


def equal_cuts(n_groups: int) -> Floats:
    return np.arange(1, n_groups) / n_groups


def with_top_minus_bottom(groups: Linearised) -> Linearised:
    return stack([groups, between(groups[-1:], groups[:1])])
