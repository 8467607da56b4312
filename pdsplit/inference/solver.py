"""Solving mean moment equations, and differentiating numerically."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference.linearised import EstimationError

MeanMoment = Callable[[Floats], tuple[Floats, Floats]]
"""Takes theta, and returns the mean of each moment and its root mean square over the rows."""

_MAX_STEPS = 100
_TINY = 1e-150


def derivative(f: Callable[[Floats], Floats], x: Floats, steps: Floats) -> Floats:
    """Central differences: entry (i, j) is the derivative of output i in input j."""
    columns = []
    for j, step in enumerate(steps):
        above, below = x.copy(), x.copy()
        above[j] += step
        below[j] -= step
        columns.append((f(above) - f(below)) / (above[j] - below[j]))
    return np.column_stack(columns)


class Solver:
    """Damped Newton steps that do not depend on the units of parameters or moments.

    It remembers the difference steps that worked, since every split has the same scale.
    """

    def __init__(self, start: Floats) -> None:
        self.start = start
        self._steps = 1e-5 * np.where(start == 0, 1, np.abs(start))
        self._checked = False

    def solve(
        self, moments: MeanMoment, jacobian: Callable[[Floats], Floats] | None, n: int
    ) -> tuple[Floats, Floats]:
        """The root of moments averaged over n rows, and the inverse of their derivative there."""
        theta = self.start
        mean, size = moments(theta)
        if not np.isfinite(mean).all():
            raise EstimationError(
                f"the moment function returns `NaN` or infinity at theta = {theta}. "
                "Check the columns that it reads for missing values, or give another `start=`."
            )
        for _ in range(_MAX_STEPS):
            slope = jacobian(theta) if jacobian else self._differentiate(moments, theta, size)
            inverse = _invert(slope, theta)
            step = inverse @ mean
            scale = np.abs(inverse) @ size + 1e-4 * np.abs(theta) + _TINY
            length = np.linalg.norm(step / scale)
            if length < 1e-10:
                self._check(moments, theta, inverse, size, scale, given=bool(jacobian))
                self.start = theta - step
                return self.start, inverse
            for shrink in 0.5 ** np.arange(40):
                new_mean, new_size = moments(theta - shrink * step)
                if (
                    np.isfinite(new_size).all()
                    and np.linalg.norm(inverse @ new_mean / scale) < length
                ):
                    theta, mean, size = theta - shrink * step, new_mean, new_size
                    break
            else:
                # A moment that jumps, as a quantile's does, gets no closer than one row's share.
                if jacobian and length < 3 / n:
                    return theta, inverse
                break
        raise EstimationError(
            f"the moment equations did not converge: at theta = {theta} their means are {mean}. "
            "Check that they have a root and try another `start=`. If they are not continuous, "
            "give a `jacobian=`."
        )

    def _check(
        self,
        moments: MeanMoment,
        theta: Floats,
        inverse: Floats,
        size: Floats,
        scale: Floats,
        given: bool,
    ) -> None:
        """A wrong derivative can still find the root, and would then give a wrong interval."""
        if self._checked:
            return
        self._checked = given

        def agree(a: Floats, b: Floats) -> bool:
            return bool(np.abs(inverse @ (a - b) * scale / scale[:, None]).max() < 0.05)

        used = np.linalg.inv(inverse)
        wide = self._differentiate(moments, theta, size) if given else used
        steps = 0.3 * np.maximum(self._steps, 1e-11 * np.abs(theta))
        smooth = agree(wide, derivative(lambda at: moments(at)[0], theta, steps))
        if not smooth and not given:
            raise EstimationError(
                f"the moments are not smooth at theta = {theta}, so their derivative cannot be "
                "taken numerically. Give a `jacobian=`."
            )
        if smooth and wide.any(axis=0).all() and not agree(wide, used):
            raise EstimationError(
                f"the jacobian returns {used.tolist()}, but the derivative of the mean moments "
                f"is {wide.tolist()}. Correct it, or leave it out."
            )

    def _differentiate(self, moments: MeanMoment, theta: Floats, size: Floats) -> Floats:
        """Choose each step so that it moves the moments by about 1e-5 of their size."""
        floor = 1e-11 * np.abs(theta)
        for _ in range(8):
            steps = np.maximum(self._steps, floor)
            slope = derivative(lambda at: moments(at)[0], theta, steps)
            # A moment that is 0 in every row has no size, and any step that moves it will do.
            change = np.abs(slope) * steps
            moved = (change / np.where(size[:, None] > 0, size[:, None], 1e5 * change + _TINY)).max(
                axis=0
            )
            moved = np.nan_to_num(moved, nan=1.0, posinf=1.0)
            step_is_right = (moved > 1e-7) & ((moved < 1e-3) | (steps == floor))
            if step_is_right.all():
                return slope
            factor = np.clip(1e-5 / np.maximum(moved, _TINY), 1e-4, 1e4)
            self._steps = np.where(step_is_right, steps, steps * factor)
        return np.where(step_is_right, slope, 0.0)


def _invert(jacobian: Floats, theta: Floats) -> Floats:
    balanced = jacobian
    with np.errstate(divide="ignore", invalid="ignore"):
        for axis in (1, 0):
            balanced = balanced / np.abs(balanced).max(axis=axis, keepdims=True)
    if not np.isfinite(balanced).all() or np.linalg.cond(balanced) > 1e9:
        raise EstimationError(
            f"the derivative of the moments is singular at theta = {theta}. Each parameter must "
            "move the moments in a way that no other does. If they are not continuous, give a "
            "`jacobian=`."
        )
    return np.linalg.inv(jacobian)
