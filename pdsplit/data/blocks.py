"""Reading a trial's blocks, and deciding which of them stay whole in folds and standard errors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.roles import Roles
from pdsplit.errors import InputError, listing
from pdsplit.estimators.blocks import Blocks, first_rows

SMALL = 20
"""A block with fewer assigned units than this stays in one fold."""
MIXED = 0.2
"""Clusters count as assigned whole if at most this share of them have more than one arm.

A few miscoded rows must not make a pair of villages pass for a large block.
"""


@dataclass(frozen=True)
class Thresholds:
    """The thresholds from which `decide_grouping` works: see `SMALL` and `MIXED`."""

    small: int
    mixed: float


@dataclass(frozen=True)
class Grouping:
    """Whether clusters were assigned whole, and which blocks stay in one fold.

    A saved fit records these decisions, so that it opens the same way if the thresholds change.
    """

    clusters_assigned: bool
    whole: Bools
    """Whether each row is in a block that stays in one fold."""
    arms: tuple[str, ...] = ()
    """The order of the arms, which a category's dtype may have decided."""


def read_codes(frame: pd.DataFrame, block_names: Sequence[Hashable]) -> tuple[Ints, list[str]]:
    """A code for each combination of the columns' values, in order of first appearance."""
    code: Ints = np.zeros(len(frame), dtype=np.intp)
    cautions = []
    for name in block_names:
        found = columns.read_labels(names.column(frame, name), name)
        code = crossed(code, found.codes())
        cautions += columns.spellings(found)
    return code, cautions


def crossed(first: Ints, second: Ints) -> Ints:
    """A code for each combination of two codes."""
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def mean_by(code: Ints, values: Floats | Ints) -> Floats:
    return np.bincount(code, values) / np.bincount(code)


def spans(code: Ints, other: Ints) -> Ints:
    """For each row, how many values of `other` occur with its value of `code`."""
    return np.bincount(code[first_rows(crossed(code, other))])[code]


def with_a_comparison(code: Ints, arm: Ints, block_names: Sequence[Hashable]) -> Bools:
    """The rows whose block has the reference arm and another."""
    both = (mean_by(code, 1.0 * (arm > 0)) % 1 > 0)[code]
    if not both.any():
        raise InputError(
            f"no block in {listing(block_names, 3)} has both treated and untreated rows. `blocks=` "
            "names what treatment was randomised within; name what was assigned with `cluster=`."
        )
    return both


def decide_grouping(
    rows: pd.DataFrame,
    roles: Roles,
    arm: Ints,
    cluster: Ints | None,
    code: Ints | None,
    thresholds: Thresholds,
) -> Grouping:
    unit: Ints = np.arange(len(arm))
    clusters_assigned = False
    if cluster is not None:
        mixed = (spans(cluster, arm) > 1)[first_rows(cluster)][np.bincount(cluster) > 1]
        if mixed.sum() <= thresholds.mixed * len(mixed):
            unit, clusters_assigned = cluster, True
    if code is None:
        return Grouping(clusters_assigned, np.zeros(len(arm), dtype=bool))
    whole = spans(code, unit) < thresholds.small
    if cluster is not None:
        inside = spans(code, cluster) == 1
        straddles = (spans(unit, code) > 1) | (whole & ~inside & (spans(cluster, code) > 1))
        if straddles.any():
            which = names.column(rows, roles.cluster)[straddles].unique()
            raise InputError(
                f"clusters of {roles.cluster!r} straddle the blocks in {listing(roles.blocks, 3)}: "
                f"{listing(which, 4)}. Each cluster must lie in one block, or hold whole blocks. "
                "If cluster numbers start again in each block, give each cluster its own with "
                "`df.groupby([block, cluster]).ngroup()`; if rows were assigned one by one, leave "
                "out `cluster=`."
            )
        whole |= inside
    return Grouping(clusters_assigned, whole)


def sampling_units(blocks: Blocks, cluster: Ints | None) -> Ints | None:
    """Each row's sampling unit: its block if that stays whole, or else its cluster or itself."""
    if not blocks.whole.any():
        return cluster
    own = np.arange(len(blocks.code)) if cluster is None else cluster
    merged = blocks.whole & (spans(blocks.code, own) > 1)
    return pd.factorize(np.where(merged, -1 - blocks.code, own))[0]
