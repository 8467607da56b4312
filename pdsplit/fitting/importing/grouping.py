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
    """The column by whose groups the folds were drawn, with several groups to a fold.

    Of nested groups, such as households in villages, it is the widest.
    """
    n_parts = len(np.unique(folds[0]))
    n_groups = {name: n for name, n in _never_parted(sample, folds).items() if n > n_parts}
    return min(n_groups, key=n_groups.__getitem__, default=None)


def one_group_per_fold(sample: Sample, folds: Ints) -> list[str]:
    """A caution if the folds are a column's values, unless its name says that it records them."""
    return [
        f"each fold is one value of {name!r}. If that column only records folds that were drawn "
        "at random, pass `random_folds=True`. If it names real groups, the intervals are not "
        "valid: resample with several groups in each fold, and name them with `cluster=`."
        for name, n_groups in _never_parted(sample, folds).items()
        if n_groups == folds.max() + 1 and not _NAMES_A_SPLIT.search(str(name))
    ][:1]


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


def _never_parted(sample: Sample, folds: Ints) -> dict[Hashable, int]:
    """The columns whose groups are never split between folds, though chance would split them.

    Each comes with its number of groups.
    """
    if sample.cluster is not None:
        return {}
    shares = np.unique(folds[0], return_counts=True)[1] / folds.shape[1]
    found = {}
    for name, series in sample.frame.items():
        group = _groups(series)
        if group is None or name == sample.roles.y:
            continue
        sizes = np.bincount(group)
        one_member = np.empty_like(sizes)
        one_member[group] = np.arange(len(group))
        if all(np.array_equal(fold[one_member][group], fold) for fold in folds):
            log_chance = np.logaddexp.reduce(np.outer(np.log(shares), sizes)).sum()
            if len(folds) * log_chance < _BEYOND_CHANCE:
                found[name] = len(sizes)
    return found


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
