"""The multivariate test that some split's model beats a baseline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.inference.normal import N_DRAWS, correlation_root
from pdsplit.inference.reproducibility import Evidence, z_of

_BLOCK = 2_000_000  # Numbers held at once.
_DRAWS_AT_ONCE = 500


@dataclass(frozen=True)
class SplitDifferences:
    """Each split's loss minus the baseline's, with influences summed within clusters.

    A repetition's splits are disjoint, so one row of `own` holds all K of their influences.
    """

    differences: Floats
    """(M, K). NaN marks a split in which the loss is undefined; it is left out."""
    folds: Ints
    """(M, units)."""
    own: Floats
    """(M, units): each unit's influence on its own split's loss."""
    baseline: Floats
    """(M, units), or (1, units) if repetitions share one baseline."""

    def blocks(self) -> Iterator[Floats]:
        """The matrix U, transposed to (splits, units), a block of units at a time."""
        usable = np.isfinite(self.differences)
        labels = np.arange(self.differences.shape[1])[None, :, None]
        step = max(1, _BLOCK // usable.size)
        for start in range(0, self.own.shape[1], step):
            units = np.s_[:, None, start : start + step]
            inside = self.folds[units] == labels
            yield (np.where(inside, self.own[units], 0) - self.baseline[units])[usable]


def splitwise_test(
    splits: SplitDifferences, rng: np.random.Generator, *, slack: float = 0, one_scale: bool = False
) -> tuple[float, Evidence]:
    """The statistic T, and its evidence from simulated p-values."""
    usable = np.isfinite(splits.differences)
    sd, root = _scale_and_root(splits, int(usable.sum()))
    scale = np.full_like(sd, np.sqrt(np.mean(sd**2))) if one_scale else sd
    scale = np.where(scale > 0, scale, np.inf)
    root = root * (sd / scale)

    def by_repetition(t: Floats) -> Floats:
        """(splits, draws) -> each repetition's part of T."""
        squares = np.zeros((*usable.shape, t.shape[1]))
        squares[usable] = np.square(np.minimum(t, 0, out=t), out=t)
        return squares.sum(axis=1)

    def sums(parts: Floats) -> Floats:
        """T from the first 1..M repetitions, then T without each repetition."""
        running = np.cumsum(parts, axis=0)
        return np.vstack([running, running[-1] - parts])

    observed = sums(by_repetition(((splits.differences[usable] + slack) / scale)[:, None]))
    exceeded = np.zeros(observed.size)
    for start in range(0, N_DRAWS, _DRAWS_AT_ONCE):
        draws = root.T @ rng.standard_normal((len(root), min(_DRAWS_AT_ONCE, N_DRAWS - start)))
        exceeded += np.count_nonzero(sums(by_repetition(draws)) >= observed, axis=1)
    # A p-value of 1 would sit at minus infinity, and make the jackknife explode.
    p = (1 + exceeded) / (1 + N_DRAWS)
    m = len(usable)
    left_out = z_of(np.minimum(p[m:], 1 - 1 / N_DRAWS))
    running = z_of(p[:m])
    return float(observed[m - 1, 0]), Evidence(float(running[-1]), left_out, running)


def _scale_and_root(splits: SplitDifferences, n_splits: int) -> tuple[Floats, Floats]:
    """Each split's standard deviation, and a matrix R with R'R their correlation."""
    if splits.own.shape[1] < n_splits:
        u = np.hstack(list(splits.blocks())).T
        sd = np.sqrt((u**2).sum(axis=0))
        return sd, u / np.where(sd > 0, sd, 1)
    covariance = np.zeros((n_splits, n_splits))
    for block in splits.blocks():
        covariance += block @ block.T
    return np.sqrt(np.diag(covariance)), correlation_root(covariance)
