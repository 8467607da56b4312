"""The search for a node's best split.

A search returns ``(bar, cut, left)``: the score that a later cut must beat, the best cut or -1 if
none beat the bar it was given, and the tally on that cut's left. A cut is
``first_bin_on_the_right << 8 | last_bin_on_the_left``, with the two flags below.
"""

from typing import Any

import numpy as np

from .compiling import inner
from .machine import Pointer, above, after, bits_of, high_bits, lowest_bit, pick, skip, wide_product
from .records import BINS, LANES, MISSING, Plan, Workspace
from .sampling import advance

_MISSING_LEFT = 1 << 16
_SAW_MISSING = 1 << 17

# A cut replaces the best so far only if it gains about a millionth more, so that rounding in the
# outcome does not settle ties. Scores are the bits of floats, where a ratio is a difference.
_MARGIN = 1 << 32

_MANY = 32  # With this many rows and bins, scoring cuts together is faster than one by one.


@inner
def _score(plan: Plan, left: int, total: int) -> int:
    """The fall in squared error, times the node's count."""
    count_left = float(left & ((1 << plan.shift) - 1))
    return _score_of_floats(plan, float(left >> plan.shift), count_left, total)


@inner
def _score_of_floats(plan: Plan, sum_left: float, count_left: float, total: int) -> int:
    count = float(total & ((1 << plan.shift) - 1))
    excess = sum_left * count - float(total >> plan.shift) * count_left
    # The floor makes cuts that gain nothing tie as well.
    floor = count * (plan.top_level * 2.0**-20) ** 2
    return bits_of(excess * excess / (count_left * (count - count_left)) + floor)


@inner
def fill_histograms(plan: Any, work: Any, lanes: int, rows: Pointer, size: int) -> None:
    """One pass for several features shares the loads, and overlaps the waits on a busy bin.

    `plan` and `work` may also be those of `large_leaves`, which have the fields that it reads.
    """
    histogram, drawn, n = work.histogram, work.drawn, plan.n_train
    a, b, c = drawn[0] * n, drawn[1] * n, drawn[2] * n
    d, e, f = drawn[3] * n, drawn[4] * n, drawn[5] * n
    i = 0
    while i < size:
        codes, tally = skip(work.codes, rows[i]), work.tallies[rows[i]]
        histogram[codes[a]] += tally
        if lanes > 1:
            skip(histogram, BINS)[codes[b]] += tally
            if lanes > 2:
                skip(histogram, 2 * BINS)[codes[c]] += tally
                if lanes > 3:
                    skip(histogram, 3 * BINS)[codes[d]] += tally
                    if lanes > 4:
                        skip(histogram, 4 * BINS)[codes[e]] += tally
                        if lanes > 5:
                            skip(histogram, 5 * BINS)[codes[f]] += tally
        i = after(i)


@inner
def _search_two_bins(plan: Plan, histogram: Pointer, total: int, bar: int) -> tuple[int, int, int]:
    left = histogram[0]
    histogram[0] = histogram[1] = 0
    score = _score(plan, left, total)
    better = (left != 0) & (left != total) & (score > bar)
    return pick(better, score + _MARGIN, bar), pick(better, 1 << 8, -1), left


@inner
def _search_histogram(
    plan: Plan, histogram: Pointer, n_bins: int, total: int, bar: int
) -> tuple[int, int, int]:
    missing = histogram[MISSING]
    histogram[MISSING] = 0

    cut = best_left = -1
    left = last = base = 0
    while base < n_bins:
        occupied = above(skip(histogram, base), 0)
        while occupied:
            code = base + lowest_bit(occupied)
            occupied &= occupied - 1
            if left:
                score = _score(plan, left, total)
                better = score > bar
                bar = pick(better, score + _MARGIN, bar)
                cut = pick(better, code << 8 | last, cut)
                best_left = pick(better, left, best_left)
                if missing:
                    score = _score(plan, left + missing, total)
                    if score > bar:
                        bar, cut = score + _MARGIN, _MISSING_LEFT | code << 8 | last
                        best_left = left + missing
            left += histogram[code]
            histogram[code] = 0
            last = code
        base = after(base + 63)
    if missing and left:
        score = _score(plan, left, total)
        if score > bar:
            bar, cut, best_left = score + _MARGIN, MISSING << 8 | MISSING - 1, left
    return bar, pick(missing != 0, cut | _SAW_MISSING, cut), best_left


@inner
def _search_many_bins(
    plan: Plan, work: Workspace, histogram: Pointer, n_bins: int, total: int, bar: int
) -> tuple[int, int, int]:
    """The same search without missing values, arranged to score several cuts at once."""
    lefts, codes, scores = work.cuts, skip(work.cuts, BINS), skip(work.cuts, 2 * BINS)
    left = count = base = 0
    while base < n_bins:
        occupied = above(skip(histogram, base), 0)
        while occupied:
            code = base + lowest_bit(occupied)
            occupied &= occupied - 1
            left += histogram[code]
            histogram[code] = 0
            lefts[count], codes[count], work.sums[count] = left, code, left >> plan.shift
            count = after(count)
        base = after(base + 63)

    # There is one cut fewer than bins. Whole vectors are scored, and the excess is given -1.
    top, count = -1, count - 1
    for i in range((count + 7) & -8):
        # Without AVX-512, only 32-bit integers can become floats several at a time.
        count_left = float(np.int32(lefts[i] & ((1 << plan.shift) - 1)))
        scores[i] = _score_of_floats(plan, work.sums[i], count_left, total) | -(i >= count)
        top = max(top, scores[i])
    if top <= bar:
        return bar, -1, -1

    # A cut that is further than this below the top cannot change which one wins.
    limit = top - BINS * _MARGIN
    best = base = 0
    while base < count:
        close = above(skip(scores, base), limit) & high_bits(-1, max(base + 64 - count, 0))
        while close:
            i = base + lowest_bit(close)
            close &= close - 1
            best = pick(scores[i] > bar, i, best)
            bar = pick(scores[i] > bar, scores[i] + _MARGIN, bar)
        base = after(base + 63)
    return bar, codes[best + 1] << 8 | codes[best], lefts[best]


