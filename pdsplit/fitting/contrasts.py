"""A run's repetitions as the contrasts that questions about an effect are asked of."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data.outcome import Outcome
from pdsplit.data.sample import Sample
from pdsplit.engine import loop
from pdsplit.engine.repetition import Repetition
from pdsplit.estimators.aipw import Augmented
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.paper import PaperRegression, TextbookRegression
from pdsplit.fitting import assembly, lineups
from pdsplit.fitting.nuisances import STACK, Nuisances
from pdsplit.fitting.run import Run


def of_repetition(run: Run, m: int, outcome: Outcome | None = None) -> Contrast:
    """The rows that repetition m held out and the run is asked about, whether or not y is known."""
    outcome = outcome or run.sample.outcome
    predicted = _predicted_outcomes(run, m, outcome, False)
    if run.setup.kind == "effects":
        predicted = np.column_stack([predicted, run.arrays["prediction"][m]])
    return _asked(run, m, outcome.values, predicted)


def for_learners(
    run: Run, m: int, outcome: Outcome | None = None, sequential: bool = False
) -> Contrast:
    """The same without the ensemble's prediction, for judging the learners that it combines.

    With `sequential`, the prediction of the outcome has not seen a later fold.
    """
    outcome = outcome or run.sample.outcome
    return _asked(run, m, outcome.values, _predicted_outcomes(run, m, outcome, sequential))


def of_each_split(run: Run, m: int) -> list[tuple[Contrast | None, Contrast]]:
    """Each fold's training rows, and its own. The former are None if they have no propensities."""
    folds, n = run.splits.folds[m], len(run.sample)
    if run.splits.n_folds > 1:
        predicted = _predicted_outcomes(run, m, run.sample.outcome, False)
    elif "propensity" in run.design.nuisances:
        return [(None, for_learners(run, m))]
    else:
        predicted = np.empty((n, 0))  # With one fold, the training rows have no predictions.
    design = run.design.with_predictions(run.repetition(m))
    y, weight = run.sample.outcome.values, run.sample.weight
    everyone = design.contrast(run.estimator, y, weight, np.zeros(n, dtype=np.intp), predicted)
    return [(everyone[folds != k], everyone[folds == k]) for k in range(run.splits.n_folds)]


def unadjusted(
    sample: Sample, arm: int, y: Floats | None = None, estimator: type[Contrast] = Augmented
) -> Contrast:
    """An arm against the reference in all rows, without any learner's predictions."""
    assert sample.design is not None
    design, n = sample.design.unadjusted().of_arm(arm), len(sample)
    y = sample.outcome.values if y is None else y
    estimator = TextbookRegression if estimator is PaperRegression else estimator
    return design.contrast(
        estimator, y, sample.weight, np.zeros(n, dtype=np.intp), np.empty((n, 0))
    )


def _asked(run: Run, m: int, y: Floats, predicted: Floats) -> Contrast:
    design = run.design.with_predictions(run.repetition(m))
    contrast = design.contrast(run.estimator, y, run.sample.weight, run.splits.folds[m], predicted)
    return contrast if run.asked is None else contrast[run.asked[contrast.position]]


def _predicted_outcomes(run: Run, m: int, outcome: Outcome, sequential: bool) -> Floats:
    arrays, design = run.repetition(m), run.design
    if design.takeup is not None and outcome.name == run.sample.roles.takeup:
        arrays["outcomes"] = arrays["takeups"]
    elif outcome is not run.sample.outcome and "outcome" in design.nuisances:
        cross_fit = partial(_cross_fitted, run, outcome.values)
        arrays["outcomes"] = run.once(f"outcome {outcome.name!r}", cross_fit)[m]
    otherwise = "sequential_untreated" if sequential else "untreated"
    return design.predicted_outcomes(
        arrays, otherwise if run.setup.kind == "effects" else "prediction"
    )


def _cross_fitted(run: Run, y: Floats) -> Floats:
    """With an estimated propensity, every outcome needs models of its own."""
    stack = lineups.outcome_learners(STACK, run.sample)
    models = replace(assembly.nuisances(run), outcome_learners=stack)
    trained = loop.run(partial(_each_arm, models, y), range(run.n_repeats), run.execution)
    return trained.arrays["outcomes"]


def _each_arm(models: Nuisances, y: Floats, repetition: Repetition) -> None:
    repetition.arrays = {"outcomes": models.in_each_arm(repetition, y)[0]}
