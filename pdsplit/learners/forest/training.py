"""From arrays to a forest's predictions: binning, scaling, memory, and calls to the kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdsplit.arrays import Floats

from .binning import encode, learn_edges
from .growing import FRAME, add_tree, grow_trees
from .records import BINS, LANES, MAX_FEATURES, MAX_ROWS, Integers, Plan, Workspace
from .settings import Settings

# Python sees Ctrl-C only between calls to a kernel, so each call gets about this many rows x trees.
_ROWS_PER_CALL = 4_000_000


@dataclass(frozen=True)
class Scale:
    """The map from an outcome's integer levels back to its own units."""

    low: float
    span: float
    top_level: int

    def average(self, totals: Floats, n_trees: int) -> Floats:
        # Dividing in this order cannot leave the outcome's range.
        return self.low + self.span * (totals / n_trees / self.top_level)


@dataclass(frozen=True)
class Trees:
    """A stored forest."""

    edges: Floats
    scale: Scale
    n_columns: int
    trees: list[tuple[Integers, NDArray[np.int32], Floats]]

    def predict(self, X: Floats) -> Floats:
        codes = encode(X, self.edges)
        totals = np.zeros((len(X), self.n_columns))
        for tree in self.trees:
            add_tree(*tree, codes, totals)
        return self.scale.average(totals, len(self.trees))


class Training:
    """A training set made ready for the kernels.

    With one column, ``y`` holds numbers. With more, it holds each row's column.
    """

    def __init__(self, X: Floats, y: NDArray[Any], weights: Floats | None, n_columns: int) -> None:
        self.chances = np.empty(0)
        if weights is not None:
            if not weights.all():
                X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
            if weights.min() < weights.max():
                cumulative = np.cumsum(weights / weights.max())
                self.chances = cumulative / cumulative[-1]
        self.n_rows, self.n_features = X.shape
        if self.n_rows > MAX_ROWS or self.n_features > MAX_FEATURES:
            raise ValueError(
                f"X has shape {X.shape}, but the forest takes at most {MAX_ROWS:,} rows and "
                f"{MAX_FEATURES:,} features. Use a sample of it, or another learner."
            )
        self.n_columns = n_columns
        self.shift = self.n_rows.bit_length()
        if n_columns == 1:
            self.levels, self.scale = _as_levels(y, bits=min(63 - 2 * self.shift, 48))
        else:
            self.levels, self.scale = y.astype(np.int64), Scale(0.0, 1.0, 1)
        self.edges = learn_edges(X)
        self.codes = encode(X, self.edges)

    def predict(self, settings: Settings, X_test: Floats) -> Floats:
        """Predictions for held-out rows, from trees that are never stored."""
        plan, work = self._prepare(settings, encode(X_test, self.edges), store=False)
        step = max(1, _ROWS_PER_CALL // (self.n_rows + len(X_test)))
        for first in range(0, settings.n_trees, step):
            grow_trees(plan, work, first, min(first + step, settings.n_trees))
        return self.scale.average(work.totals, settings.n_trees)

    def store(self, settings: Settings) -> Trees:
        """The same trees, kept."""
        no_rows = np.empty((self.n_features, 0), dtype=np.uint8)
        plan, work = self._prepare(settings, no_rows, store=True)
        trees = []
        for tree in range(settings.n_trees):
            n_nodes, n_entries = grow_trees(plan, work, tree, tree + 1)
            entries = work.columns[:n_entries].copy(), work.values[:n_entries].copy()
            trees.append((work.nodes[:n_nodes].copy(), *entries))
        return Trees(self.edges, self.scale, self.n_columns, trees)

    def _prepare(
        self, settings: Settings, test_codes: NDArray[np.uint8], store: bool
    ) -> tuple[Plan, Workspace]:
        n, n_test = self.n_rows, test_codes.shape[1]
        plan = Plan(
            seed=settings.seed,
            n_train=n,
            n_test=n_test,
            n_features=self.n_features,
            n_columns=self.n_columns,
            max_features=settings.max_features,
            min_split=settings.min_split,
            min_leaf=settings.min_leaf,
            max_depth=settings.max_depth,
            shift=self.shift,
            top_level=self.scale.top_level,
            weighted=len(self.chances) > 0,
            store=store,
        )
        n_entries = n * store + self.n_columns
        work = Workspace(
            codes=self.codes,
            test_codes=test_codes,
            n_bins=1 + (self.edges < np.inf).sum(axis=1, dtype=np.int64),
            levels=self.levels,
            chances=self.chances,
            tallies=np.empty(n, dtype=np.int64),
            rows=np.empty(2 * n, dtype=np.int32),
            test_rows=np.empty(2 * n_test, dtype=np.int32),
            features=np.arange(self.n_features, dtype=np.int64),
            swaps=np.empty(self.n_features, dtype=np.int64),
            drawn=np.zeros(LANES, dtype=np.int64),
            histogram=np.zeros(LANES * BINS, dtype=np.int64),
            cuts=np.zeros(3 * BINS, dtype=np.int64),
            sums=np.zeros(BINS),
            links=np.empty(n, dtype=np.int32),
            class_counts=np.zeros(2 * self.n_columns, dtype=np.int64),
            stack=np.empty(FRAME * min(n, BINS * self.n_features), dtype=np.int64),
            totals=np.zeros((n_test, self.n_columns)),
            nodes=np.empty(2 * n * store, dtype=np.int64),
            columns=np.empty(n_entries, dtype=np.int32),
            values=np.empty(n_entries),
        )
        return plan, work


def _as_levels(y: NDArray[Any], bits: int) -> tuple[Integers, Scale]:
    low = float(y.min())
    span = float(y.max()) - low
    if not np.isfinite(span):
        raise ValueError("y has missing or infinite values, or a range too wide for a float.")
    levels = np.rint((y - low) / (span or 1.0) * 2.0**bits).astype(np.int64)
    return levels, Scale(low, span, 2**bits)
