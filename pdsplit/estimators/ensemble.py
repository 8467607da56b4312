"""Combining several learners' predicted effects into one, on folds of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.paper import PaperRegression
from pdsplit.estimators.regression import Projection, spread
from pdsplit.estimators.rows import centred, members

_ROUNDING = 1e-9


def standardise(
    effects: Floats, contrast: Contrast, cell: Ints | None = None
) -> tuple[Floats, Floats]:
    """Each column at unit variance within each fold, and its mean standard deviation.

    Columns are centred within `cell`, the fold by default. A constant one becomes 0.
    """
    w, fold = contrast.weight, contrast.fold
    totals = np.bincount(fold, w)
    present = totals > 0
    scores, sds = np.empty_like(effects), np.empty(effects.shape[1])
    # A difference of two predictions carries rounding error on the scale of the outcome.
    noise = _ROUNDING * contrast.y.std() + 1e-14 * np.abs(contrast.y).max()
    for a, column in enumerate(effects.T):
        deviation = centred(column, w, fold if cell is None else cell)
        sd = np.sqrt(np.bincount(fold, w * deviation**2) / np.where(present, totals, 1))
        sd[sd <= noise] = 0
        scores[:, a] = deviation / np.where(sd > 0, sd, np.inf)[fold]
        sds[a] = sd[present].mean()
    return scores, sds


def guarded_ensemble(
    contrast: Contrast, effects: Floats, calibration: Ints
) -> tuple[Floats, Floats]:
    """The predicted effect under non-negative weights, and those weights' mean."""
    scores, sds = standardise(effects, contrast)
    score, all_weights = np.zeros(len(contrast)), []
    for inside in members(calibration):
        others = np.flatnonzero((calibration != calibration[inside[0]]) & contrast.compared)
        rest = contrast[others]
        x, y = _partial_out(rest, scores[others], rest.treatment_residual)
        weights = optimize.nnls(x, y, maxiter=50 * x.shape[1])[0]
        weights = weights / weights.sum() if weights.any() else np.full(len(sds), 1 / len(sds))
        combined = scores @ weights
        # Earlier releases scaled each calibration fold by its own rows, which adds noise.
        among = inside if isinstance(contrast, PaperRegression) else np.s_[:]
        sd = spread(combined[among], contrast.weight[among] / contrast.weight[among].sum())
        score[inside] = combined[inside] / sd if sd > _ROUNDING else 0
        all_weights.append(weights)
    weights = np.mean(all_weights, axis=0)
    return contrast.average().estimate[0] + score * (weights @ sds), weights


def paper_ensemble(contrast: Contrast, effects: Floats, calibration: Ints) -> tuple[Floats, Floats]:
    """The paper's Algorithm 1: unconstrained weights on the predictions as they are."""
    varies = standardise(effects, replace(contrast, fold=0 * contrast.fold))[1] > 0
    score, all_weights = np.zeros(len(contrast)), []
    for inside in members(calibration):
        others = np.flatnonzero((calibration != calibration[inside[0]]) & contrast.compared)
        rest = contrast[others]
        deviations = effects[others] - np.average(effects[others], axis=0, weights=rest.weight)
        weights = np.zeros(len(varies))
        if varies.any():
            x, y = _partial_out(rest, deviations[:, varies])
            weights[varies] = np.linalg.lstsq(x, y, rcond=1e-8)[0] * (rest.y.std() or 1)
        score[inside] = effects[inside] @ weights
        all_weights.append(weights)
    return score, np.mean(all_weights, axis=0)


def _partial_out(
    contrast: Contrast, columns: Floats, *more_controls: Floats
) -> tuple[Floats, Floats]:
    """A least-squares problem for the coefficients on (T - p) x columns, with Y in its own sd."""
    both = np.column_stack(
        [contrast.treatment_residual[:, None] * columns, contrast.y / (contrast.y.std() or 1)]
    )
    controls = contrast.controls.plus(contrast.predicted, *more_controls)
    both = Projection(controls, contrast.regression_weight).residuals(both)
    both *= np.sqrt(contrast.regression_weight)[:, None]
    return both[:, :-1], both[:, -1]


def corrected_squared_residuals(contrast: Contrast, columns: Floats) -> Floats:
    """Squared residuals over one minus leverage, given (T - p) and (T - p) x columns.

    NaN for a row that the regression fits exactly, such as one alone in its stratum.
    """
    residual = contrast.treatment_residual
    controls = contrast.controls.plus(contrast.predicted, residual, residual[:, None] * columns)
    projection = Projection(controls, contrast.regression_weight)
    room = 1 - projection.leverage()
    return projection.residuals(contrast.y[:, None])[:, 0] ** 2 / np.where(
        room > 1e-8, room, np.nan
    )
