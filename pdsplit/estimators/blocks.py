"""The blocks within which a treatment was randomised, and their place in a regression.

A block's treated count is fixed, so whatever is learnt from a row's block-mates says something
about its own treatment. Each function here closes one way for that to bias an effect.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.regression import Controls
from pdsplit.estimators.rows import cells, centred
from pdsplit.inference.linearised import sum_by


@dataclass(frozen=True)
class Blocks:
    """Each has a value for each row."""

    code: Ints
    unit: Ints
    """What was assigned to an arm: the row's cluster, or the row itself."""
    whole: Bools
    """Whether the block stays in one fold, and in one cluster of the standard errors."""

    def __getitem__(self, rows: Ints | Bools) -> Blocks:
        return Blocks(self.code[rows], self.unit[rows], self.whole[rows])

    def levelled(self, predicted: Floats, weight: Floats, fold: Ints) -> Floats:
        """A prediction without its shifts between the folds of one block.

        Each fold's model learnt the block's level from the other folds, so the shifts mirror
        the held-out outcomes, effect and all.
        """
        in_fold = centred(predicted, weight, cells(fold, self.code))
        return predicted + (in_fold - centred(predicted, weight, self.code))

    def fold_weight(self, treated: Floats, weight: Floats, fold: Ints) -> Floats:
        """Weights that give each block the say that it has when its folds are not told apart."""
        together, apart = (
            np.bincount(self.code, weight * centred(treated, weight, level) ** 2)
            for level in (self.code, cells(fold, self.code))
        )
        usable = apart > 1e-9 * together
        return weight * np.divide(together, apart, np.ones_like(apart), where=usable)[self.code]

    def shrinkage(self, level: Ints) -> Floats:
        """The share of each row's variance that is left once its level has an effect.

        It is 1 in a whole block, whose rows the errors sum in any case.
        """
        units = np.bincount(level[first_rows(self.unit)], minlength=level.max() + 1)[level]
        return np.where(self.whole | (units < 2), 1, 1 - 1 / np.maximum(units, 1))

    def from_mates(
        self, controls: Controls, y: Floats, treated: Floats, weight: Floats
    ) -> Controls:
        """The controls, with each whole block's effect predicted and not fitted.

        An effect fitted to the row itself would blend its treatment effect with its mates': a
        pair's difference shows only the mean of two, whatever their groups or weights. The
        outcomes of mates predict it only where each arm has two units, since otherwise the missing
        arm gives the row's own away. Elsewhere the block's mean controls do.
        """
        if not self.whole.any():
            return controls
        assert controls.factor is not None
        _, first, unit = np.unique(self.unit, return_index=True, return_inverse=True)
        table = np.column_stack([treated, y, controls.columns])
        means = sum_by(unit, weight[:, None] * table) / np.bincount(unit, weight)[:, None]
        arm, values, code = means[:, :1] > 0.5, means[:, 1:], self.code[first]

        def total(each: Floats | Bools) -> Floats:
            return sum_by(code, each.astype(float))[code]

        def others(among: Bools) -> Floats:
            return (total(among * values) - among * values) / np.maximum(total(among) - among, 1)

        n_treated, n_untreated, whole = total(arm), total(~arm), self.whole[first, None]
        size, rich = n_treated + n_untreated, whole & (np.minimum(n_treated, n_untreated) >= 2)
        mates = (n_treated * others(arm) + n_untreated * others(~arm)) / size
        level = total(values)[:, 1:] / size
        poor = whole & ~rich
        own = controls.columns - (poor * level)[unit]
        columns = np.column_stack([own, (poor * level)[unit], (rich * mates)[unit]])
        # Rounding error differs by arm, and must not pass for a control.
        scale = np.abs(np.column_stack([values[:, 1:], values[:, 1:], values])).max(axis=0)
        columns = columns[:, np.ptp(columns, axis=0) > 1e-11 * scale]
        return Controls(columns, np.where(self.whole, rich[unit, 0], 2 + controls.factor))


def first_rows(code: Ints) -> Ints:
    return np.unique(code, return_index=True)[1]
