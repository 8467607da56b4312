"""The regressions of a randomised trial: average effect, GATES, best linear predictor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.blocks import Blocks
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.regression import Controls, Projection, Regression, regress
from pdsplit.estimators.rows import cells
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
    blocks: Blocks | None = None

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
            None if self.blocks is None else self.blocks[rows],
        )

    def evaluated(self, folds: Ints, untreated: Floats) -> Trial:
        """One repetition's rows, with its prediction of the outcome among the controls."""
        trial = replace(self, fold=folds.astype(np.intp))
        if folds.min() < 0:
            trial, untreated = trial[folds >= 0], untreated[folds >= 0]
        if trial.blocks:
            untreated = trial.blocks.levelled(untreated, trial.weight, trial.fold)
        return trial.controlling(untreated)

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
        if self.blocks is None:
            return regress(self.y, targets, self.projection, self.cluster is not None)
        return _in_blocks(self, targets, self.controls, self.regression_weight)


def _in_blocks(trial: Trial, targets: Floats, controls: Controls, weight: Floats) -> Regression:
    """A regression whose absorbed effects each cost an assignment unit, and not a row."""
    assert trial.blocks is not None
    controls = trial.blocks.from_mates(controls, trial.y, trial.treated, trial.weight)
    assert controls.factor is not None
    fit = regress(trial.y, targets, Projection(controls, weight), trial.cluster is not None)
    n_levels = len(np.unique(controls.factor))
    return fit.with_dof(n_levels, 1 / trial.blocks.shrinkage(controls.factor))


def average_effect(trial: Trial) -> Linearised:
    if trial.blocks is None:
        return trial.interact(np.ones((len(trial), 1))).coefficients
    # Within one fold of one block there is one model, which has seen none of the rows.
    controls = replace(trial.controls, factor=cells(trial.fold, trial.blocks.code))
    weight = trial.blocks.fold_weight(trial.treated, trial.regression_weight, trial.fold)
    return _in_blocks(trial, trial.surprise[:, None], controls, weight).coefficients


def unadjusted_effect(trial: Trial) -> Linearised:
    """The textbook regression on all rows. Effects nested in clusters are not counted."""
    fit = regress(trial.y, trial.surprise[:, None], trial.projection, trial.cluster is not None)
    if trial.blocks:
        fit = fit.with_dof(len(np.unique(trial.blocks.code[trial.blocks.whole])))
    return fit.coefficients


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
