"""Growing one shallow tree on the gradients of a loss.

A *histogram* has a *cell* for each bin of each feature, and one after them for its missing values
if it has any. A cell holds sums over a node's rows: of gradients, of hessians, and last of ones.
Where every hessian is one, the last two are a single number.

Trees are stored as the forest's are. numba watches only this file and the forest's for changes, so
all of boosting's compiled code is here.
"""

from typing import Any, NamedTuple

from pdsplit.learners.forest.compiling import inner, kernel
from pdsplit.learners.forest.growing import partition
from pdsplit.learners.forest.machine import Pointer, add_pair, after, pointer, skip

DEPTH = 3
RATE = 0.1
MIN_LEAF = 20
NODES = 2 ** (DEPTH + 1) - 1
HISTOGRAMS = 2 ** (DEPTH - 1)
_MIN_HESSIAN = 1e-3


class Shape(NamedTuple):
    """The sizes of one fit's arrays, which compiled code cannot read from their addresses."""

    n_rows: int
    n_features: int
    width: int  # of a cell
    length: int  # of a histogram


class Workspace(NamedTuple):
    """One fit's memory: arrays in Python, and their addresses in compiled code."""

    codes: Any  # features by rows: the bin
    cells: Any  # rows by features: the cell, counted from the feature's first
    starts: Any  # per feature, and one more: where its cells start in a histogram
    n_bins: Any  # per feature, not counting the missing values
    gradients: Any
    hessians: Any
    rows: Any  # two copies, which alternate with depth
    histograms: Any
    spans: Any  # per node: its first row, its size, its depth, and where its histogram starts
    sums: Any  # per node: its gradient and its hessian
    nodes: Any  # the stored tree
    values: Any  # per node that is a leaf


@inner
def _step(gradient: float, hessian: float) -> float:
    """Newton's step for a node."""
    return -gradient / (hessian + 1e-15)


@inner
def _fill(shape: Shape, work: Workspace, rows: Pointer, size: int, histogram: Pointer) -> None:
    for i in range(shape.length):
        histogram[i] = 0.0
    for i in range(size):
        row = rows[i]
        cells, gradient = skip(work.cells, row * shape.n_features), work.gradients[row]
        if shape.width == 2:
            for feature in range(shape.n_features):
                add_pair(skip(histogram, work.starts[feature] + 2 * cells[feature]), gradient, 1.0)
        else:
            hessian = work.hessians[row]
            for feature in range(shape.n_features):
                cell = skip(histogram, work.starts[feature] + 3 * cells[feature])
                add_pair(cell, gradient, hessian)
                cell[2] += 1.0


@inner
def _best_rule(
    shape: Shape, work: Workspace, histogram: Pointer, size: int, node: int, children: Pointer
) -> int:
    """The rule that lowers the loss most, or -1. Its two sides' sums are left in `children`.

    The first of equal cuts wins, in the order and with the rounding of scikit-learn's search.
    """
    gradient, hessian = work.sums[2 * node], work.sums[2 * node + 1]
    loss = gradient * _step(gradient, hessian) if node else 0.0
    rule, best, bar, width = -1, 0.0, -loss * (1 - 1e-9), shape.width
    for feature in range(shape.n_features):
        start, n_bins = work.starts[feature], work.n_bins[feature]
        has_missing = (work.starts[feature + 1] - start) // width - n_bins
        # Bins move to the near side: upwards with missing values on the right, and then downwards
        # with them on the left.
        for turn in range(1 + has_missing):
            cell = skip(histogram, start + turn * (n_bins - 1) * width)
            stride, n_cuts = (1 - 2 * turn) * width, n_bins - 1 + has_missing - turn
            near_g = near_h = near_n = 0.0
            cut = 0
            while cut < n_cuts:
                near_g, near_h, near_n = (
                    near_g + cell[0],
                    near_h + cell[1],
                    near_n + cell[width - 1],
                )
                far_g, far_h = gradient - near_g, hessian - near_h
                # Nearly all cuts fail this test, which needs no division.
                if (
                    near_g * near_g * far_h + far_g * far_g * near_h > bar * near_h * far_h
                    and MIN_LEAF <= near_n <= size - MIN_LEAF
                    and near_h >= _MIN_HESSIAN <= far_h
                ):
                    near, far = near_g * _step(near_g, near_h), far_g * _step(far_g, far_h)
                    gain = loss - far - near if turn else loss - near - far
                    if gain > best:
                        best, bar = gain, (gain - loss) * (1 - 1e-9)
                        left_g, left_h = (far_g, far_h) if turn else (near_g, near_h)
                        children[0], children[1] = left_g, left_h
                        children[2], children[3] = gradient - left_g, hessian - left_h
                        # If training saw no missing value, one will follow the larger side.
                        missing_left = turn if has_missing else 2 * near_n > size
                        last_left = n_bins - 2 - cut if turn else cut
                        rule = feature << 9 | missing_left << 8 | last_left
                cell, cut = skip(cell, stride), after(cut)
    return rule


