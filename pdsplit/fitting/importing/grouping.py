"""Finding the groups that imported folds keep together, when nobody has named them."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsplit.arrays import Ints
from pdsplit.data.sample import Sample

_BEYOND_CHANCE = np.log(1e-6)
_NAMES_A_SPLIT = re.compile(r"fold|split|resampl|test|train|^(k|cv|set)$", re.IGNORECASE)


def followed_column(sample: Sample, folds: Ints) -> Hashable | None:
    """The column whose groups of rows never part, as they would in folds drawn row by row.

    Of nested groups, such as households in villages, it is the widest.
    """
    if sample.cluster is not None:
        return None
    shares = np.unique(folds[0], return_counts=True)[1] / folds.shape[1]
    n_groups = {}
    for name, series in sample.frame.items():
        group = _groups(series)
        if group is None or name == sample.roles.y:
            continue
        first_row = np.unique(group, return_index=True)[1]
        if not all(np.array_equal(fold[first_row][group], fold) for fold in folds):
            continue
        if len(first_row) == len(shares) and _NAMES_A_SPLIT.search(str(name)):
            continue
        log_chance = np.logaddexp.reduce(np.outer(np.log(shares), np.bincount(group))).sum()
        if len(folds) * log_chance < _BEYOND_CHANCE:
            n_groups[name] = len(first_row)
    return min(n_groups, key=n_groups.__getitem__, default=None)


def unnamed_groups(sample: Sample, folds: Ints) -> list[str]:
    """A caution if the folds follow a column by which the errors are not clustered."""
    name = followed_column(sample, folds)
    if name is None:
        return []
    return [
        f"the folds keep all rows with the same {name!r} together, so they were drawn by group, "
        "but the standard errors treat rows as independent and may be much too small. "
        f"Pass `cluster={name!r}`."
    ]


def _groups(series: pd.Series) -> Ints | None:
    """Codes of a column that could name groups. A row with no value is a group of its own."""
    # Fractions are measurements, or predictions, which repeat only within the fold of their model.
    if series.dtype.kind == "f" and (series.dropna() % 1 != 0).any():
        return None
    try:
        codes, labels = pd.factorize(series)
    except TypeError:
        return None
    missing = codes < 0
    return np.where(missing, len(labels) + np.cumsum(missing) - 1, codes)
