"""An interval that stays valid when a moment's variance vanishes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdsplit.arrays import Floats


def near_zero_hull(
    mean_moment: Callable[[Floats], Floats], theta: Floats, j: int, bound: float, unit: float
) -> tuple[float, float]:
    """The hull of the values of parameter j at which min |moment| x ||moment|| <= bound.

    The other parameters stay at `theta`. The search doubles its distance from `unit` outwards,
    and an end that is still inside after 40 doublings is taken to be unbounded.
    """

    def inside(shift: float) -> bool:
        at = theta.copy()
        at[j] += shift
        with np.errstate(all="ignore"):
            moments = mean_moment(at)
            return bool(np.abs(moments).min() * np.linalg.norm(moments) <= bound)

    def reach(sign: int) -> float:
        distances = unit * 2.0 ** np.arange(-1, 41)
        kept = [distance for distance in distances if inside(sign * distance)]
        if kept and kept[-1] == distances[-1]:
            return np.inf
        low, high = (kept[-1], 2 * kept[-1]) if kept else (0.0, distances[0])
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if inside(sign * middle) else (low, middle)
        return low

    return theta[j] - reach(-1), theta[j] + reach(1)
