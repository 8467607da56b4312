"""From arrays to boosted trees: binning, memory, and a call to the kernel for each tree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.learners.forest.binning import encode
from pdsplit.learners.forest.records import MISSING, Integers
from pdsplit.learners.forest.small_trees import add_small_trees

from .binning import learn_edges
from .growing import HISTOGRAMS, NODES, Shape, Workspace, grow_tree

ROUNDS = 100

Derivatives = Callable[[Floats], tuple[Floats, Floats | None]]
"""From scores, with a line for each output, to a loss's gradients and hessians; None means ones."""


@dataclass(frozen=True)
class Boosted:
    """A stored fit. Its trees are indexed by output, then round."""

    edges: Floats
    start: Floats
    nodes: Integers
    values: Floats

    def scores(self, x: Floats) -> Floats:
        codes = encode(x, self.edges)
        scores = np.repeat(self.start[:, None], len(x), axis=1)
        for totals, nodes, values in zip(scores, self.nodes, self.values, strict=True):
            add_small_trees(nodes, values, codes, totals)
        return scores


def boost(x: Floats, weight: Floats | None, start: Floats, derivatives: Derivatives) -> Boosted:
    """`start` has each output's best constant score."""
    edges, scores = learn_edges(x, weight), np.repeat(start[:, None], len(x), axis=1)
    shape, work = _prepare(x, edges, weight is None and derivatives(scores)[1] is None)
    nodes = np.empty((len(start), ROUNDS, NODES), dtype=np.int64)
    values = np.empty(nodes.shape)
    for step in range(ROUNDS):
        gradients, hessians = derivatives(scores)
        if weight is not None:
            gradients = gradients * weight
            hessians = weight[None] if hessians is None else hessians * weight
        for output in range(len(start)):
            work.gradients[:] = gradients[output]
            if hessians is not None:
                work.hessians[:] = hessians[output]
            grow_tree(shape, work, scores[output])
            nodes[output, step], values[output, step] = work.nodes, work.values
    return Boosted(edges, start, nodes, values)


def _prepare(x: Floats, edges: Floats, unit_hessians: bool) -> tuple[Shape, Workspace]:
    codes, width = encode(x, edges), 2 if unit_hessians else 3
    n_bins = 1 + (edges < np.inf).sum(axis=1, dtype=np.int64)
    starts = width * np.cumsum([0, *(n_bins + (codes.max(axis=1) == MISSING))], dtype=np.int64)
    shape = Shape(len(x), x.shape[1], width, int(starts[-1]))
    return shape, Workspace(
        codes=codes,
        cells=np.minimum(codes.T, n_bins.astype(np.uint8), order="C"),
        starts=starts,
        n_bins=n_bins,
        # Single precision is scikit-learn's. Its sums in double precision are nearly always exact,
        # so equal cuts tie whatever the order of the rows.
        gradients=np.empty(len(x), dtype=np.float32),
        hessians=np.empty(len(x), dtype=np.float32),
        rows=np.empty(2 * len(x), dtype=np.int32),
        histograms=np.empty(HISTOGRAMS * shape.length),
        spans=np.empty(4 * NODES, dtype=np.int64),
        sums=np.empty(2 * NODES),
        nodes=np.zeros(NODES, dtype=np.int64),
        values=np.zeros(NODES),
    )
