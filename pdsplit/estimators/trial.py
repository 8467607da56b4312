"""The regressions of a randomised trial: average effect, GATES, best linear predictor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.regression import Controls, Projection, Regression, regress
from pdsplit.inference.linearised import Linearised, mean_of, stack


@dataclass(frozen=True)
class Trial:
    """The rows that one repetition evaluated."""

    position: Ints
    y: Floats
    treated: Floats
    propensity: Floats
    weight: Floats
    """Sampling weights."""
    fold: Ints
    cluster: Ints | None
    controls: Controls

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Ints | Bools) -> Trial:
        return Trial(
            self.position[rows],
            self.y[rows],
            self.treated[rows],
            self.propensity[rows],
            self.weight[rows],
            self.fold[rows],
            None if self.cluster is None else self.cluster[rows],
            self.controls[rows],
        )

    def evaluated(self, folds: Ints, untreated: Floats) -> Trial:
        """One repetition's rows, with its prediction of the outcome among the controls."""
        trial = replace(self, fold=folds.astype(np.intp), controls=self.controls.plus(untreated))
        return trial if folds.min() >= 0 else trial[folds >= 0]

    def controlling(self, *columns: Floats) -> Trial:
        return replace(self, controls=self.controls.plus(*columns))

    @cached_property
    def surprise(self) -> Floats:
        """T - p."""
        return self.treated - self.propensity

    @cached_property
    def regression_weight(self) -> Floats:
        return self.weight / (self.propensity * (1 - self.propensity))

    @cached_property
    def projection(self) -> Projection:
        return Projection(self.controls, self.regression_weight)

    def interact(self, columns: Floats) -> Regression:
        """Regress Y on the controls and (T - p) x each column."""
        targets = self.surprise[:, None] * columns
        return regress(self.y, targets, self.projection, self.cluster is not None)


def average_effect(trial: Trial) -> Linearised:
    return trial.interact(np.ones((len(trial), 1))).coefficients


def group_effects(trial: Trial, group: Ints, n_groups: int) -> Linearised:
    return trial.interact((group[:, None] == np.arange(n_groups)).astype(float)).coefficients


def best_linear_predictor(trial: Trial, effect: Floats) -> Linearised:
    """The average effect, and the slope on the predicted effect, which is 0 if that is constant."""
    if np.ptp(effect) == 0:
        return stack([average_effect(trial), Linearised(np.zeros(1), np.zeros((len(trial), 1)))])
    return trial.interact(_line(trial, effect)).coefficients


def _line(trial: Trial, effect: Floats) -> Floats:
    constant = np.ones((len(trial), 1))
    if np.ptp(effect) == 0:
        return constant
    return np.column_stack([constant, effect - np.average(effect, weights=trial.weight)])


def effect_scores(trial: Trial, predicted: Floats) -> tuple[Floats, float]:
    """For each row, a score whose mean is its effect; and the degrees-of-freedom factor."""
    # Fitting the slope too keeps many small strata from absorbing the heterogeneity.
    line = _line(trial, predicted)
    fit = trial.interact(line)
    net = fit.residuals + trial.surprise * (line @ fit.coefficients.estimate)
    return trial.surprise * net / (trial.propensity * (1 - trial.propensity)), fit.inflation


def targeting(trial: Trial, ranking: Ranking, shares: Floats) -> Linearised:
    """The effect in each top share of the ranking, minus the average effect."""
    score, inflation = effect_scores(trial, ranking.score)
    everyone = mean_of(score, trial.weight)
    gains = stack(
        [
            (ranking.means(score, np.array([1 - share]))[1:] if share < 1 else everyone) - everyone
            for share in shares
        ]
    )
    return Linearised(gains.estimate, inflation * gains.influence)
