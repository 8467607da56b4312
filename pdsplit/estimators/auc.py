"""The area under the ROC curve, with DeLong's placement values as influence."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.estimators.rows import Rows
from pdsplit.inference.linearised import Linearised, undefined


def auc(rows: Rows) -> Linearised:
    """One fold's AUC; with many classes, the mean of each class's against the rest."""
    if rows.prediction.ndim == 1:
        return _two_class(rows.y == 1, rows.prediction, rows.weight)
    parts = [
        _two_class(rows.y == code, score, rows.weight)
        for code, score in enumerate(rows.prediction.T)
    ]
    return Linearised(
        np.mean([part.estimate for part in parts], axis=0),
        np.mean([part.influence for part in parts], axis=0),
    )


def _two_class(positive: Bools, score: Floats, weight: Floats) -> Linearised:
    n_positive = np.count_nonzero(positive)
    size = np.array([[len(score) - n_positive], [n_positive]])
    if not size.all():
        return undefined(len(score))
    # Rows of one class with one score share a placement, so work on a (class, score) table.
    distinct, level = np.unique(score, return_inverse=True)
    cell = level + len(distinct) * positive
    mass = np.bincount(cell, weight, 2 * len(distinct)).reshape(2, -1)
    running = np.cumsum(mass, axis=1)
    total = running[:, -1:]
    below = (running - mass / 2) / total
    placement = np.stack([1 - below[1], below[0]])
    estimate = (mass[1] * placement[1]).sum() / mass[1].sum()
    # DeLong divides each class's variance by one fewer than its size.
    per_weight = (placement - estimate) * (np.sqrt(size / np.maximum(size - 1, 1)) / total)
    return Linearised(np.array([estimate]), (weight * per_weight.ravel()[cell])[:, None])
