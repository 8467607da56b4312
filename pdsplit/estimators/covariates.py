"""The projection of a treatment's effect on covariates."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.estimators.contrast import Contrast
from pdsplit.inference.linearised import Linearised

_REDUNDANT = 1e-4  # The share of a column's standard deviation that must be its own.


def projection(contrast: Contrast, x: Floats) -> Linearised:
    """The intercept and slopes of the best linear approximation to the effect."""
    # Far from 0, a column such as a year could not be told from the intercept.
    centre = x.mean(axis=0)
    line = np.column_stack([np.ones(len(x)), x - centre])
    back = np.eye(line.shape[1])
    back[1:, 0] = -centre
    return contrast.projection(line).times(back)


def first_redundant(x: Floats) -> int | None:
    """The first column that a constant and the columns before it determine."""
    deviations = x - x[0]
    deviations -= deviations.mean(axis=0)
    own = np.zeros(x.shape[1])
    own[: min(x.shape)] = np.abs(np.diagonal(np.linalg.qr(deviations, mode="r")))
    (redundant,) = np.nonzero(own <= _REDUNDANT * np.linalg.norm(deviations, axis=0))
    return int(redundant[0]) if len(redundant) else None
