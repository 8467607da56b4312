"""The estimator behind every effect: augmented inverse-propensity weighting (AIPW).

A question supplies a basis. The outcome is regressed on the basis and the held-out predictions,
with coefficients for each arm, under weights that make both arms stand for the same population.
The difference between the arms' fitted values, plus a row's weighted residual, is its score, and
the estimate is the projection of the scores on the basis. docs/methods.md has the formulas.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.estimators.leverage import residual_inflation
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.regression import (
    COLLINEAR,
    Projection,
    above_rounding,
    orthonormal,
    spread,
)
from pdsplit.estimators.rows import cells, centred
from pdsplit.inference.linearised import Linearised, mean_of, stack, sum_by, undefined

_UNITS_FOR_OWN_SLOPES = 10
"""With fewer rows or clusters in an arm, both arms share their slopes on the predictions."""
_LEAST_OVERLAP = 0.1
"""A prediction that hardly varies in one arm gets one slope too, which is not extrapolated.

This is the harmonic mean of its variances in the two arms, as a share of its overall variance.
"""


@dataclass(frozen=True)
class Augmented(Contrast):
    def without_fold_shifts(self) -> Self:
        if self.blocks is None or self.blocks.whole.all():
            return self
        cell = np.where(self.blocks.whole, 0, 1 + cells(self.fold, self.blocks.code))
        columns = [centred(column, self.weight, cell) for column in self.predicted.T]
        return replace(self, predicted=np.column_stack([self.predicted[:, :0], *columns]))

    @property
    def treatment_residual(self) -> Floats:
        return self.treated - 0.5

    @cached_property
    def regression_weight(self) -> Floats:
        """The balancing weights, rescaled so that each arm has its stratum's total weight.

        A constant error in the propensity, or weights and attrition that differ by arm, cancel.
        """
        arm, weight = self.treated.astype(np.intp), self.balancing
        if self.stratum.any():
            has_both = _totals(self.stratum, arm, weight).min(axis=1) > 0
            weight = self._rescaled(weight, self.stratum * has_both[self.stratum], arm)
        return self._rescaled(weight, np.zeros_like(arm), arm)

    def _rescaled(self, weight: Floats, stratum: Ints, arm: Ints) -> Floats:
        totals, wanted = _totals(stratum, arm, weight), np.bincount(stratum, self.weight)[:, None]
        factor = np.divide(wanted, totals, np.ones_like(totals), where=totals.all(1, keepdims=True))
        return weight * factor[stratum, arm]

    def average(self) -> Linearised:
        return self.projection(np.ones((len(self), 1)))

    def projection(self, basis: Floats) -> Linearised:
        fit = _regression(self, basis)
        return undefined(*basis.shape) if fit is None else fit.projection

    def in_groups(self, members: Floats) -> Linearised:
        fit = _regression(self, members)
        if fit is None:
            return undefined(len(self), members.shape[1] + 1)
        return stack([fit.projection, fit.average])

    def in_ranked_groups(self, ranking: Ranking, cuts: Floats) -> Linearised:
        group = ranking.groups(cuts)
        members = (group[:, None] == np.arange(len(cuts) + 1)).astype(float)
        fit = (
            _regression(self, members)
            if self.smaller_arm(group, len(cuts) + 1).min() >= 2
            else None
        )
        if fit is not None:
            influence = fit.noise + ranking.group_means(fit.effect, cuts).influence
            return stack([replace(fit.projection, influence=influence), fit.average])
        # A group of this repetition lacks an arm, so the arms cannot have a mean in each group.
        scores, shares = self.scores(ranking.score), np.average(members, 0, self.weight)
        multipliers = np.column_stack([members / np.where(shares, shares, 1), np.ones(len(self))])
        means = [ranking.group_means(scores.values, cuts), mean_of(scores.values, self.weight)]
        return scores.finish(stack(means), multipliers)

    def scores(self, effect: Floats) -> Scores:
        fit = _regression(self, np.ones((len(self), 1)))
        if fit is None:
            return Scores(np.full(len(self), np.nan), lambda means, _: means)
        return Scores(fit.scores, fit.finish)

    def _on_line(self, line: Floats) -> Linearised:
        fit = _regression(self, line)
        return undefined(len(self), 2) if fit is None else stack([fit.average, fit.projection[1:]])


def _totals(stratum: Ints, arm: Ints, weight: Floats) -> Floats:
    return sum_by(2 * stratum + arm, weight[:, None], 2 * stratum.max() + 2).reshape(-1, 2)


@dataclass(frozen=True)
class _Regression:
    """Arrays have a row for each row of the contrast, with 0 in arms that are not compared."""

    contrast: Augmented
    controls: Projection
    """Removes the columns that both arms share, among the compared rows."""
    columns: Floats
    """The basis, and then the part of the predictions that is orthogonal to it."""
    to_basis: Floats
    """Each row's weight in the population's regression on the basis."""
    interactions: Floats
    """T times `columns`, less what the shared columns explain."""
    loadings: Floats
    """Each outcome's weight in the difference between the arms' coefficients on `columns`."""
    coefficients: Floats
    residuals: Floats
    inflated_residuals: Floats
    """Scaled up by their unit's leverage, so that their squares have the errors' variance."""

    @cached_property
    def effect(self) -> Floats:
        """The difference between the arms' fitted values."""
        return self.columns @ self.coefficients

    @cached_property
    def noise(self) -> Floats:
        """The residuals' influence on the projection."""
        return self.loadings[:, : self.to_basis.shape[1]] * self.inflated_residuals[:, None]

    @cached_property
    def projection(self) -> Linearised:
        d = self.to_basis.shape[1]
        beyond_basis = self.columns[:, d:] @ self.coefficients[d:]
        influence = self.noise + self.to_basis * beyond_basis[:, None]
        return Linearised(self.coefficients[:d], influence, loadings=self.loadings[:, :d])

    @property
    def average(self) -> Linearised:
        weight = self.contrast.weight
        loadings = self.loadings @ (weight @ self.columns / weight.sum())[:, None]
        mean = mean_of(self.effect, weight)
        influence = mean.influence + loadings * self.inflated_residuals[:, None]
        return Linearised(mean.estimate, influence, loadings=loadings)

    @cached_property
    def _signed_weight(self) -> Floats:
        return (2 * self.contrast.treated - 1) * self.contrast.regression_weight

    @property
    def scores(self) -> Floats:
        return self.effect + self._signed_weight / self.contrast.weight * self.residuals

    def finish(self, means: Linearised, multipliers: Floats) -> Linearised:
        """Replace each residual's weight in the scores by its outcome's weight in the estimate."""
        contrast, rows = self.contrast, _compared(self.contrast)
        multipliers = multipliers / contrast.weight.sum()
        signed = (2 * contrast.treated - 1)[:, None] * multipliers
        unexplained = np.zeros_like(signed)
        unexplained[rows] = self.controls.residuals(signed[rows])
        unexplained -= self.interactions @ (self.loadings.T @ signed)
        through_fit = self.loadings @ (self.columns.T @ (contrast.weight[:, None] * multipliers))
        loadings = contrast.regression_weight[:, None] * unexplained + through_fit
        influence = means.influence + loadings * self.inflated_residuals[:, None]
        influence -= multipliers * (self._signed_weight * self.residuals)[:, None]
        return Linearised(means.estimate, influence, loadings=loadings)


