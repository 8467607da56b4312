"""The error that folds share: row j helps to train row i's model, and row i row j's.

This makes the folds' errors correlated, and adds a term X to the variance. X is estimated from how
each unit's influence changes with the other units in its fold; docs/methods.md derives that.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from pdsplit.arrays import Floats, Ints

_TIMES_HELD_OUT = 10  # For each unit, within a batch.
_MOST_NUMBERS = 30_000_000  # In a batch, for each term.
_ENTRIES_AT_ONCE = 100_000


def batches(folds: Ints) -> list[range]:
    """Divide the repetitions into consecutive batches, within each of which X is estimated.

    `folds` is (M, units). Using every pair of repetitions would take time in proportion to M
    squared, and memory for all of their influences.
    """
    n_repeats, n_units = folds.shape
    size = _TIMES_HELD_OUT / np.mean(folds[0] >= 0)
    size = max(_TIMES_HELD_OUT, min(size, _MOST_NUMBERS / n_units))
    ends = np.linspace(0, n_repeats, max(1, round(n_repeats / size)) + 1).round().astype(int)
    return [range(start, stop) for start, stop in pairwise(ends)]


def shared_error(u: Floats, folds: Ints) -> Floats:
    """X as seen from each repetition of a batch, (B, d, d). Their mean is the estimate.

    `u` is (B, d, units), with 0 where a unit was only trained on. It is overwritten.
    """
    size, d, _ = u.shape
    n_folds, held_out = int(folds[0].max()) + 1, folds >= 0
    together = 1 / n_folds if n_folds > 1 else held_out.mean()
    times = size if n_folds > 1 else size * together
    if times < 2:
        return np.zeros((size, d, d))
    if n_folds > 1:
        u -= u.mean(axis=0)
        tables = (_contrast_tables if n_folds <= 5 else _fold_tables)(u, folds, n_folds)
    else:
        u -= u.sum(axis=0) / np.maximum(held_out.sum(axis=0), 1)
        u *= held_out[:, None]
        tables = ((held_out - together) @ u.transpose(0, 2, 1))[:, :, None, None, :]
    tables[np.arange(size), np.arange(size)] = 0
    mirrored = tables.transpose(1, 0, 3, 2, 4).reshape(size, -1, d)
    pairs = tables.reshape(size, -1, d).transpose(0, 2, 1) @ mirrored
    # The tables pair each unit with itself too. Its deviations sum to 0, which gives that part.
    pairs += (1 - together) ** 2 * (u @ u.transpose(0, 2, 1))
    return pairs / (together**2 * (size - 1) * (1 - 1 / times) ** 2)


def _contrast_tables(deviations: Floats, folds: Ints, n_folds: int) -> Floats:
    """The fold tables in an orthonormal basis of contrasts, which leaves their traces as they are.

    One dense product gives them all, which is quicker when folds are few.
    """
    size, d, n_units = deviations.shape
    basis, width = linalg.helmert(n_folds), size * (n_folds - 1)
    tables = np.zeros((width * d, width))
    step = max(100, _ENTRIES_AT_ONCE // (width * d))
    for start in range(0, n_units, step):
        contrasts = basis.take(folds[:, start : start + step], axis=1)
        columns = deviations[:, :, start : start + step].transpose(1, 0, 2)
        weighted = np.multiply(contrasts, columns[:, None], order="C").reshape(width * d, -1)
        tables += weighted @ contrasts.reshape(width, -1).T
    return tables.reshape(d, n_folds - 1, size, n_folds - 1, size).transpose(2, 4, 1, 3, 0)


def _fold_tables(deviations: Floats, folds: Ints, n_folds: int) -> Floats:
    """The doubly centred table of summed deviations for each pair of repetitions.

    Entry [a, b, k, l] sums repetition a's deviations over the units that are in its fold k and in
    repetition b's fold l.
    """
    size, d, n_units = deviations.shape
    width, step = size * n_folds, 2 * _ENTRIES_AT_ONCE // size**2
    tables = np.zeros((width**2, d))
    ones = np.ones(size**2 * min(step, n_units))
    starts = np.arange(0, len(ones) + 1, size, dtype=np.int32)
    for start in range(0, n_units, step):
        place = folds[:, start : start + step] + np.arange(0, width, n_folds)[:, None]
        place = place.astype(np.int32)
        cells = (place[:, :, None] * width + np.ascontiguousarray(place.T)).ravel()
        entries = (ones[: len(cells)], cells, starts[: place.size + 1])
        summing = sparse.csc_array(entries, (width**2, place.size))
        tables += summing @ deviations[:, :, start : start + step].transpose(0, 2, 1).reshape(-1, d)
    tables = tables.reshape(size, n_folds, size, n_folds, d).transpose(0, 2, 1, 3, 4)
    tables = tables - tables.mean(axis=2, keepdims=True)
    return tables - tables.mean(axis=3, keepdims=True)
