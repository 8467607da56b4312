"""From arrays to forests with large leaves: binning, scaling, memory, and calls to the kernel."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pdsplit.arrays import Floats, Ints

from .binning import encode, learn_edges
from .large_leaves import Plan, Workspace, grow_trees
from .records import BINS, LANES, Integers
from .small_trees import BLOCK, MAX_NODES, add_small_trees

# Large leaves gain nothing from finer cuts, and a node's search is in proportion to its bins.
_MOST_BINS = 64
# The sum of all rows' weights, which leaves each half of a tally room for rounding and a sign.
_TOTAL = 2**30
# With leaves of at least this share, nearly every tree is complete before it runs out of nodes.
_SMALLEST_LEAF_SHARE = 1 / 170
# A node's mean is shrunk as if this many more rows had had its parent's.
_PRIOR_ROWS = 10
# Python sees Ctrl-C only between calls to a kernel, so each call gets about this many rows x trees.
_ROWS_PER_CALL = 10_000_000


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size: the number of equal rows whose mean would be as precise."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


@dataclass(frozen=True)
class SmallTrees:
    """A stored forest. Each tree is a line of `nodes` and of `values`."""

    nodes: Integers
    values: Floats

    def predict(self, codes: NDArray[np.uint8]) -> Floats:
        totals = np.zeros(codes.shape[1])
        add_small_trees(self.nodes, self.values, codes, totals)
        return totals / len(self.nodes)


class BinnedRows:
    """Training rows on which several forests can be grown, for different outcomes.

    A tree's sample takes or leaves whole units, which are clusters if there are any.
    """

    def __init__(self, X: Floats, cluster: Ints | None) -> None:
        self.n_rows, self.n_features = X.shape
        self.edges = learn_edges(X, _MOST_BINS)
        self.codes = encode(X, self.edges)
        if cluster is None:
            self.units = np.arange(self.n_rows, dtype=np.int64)
        else:
            self.units = np.unique(cluster, return_inverse=True)[1].astype(np.int64)
        # Small samples make the trees differ more, and leave more rows to estimate their values.
        n_units = self.units.max() + 1
        self.sample_share = 0.35 * min(1.0, 600 / n_units) ** 0.3

    def honest_forest(
        self, y: Floats, weights: Floats, n_trees: int, leaf_share: float, seed: int
    ) -> SmallTrees:
        """Each tree takes its splits from its sample, and its values from all the other rows."""
        return self._grow(y, weights, n_trees, leaf_share, seed, honest=True)[0]

    def out_of_bag_forest(
        self, y: Floats, weights: Floats, n_trees: int, leaf_rows: int, seed: int
    ) -> tuple[SmallTrees, Floats]:
        """Trees that each see only their sample, and each row's prediction by those without it."""
        leaf_share = leaf_rows / (self.sample_share * effective_size(weights))
        return self._grow(y, weights, n_trees, leaf_share, seed, honest=False)

    def _grow(
        self, y: Floats, weights: Floats, n_trees: int, leaf_share: float, seed: int, honest: bool
    ) -> tuple[SmallTrees, Floats]:
        """`leaf_share` is the least share of a sample's weight that a leaf holds, on average."""
        tallies, unit = _as_tallies(y, weights)
        leaf_share = min(max(leaf_share, _SMALLEST_LEAF_SHARE), 0.25)
        plan = Plan(
            seed=seed,
            n_train=self.n_rows,
            n_features=self.n_features,
            max_features=min(math.ceil(0.6 * self.n_features), math.isqrt(self.n_features) + 20),
            sample_limit=int(self.sample_share * 2**32),
            min_leaf_weight=int(leaf_share * self.sample_share * _TOTAL),
            prior_weight=_PRIOR_ROWS * _TOTAL / effective_size(weights),
            honest=honest,
        )
        work = self._workspace(tallies, n_out_of_bag=0 if honest else self.n_rows)
        nodes = np.full((n_trees, MAX_NODES), -1, dtype=np.int64)
        values = np.zeros(nodes.shape)
        step = max(1, _ROWS_PER_CALL // self.n_rows)
        for first in range(0, n_trees, step):
            grow_trees(plan, work, first, min(first + step, n_trees), nodes, values)
        width = 1 + 2 * (nodes >= 0).sum(axis=1).max()
        trees = SmallTrees(nodes[:, :width].copy(), unit * values[:, :width])
        return trees, unit * work.out_of_bag_totals / np.maximum(work.out_of_bag_counts, 1)

    def _workspace(self, tallies: Integers, n_out_of_bag: int) -> Workspace:
        return Workspace(
            codes=self.codes,
            n_bins=1 + (self.edges < np.inf).sum(axis=1, dtype=np.int64),
            tallies=tallies,
            units=self.units,
            left_out=np.empty(self.n_rows, dtype=np.uint8),
            rows=np.empty(2 * self.n_rows, dtype=np.int32),
            features=np.arange(self.n_features, dtype=np.int64),
            drawn=np.zeros(LANES, dtype=np.int64),
            histogram=np.zeros(LANES * BINS, dtype=np.int64),
            cumulative=np.zeros(BINS, dtype=np.int64),
            spans=np.empty(3 * MAX_NODES, dtype=np.int64),
            node_tallies=np.empty(MAX_NODES, dtype=np.int64),
            leaves=np.empty(BLOCK, dtype=np.uint8),
            out_of_bag_totals=np.zeros(n_out_of_bag),
            out_of_bag_counts=np.zeros(n_out_of_bag, dtype=np.int32),
        )


def _as_tallies(y: Floats, weights: Floats) -> tuple[Integers, float]:
    """Each row's tally, and what a tally's mean is multiplied by to be in the units of `y`."""
    whole_weights = np.rint(weights / weights.sum() * _TOTAL)
    products = whole_weights * y
    unit = float(np.abs(products).sum()) / _TOTAL or 1.0
    return (np.rint(products / unit).astype(np.int64) << 32) + whole_weights.astype(np.int64), unit
