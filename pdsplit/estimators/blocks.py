"""The blocks within which a treatment was randomised, and their place in a regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.regression import Controls
from pdsplit.inference.linearised import sum_by


@dataclass(frozen=True)
class Blocks:
    """Each field has a value for each row.

    A block's treated count is fixed, so whatever is learnt from the other units in a row's block
    says something about its own treatment. A small block therefore stays whole.
    """

    code: Ints
    whole: Bools
    """Whether the block stays in one fold, and in one cluster of the standard errors."""

    def __getitem__(self, rows: Ints | Bools) -> Blocks:
        return Blocks(self.code[rows], self.whole[rows])

    def controls(
        self,
        controls: Controls,
        y: Floats,
        treated: Floats,
        weight: Floats,
        assigned: Ints | None,
        propensity: Floats | None = None,
    ) -> Controls:
        """The controls, with each whole block's effect predicted and not fitted.

        An effect fitted to the row itself would blend its treatment effect with those of the
        other units: a pair's difference shows only the mean of two, whatever their groups or
        weights. The other units' outcomes predict it only where each arm has two units, since
        otherwise the missing arm gives the row's own away. Elsewhere the block's mean controls do.

        The two arms' means are mixed by `propensity`, or else by their counts. In part of a block
        the counts vary by chance, and a mix by them would carry some of the effect.
        """
        if not self.whole.any():
            return controls
        assert controls.factor is not None
        first = unit = np.arange(len(y))
        if assigned is not None:
            _, first, unit = np.unique(assigned, return_index=True, return_inverse=True)
        table = np.column_stack([treated, y, controls.columns])
        means = sum_by(unit, weight[:, None] * table) / np.bincount(unit, weight)[:, None]
        arm, values, code = means[:, :1] > 0.5, means[:, 1:], self.code[first]

        def total(each: Floats | Bools) -> Floats:
            return sum_by(code, each.astype(float))[code]

        def mean_of_others(among: Bools) -> Floats:
            return (total(among * values) - among * values) / np.maximum(total(among) - among, 1)

        n_treated, n_untreated, whole = total(arm), total(~arm), self.whole[first, None]
        size = n_treated + n_untreated
        two_in_each_arm = whole & (np.minimum(n_treated, n_untreated) >= 2)
        share = n_treated / size if propensity is None else propensity[first, None]
        others = share * mean_of_others(arm) + (1 - share) * mean_of_others(~arm)
        level = ((whole & ~two_in_each_arm) * total(values)[:, 1:] / size)[unit]
        columns = np.hstack([controls.columns - level, level, (two_in_each_arm * others)[unit]])
        # Rounding error differs by arm, and must not pass for a control.
        scale = np.abs(np.column_stack([values[:, 1:], values[:, 1:], values])).max(axis=0)
        columns = columns[:, np.ptp(columns, axis=0) > 1e-11 * scale]
        factor = np.where(self.whole, two_in_each_arm[unit, 0], 2 + controls.factor)
        return Controls(columns, factor)


def first_rows(code: Ints) -> Ints:
    return np.unique(code, return_index=True)[1]
