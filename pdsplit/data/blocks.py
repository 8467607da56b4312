"""The blocks of a trial: which rows they leave, and what they mean for folds and errors.

A saved fit reads its blocks again when it is opened, so these rules are part of the format.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.errors import InputError, listing
from pdsplit.estimators.blocks import Blocks, first_rows

SMALL = 20
"""A block with fewer assignment units than this stays in one fold."""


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
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def mean_by(code: Ints, values: Floats | Ints) -> Floats:
    return np.bincount(code, values) / np.bincount(code)


def spans(code: Ints, other: Ints) -> Ints:
    """For each row, how many values of `other` occur with its value of `code`."""
    return np.bincount(code[first_rows(crossed(code, other))])[code]


def assignment_units(treated: Floats, cluster: Ints | None) -> Ints:
    """The clusters if they were assigned whole, and otherwise the rows."""
    if cluster is not None:
        # A few miscoded rows must not make a pair of villages pass for a large block.
        mixed = (mean_by(cluster, treated) % 1 > 0)[np.bincount(cluster) > 1]
        if mixed.sum() <= 0.2 * len(mixed):
            return cluster
    return np.arange(len(treated))


def with_both_arms(code: Ints, treated: Floats, block_names: Sequence[Hashable]) -> Bools:
    both = (mean_by(code, treated) % 1 > 0)[code]
    if not both.any():
        raise InputError(
            f"no block in {listing(block_names, 3)} has both treated and untreated rows. blocks= "
            "names what treatment was randomised within; name what was assigned with cluster=."
        )
    return both


def read_blocks(
    rows: pd.DataFrame,
    block_names: Sequence[Hashable],
    cluster_name: Hashable,
    cluster: Ints | None,
    treated: Floats,
) -> tuple[Blocks, list[str]]:
    code, cautions = read_codes(rows, block_names)
    unit = assignment_units(treated, cluster)
    whole = spans(code, unit) < SMALL
    if cluster is not None:
        inside = spans(code, cluster) == 1
        straddles = (spans(unit, code) > 1) | (whole & ~inside & (spans(cluster, code) > 1))
        if straddles.any():
            which = names.column(rows, cluster_name)[straddles].unique()
            raise InputError(
                f"clusters of {cluster_name!r} straddle the blocks in {listing(block_names, 3)}: "
                f"{listing(which, 4)}. Each cluster must lie in one block, or hold whole blocks. "
                "If cluster numbers start again in each block, give each cluster its own with "
                "df.groupby([block, cluster]).ngroup(); if rows were assigned one by one, leave "
                "out cluster=."
            )
        whole |= inside
    return Blocks(code, unit, whole), cautions


def treated_share(blocks: Blocks, treated: Floats) -> Floats:
    """For each row, the share of its block's assignment units that were treated."""
    code = blocks.code[first_rows(blocks.unit)]
    return mean_by(code, mean_by(blocks.unit, treated))[blocks.code]


def sampling_units(blocks: Blocks, cluster: Ints | None) -> Ints | None:
    """The units of folds and errors: whole blocks, or else the clusters or rows."""
    if not blocks.whole.any():
        return cluster
    own = np.arange(len(blocks.code)) if cluster is None else cluster
    merged = blocks.whole & (spans(blocks.code, own) > 1)
    return pd.factorize(np.where(merged, -1 - blocks.code, own))[0]


def fold_strata(blocks: Blocks, treated: Floats) -> list[Ints]:
    """Folds balance whole blocks by their size, and each other block by arm."""
    return [
        np.where(blocks.whole, 2, treated.astype(int)),
        np.where(blocks.whole, spans(blocks.code, blocks.unit), blocks.code),
    ]
