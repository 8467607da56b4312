"""The regression inside the AIPW estimator, in which each arm has coefficients of its own.

Matrices here have a row for each variable and a column for each observation, which is the faster
layout when variables are few.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.leverage import residual_inflation
from pdsplit.estimators.regression import COLLINEAR, above_rounding
from pdsplit.inference.linearised import Linearised, mean_of

_UNITS_FOR_OWN_SLOPES = 10
"""With fewer rows or clusters in an arm, both arms share their slopes on the predictions."""
_LEAST_OVERLAP = 0.1
"""A prediction that hardly varies in one arm gets one slope too, so that none is extrapolated.

This is the harmonic mean of its variances in the two arms, as a share of its overall variance.
"""


@dataclass(frozen=True)
class _Absorbed:
    """Removes each level's weighted mean, or the overall one if there is no factor."""

    weight: Floats
    level: Ints | None

    @cached_property
    def share(self) -> Floats:
        """Each row's share of its level's weight."""
        if self.level is None:
            return self.weight / self.weight.sum()
        return self.weight / np.bincount(self.level, self.weight)[self.level]

    def remove_from(self, variables: Floats) -> Floats:
        if self.level is None:
            variables -= (variables @ self.share)[:, None]
            return variables
        for variable in variables:
            variable -= np.bincount(self.level, self.share * variable)[self.level]
        return variables


@dataclass(frozen=True)
class ArmRegression:
    """The fitted regression. Its observations are the rows of the two arms that are compared."""

    contrast: Contrast
    two_arms: Contrast
    absorbed: _Absorbed
    columns: Floats
    """For all rows: the basis, and then the part of the predictions that is orthogonal to it."""
    to_basis: Floats
    """For all rows: each one's weight in the population's regression on the basis."""
    regressors: Floats
    """Orthonormal under the weights: the shared ones, and then T times `columns`."""
    to_coefficients: Floats
    """Turns coefficients on the last of those into the arms' difference on `columns`."""
    coefficients: Floats
    residuals: Floats

    @classmethod
    def of(cls, contrast: Contrast, basis: Floats) -> ArmRegression | None:
        """None if the data cannot tell the effect on each column of `basis` from the controls."""
        d, two_arms = basis.shape[1], contrast.in_two_arms
        n_units = contrast.smaller_arm(None, 1)[0]
        own_slopes = contrast.predicted[:, : None if n_units >= _UNITS_FOR_OWN_SLOPES else 0]
        found = _columns(basis, own_slopes, contrast.weight) if n_units else None
        if found is None:
            return None
        columns, to_basis = found
        weight = _narrowed(contrast, contrast.regression_weight)
        controls = two_arms.controls.plus(two_arms.predicted)
        if two_arms.blocks is not None:
            arguments = (two_arms.y, two_arms.treated, weight, two_arms.assigned)
            controls = two_arms.blocks.controls(controls, *arguments, two_arms.propensity)

        own, k = _narrowed(contrast, columns), len(columns)
        variables = np.empty((controls.columns.shape[1] + d + k + 1, len(weight)))
        shared = len(variables) - k - 1
        variables[: shared - d], variables[shared - d : shared] = controls.columns.T, own[:d]
        variables[shared:-1], variables[-1] = own * two_arms.treated, two_arms.y
        variables[:shared] -= variables[:shared, :1].copy()  # A constant becomes exactly 0.
        absorbed = _Absorbed(weight, None)
        absorbed.remove_from(variables)
        spread = np.sqrt(variables**2 @ weight)
        if controls.factor is not None:
            absorbed = _Absorbed(weight, controls.factor)
            absorbed.remove_from(variables)
        gram = (variables * weight) @ variables.T

        # Each row of these matrices is a combination of the variables.
        first = np.zeros((shared, len(gram)))
        whitening = _whitening(gram[:shared, :shared], spread[:shared])
        first = first[: len(whitening)]
        first[:, :shared] = whitening
        rest = np.eye(len(gram))[shared:] - gram[shared:] @ first.T @ first
        interactions, y = rest[:-1], rest[-1]
        own_gram = interactions @ gram @ interactions.T
        if len(_whitening(own_gram[:d, :d], np.sqrt(columns[:d] ** 2 @ contrast.weight))) < d:
            return None
        if (kept := _estimable(own_gram, d)) is not None:
            columns, interactions, own_gram = (
                kept @ columns,
                kept @ interactions,
                kept @ own_gram @ kept.T,
            )
        n_levels = 1 if controls.factor is None else np.count_nonzero(np.bincount(controls.factor))
        if len(weight) <= n_levels + len(first) + len(columns):
            return None
        root = _whitening(own_gram, np.sqrt(own_gram.diagonal()), tolerance=0)
        second = root @ interactions
        slopes = second @ gram @ y
        fitted = np.vstack([first, second, y - slopes @ second]) @ variables
        residuals = above_rounding(fitted[-1], two_arms.y, fitted[len(first)])
        return cls(
            contrast,
            two_arms,
            absorbed,
            columns,
            to_basis,
            fitted[:-1],
            root.T,
            root.T @ slopes,
            residuals,
        )

    @cached_property
    def effect(self) -> Floats:
        """For all rows, the difference between the arms' fitted values."""
        return self.coefficients @ self.columns

    def noise(self, combinations: Floats) -> Linearised:
        """Combinations of the coefficients, with only the residuals' influence on them."""
        loadings = self._loadings(combinations)
        influence = self._widened(loadings * self._inflated_residuals)
        return Linearised(
            combinations @ self.coefficients, influence, loadings=self._widened(loadings)
        )

    @property
    def on_basis(self) -> Linearised:
        """The coefficients on the basis, with only the residuals' influence on them."""
        return self.noise(np.eye(len(self.to_basis), len(self.columns)))

    @property
    def projection(self) -> Linearised:
        """The same, also allowing for which rows of the population were sampled."""
        d = len(self.to_basis)
        beyond_basis = self.coefficients[d:] @ self.columns[d:]
        return self.on_basis.also_moved_by((self.to_basis * beyond_basis).T)

    @property
    def average(self) -> Linearised:
        weight = self.contrast.weight
        noise = self.noise((self.columns @ weight / weight.sum())[None])
        return noise.also_moved_by(mean_of(self.effect, weight).influence)

    @property
    def scores(self) -> Floats:
        return (
            self.effect + self._widened(self._signed_residuals[None])[:, 0] / self.contrast.weight
        )

    def finish(self, means: Linearised, multipliers: Floats) -> Linearised:
        """Replace each residual's weight in the scores by its outcome's weight in the estimate."""
        weight, balancing = self.contrast.weight, self.absorbed.weight
        multipliers = np.ascontiguousarray(multipliers.T) / weight.sum()
        compared = _narrowed(self.contrast, multipliers)
        signed = self.absorbed.remove_from(compared * (2 * self.two_arms.treated - 1))
        signed -= (signed * balancing) @ self.regressors.T @ self.regressors
        loadings = signed * balancing + self._loadings((multipliers * weight) @ self.columns.T)
        change = loadings * self._inflated_residuals - compared * self._signed_residuals
        influence = means.influence + self._widened(change)
        return Linearised(means.estimate, influence, loadings=self._widened(loadings))

    def _loadings(self, combinations: Floats) -> Floats:
        own = self.regressors[-len(self.columns) :]
        return (combinations @ self.to_coefficients @ own) * self.absorbed.weight

    @cached_property
    def _signed_residuals(self) -> Floats:
        return (2 * self.two_arms.treated - 1) * self.absorbed.weight * self.residuals

    @cached_property
    def _inflated_residuals(self) -> Floats:
        """Scaled up by their unit's leverage, so that their squares have the errors' variance."""
        absorbed, rows = self.absorbed, self.two_arms
        return self.residuals * residual_inflation(
            self.regressors,
            absorbed.weight,
            absorbed.level,
            absorbed.share,
            rows.treated,
            rows.cluster,
        )

    def _widened(self, values: Floats) -> Floats:
        """As (all rows, terms), with 0 in the arms that are not compared."""
        if self.two_arms is self.contrast:
            return values.T
        wide = np.zeros((len(values), len(self.contrast)))
        wide[:, self.contrast.compared] = values
        return wide.T


