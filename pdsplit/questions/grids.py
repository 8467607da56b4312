"""The points along which a curve is estimated."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.errors import InputError


def read_grid(grid: Any, argument: str) -> Floats:
    try:
        points = np.array(grid, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        points = np.array([])
    usable = points.ndim == 1 and np.isfinite(points).all() and 1 <= points.size <= 1000
    if not usable or len(np.unique(points)) < len(points):
        raise InputError(f"{argument} must be a list of up to 1,000 different, finite numbers.")
    return points


def grid_names(points: Floats) -> list[str]:
    names = [f"{point:g}" for point in points]
    return names if len(set(names)) == len(names) else [repr(float(point)) for point in points]
