"""The area under the ROC curve, with DeLong's placement values as influence."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.rows import Rows, members
from pdsplit.inference.linearised import Linearised, undefined


def auc(rows: Rows) -> Linearised:
    return over_classes(_two_class, rows)


def over_classes(
    two_class: Callable[[Bools, Floats, Floats, list[Ints]], tuple[float, Floats, Floats]],
    rows: Rows,
) -> Linearised:
    """Average a two-class statistic over the folds that have every class.

    With more than two classes, it is also averaged over each class against the rest.
    """
    scores = rows.prediction.reshape(len(rows), -1).T
    codes = [1] if rows.prediction.ndim == 1 else range(len(scores))
    classes = [rows.y == code for code in codes]
    folds = [
        inside
        for inside in members(rows.fold)
        if all(0 < np.count_nonzero(positive[inside]) < len(inside) for positive in classes)
    ]
    if not folds:
        return undefined(len(rows))
    parts = [two_class(*pair, rows.weight, folds) for pair in zip(classes, scores, strict=True)]
    estimate, influence, steady = (np.mean(each, axis=0) for each in zip(*parts, strict=True))
    return Linearised(np.array([estimate]), influence[:, None], steady[:, None])


def _two_class(
    positive: Bools, score: Floats, weight: Floats, folds: list[Ints]
) -> tuple[float, Floats, Floats]:
    """The mean AUC over the folds, each row's influence, and the version for `Linearised.steady`.

    In a small fold, a row's placement depends on the few rows of the other class. So the steady
    version places the row's rank in its fold among the ranks of all folds.
    """
    influence, share = np.zeros(len(score)), np.zeros(len(score))
    rank, n_ranks = np.zeros(len(score), dtype=np.intp), 2 * max(map(len, folds))
    estimates, sizes = [], np.zeros((2, 1), dtype=int)
    for inside in folds:
        distinct, level = np.unique(score[inside], return_inverse=True)
        own, w = positive[inside], weight[inside]
        size = np.array([[len(own) - np.count_nonzero(own)], [np.count_nonzero(own)]])
        cell = level + len(distinct) * own
        mass = _table(cell, w, len(distinct))
        estimate, deviation = _placements(mass, size)
        total, both = mass.sum(axis=1), mass.sum(axis=0)
        share[inside] = w = w / (len(folds) * total)[own.view(np.int8)]
        influence[inside] = w * deviation.ravel()[cell]
        rank[inside] = np.rint((np.cumsum(both) - both / 2) * (n_ranks / both.sum()))[level]
        estimates.append(estimate)
        sizes += size
    if len(folds) == 1:
        return estimates[0], influence, influence
    cell = rank + (n_ranks + 1) * positive
    mass = _table(cell, share, n_ranks + 1)
    return float(np.mean(estimates)), influence, share * _placements(mass, sizes)[1].ravel()[cell]


def _table(cell: Ints, weight: Floats, n_levels: int) -> Floats:
    return np.asarray(np.bincount(cell, weight, 2 * n_levels), dtype=float).reshape(2, -1)


def _placements(mass: Floats, size: Ints) -> tuple[float, Floats]:
    """The AUC of a table of weights by class and score, and each cell's placement around it."""
    running = np.cumsum(mass, axis=1)
    below = (running - mass / 2) / running[:, -1:]
    placement = np.stack([1 - below[1], below[0]])
    estimate = (mass[1] * placement[1]).sum() / mass[1].sum()
    # DeLong divides each class's variance by one fewer than its size.
    return estimate, (placement - estimate) * np.sqrt(size / np.maximum(size - 1, 1))
