"""Bin edges where scikit-learn puts them, which is not where the forest does."""

import numpy as np
import sklearn

from pdsplit.arrays import Floats
from pdsplit.learners.forest.records import MISSING

# The rounding in these shares decides whether a quantile falls on a row or between two.
_SHARES = np.linspace(0, 100, MISSING + 1)[1:-1] / 100


def matches_scikit_learn(n_rows: int) -> bool:
    """Before 1.9 it takes other quantiles, and above 200,000 rows those of a random sample.

    The compiled code calls nothing in scikit-learn, so under a later one it still predicts as 1.9.
    """
    version = tuple(int(part) for part in sklearn.__version__.split(".")[:2] if part.isdigit())
    return version >= (1, 9) and n_rows <= 200_000


def learn_edges(x: Floats, weight: Floats | None) -> Floats:
    """Each feature's bin edges in increasing order, padded with infinity."""
    edges = np.full((x.shape[1], MISSING), np.inf)
    for column, line in zip(x.T, edges, strict=True):
        counted = ~np.isnan(column) if weight is None else ~np.isnan(column) & (weight > 0)
        found = _edges(column[counted], None if weight is None else weight[counted])
        line[: len(found)] = found
    return edges


def _edges(values: Floats, weight: Floats | None) -> Floats:
    ordered = np.sort(values)
    distinct = _distinct(ordered)
    if len(distinct) <= MISSING:
        return distinct[:-1] / 2 + distinct[1:] / 2
    if weight is None:
        return _distinct(_quantiles(ordered))
    return _distinct(_weighted_quantiles(ordered, weight[np.argsort(values)]))


def _distinct(ordered: Floats) -> Floats:
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]]])


def _quantiles(ordered: Floats) -> Floats:
    """The inverse of the distribution function, averaged where that is flat."""
    position = len(ordered) * _SHARES - 1
    row = position.astype(int)
    low, high = ordered[row], ordered[row + 1]
    return np.where(position > row, high, high - (high - low) / 2)


def _weighted_quantiles(ordered: Floats, weight: Floats) -> Floats:
    cumulative = np.cumsum(weight)
    wanted = _SHARES * cumulative[-1]
    row = np.searchsorted(cumulative, wanted)
    low, high = ordered[row], ordered.take(row + 1, mode="clip")
    return np.where(cumulative[row] - wanted > np.finfo(float).eps, low, (low + high) / 2)
