"""What every question about a treatment's effect is asked of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.blocks import Blocks
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.regression import Controls
from pdsplit.inference.linearised import Linearised, stack


@dataclass(frozen=True)
class Scores:
    """A number for each row whose mean, over any rows chosen beforehand, is their effect."""

    values: Floats
    finish: Callable[[Linearised, Floats], Linearised]
    """Allow for the regression behind the scores, in the means of each score times a multiplier.

    It takes those means, and the multipliers as (rows, terms).
    """


@dataclass(frozen=True)
class Contrast(ABC):
    """One arm against the reference arm, in the rows that one repetition held out.

    A design builds it, and so a question need not know how the treatment was assigned.
    """

    position: Ints
    """Where each row stands in the sample."""
    y: Floats
    treated: Floats
    """1 in the arm whose effect is wanted, and 0 in every other."""
    propensity: Floats
    """The probability of that arm, given that a row is in it or in the reference arm."""
    weight: Floats
    """The weights of the population whose effect is wanted."""
    balancing: Floats
    """The weights that make each of the two arms stand for that population; 0 in other arms."""
    stratum: Ints
    """The arms are balanced within each stratum. Stratum 0 holds the rows that are in none."""
    fold: Ints
    assigned: Ints | None
    """The cluster that was assigned to an arm, or None if rows were."""
    cluster: Ints | None
    """The unit that errors are clustered by."""
    controls: Controls
    predicted: Floats
    """(rows, columns): held-out predictions, which serve as further controls."""
    blocks: Blocks | None

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Ints | Bools) -> Self:
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        parts = (getattr(self, name) for name in self.__dataclass_fields__)
        return type(self)(*(_taken(part, rows) for part in parts))

    @cached_property
    def compared(self) -> Bools:
        """The rows that are in one of the two arms."""
        return self.balancing > 0

    @property
    def in_two_arms(self) -> Self:
        """Only those rows. It is this very contrast if there are no others."""
        return self if self._without_other_arms is None else self._without_other_arms

    @cached_property
    def _without_other_arms(self) -> Self | None:
        return None if self.compared.all() else self[self.compared]

    def smaller_arm(self, group: Ints | None, n_groups: int) -> Ints:
        """For each group, or all rows, how many rows or clusters the smaller of its arms has."""
        rows = self.in_two_arms
        cell = rows.treated.astype(np.intp)
        if group is not None:
            cell += 2 * (group if rows is self else group[self.compared])
        if rows.cluster is not None:
            pairs = rows.cluster.astype(np.int64) * 2 * n_groups + cell
            cell = np.flatnonzero(np.bincount(pairs)) % (2 * n_groups)
        return np.bincount(cell, minlength=2 * n_groups).reshape(-1, 2).min(axis=1)

    @abstractmethod
    def without_fold_shifts(self) -> Self:
        """Remove the shifts in the predictions between the folds of one block.

        Each fold's model learnt the block's level from the other folds, so the shifts mirror the
        held-out outcomes, effect and all.
        """

    @property
    @abstractmethod
    def treatment_residual(self) -> Floats:
        """The treatment less its mean under `regression_weight`."""

    @property
    @abstractmethod
    def regression_weight(self) -> Floats:
        """The weights of a regression of the outcome on the treatment."""

    @abstractmethod
    def average(self) -> Linearised:
        """The average effect."""

    def average_alone(self) -> float:
        """The average effect, for a caller that has no use for its influences."""
        return float(self.average().estimate[0])

    @abstractmethod
    def projection(self, basis: Floats) -> Linearised:
        """The coefficients of the best linear approximation to the effect, on these columns."""

    @abstractmethod
    def in_groups(self, members: Floats) -> Linearised:
        """The effect in each group, given a column of indicators for each; then the average."""

    @abstractmethod
    def in_ranked_groups(self, ranking: Ranking, cuts: Floats) -> Linearised:
        """The effect in each group of a ranking, and then the average."""

    def best_linear_predictor(self, effect: Floats) -> Linearised:
        """The average effect, and the slope on a predicted effect; 0 if that is constant."""
        if np.ptp(effect) == 0:
            return stack([self.average(), Linearised(np.zeros(1), np.zeros((len(self), 1)))])
        return self._on_line(self._line(effect))

    @abstractmethod
    def scores(self, effect: Floats) -> Scores:
        """Each row's score. `effect` is the prediction that the question ranks the rows by."""

    @abstractmethod
    def _on_line(self, line: Floats) -> Linearised: ...

    def _line(self, effect: Floats) -> Floats:
        constant = np.ones((len(self), 1))
        if np.ptp(effect) == 0:
            return constant
        return np.column_stack([constant, effect - np.average(effect, weights=self.weight)])


def _taken(part: Any, rows: np.ndarray) -> Any:
    if isinstance(part, np.ndarray):
        return part.take(rows, axis=0)
    return None if part is None else part[rows]
