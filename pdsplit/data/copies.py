"""Finding rows that were duplicated before the call, and so fall on both sides of a split.

Rows of coarse data repeat by chance, and the rows of one village share its features. So repeated
features count as copies only if their values are too rare to occur twice by chance, and if such
rows also share their outcome more often than chance would have it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data.sample import Sample

_BY_CHANCE = 1e-3
"""A repeat is unlikely if fewer than this many such rows are expected among all the others."""
_LEAST_EXPECTED = 5
_MOST_MIXED = 0.2
"""Of the sets of repeats that chance would give mixed outcomes, the share that may have them."""


def cautions(sample: Sample) -> list[str]:
    columns = list(sample.features.values.T)
    if sample.design is not None:
        columns.append(sample.design.arm.astype(float))
    count = _count_copies(columns, sample)
    if not count:
        return []
    return [
        f"at least {count:,} of {len(sample):,} rows are copies of another, in every feature and "
        "the outcome, so models are judged on rows that they were trained on. Drop them with "
        "`df.drop_duplicates()`, and oversample inside the learner; or keep copies in one fold "
        "with `cluster=`."
    ]


def _count_copies(columns: list[Floats], sample: Sample) -> int:
    n, y = len(sample), _codes(sample.outcome.values)
    twin: Ints = np.zeros(n, dtype=np.intp)
    for values in columns:
        twin = _crossed(twin, _codes(values))
        if twin.max() == n - 1:
            return 0
    copy = _crossed(twin, y)
    distinct = _firsts(copy)
    # Rarity is judged by the features alone, since the outcome is what tests the repeats.
    kinds = _firsts(twin)
    log_chance = np.sum([_log_shares(values[kinds]) for values in columns], axis=0)
    unlikely = (log_chance + np.log(len(kinds)) < np.log(_BY_CHANCE))[twin[distinct]]

    # Copies within one cluster stay in one fold.
    folded = sample.units.folded
    apart = np.arange(n) if folded is None else _firsts(_crossed(copy, folded))
    n_copies, n_twins = np.bincount(copy[apart]), np.bincount(twin[apart])[twin[distinct]]
    mixed = n_copies < n_twins
    share = np.maximum(np.bincount(y) / n, np.bincount(y[distinct]) / len(distinct))[y[distinct]]
    expected = 1 - share ** (n_twins - 1)

    # One class may have been copied, while the other repeats by chance.
    group = y[distinct] if sample.outcome.classes else np.zeros(len(distinct), dtype=np.intp)
    found, by_chance = (np.bincount(group, unlikely * each) for each in (mixed, expected))
    copied = (by_chance >= _LEAST_EXPECTED) & (found <= _MOST_MIXED * by_chance)
    return int((n_copies - 1)[unlikely & copied[group]].sum())


def _log_shares(values: Floats) -> Floats:
    """The log of the chance that another row has each row's value."""
    levels, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    spacings = np.diff(levels[~np.isnan(levels)])
    # A value that is seen once is rarer still if the column could hold many more around it. The
    # smallest spacing overstates the step of a continuous column, hence the square.
    room = (spacings.min() / np.median(spacings)) ** 2 if len(spacings) else 1
    return np.log(np.where(counts == 1, room, counts) / len(values))[codes]


def _codes(values: Floats) -> Ints:
    return pd.factorize(values + 0.0, use_na_sentinel=False)[0]


def _crossed(a: Ints, b: Ints) -> Ints:
    return pd.factorize(a.astype(np.int64) * (int(b.max()) + 1) + b)[0]


def _firsts(codes: Ints) -> Ints:
    return np.unique(codes, return_index=True)[1]
