"""How much a regression shrinks each unit's residuals, which matters when an arm is small."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.inference.linearised import sum_by

_LEAST_ROOM = 1e-8


def residual_inflation(
    regressors: Floats,
    weight: Floats,
    level: Ints | None,
    share: Floats,
    treated: Floats,
    cluster: Ints | None,
) -> Floats:
    """One over the root of one minus leverage: HC2 for rows, and nearly CR2 for clusters.

    `regressors` is (variables, rows), orthonormal under `weight` once the factor `level` has been
    absorbed. `share` is each row's share of its level. A cluster's leverage is that of its mean
    row in each arm.
    """
    if cluster is None:
        leverage = share + weight * np.einsum("ij,ij->j", regressors, regressors)
        return 1 / np.sqrt(np.maximum(1 - leverage, _LEAST_ROOM))
    unit = 2 * cluster + treated.astype(np.intp)
    sums = sum_by(unit, np.vstack([weight, regressors * weight]).T)
    total, sums = sums[:, 0], sums[:, 1:]
    if level is None:
        own = total**2 / total.sum()
    else:
        own = sum_by(unit, (weight * _share_of_level(level, share, unit, cluster))[:, None])[:, 0]
    leverage = (own + np.einsum("ij,ij->i", sums, sums)) / np.where(total > 0, total, 1)
    # The core multiplies every clustered variance by G / (G - 1), which this replaces.
    n_clusters = np.count_nonzero(np.bincount(cluster))
    return np.sqrt((1 - 1 / n_clusters) / np.maximum(1 - leverage, _LEAST_ROOM))[unit]


def _share_of_level(level: Ints, share: Floats, unit: Ints, cluster: Ints) -> Floats:
    """For each row, its unit's share of the weight in its level.

    A level that lies inside one cluster counts for nothing, since the errors sum over it anyway.
    """

    def share_with(code: Ints) -> Floats:
        code = code.astype(np.int64) * (level.max() + 1) + level
        code = code if code.max() < 10 * len(code) else np.unique(code, return_inverse=True)[1]
        return sum_by(code, share[:, None])[code, 0]

    return share_with(unit) * (share_with(cluster) < 1 - 1e-9)
