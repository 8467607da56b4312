"""The paper's regression of the outcome on T - p times some columns.

It serves ``method="paper"``, and fits that were saved in formats 1 and 2. It is right only if
T - p has a weighted mean of 0 in the rows analysed, so `aipw.py` has replaced it elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.blocks import first_rows
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.regression import COLLINEAR, Projection, above_rounding
from pdsplit.estimators.rows import cells, centred
from pdsplit.inference.linearised import Linearised, stack, undefined

_BEYOND_CHANCE = 3.0  # Standard errors.


@dataclass(frozen=True)
class _Fitted:
    """One regression's coefficients, with their influences, and its residuals."""

    coefficients: Linearised
    """Scaled so that the core's covariance is HC1, or its clustered counterpart."""
    residuals: Floats
    inflation: float
    """The degrees-of-freedom factor in those influences."""


@dataclass(frozen=True)
class PaperRegression(Contrast):
    """Of the predictions, it controls only for the first: that of the outcome."""

    def without_fold_shifts(self) -> Self:
        outcome = self.predicted[:, :1]
        if self.blocks is not None and outcome.size:
            own, code = outcome[:, 0], self.blocks.code
            in_fold = centred(own, self.weight, cells(self.fold, code))
            outcome = (own + (in_fold - centred(own, self.weight, code)))[:, None]
        return replace(self, predicted=outcome)

    @cached_property
    def treatment_residual(self) -> Floats:
        return self.treated - self.propensity

    @cached_property
    def regression_weight(self) -> Floats:
        return self.weight / (self.propensity * (1 - self.propensity))

    @property
    def is_uneven(self) -> bool:
        """Whether the arms are further from the stated proportion than chance would put them."""
        excess = self.regression_weight * self.treatment_residual
        unit = np.arange(len(self)) if self.cluster is None else self.cluster
        sums = np.bincount(unit, excess - self.weight * excess.sum() / self.weight.sum())
        noticeable = 0.04 * self.weight.sum()
        return bool(abs(excess.sum()) > max(_BEYOND_CHANCE * np.linalg.norm(sums), noticeable))

    def average(self) -> Linearised:
        constant = np.ones((len(self), 1))
        if self.blocks is None:
            return self._interacted(constant).coefficients
        # Within one fold of one block there is one model, which has seen none of the rows.
        by_fold = replace(self.controls, factor=cells(self.fold, self.blocks.code))
        weight = self._weight_with_fold_effects(self.blocks.code)
        return replace(self, controls=by_fold)._interacted(constant, weight).coefficients

    def projection(self, basis: Floats) -> Linearised:
        return replace(self, controls=self.controls.plus(basis))._interacted(basis).coefficients

    def in_groups(self, members: Floats) -> Linearised:
        return stack([self.projection(members), self.average()])

    def in_ranked_groups(self, ranking: Ranking, cuts: Floats) -> Linearised:
        members = ranking.groups(cuts)[:, None] == np.arange(len(cuts) + 1)
        return stack([self._interacted(members.astype(float)).coefficients, self.average()])

    def scores(self, effect: Floats) -> Scores:
        # Fitting the slope too keeps many small strata from absorbing the heterogeneity.
        line, residual = self._line(effect), self.treatment_residual
        fit = self._interacted(line)
        net = fit.residuals + residual * (line @ fit.coefficients.estimate)
        values = residual * net / (self.propensity * (1 - self.propensity))
        return Scores(
            values, lambda means, _: replace(means, influence=fit.inflation * means.influence)
        )

    def _on_line(self, line: Floats) -> Linearised:
        return self._interacted(line).coefficients

    @cached_property
    def _controlled(self) -> Projection:
        return Projection(self.controls.plus(self.predicted), self.regression_weight)

    def _interacted(self, columns: Floats, weight: Floats | None = None) -> _Fitted:
        """Regress Y on the controls and (T - p) x each column."""
        targets = self.treatment_residual[:, None] * columns
        if self.blocks is None:
            return self._regress(targets, self._controlled, 0, 1.0)
        controls = self.controls.plus(self.predicted)
        controls = self.blocks.controls(controls, self.y, self.treated, self.weight, self.assigned)
        assert controls.factor is not None
        # An absorbed effect costs one assigned unit, and not one row.
        level = controls.factor
        first = np.s_[:] if self.assigned is None else first_rows(self.assigned)
        units = np.bincount(level[first], minlength=level.max() + 1)[level]
        left = np.where(self.blocks.whole | (units < 2), 1, 1 - 1 / np.maximum(units, 1))
        controlled = Projection(controls, self.regression_weight if weight is None else weight)
        return self._regress(targets, controlled, len(np.unique(level)), 1 / left)

    def _regress(
        self, targets: Floats, controls: Projection, n_free: int, variance_factor: Floats | float
    ) -> _Fitted:
        """`n_free` of the controls cost no degree of freedom, but multiply the rows' variance."""
        w, (n, d) = controls.weight, targets.shape
        partialled = controls.residuals(np.column_stack([targets, self.y]))
        x, y = partialled[:, :-1], partialled[:, -1]
        weighted = x * w[:, None]
        gram, scale, dof = weighted.T @ x, np.sqrt(w @ targets**2), n - controls.rank - d
        usable = dof > 0 and scale.all()
        if not usable or np.linalg.eigvalsh(gram / scale / scale[:, None])[0] < COLLINEAR:
            return _Fitted(undefined(n, d), np.full(n, np.nan), np.nan)
        loadings = weighted @ np.linalg.inv(gram)
        estimate = y @ loadings
        residuals = above_rounding(y - x @ estimate, self.y, loadings[:, 0])
        factor = variance_factor * (n - (self.cluster is not None)) / (dof + n_free)
        influence = loadings * (np.sqrt(factor) * residuals)[:, None]
        return _Fitted(Linearised(estimate, influence), residuals, float(np.sqrt(np.mean(factor))))

    def _weight_with_fold_effects(self, block: Ints) -> Floats:
        """Rescale each block's weights, so that fold effects do not change its share."""
        weight = self.regression_weight
        together, apart = (
            np.bincount(block, weight * centred(self.treated, weight, level) ** 2)
            for level in (block, cells(self.fold, block))
        )
        usable = apart > 1e-9 * together
        return weight * np.divide(together, apart, np.ones_like(apart), where=usable)[block]


@dataclass(frozen=True)
class TextbookRegression(PaperRegression):
    """The regression without any prediction, which has an effect for every block."""

    def average(self) -> Linearised:
        blocks = self.blocks
        # Effects that are nested in the clusters cost no degree of freedom.
        n_nested = 0 if blocks is None else len(np.unique(blocks.code[blocks.whole]))
        target = self.treatment_residual[:, None]
        return self._regress(target, self._controlled, n_nested, 1.0).coefficients
