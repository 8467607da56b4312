"""Tests of whether the learners find any variation in a treatment's effect."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.outcome import Outcome
from pdsplit.engine.seeds import Use
from pdsplit.errors import InputError
from pdsplit.estimators import ensemble
from pdsplit.estimators.comparison import split_differences
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.rows import Rows, members
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.inference.aggregation import sequential_z
from pdsplit.inference.linearised import Linearised, mean_of, undefined
from pdsplit.inference.reproducibility import mean_evidence
from pdsplit.inference.splitwise import splitwise_test
from pdsplit.inference.variance import alone
from pdsplit.results.report import Report
from pdsplit.results.tests import Test, from_evidence

NULL = "the effect is no larger where the learners predict it to be"


def null(run: Run) -> str:
    if run.ranking is None:
        return NULL
    return f"the effect is no larger for rows that rank higher by {run.ranking.name}"


def fold_contrasts(
    run: Run, m: int, outcome: Outcome, sequential: bool
) -> Iterator[tuple[Contrast, Floats]]:
    """Each fold's rows that have an outcome, with the learners' predicted effects.

    In sequence, each fold's models saw only the folds before it, so the first is not judged.
    """
    contrast = contrasts.for_learners(run, m, outcome, sequential)
    effects, n_folds = (
        run.arrays["sequential_effects" if sequential else "effects"],
        run.splits.n_folds,
    )
    for k in range(int(sequential and n_folds > 1), n_folds):
        fold = contrast[(contrast.fold == k) & ~np.isnan(contrast.y)]
        if len(fold) < 4:
            raise InputError("a fold has fewer than four rows with this outcome. Use fewer folds.")
        yield fold, effects[m][fold.position]


def sequential_test(
    run: Run,
    report: Report,
    outcome: Outcome,
    within: Ints | None = None,
    alternative: str = "greater",
) -> Test:
    def slope(fold: Contrast, effects: Floats) -> tuple[float, float, float]:
        cell = None if within is None else within[fold.position]
        score = ensemble.standardise(effects, fold, cell)[0].mean(axis=1)
        return alone(fold.best_linear_predictor(score)[1:], fold.cluster)

    def each_repetition() -> Floats:
        folds = (fold_contrasts(run, m, outcome, True) for m in range(run.n_repeats))
        return sequential_z(np.array([[slope(*fold) for fold in each] for each in folds]))

    usual = outcome is run.sample.outcome and within is None
    z = run.once("sequential z", each_repetition) if usual else each_repetition()
    null = (
        NULL if alternative == "greater" else "the effect is unrelated to the learners' predictions"
    )
    evidence = mean_evidence(z, alternative)
    return from_evidence("sequential", float(z.mean()), evidence, null, report, alternative)


def residual_test(run: Run, report: Report) -> Test:
    """Whether the predictions lower the squared residuals, by the splitwise test."""
    folds, baselines, repetitions = run.splits.folds, [], []
    for m in range(run.n_repeats):
        contrast = contrasts.for_learners(run, m)
        contrast = contrast[contrast.compared]
        scores = ensemble.standardise(run.arrays["effects"][m][contrast.position], contrast)[0]
        losses = np.empty(len(contrast))
        for inside in members(contrast.fold):
            losses[inside] = ensemble.corrected_squared_residuals(contrast[inside], scores[inside])
        plain = ensemble.corrected_squared_residuals(contrast, scores[:, :0])
        rows = Rows(contrast.position, losses, losses, contrast.regression_weight, contrast.fold)
        repetitions.append(rows)
        baseline = _mean_loss(replace(rows, y=np.where(np.isnan(losses), np.nan, plain)))
        baselines.append(baseline.among(contrast.position, len(run.sample)))
    cluster = run.sample.units.clustered
    splits = split_differences(_mean_loss, repetitions, baselines, folds, cluster)
    if run.splits.n_folds == 1 or not np.isfinite(splits.differences).any():
        raise InputError(
            "the residual test needs two or more folds, each with more rows than controls. "
            "Use `test='sequential'`."
        )
    statistic, evidence = splitwise_test(splits, run.rng(Use.DRAWS), one_scale=True)
    null = "the learners' predicted effects explain none of the outcome"
    return from_evidence("residual", statistic, evidence, null, report)


def _mean_loss(rows: Rows) -> Linearised:
    known = ~np.isnan(rows.y)
    if not known.any():
        return undefined(len(rows))
    return mean_of(rows.y[known], rows.weight[known]).among(known, len(rows))
