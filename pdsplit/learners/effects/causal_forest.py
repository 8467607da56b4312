"""The estimator behind "causal_forest": one honest forest that predicts a treatment's effect.

It follows the causal forest of Athey, Tibshirani and Wager, with the R-learner's loss of Nie and
Wager. The outcome and the treatment each have their expectation given the features subtracted. A
leaf's effect is the slope of the one residual on the other, and splits separate unequal slopes.
"""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pdsplit.arrays import Floats, Ints
from pdsplit.learners.builtin.elastic_net import tuned_net
from pdsplit.learners.forest.binning import encode
from pdsplit.learners.forest.estimators import checked_weights
from pdsplit.learners.forest.subsampled import BinnedRows, effective_size

_NUISANCE_TREES = 40
_NUISANCE_LEAF_ROWS = 5


class CausalForest:
    """A compiled causal forest for a treatment coded 0 and 1. Features may have missing values."""

    def __init__(self, n_trees: int = 200, seed: int = 0) -> None:
        self.n_trees, self.seed = n_trees, seed

    def fit(
        self,
        X: ArrayLike,
        T: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        propensity: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
    ) -> Self:
        """`propensity` is each row's chance of treatment. Without it, all rows have the same."""
        x, treated, outcome, weights, chance, clusters = _checked_trial(
            X, T, y, sample_weight, propensity, cluster
        )
        seeds = np.random.SeedSequence(self.seed).generate_state(3, np.uint64)
        baseline_seed, effect_seed, propensity_seed = (int(seed) >> 2 for seed in seeds)
        rows = BinnedRows(x, clusters)
        treatment_residual = treated - chance
        self.edges_ = rows.edges

        # With a first estimate of the average effect removed, a large effect adds no noise to the
        # baseline. The weights are the overlap weights, which no extreme propensity can inflate.
        overlap = weights * np.abs(treatment_residual)
        means = [np.average(outcome, weights=overlap * (treated == arm)) for arm in (0, 1)]
        self.first_effect_ = float(means[1] - means[0])
        self.baseline_ = _Baseline()
        outcome_residual = self.baseline_.fit_residuals(
            x, rows, outcome - treated * self.first_effect_, weights, baseline_seed
        )

        # A weighted mean of these ratios is the slope of one residual on the other.
        ratios, precision = outcome_residual / treatment_residual, weights * treatment_residual**2
        correction = float(np.average(ratios, weights=precision))
        self.average_effect_ = self.first_effect_ + correction
        # A leaf's rows grow with the square root of the sample's size, and so does their number.
        leaf_share = 2.5 / math.sqrt(effective_size(precision))
        self.trees_ = rows.honest_forest(
            ratios - correction, precision, self.n_trees, leaf_share, effect_seed
        )

        # New rows come without a propensity, and `predict_untreated` needs one.
        self.mean_propensity_ = float(np.average(chance, weights=weights))
        self.propensity_trees_ = None
        if chance.min() < chance.max():
            self.propensity_trees_ = rows.honest_forest(
                chance - self.mean_propensity_,
                weights,
                _NUISANCE_TREES,
                leaf_share,
                propensity_seed,
            )
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Each row's expected effect of treatment."""
        return self.average_effect_ + self.trees_.predict(self._binned(X)[1])

    def predict_untreated(self, X: ArrayLike) -> Floats:
        """Each row's expected outcome without treatment."""
        x, codes = self._binned(X)
        chance = np.full(len(x), self.mean_propensity_)
        if self.propensity_trees_ is not None:
            chance += self.propensity_trees_.predict(codes)
        # The baseline still holds the part of the treated rows' effect that was not removed.
        remaining_effect = self.average_effect_ + self.trees_.predict(codes) - self.first_effect_
        return self.baseline_.predict(x, codes) - chance * remaining_effect

    def _binned(self, X: ArrayLike) -> tuple[Floats, NDArray[np.uint8]]:
        x = np.asarray(X, dtype=np.float64)
        # The kernels check no bounds.
        if x.shape[1:] != (len(self.edges_),):
            raise ValueError(f"X has shape {x.shape}, but needs {len(self.edges_)} columns.")
        return x, encode(x, self.edges_)


class _Baseline:
    """The expected outcome given the features: an elastic net, and a forest on its residuals."""

    def fit_residuals(
        self, x: Floats, rows: BinnedRows, y: Floats, weights: Floats, seed: int
    ) -> Floats:
        """Fit the model, and return each training row's residual, out of bag for the forest."""
        present = ~np.isnan(x)
        self.centres = np.sum(x, axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
        centred = self._centred(x)
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(x))
        self.spreads = np.where(spread > 1e-13 * np.abs(self.centres), spread, np.inf)
        centred /= self.spreads

        self.mean, self.scale = float(y.mean()), float(y.std()) or 1.0
        standard = (y - self.mean) / self.scale
        self.net = tuned_net(centred, standard, weights, seed % 2**32)
        residual = standard - self.net.predict(centred)

        self.trees, out_of_bag = rows.out_of_bag_forest(
            residual, weights, _NUISANCE_TREES, _NUISANCE_LEAF_ROWS, seed
        )
        # The forest counts for as much as it helps out of bag: nothing, if the net left only noise.
        squares = (weights * out_of_bag) @ out_of_bag
        slope = (weights * out_of_bag) @ residual / squares if squares else 0.0
        self.forest_weight = float(np.clip(slope, 0, 2))
        return self.scale * (residual - self.forest_weight * out_of_bag)

    def predict(self, x: Floats, codes: NDArray[np.uint8]) -> Floats:
        linear = self.net.predict(self._centred(x) / self.spreads)
        return self.mean + self.scale * (linear + self.forest_weight * self.trees.predict(codes))

    def _centred(self, x: Floats) -> Floats:
        """For the net, a missing value is the feature's mean."""
        centred = x - self.centres
        centred[np.isnan(centred)] = 0
        return centred


def _checked_trial(
    X: ArrayLike,
    T: ArrayLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    propensity: ArrayLike | None,
    cluster: ArrayLike | None,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Ints | None]:
    """The arguments of `fit` as arrays, without the rows whose weight is zero."""
    x, treated, outcome = (np.asarray(values, dtype=np.float64) for values in (X, T, y))
    if x.ndim != 2 or x.size == 0 or np.isinf(x).any():
        raise ValueError("X must be a matrix that is not empty, and holds no infinite value.")
    for name, values in {"T": T, "y": y, "propensity": propensity, "cluster": cluster}.items():
        if values is not None and np.shape(values) != (len(x),):
            raise ValueError(f"{name} has shape {np.shape(values)}, but X has {len(x)} rows.")
    if not np.isfinite(outcome).all():
        raise ValueError("y has missing or infinite values. Leave those rows out.")
    given = checked_weights(sample_weight, len(x))
    weights = np.ones(len(x)) if given is None else given / given.max()
    kept = slice(None) if weights.all() else weights > 0
    if set(np.unique(treated[kept])) != {0, 1}:
        raise ValueError(
            "the training rows must include treated and untreated ones, coded 1 and 0, that have "
            "positive weights."
        )
    if propensity is None:
        propensity = np.full(len(x), np.average(treated, weights=weights))
    chance = np.asarray(propensity, dtype=np.float64)[kept]
    if not ((chance > 0) & (chance < 1)).all():
        raise ValueError("every propensity must be above 0 and below 1.")
    clusters = None if cluster is None else np.asarray(cluster)[kept]
    return x[kept], treated[kept], outcome[kept], weights[kept], chance, clusters