def _narrowed(contrast: Contrast, values: Floats) -> Floats:
    return values if contrast.in_two_arms is contrast else values[..., contrast.compared]


def _columns(basis: Floats, predicted: Floats, weight: Floats) -> tuple[Floats, Floats] | None:
    """`ArmRegression.columns` and `to_basis`; None if the basis is collinear."""
    basis, predicted = np.ascontiguousarray(basis.T), predicted.T - predicted[:1].T
    weighted = basis * weight
    gram = weighted @ basis.T
    root = _whitening(gram, np.sqrt(gram.diagonal()))
    if len(root) < len(basis):
        return None
    to_basis = root.T @ root @ weighted
    beyond = predicted - predicted @ to_basis.T @ basis
    whitening = _whitening((beyond * weight) @ beyond.T, np.sqrt(predicted**2 @ weight))
    return np.vstack([basis, whitening @ beyond]), to_basis


def _whitening(gram: Floats, scale: Floats, tolerance: float = COLLINEAR) -> Floats:
    """Orthonormal combinations of variables, without what is negligible beside their `scale`."""
    scale = np.where(scale > 0, scale, np.inf)
    scaled = gram / scale / scale[:, None]
    if not (len(gram) and scaled.diagonal().max() > tolerance):
        return np.empty((0, len(gram)))
    upper, pivots, rank, _ = lapack.dpstrf(scaled, tol=tolerance)
    inverse = lapack.dtrtri(upper[:rank, :rank] * ~np.tri(rank, k=-1, dtype=bool))[0]
    combinations = np.zeros((rank, len(gram)))
    combinations[:, pivots[:rank] - 1] = inverse.T
    return combinations / scale


def _estimable(gram: Floats, d: int) -> Floats | None:
    """The combinations of columns to keep, unless all of the predictions vary in both arms."""
    if len(gram) == d:
        return None
    own = gram[d:, d:] - gram[d:, :d] @ np.linalg.solve(gram[:d, :d], gram[:d, d:])
    overlap, directions = np.linalg.eigh(2 * own)
    if (enough := overlap >= _LEAST_OVERLAP).all():
        return None
    kept = np.eye(d + enough.sum(), len(gram))
    kept[d:, d:] = directions.T[enough]
    return kept