@kernel
def grow_tree(shape: Shape, arrays: Workspace, scores: Any) -> None:
    """Grow a tree into `nodes` and `values`, and add its predictions to the rows' scores."""
    work = Workspace(
        pointer(arrays.codes),
        pointer(arrays.cells),
        pointer(arrays.starts),
        pointer(arrays.n_bins),
        pointer(arrays.gradients),
        pointer(arrays.hessians),
        pointer(arrays.rows),
        pointer(arrays.histograms),
        pointer(arrays.spans),
        pointer(arrays.sums),
        pointer(arrays.nodes),
        pointer(arrays.values),
    )
    n, score = shape.n_rows, pointer(scores)
    for row in range(n):
        work.rows[row] = row
    _fill(shape, work, work.rows, n, work.histograms)
    work.spans[0], work.spans[1], work.spans[2], work.spans[3] = 0, n, 0, 0
    work.sums[0] = work.sums[1] = 0.0
    for cell in range(0, work.starts[1], shape.width):
        add_pair(work.sums, work.histograms[cell], work.histograms[cell + 1])

    node, n_nodes, free = 0, 1, shape.length
    while node < n_nodes:
        span = skip(work.spans, 4 * node)
        start, size, depth, place = span[0], span[1], span[2], span[3]
        rows, histogram = skip(work.rows, (depth & 1) * n + start), skip(work.histograms, place)
        rule = -1
        if depth < DEPTH and size >= 2 * MIN_LEAF:
            rule = _best_rule(shape, work, histogram, size, node, skip(work.sums, 2 * n_nodes))

        if rule < 0:
            value = RATE * _step(work.sums[2 * node], work.sums[2 * node + 1]) if node else 0.0
            work.nodes[node], work.values[node] = ~(node << 32 | 1), value
            for i in range(size):
                score[rows[i]] += value
        else:
            work.nodes[node] = n_nodes << 32 | rule
            target = skip(work.rows, (~depth & 1) * n + start)
            n_left = partition(skip(work.codes, (rule >> 9) * n), rule, rows, target, size)
            left, right = skip(work.spans, 4 * n_nodes), skip(work.spans, 4 * n_nodes + 4)
            left[0], left[1], left[2], left[3] = start, n_left, depth + 1, place
            right[0], right[1], right[2], right[3] = start + n_left, size - n_left, depth + 1, place
            n_nodes += 2
            if depth + 1 < DEPTH:
                # Only the smaller child's rows are read. The larger has the rest of the parent's.
                small, part = left if 2 * n_left < size else right, skip(work.histograms, free)
                _fill(shape, work, skip(target, small[0] - start), small[1], part)
                for i in range(shape.length):
                    histogram[i] -= part[i]
                small[3], free = free, free + shape.length
        node += 1