def _compared(contrast: Contrast) -> slice | Ints:
    compared = contrast.compared
    return np.s_[:] if compared.all() else np.flatnonzero(compared)


def _regression(contrast: Augmented, basis: Floats) -> _Regression | None:
    """None if the data cannot tell the effect on each column of the basis from the controls."""
    (n, d), weight, rows = basis.shape, contrast.weight, _compared(contrast)
    n_units = contrast.smaller_arm(np.zeros(n, dtype=np.intp), 1)[0]
    weighted = basis * weight[:, None]
    gram = weighted.T @ basis
    scale = np.sqrt(gram.diagonal())
    if not (n_units and scale.all() and _has_full_rank(gram, scale)):
        return None
    to_basis = weighted @ np.linalg.inv(gram)
    predicted = contrast.predicted if n_units >= _UNITS_FOR_OWN_SLOPES else basis[:, :0]
    beyond_basis = predicted - basis @ (to_basis.T @ predicted)
    columns = np.hstack([basis, orthonormal(beyond_basis, weight, spread(predicted, weight))])

    two_arms, balancing = contrast[contrast.compared], contrast.regression_weight[rows]
    shared = two_arms.controls.plus(two_arms.predicted)
    if (blocks := two_arms.blocks) is not None:
        shared = blocks.controls(shared, two_arms.y, two_arms.treated, balancing, two_arms.assigned)
    controls = Projection(shared.plus(basis[rows]), balancing)
    partialled = np.zeros((n, columns.shape[1] + 1))
    partialled[rows] = controls.residuals(
        np.column_stack([two_arms.treated[:, None] * columns[rows], two_arms.y])
    )
    x, y = partialled[:, :-1], partialled[:, -1]
    weighted = x * contrast.regression_weight[:, None]
    gram = weighted.T @ x
    if not _has_full_rank(gram[:d, :d], scale):
        return None
    if (kept := _estimable(gram, d)) is not None:
        columns, x, weighted, gram = columns @ kept, x @ kept, weighted @ kept, kept.T @ gram @ kept
    if len(balancing) <= controls.rank + len(gram):
        return None

    root = np.linalg.inv(np.linalg.cholesky(gram))
    loadings = weighted @ (root.T @ root)
    coefficients = y @ loadings
    residuals = above_rounding(y - x @ coefficients, two_arms.y, loadings[:, 0])
    inflated = np.zeros(n)
    inflation = residual_inflation(controls, x[rows] @ root.T, two_arms.treated, two_arms.cluster)
    inflated[rows] = inflation * residuals[rows]
    return _Regression(
        contrast, controls, columns, to_basis, x, loadings, coefficients, residuals, inflated
    )


def _has_full_rank(gram: Floats, scale: Floats) -> bool:
    return bool(np.linalg.eigvalsh(gram / scale / scale[:, None])[0] >= COLLINEAR)


def _estimable(gram: Floats, d: int) -> Floats | None:
    """The combinations of columns to keep, unless all of the predictions vary in both arms."""
    own = gram[d:, d:] - gram[d:, :d] @ np.linalg.solve(gram[:d, :d], gram[:d, d:])
    overlap, directions = np.linalg.eigh(2 * own)
    if (enough := overlap >= _LEAST_OVERLAP).all():
        return None
    kept = np.eye(len(gram), d + enough.sum())
    kept[d:, d:] = directions[:, enough]
    return kept