@inner
def _search_by_row(
    plan: Plan, work: Workspace, feature: int, rows: Pointer, size: int, total: int, bar: int
) -> tuple[int, int, int]:
    """Move rows left one at a time, for what a tally cannot hold: many classes, or leaf sizes."""
    codes, heads = skip(work.codes, feature * plan.n_train), work.histogram
    in_node, on_left = work.class_counts, skip(work.class_counts, plan.n_columns)
    for i in range(size):
        code = codes[rows[i]]
        work.links[i] = heads[code]
        heads[code] = i + 1
    flag = _SAW_MISSING if heads[MISSING] else 0

    cut = best_left = -1
    for turn in range(2 if flag else 1):
        squares = 0
        for column in range(plan.n_columns):
            squares += in_node[column] * in_node[column]
            on_left[column] = 0
        left = moved = last = squares_left = 0
        squares_right = squares
        # The missing bin comes last on the first turn, and first on the second.
        for word in range(-turn, BINS // 64):
            occupied = 1 if word < 0 else above(skip(heads, 64 * word), 0)
            while occupied:
                code = MISSING if word < 0 else 64 * word + lowest_bit(occupied)
                occupied &= occupied - 1
                if plan.min_leaf <= moved <= size - plan.min_leaf and last != MISSING:
                    if plan.n_columns == 1:
                        score = _score(plan, left, total)
                    else:
                        purity = squares_left / left + squares_right / (total - left)
                        score = bits_of(purity - squares / total + 2.0**-6)
                    if score > bar:
                        bar, best_left = score + _MARGIN, left
                        cut = code << 8 | (MISSING - 1 if code == MISSING else last)
                        cut |= flag | turn * _MISSING_LEFT
                link = heads[code]
                while link:
                    row = rows[link - 1]
                    link = work.links[link - 1]
                    tally = work.tallies[row]
                    left += tally
                    moved += 1
                    if plan.n_columns > 1:
                        column = work.levels[row]
                        squares_left += tally * (2 * on_left[column] + tally)
                        squares_right -= tally * (2 * (in_node[column] - on_left[column]) - tally)
                        on_left[column] += tally
                last = code
    for i in range(size):
        heads[codes[rows[i]]] = 0
    return bar, cut, best_left


@inner
def best_rule(
    plan: Plan, work: Workspace, rows: Pointer, size: int, total: int, state: int
) -> tuple[int, int]:
    """The best rule among randomly drawn features, or -1, and the tally that it sends left."""
    features = work.features
    by_row = plan.n_columns > 1 or plan.min_leaf > 1
    bar = best_cut = best_left = best_feature = -1
    drawn = bits = 0
    # Drawing goes on past max_features until some feature can split the node.
    while drawn < plan.max_features or (best_cut < 0 and drawn < plan.n_features):
        lanes = min(max(plan.max_features - drawn, 1), LANES)
        lane = 0
        while lane < lanes:
            state, bits = advance(state)
            place = drawn + wide_product(bits, plan.n_features - drawn)[0]
            work.drawn[lane], work.swaps[drawn] = features[place], place
            features[place] = features[drawn]
            drawn, lane = drawn + 1, after(lane)
        if not by_row:
            fill_histograms(plan, work, lanes, rows, size)

        for lane in range(lanes):
            feature, histogram = work.drawn[lane], skip(work.histogram, lane * BINS)
            n_bins = work.n_bins[feature]
            if by_row:
                bar, cut, left = _search_by_row(plan, work, feature, rows, size, total, bar)
            elif n_bins <= 2 and not histogram[MISSING]:
                bar, cut, left = _search_two_bins(plan, histogram, total, bar)
            elif min(n_bins, size) >= _MANY and not histogram[MISSING]:
                bar, cut, left = _search_many_bins(plan, work, histogram, n_bins, total, bar)
            else:
                bar, cut, left = _search_histogram(plan, histogram, n_bins, total, bar)
            best_cut = pick(cut >= 0, cut, best_cut)
            best_left = pick(cut >= 0, left, best_left)
            best_feature = pick(cut >= 0, feature, best_feature)
    i = 0
    while i < drawn:
        features[work.swaps[i]] = work.swaps[i]
        i = after(i)
    if best_cut < 0:
        return -1, 0

    # Bins between the two sides are shared out evenly, with a coin for the middle one.
    threshold = ((best_cut & 255) + (best_cut >> 8 & 255) - (bits & 1)) >> 1
    mask = (1 << plan.shift) - 1
    missing_left = pick(
        best_cut & _SAW_MISSING != 0, best_cut >> 16 & 1, 2 * (best_left & mask) > total & mask
    )
    return best_feature << 9 | missing_left << 8 | threshold, best_left
