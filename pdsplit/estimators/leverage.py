"""How much a regression shrinks each unit's residuals, which matters when an arm is small."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.regression import Projection
from pdsplit.inference.linearised import sum_by

_LEAST_ROOM = 1e-8


def residual_inflation(
    controls: Projection, targets: Floats, treated: Floats, cluster: Ints | None
) -> Floats:
    """One over the root of one minus leverage: HC2 for rows, and nearly CR2 for clusters.

    `targets` are the regression's other columns, orthonormal to the controls and each other.
    A cluster's leverage is that of its mean row in each arm.
    """
    weight = controls.weight
    if cluster is None:
        leverage = controls.leverage() + weight * np.einsum("ij,ij->i", targets, targets)
        return np.maximum(1 - leverage, _LEAST_ROOM) ** -0.5
    unit = 2 * cluster + treated.astype(np.intp)
    total = np.bincount(unit, weight)
    sums = sum_by(unit, weight[:, None] * np.hstack([controls.basis, targets]))
    own = np.bincount(unit, weight * _share_of_level(controls, unit, cluster))
    leverage = (own + np.einsum("ij,ij->i", sums, sums)) / np.where(total > 0, total, 1)
    # The core multiplies every clustered variance by G / (G - 1), which this replaces.
    n_clusters = np.count_nonzero(np.bincount(cluster))
    return np.sqrt((1 - 1 / n_clusters) / np.maximum(1 - leverage, _LEAST_ROOM))[unit]


def _share_of_level(controls: Projection, unit: Ints, cluster: Ints) -> Floats:
    """For each row, its unit's share of the weight in its level of the absorbed factor.

    A level that lies inside one cluster counts for nothing, since the errors sum over it anyway.
    """
    if controls.level is None:
        return sum_by(unit, controls.share[:, None])[unit, 0]

    def share_with(code: Ints) -> Floats:
        assert controls.level is not None
        cell = code.astype(np.int64) * (controls.level.max() + 1) + controls.level
        cell = np.unique(cell, return_inverse=True)[1]
        return sum_by(cell, controls.share[:, None])[cell, 0]

    return share_with(unit) * (share_with(cluster) < 1 - 1e-9)
