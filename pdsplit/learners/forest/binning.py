"""Features as one-byte codes, with bins learnt from the training rows."""

import math

import numpy as np
from numpy.typing import NDArray

from pdsplit.arrays import Floats

from .compiling import kernel
from .machine import pick
from .records import MISSING


def learn_edges(X: Floats, most_bins: int = MISSING) -> Floats:
    """Each feature's bin edges in increasing order, padded with infinity."""
    columns = np.array(X.T, order="C")
    columns.sort(axis=1)
    edges = np.full((len(columns), MISSING), np.inf)
    _place_edges(columns, most_bins, edges)
    return edges


def encode(X: Floats, edges: Floats) -> NDArray[np.uint8]:
    """The bin of every value, with one line per feature."""
    codes = np.empty(X.shape[::-1], dtype=np.uint8)
    _look_up(np.require(X, requirements=["C", "A", "W"]), edges, codes)
    return codes


@kernel
def _place_edges(columns: Floats, most_bins: int, edges: Floats) -> None:
    for feature in range(columns.shape[0]):
        present = distinct = 0
        last = np.nan
        while present < columns.shape[1] and not math.isnan(columns[feature, present]):
            distinct += columns[feature, present] != last
            last = columns[feature, present]
            present += 1

        start = rank = placed = previous = 0
        while start < present:
            value = columns[feature, start]
            stop = start + 1
            while stop < present and columns[feature, stop] == value:
                stop += 1
            slot = rank
            if distinct > most_bins:
                # The rank among rows gives a common value its own bin; the rank among values
                # keeps bins for the rest; the arccosine narrows the bins in the tails.
                share = (start + stop) / (4 * present) + (rank + 0.5) / (2 * distinct)
                slot = int(most_bins * (share + math.acos(1 - 2 * share) / math.pi) / 2)
            if rank > 0 and slot > previous:
                below = columns[feature, start - 1]
                middle = below / 2 + value / 2
                edges[feature, placed] = middle if middle < value else below
                placed += 1
            start, rank, previous = stop, rank + 1, slot


@kernel
def _look_up(X: Floats, edges: Floats, codes: NDArray[np.uint8]) -> None:
    for row in range(X.shape[0]):
        for feature in range(X.shape[1]):
            value = X[row, feature]
            code, step = 0, 128
            while step:
                code += pick(edges[feature, code + step - 1] < value, step, 0)
                step >>= 1
            codes[feature, row] = MISSING if math.isnan(value) else code
