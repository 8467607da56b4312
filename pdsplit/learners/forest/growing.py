"""Growing trees, with held-out rows routed on the way, and reading stored trees."""

import numpy as np
from numpy.typing import NDArray

from pdsplit.arrays import Floats

from .compiling import inner, kernel
from .machine import Pointer, after, pointer, skip
from .records import LOW_HALF, Integers, Plan, Workspace, goes_left
from .sampling import advance, draw_bag
from .splitting import best_rule

FRAME = 8
"""Integers per node on the stack."""


@inner
def partition(codes: Pointer, rule: int, source: Pointer, target: Pointer, size: int) -> int:
    """Copy rows to the target's two ends, and count those on the left."""
    n_left = i = 0
    back = skip(target, size - 1)
    while i < size:
        row = source[i]
        target[n_left] = row
        back[n_left] = row
        n_left += goes_left(codes[row], rule)
        back, i = skip(back, -1), after(i)
    return n_left


@inner
def _is_pure(plan: Plan, work: Workspace, rows: Pointer, size: int, total: int) -> bool:
    level = work.levels[rows[0]]
    if plan.n_columns == 1:
        if total >> plan.shift != level * (total & ((1 << plan.shift) - 1)):
            return False
        if level == 0:
            return True
    same = 1
    while same < size and work.levels[rows[same]] == level:
        same += 1
    return same == size


@inner
def _describe_leaf(plan: Plan, work: Workspace, total: int, first: int) -> int:
    """Write a leaf's entries from position ``first`` on, and return their end."""
    if plan.n_columns == 1:
        work.columns[first] = 0
        work.values[first] = (total >> plan.shift) / (total & ((1 << plan.shift) - 1))
        return first + 1
    for column in range(plan.n_columns):
        work.columns[first] = column
        work.values[first] = work.class_counts[column] / total
        first += work.class_counts[column] > 0
    return first


@inner
def _grow_tree(plan: Plan, work: Workspace, state: int) -> tuple[int, int]:
    state, bag_state = advance(state)
    size, total = draw_bag(plan, work, bag_state)
    for row in range(plan.n_test):
        work.test_rows[row] = row
    start = test_start = depth = node = n_entries = waiting = 0
    test_size, n_nodes = plan.n_test, 1

    while True:
        # A node that no held-out row reaches matters only to a stored tree.
        if test_size or plan.store:
            side = depth & 1
            rows = skip(work.rows, side * plan.n_train + start)
            test_rows = skip(work.test_rows, side * plan.n_test + test_start)
            if plan.n_columns > 1:
                for column in range(plan.n_columns):
                    work.class_counts[column] = 0
                for i in range(size):
                    work.class_counts[work.levels[rows[i]]] += work.tallies[rows[i]]

            rule = left = -1
            state, search_state = advance(state)
            may_split = size >= plan.min_split and depth < plan.max_depth
            if may_split and not _is_pure(plan, work, rows, size, total):
                rule, left = best_rule(plan, work, rows, size, total, search_state)

            if rule >= 0:
                codes = skip(work.codes, (rule >> 9) * plan.n_train)
                target = skip(work.rows, (1 - side) * plan.n_train + start)
                n_left = partition(codes, rule, rows, target, size)
                codes = skip(work.test_codes, (rule >> 9) * plan.n_test)
                target = skip(work.test_rows, (1 - side) * plan.n_test + test_start)
                test_left = partition(codes, rule, test_rows, target, test_size)
                if plan.store:
                    work.nodes[node] = n_nodes << 32 | rule

                frame = skip(work.stack, FRAME * waiting)
                frame[0], frame[1] = start + n_left, size - n_left
                frame[2], frame[3] = test_start + test_left, test_size - test_left
                frame[4], frame[5], frame[6] = total - left, depth + 1, n_nodes + 1
                state, frame[7] = advance(state)
                state = advance(state)[1]
                size, test_size, total, depth, node = n_left, test_left, left, depth + 1, n_nodes
                waiting += 1
                n_nodes += 2
                continue

            end = _describe_leaf(plan, work, total, n_entries)
            for entry in range(n_entries, end):
                totals, value = skip(work.totals, work.columns[entry]), work.values[entry]
                i = 0
                while i < test_size:
                    totals[test_rows[i] * plan.n_columns] += value
                    i = after(i)
            if plan.store:
                work.nodes[node] = ~(n_entries << 32 | end - n_entries)
                n_entries = end

        if waiting == 0:
            return n_nodes, n_entries
        waiting -= 1
        frame = skip(work.stack, FRAME * waiting)
        start, size, test_start, test_size = frame[0], frame[1], frame[2], frame[3]
        total, depth, node, state = frame[4], frame[5], frame[6], frame[7]


@kernel
def grow_trees(plan: Plan, arrays: Workspace, first: int, stop: int) -> tuple[int, int]:
    """Grow a range of the forest's trees; return the last one's numbers of nodes and entries."""
    work = Workspace(
        pointer(arrays.codes),
        pointer(arrays.test_codes),
        pointer(arrays.n_bins),
        pointer(arrays.levels),
        pointer(arrays.chances),
        pointer(arrays.tallies),
        pointer(arrays.rows),
        pointer(arrays.test_rows),
        pointer(arrays.features),
        pointer(arrays.swaps),
        pointer(arrays.drawn),
        pointer(arrays.histogram),
        pointer(arrays.cuts),
        pointer(arrays.sums),
        pointer(arrays.links),
        pointer(arrays.class_counts),
        pointer(arrays.stack),
        pointer(arrays.totals),
        pointer(arrays.nodes),
        pointer(arrays.columns),
        pointer(arrays.values),
    )
    sizes = 0, 0
    for tree in range(first, stop):
        sizes = _grow_tree(plan, work, advance(plan.seed + tree)[1])
    return sizes


@kernel
def add_tree(
    nodes: Integers,
    columns: NDArray[np.int32],
    values: Floats,
    codes: NDArray[np.uint8],
    totals: Floats,
) -> None:
    """Add a stored tree's predictions to the totals."""
    for row in range(codes.shape[1]):
        node = nodes[0]
        while node >= 0:
            rule = node & LOW_HALF
            node = nodes[(node >> 32) + 1 - goes_left(codes[rule >> 9, row], rule)]
        first = ~node >> 32
        for entry in range(first, first + (~node & LOW_HALF)):
            totals[row, columns[entry]] += values[entry]
