"""Predicting with trees of at most 255 nodes, for many rows at a time.

Following one row down a tree waits for a load and a branch at every level. Here each split is
instead applied to a whole block of rows, of which only those that stand at its node move on. That
is more comparisons, but they are on single bytes, and a processor makes 32 or 64 of them at once.

A tree is a line of nodes in the forest's stored form, with every parent before its children.
"""

import numpy as np
from numpy.typing import NDArray

from pdsplit.arrays import Floats

from .compiling import inner, kernel
from .machine import Pointer, pointer, skip
from .records import LOW_HALF, Integers

MAX_NODES = 255
BLOCK = 2048  # rows whose codes stay in the fastest cache while a tree is applied to them

# Python sees Ctrl-C only between calls to a kernel.
_ROWS_PER_CALL = 64 * BLOCK


@inner
def find_leaves(nodes: Pointer, codes: Pointer, n_rows: int, size: int, leaves: Pointer) -> None:
    """Write the leaf of each of `size` rows. `codes` has `n_rows` items for each feature."""
    for i in range(size):
        leaves[i] = 0
    node, n_nodes = 0, 1
    while node < n_nodes:
        if nodes[node] >= 0:
            rule = nodes[node] & LOW_HALF
            column = skip(codes, (rule >> 9) * n_rows)
            # This is `goes_left` in bytes, so that the loop is vectorised in bytes.
            turn = np.uint8(rule >> 8 & 1)
            last_left = np.uint8((rule & 255) + turn)
            here, left = np.uint8(node), np.uint8(nodes[node] >> 32)
            for i in range(size):
                child = np.uint8(left + np.uint8(np.uint8(column[i] + turn) > last_left))
                leaves[i] = child if leaves[i] == here else leaves[i]
            n_nodes += 2
        node += 1


def add_small_trees(
    nodes: Integers, values: Floats, codes: NDArray[np.uint8], totals: Floats
) -> None:
    """Add the trees' predictions to the totals, in order. Each tree is a line of `nodes`."""
    leaves = np.empty(BLOCK, dtype=np.uint8)
    for first in range(0, len(totals), _ROWS_PER_CALL):
        stop = min(first + _ROWS_PER_CALL, len(totals))
        _add_for_rows(nodes, values, codes, first, stop, leaves, totals)


@kernel
def _add_for_rows(
    nodes: Integers,
    values: Floats,
    codes: NDArray[np.uint8],
    first: int,
    stop: int,
    scratch: NDArray[np.uint8],
    totals: Floats,
) -> None:
    leaves, (n_trees, width) = pointer(scratch), nodes.shape
    for start in range(first, stop, BLOCK):
        size = min(BLOCK, stop - start)
        block_codes, block_totals = skip(pointer(codes), start), skip(pointer(totals), start)
        for tree in range(n_trees):
            tree_nodes = skip(pointer(nodes), tree * width)
            tree_values = skip(pointer(values), tree * width)
            find_leaves(tree_nodes, block_codes, codes.shape[1], size, leaves)
            for i in range(size):
                block_totals[i] += tree_values[leaves[i]]
