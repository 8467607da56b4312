"""Growing weighted regression trees with large leaves, each on a subsample of the rows.

A *tally* here is one integer that holds two sums over rows: of weights in its low half, and of
weight times outcome in its high half. The least size of a leaf is a weight too, so a histogram of
tallies is all that the search for a split needs, however large the leaves are.

Trees grow breadth first, and are stored as `small_trees` reads them.
"""

from typing import Any, NamedTuple

import numpy as np

from pdsplit.arrays import Floats

from .compiling import inner, kernel
from .growing import partition
from .machine import Pointer, bits_of, high_bits, pointer, skip, wide_product
from .records import BINS, LANES, LOW_HALF, MISSING, Integers
from .sampling import advance
from .small_trees import BLOCK, MAX_NODES, find_leaves
from .splitting import fill_histograms

# The fractional part of the square root of 2, which spreads the units' numbers over 63 bits.
_UNIT_STEP = 0x3504F333F9DE6485


class Plan(NamedTuple):
    """The numbers that describe one forest. Weights are in the units of a tally."""

    seed: int
    n_train: int
    n_features: int
    max_features: int
    sample_limit: int  # a unit is sampled if 32 random bits are below this
    min_leaf_weight: int  # among the sampled rows
    prior_weight: float  # with which a node's value is shrunk towards its parent's
    honest: bool  # whether the rows outside a tree's sample give its values


class Workspace(NamedTuple):
    """One forest's memory: arrays in Python, and their addresses in compiled code."""

    codes: Any  # features by rows
    n_bins: Any  # per feature, not counting the missing bin
    tallies: Any  # per row
    units: Any  # per row: its cluster, or else its own number
    left_out: Any  # per row: 1 if it is outside the present tree's sample
    rows: Any  # two copies of the sampled rows, which alternate with depth
    features: Any  # 0, 1, 2, ... in some order
    drawn: Any  # the features being searched, one per lane
    histogram: Any  # lanes by bins, and zero between searches
    cumulative: Any  # per bin: the tally up to and including it
    spans: Any  # per node: where its rows start, their number, and the copy that holds them
    node_tallies: Any
    leaves: Any  # per row of a block
    out_of_bag_totals: Any  # per row: the sum of the predictions of the trees that left it out
    out_of_bag_counts: Any  # per row: the number of those trees


@inner
def _draw_sample(plan: Plan, work: Workspace, tree_seed: int) -> tuple[int, int]:
    """Sample each unit independently; return the number of sampled rows, and their tally."""
    size = total = 0
    for row in range(plan.n_train):
        bits = advance(tree_seed + work.units[row] * _UNIT_STEP)[1]
        sampled = high_bits(bits, 32) < plan.sample_limit
        work.rows[size], work.left_out[row] = row, 1 - sampled
        size += sampled
        total += work.tallies[row] * sampled
    return size, total


@inner
def _best_cut(
    plan: Plan, cumulative: Pointer, n_bins: int, also_left: int, total: int, tie_breaker: int
) -> int:
    """The score of one feature's best cut, or -1 if every cut leaves too small a leaf.

    A score is the bits of a float that is proportional to the fall in squared error. Its last byte
    is replaced by the last bin on the left, scrambled, so that the best cut is a plain maximum.
    """
    weight, summed = float(total & LOW_HALF), float(total >> 32)
    best = -1
    # Whole vectors of eight cuts are scored, and those beyond the last bin are not allowed.
    for cut in range((n_bins + 7) & -8):
        left = cumulative[cut] + also_left
        # Without AVX-512, only 32-bit integers can become floats several at a time.
        weight_left, sum_left = float(np.int32(left)), float(np.int32(left >> 32))
        weight_right = weight - weight_left
        excess = sum_left * weight - summed * weight_left
        score = bits_of(excess * excess / (weight_left * weight_right))
        large = (weight_left >= plan.min_leaf_weight) & (weight_right >= plan.min_leaf_weight)
        allowed = large & (cut < n_bins)
        best = max(best, score & -256 | cut ^ tie_breaker | -(not allowed))
    return best


@inner
def _best_rule(
    plan: Plan, work: Workspace, rows: Pointer, size: int, total: int, state: int
) -> tuple[int, int]:
    """The best rule among randomly drawn features, or -1, and the tally that it sends left."""
    best = rule = best_left = -1
    n_drawn = bits = 0
    # Drawing goes on past max_features until some feature can split the node.
    while n_drawn < plan.max_features or (rule < 0 and n_drawn < plan.n_features):
        lanes = min(max(plan.max_features - n_drawn, 1), LANES)
        for lane in range(lanes):
            state, bits = advance(state)
            place = n_drawn + wide_product(bits, plan.n_features - n_drawn)[0]
            work.drawn[lane], work.features[place] = work.features[place], work.features[n_drawn]
            work.features[n_drawn] = work.drawn[lane]
            n_drawn += 1
        fill_histograms(plan, work, lanes, rows, size)

        tie_breaker = bits & 255
        for lane in range(lanes):
            feature, histogram = work.drawn[lane], skip(work.histogram, lane * BINS)
            n_bins, missing = work.n_bins[feature], histogram[MISSING]
            histogram[MISSING] = running = 0
            for code in range(n_bins):
                running += histogram[code]
                work.cumulative[code], histogram[code] = running, 0
            # Missing values are tried on the right, and then on the left.
            for missing_left in range(2 if missing else 1):
                also_left = missing_left * missing
                score = _best_cut(plan, work.cumulative, n_bins, also_left, total, tie_breaker)
                if score > best:
                    best, cut = score, (score ^ tie_breaker) & 255
                    best_left = work.cumulative[cut] + also_left
                    # If the node has no missing values, later ones follow its larger child.
                    left_is_larger = 2 * (best_left & LOW_HALF) > total & LOW_HALF
                    rule = feature << 9 | (missing_left if missing else left_is_larger) << 8 | cut
    return rule, best_left


