"""The words and records that the compiled functions share.

A *tally* is one integer that holds two sums over rows: the bootstrap count in its low
``Plan.shift`` bits, and count times outcome above them. The outcome is scaled to an integer
*level*, so adding tallies is exact and takes one instruction.

A *rule* is ``feature << 9 | missing_goes_left << 8 | last_bin_on_the_left``.

A stored split is ``first_child << 32 | rule``, with the right child after the left. A stored leaf
is ``~(first_entry << 32 | entries)``, where an entry is a column of the output and a value for it.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .compiling import inner

Integers: TypeAlias = NDArray[np.int64]

MISSING = 255
BINS = 256
LANES = 6  # histograms filled in one pass over a node's rows
LOW_HALF = 2**32 - 1
MAX_FEATURES = 2**23
MAX_ROWS = 2**24 - 1


class Plan(NamedTuple):
    """The integers that describe one forest."""

    seed: int
    n_train: int
    n_test: int
    n_features: int
    n_columns: int  # of the output: 1 unless there are more than two classes
    max_features: int
    min_split: int
    min_leaf: int
    max_depth: int
    shift: int
    top_level: int
    weighted: bool
    store: bool


class Workspace(NamedTuple):
    """One forest's memory: arrays in Python, and their addresses in compiled code."""

    codes: Any  # features by training rows
    test_codes: Any  # features by held-out rows
    n_bins: Any  # per feature, not counting the missing bin
    levels: Any  # per training row: the scaled outcome, or the class among many
    chances: Any  # per training row: the cumulative weight, from 0 to 1
    tallies: Any  # per training row, in the present tree
    rows: Any  # two copies of the rows in the bag, which alternate with depth
    test_rows: Any  # the same for held-out rows
    features: Any  # 0, 1, 2, ... between nodes
    swaps: Any  # what to undo to restore that order
    drawn: Any  # the features being searched, one per lane
    histogram: Any  # lanes by bins, and zero between searches
    cuts: Any  # three lines, per occupied bin: the tally up to it, its code, a cut's score
    sums: Any  # per occupied bin: that tally's sum, as a float
    links: Any  # per row of a node: the next row in the same bin
    class_counts: Any  # a node's counts, then those left of a cut
    stack: Any  # nodes still to grow
    totals: Any  # held-out rows by columns: the sum over trees
    nodes: Any  # the stored tree
    columns: Any  # its leaves' entries
    values: Any


@inner
def goes_left(code: int, rule: int) -> bool:
    # Adding one wraps the missing code round to the lowest.
    turn = (rule >> 8) & 1
    return (code + turn) & 255 <= (rule & 255) + turn
