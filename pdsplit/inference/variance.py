"""From each repetition's estimate and influences to one estimate and its covariance."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.inference import sharing
from pdsplit.inference.linearised import Linearised, counts_of, rates_of, sum_by
from pdsplit.inference.pooled import Pooled, variance_factor
from pdsplit.inference.small_arms import SmallArms


@dataclass(frozen=True)
class UnitFolds:
    """The fold of each sampling unit (a cluster, or else a row) in each repetition."""

    folds: Ints
    """(M, units), with -1 for a unit that was only trained on."""
    cluster: Ints | None
    """Each row's unit."""
    overlap: float


class Pool:
    """Builds a `Pooled` from one `Linearised` estimate per repetition, added in order.

    To save memory it holds the influences of only one batch of repetitions at a time. Each estimate
    has an influence for every row that its repetition held out, or, if the mask `used` is given,
    for those of them that it marks.
    """

    def __init__(self, layout: UnitFolds, used: Bools | None = None) -> None:
        self._layout, self._used = layout, used
        self._batch_of = [batch for batch in sharing.batches(layout.folds) for _ in batch]
        self._estimates: list[Floats] = []
        self._covariances: list[Floats] = []
        self._rates: list[Floats] = []
        self._counts: list[Floats] = []
        self._squared_loadings: Floats | None = None
        self._shared: list[Floats] = []
        self._total: Floats | None = None
        self._held = np.empty(0)
        self._df = np.inf

    def add(self, part: Linearised) -> None:
        m, layout = len(self._estimates), self._layout
        batch, held_out = self._batch_of[m], layout.folds[m] >= 0
        if m == batch.start:
            self._held = np.zeros((len(batch), len(part.estimate), len(held_out)))
        rows = held_out if layout.cluster is None else held_out[layout.cluster]
        rows = rows if self._used is None else rows & self._used
        u, steady = part.influence, part.steady
        squares = None if part.loadings is None else part.loadings**2
        if layout.cluster is None:
            units: slice | Ints = np.s_[:] if len(u) == len(rows) else np.flatnonzero(rows)
        else:
            clusters = layout.cluster if len(u) == len(rows) else layout.cluster[rows]
            units, u = _by_cluster(clusters, u)
            steady = None if steady is None else _by_cluster(clusters, steady)[1]
            squares = None if squares is None else sum_by(clusters, squares)[units]
            self._df = min(self._df, len(u) - 1)
        self._estimates.append(part.estimate)
        self._covariances.append(u.T @ u)
        self._rates.append(rates_of(part))
        self._counts.append(counts_of(part))
        if squares is not None:
            if self._squared_loadings is None:
                self._squared_loadings = np.zeros((len(held_out), len(part.estimate)))
            self._squared_loadings[units] += squares
        self._held[m - batch.start].T[units] = u if steady is None else steady
        if m == batch[-1]:
            self._close(batch)

    def _close(self, batch: range) -> None:
        """Estimate the shared error from a finished batch, and let go of its influences."""
        u, self._held = self._held, np.empty(0)
        total = u.sum(axis=0).T
        self._total = total if self._total is None else self._total + total
        products = u @ total / len(batch)
        shared = sharing.shared_error(u, self._layout.folds[batch.start : batch.stop])
        # Both terms are means over pairs of repetitions, so one repetition's part counts twice.
        both = products + shared
        self._shared.append(shared.mean(axis=0) + 2 * (both - both.mean(axis=0)))

    def result(self) -> Pooled:
        n_repeats, overlap = len(self._estimates), self._layout.overlap
        assert self._total is not None
        assert n_repeats == len(self._layout.folds)
        influence, shared = self._total / n_repeats, np.concatenate(self._shared)
        factor, small_arms = variance_factor(n_repeats, overlap), None
        if self._squared_loadings is not None:
            counts = np.mean(self._counts, axis=0) * [1, factor, 1]
            small_arms = SmallArms.of(self._squared_loadings, counts)
        return Pooled(
            np.array(self._estimates),
            np.array(self._covariances),
            self._df,
            overlap,
            influence,
            np.mean(self._rates, axis=0) * [1, factor],
            influence.T @ influence + (shared + shared.transpose(0, 2, 1)) / 2,
            small_arms,
        )


def _by_cluster(clusters: Ints, influence: Floats) -> tuple[Ints, Floats]:
    """The clusters that are present and their influences, with the factor G / (G - 1)."""
    present = np.flatnonzero(np.bincount(clusters))
    factor = len(present) / (len(present) - 1) if len(present) > 1 else np.nan
    return present, np.sqrt(factor) * sum_by(clusters, influence)[present]


def pool(parts: Iterable[Linearised], layout: UnitFolds, used: Bools | None = None) -> Pooled:
    """Pool one estimate per repetition: see `Pool`."""
    pooling = Pool(layout, used)
    for part in parts:
        pooling.add(part)
    return pooling.result()


def unsplit(part: Linearised, cluster: Ints | None) -> Pooled:
    """An estimate that was made once, on all rows."""
    n_units = len(part.influence) if cluster is None else cluster.max() + 1
    return pool([part], UnitFolds(np.zeros((1, n_units), dtype=np.int8), cluster, 1.0))


def alone(part: Linearised, clusters: Ints | None) -> tuple[float, float, float]:
    """The estimate, plain standard error and degrees of freedom of one number on one split."""
    u = part.influence if clusters is None else _by_cluster(clusters, part.influence)[1]
    df = np.inf if clusters is None else len(u) - 1
    return float(part.estimate[0]), float(np.linalg.norm(u[:, 0])), df
