"""Coordinate descent for the elastic net, on covariances.

It minimises `var(y - x @ b) / 2 + lasso * |b| + ridge * b @ b / 2`. It stops and screens by
scikit-learn's rules, so that a loose tolerance still gives the same slopes.
"""

import math
from typing import Any, NamedTuple

from pdsplit.arrays import Floats
from pdsplit.learners.forest.compiling import inner, kernel
from pdsplit.learners.forest.machine import pointer, skip

L1_RATIO = 0.5
TOLERANCE = 1e-3
MAX_SWEEPS = 5000


class _State(NamedTuple):
    """The problem and the current solution of coordinate descent."""

    n_features: int
    covariance: Any  # of the features, then the outcome
    slopes: Any
    pull: Any  # each feature's covariance with the residual, then the outcome's
    active: Any  # 0 for a feature whose slope is known to end at zero


@inner
def _move(state: _State, j: int, slope: float) -> float:
    """Set one slope, and return the size of its change."""
    change, line = slope - state.slopes[j], skip(state.covariance, j * (state.n_features + 1))
    if change:
        state.slopes[j] = slope
        for k in range(state.n_features + 1):
            state.pull[k] -= change * line[k]
    return abs(change)


@inner
def _is_solved(state: _State, lasso: float, ridge: float) -> bool:
    """Whether the duality gap is small. If it is not, it still rules some features out."""
    p, slopes, pull = state.n_features, state.slopes, state.pull
    squares, length, reach = pull[p], 0.0, lasso
    for j in range(p):
        steepness = pull[j] - ridge * slopes[j]
        squares -= slopes[j] * steepness
        length += abs(slopes[j])
        reach = max(reach, abs(steepness))
    scale = lasso / reach
    gap = (1 + scale * scale) * squares / 2 + lasso * length - scale * pull[p]
    if gap <= TOLERANCE * state.covariance[p * (p + 2)]:
        return True
    # The gap safe rule of Ndiaye, Fercoq, Gramfort and Salmon.
    for j in range(p):
        radius = math.sqrt(2 * gap * (state.covariance[j * (p + 2)] + ridge)) / lasso
        if 1 - abs(pull[j] - ridge * slopes[j]) / reach > radius:
            state.active[j] = 0
    for j in range(p):
        if not state.active[j]:
            _move(state, j, 0.0)
    return False


@kernel
def descend(covariance: Floats, penalties: Floats, path: Floats, scratch: Floats) -> bool:
    """Write each penalty's slopes in a line of `path`, and say whether all converged.

    Each starts from the one before. `scratch` has three lines of zeros, as long as `covariance`'s.
    """
    p, memory = path.shape[1], pointer(scratch)
    state = _State(p, pointer(covariance), memory, skip(memory, p + 1), skip(memory, 2 * p + 2))
    for j in range(p + 1):
        state.pull[j] = state.covariance[p * (p + 1) + j]
    converged = True
    for step in range(len(penalties)):
        lasso, ridge = penalties[step] * L1_RATIO, penalties[step] * (1 - L1_RATIO)
        for j in range(p):
            state.active[j] = 1
        sweeps, change, largest = 0, 0.0, 0.0
        # The gap is worth computing only once the slopes have nearly stopped moving.
        while (largest and change > TOLERANCE * largest) or not _is_solved(state, lasso, ridge):
            if sweeps == MAX_SWEEPS:
                converged = False
                break
            sweeps, change, largest = sweeps + 1, 0.0, 0.0
            for j in range(p):
                if state.active[j]:
                    variance = state.covariance[j * (p + 2)]
                    free = state.pull[j] + variance * state.slopes[j]
                    size = max(abs(free) - lasso, 0.0) / (variance + ridge)
                    change = max(change, _move(state, j, math.copysign(size, free)))
                    largest = max(largest, size)
        for j in range(p):
            path[step, j] = state.slopes[j]
    return converged
