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
from pdsplit.estimators.arm_regression import ArmRegression
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.rows import cells, centred
from pdsplit.inference.linearised import Linearised, mean_of, stack, sum_by, undefined


@dataclass(frozen=True)
class Augmented(Contrast):
    """A contrast whose effects are estimated by augmented inverse-propensity weighting."""

    def without_fold_shifts(self) -> Self:
        if self.blocks is None or self.blocks.whole.all():
            return self
        cell = np.where(self.blocks.whole, 0, 1 + cells(self.fold, self.blocks.code))
        # Weights can differ by arm, and a mean that used them would make the result differ too.
        equal = (
            np.ones(len(self))
            if self.assigned is None
            else 1 / np.bincount(self.assigned)[self.assigned]
        )
        columns = [centred(column, equal, cell) for column in self.predicted.T]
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
            stratum = self.stratum * has_both[self.stratum]
            totals, wanted = _totals(stratum, arm, weight), np.bincount(stratum, self.weight)
            factor = np.ones_like(totals)
            np.divide(wanted[:, None], totals, factor, where=totals.all(axis=1, keepdims=True))
            weight = weight * factor[stratum, arm]
        by_arm = np.bincount(arm, weight, 2)
        return weight * (self.weight.sum() / by_arm)[arm] if by_arm.all() else weight

    def average(self) -> Linearised:
        return self.projection(np.ones((len(self), 1)))

    def average_alone(self) -> float:
        fit = ArmRegression.of(self, np.ones((len(self), 1)))
        return np.nan if fit is None else float(fit.coefficients[0])

    def projection(self, basis: Floats) -> Linearised:
        fit = ArmRegression.of(self, basis)
        return undefined(*basis.shape) if fit is None else fit.projection

    def in_groups(self, members: Floats) -> Linearised:
        fit = ArmRegression.of(self, members)
        if fit is None:
            return undefined(len(self), members.shape[1] + 1)
        return stack([fit.projection, fit.average])

    def in_ranked_groups(self, ranking: Ranking, cuts: Floats) -> Linearised:
        group = ranking.groups(cuts)
        members = (np.arange(len(cuts) + 1)[:, None] == group).astype(float).T
        fit = (
            ArmRegression.of(self, members)
            if self.smaller_arm(group, len(cuts) + 1).min() >= 2
            else None
        )
        if fit is not None:
            sampling = ranking.group_means(fit.effect, cuts).influence
            return stack([fit.on_basis.also_moved_by(sampling), fit.average])
        # A group of this repetition lacks an arm, so the arms cannot have a mean in each group.
        scores, shares = self.scores(ranking.score), np.average(members, 0, self.weight)
        multipliers = np.column_stack([members / np.where(shares, shares, 1), np.ones(len(self))])
        means = [ranking.group_means(scores.values, cuts), mean_of(scores.values, self.weight)]
        return scores.finish(stack(means), multipliers)

    def scores(self, effect: Floats) -> Scores:
        fit = ArmRegression.of(self, np.ones((len(self), 1)))
        if fit is None:
            return Scores(np.full(len(self), np.nan), lambda means, _: means)
        return Scores(fit.scores, fit.finish)

    def _on_line(self, line: Floats) -> Linearised:
        fit = ArmRegression.of(self, line)
        return undefined(len(self), 2) if fit is None else stack([fit.average, fit.projection[1:]])


def _totals(stratum: Ints, arm: Ints, weight: Floats) -> Floats:
    return sum_by(2 * stratum + arm, weight[:, None], 2 * stratum.max() + 2).reshape(-1, 2)