@inner
def _grow_splits(plan: Plan, work: Workspace, tree_seed: int, nodes: Pointer) -> int:
    """Write a tree's nodes, and their tallies among its sample; return the number of nodes."""
    n = plan.n_train
    size, work.node_tallies[0] = _draw_sample(plan, work, tree_seed)
    work.spans[0], work.spans[1], work.spans[2] = 0, size, 0
    node, n_nodes, state = 0, 1, ~tree_seed
    while node < n_nodes:
        span, total = skip(work.spans, 3 * node), work.node_tallies[node]
        start, size, copy = span[0], span[1], span[2]
        rows = skip(work.rows, copy * n + start)
        rule = left = nodes[node] = -1
        if total & LOW_HALF >= 2 * plan.min_leaf_weight and n_nodes < MAX_NODES:
            state, search_state = advance(state)
            rule, left = _best_rule(plan, work, rows, size, total, search_state)
        if rule >= 0:
            nodes[node] = n_nodes << 32 | rule
            target = skip(work.rows, (1 - copy) * n + start)
            n_left = partition(skip(work.codes, (rule >> 9) * n), rule, rows, target, size)
            children = skip(work.spans, 3 * n_nodes)
            children[0], children[1], children[2] = start, n_left, 1 - copy
            children[3], children[4], children[5] = start + n_left, size - n_left, 1 - copy
            work.node_tallies[n_nodes], work.node_tallies[n_nodes + 1] = left, total - left
            n_nodes += 2
        node += 1
    return n_nodes


@inner
def _tally_left_out_rows(plan: Plan, work: Workspace, nodes: Pointer, n_nodes: int) -> None:
    """Replace each node's tally by that of the rows that had no part in choosing the splits."""
    for node in range(n_nodes):
        work.node_tallies[node] = 0
    for start in range(0, plan.n_train, BLOCK):
        size = min(BLOCK, plan.n_train - start)
        find_leaves(nodes, skip(work.codes, start), plan.n_train, size, work.leaves)
        for i in range(size):
            work.node_tallies[work.leaves[i]] += work.tallies[start + i] * work.left_out[start + i]
    for node in range(n_nodes - 1, -1, -1):
        if nodes[node] >= 0:
            children = skip(work.node_tallies, nodes[node] >> 32)
            work.node_tallies[node] = children[0] + children[1]


@inner
def _mean(tally: int) -> float:
    return (tally >> 32) / max(tally & LOW_HALF, 1)


@inner
def _set_values(plan: Plan, work: Workspace, nodes: Pointer, n_nodes: int, values: Pointer) -> None:
    """A node's value is its parent's, plus the shrunken difference between their means."""
    values[0] = _mean(work.node_tallies[0])
    for node in range(n_nodes):
        if nodes[node] >= 0:
            for child in range(nodes[node] >> 32, (nodes[node] >> 32) + 2):
                weight = work.node_tallies[child] & LOW_HALF
                difference = _mean(work.node_tallies[child]) - _mean(work.node_tallies[node])
                values[child] = values[node] + difference * weight / (weight + plan.prior_weight)


@inner
def _predict_left_out_rows(plan: Plan, work: Workspace, nodes: Pointer, values: Pointer) -> None:
    for start in range(0, plan.n_train, BLOCK):
        size = min(BLOCK, plan.n_train - start)
        find_leaves(nodes, skip(work.codes, start), plan.n_train, size, work.leaves)
        for i in range(size):
            left_out = work.left_out[start + i]
            work.out_of_bag_totals[start + i] += values[work.leaves[i]] * left_out
            work.out_of_bag_counts[start + i] += left_out


@kernel
def grow_trees(
    plan: Plan, arrays: Workspace, first: int, stop: int, all_nodes: Integers, all_values: Floats
) -> None:
    """Grow a range of the forest's trees, each into its line of `all_nodes` and `all_values`."""
    work = Workspace(
        pointer(arrays.codes),
        pointer(arrays.n_bins),
        pointer(arrays.tallies),
        pointer(arrays.units),
        pointer(arrays.left_out),
        pointer(arrays.rows),
        pointer(arrays.features),
        pointer(arrays.drawn),
        pointer(arrays.histogram),
        pointer(arrays.cumulative),
        pointer(arrays.spans),
        pointer(arrays.node_tallies),
        pointer(arrays.leaves),
        pointer(arrays.out_of_bag_totals),
        pointer(arrays.out_of_bag_counts),
    )
    for tree in range(first, stop):
        nodes = skip(pointer(all_nodes), tree * MAX_NODES)
        values = skip(pointer(all_values), tree * MAX_NODES)
        n_nodes = _grow_splits(plan, work, advance(plan.seed + tree)[1], nodes)
        if plan.honest:
            _tally_left_out_rows(plan, work, nodes, n_nodes)
        _set_values(plan, work, nodes, n_nodes, values)
        if not plan.honest:
            _predict_left_out_rows(plan, work, nodes, values)
