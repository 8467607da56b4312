"""An estimate with each row's influence on it: all that an estimator hands to the core."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints


class EstimationError(ValueError):
    """The data at hand do not determine the estimate."""


@dataclass(frozen=True)
class Linearised:
    """`estimate` is (d,) and `influence` (rows, d). The error is about the influences' sum."""

    estimate: Floats
    influence: Floats

    def __sub__(self, other: Linearised) -> Linearised:
        return Linearised(self.estimate - other.estimate, self.influence - other.influence)

    def __truediv__(self, other: Linearised) -> Linearised:
        """The ratio by the delta method; NaN where the denominator is 0."""
        below = np.where(other.estimate == 0, np.nan, other.estimate)
        ratio = self.estimate / below
        return Linearised(ratio, (self.influence - ratio * other.influence) / below)

    def __getitem__(self, terms: slice | list[int]) -> Linearised:
        return Linearised(self.estimate[terms], self.influence[:, terms])

    def among(self, rows: Ints | Bools, n: int) -> Linearised:
        """The same estimate among n rows, of which only `rows` have an influence."""
        influence = np.zeros((n, len(self.estimate)))
        influence[rows] = self.influence
        return Linearised(self.estimate, influence)


def mean_of(values: Floats, weights: Floats) -> Linearised:
    """Each column's weighted mean."""
    values = values.reshape(len(weights), -1)
    share = weights / weights.sum()
    # Starting from the first row keeps a constant column's influence exactly 0.
    shifted = values - values[0]
    shift = share @ shifted
    shifted -= shift
    shifted *= share[:, None]
    return Linearised(values[0] + shift, shifted)


def undefined(n: int, d: int = 1) -> Linearised:
    return Linearised(np.full(d, np.nan), np.full((n, d), np.nan))


def stack(parts: Sequence[Linearised]) -> Linearised:
    """Several estimates on the same rows, as one vector."""
    return Linearised(
        np.concatenate([part.estimate for part in parts]),
        np.hstack([part.influence for part in parts]),
    )


def average(parts: Sequence[tuple[Ints, Linearised]], n: int) -> Linearised:
    """The mean of estimates made on disjoint sets of rows."""
    influence = np.zeros((n, len(parts[0][1].estimate)))
    for rows, part in parts:
        influence[rows] = part.influence / len(parts)
    return Linearised(np.mean([part.estimate for _, part in parts], axis=0), influence)


def sum_by(codes: Ints, values: Floats, n_codes: int = 0) -> Floats:
    """Sum the rows of `values` that share a code."""
    return np.column_stack([np.bincount(codes, column, n_codes) for column in values.T])
