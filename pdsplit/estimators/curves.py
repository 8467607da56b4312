"""Built-in curves: a rate at each point of a grid."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.estimators.rows import Rows
from pdsplit.inference.linearised import Linearised, mean_of, undefined

CURVES = {
    "error_cdf": ("share of absolute errors up to each size", "absolute error"),
    "tpr": ("true positive rate at each threshold", "threshold"),
    "fpr": ("false positive rate at each threshold", "threshold"),
    "selection_rate": ("selection rate at each threshold", "threshold"),
}


def argument(kind: str, rows: Rows) -> Floats:
    """The per-row quantity that the grid is compared with."""
    return np.abs(rows.y - rows.prediction) if kind == "error_cdf" else rows.prediction


def curve(kind: str, grid: Floats, rows: Rows) -> Linearised:
    among = {"tpr": rows.y == 1, "fpr": rows.y == 0}.get(kind, np.ones(len(rows), dtype=bool))
    if not among.any():
        return undefined(len(rows), len(grid))
    above = (argument(kind, rows) > grid[:, None]).T  # Each point's column is contiguous.
    event = ~above if kind == "error_cdf" else above
    weight = rows.weight * among
    return mean_of(event.astype(float), weight).as_rates(weight)
