"""Means along a grid."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.errors import InputError, check_choice
from pdsplit.estimators import curves
from pdsplit.fitting.run import Run
from pdsplit.questions import answers
from pdsplit.questions.grids import grid_names, read_grid
from pdsplit.questions.predictions import moments, suitability
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates


def curve(fit: Any, run: Run, kind: Any, grid: Any) -> Estimates:
    if callable(kind):
        if grid is None:
            raise InputError("a curve of your own function needs a grid, as in `grid=[0, 1, 2]`.")
        points, bounds = read_grid(grid, "grid"), (-np.inf, np.inf)
        quantity, label = f"mean of {moments.name_of(kind, 'f')}", "t"
        statistic = moments.mean_along(run, kind, points)
    else:
        quantity, label = curves.CURVES[check_choice("kind", kind, curves.CURVES)]
        suitability.require_outcome(
            run, "two" if kind in ("tpr", "fpr") else "numeric two", repr(kind)
        )
        needs = "value" if kind == "error_cdf" else "ranking"
        suitability.require(
            needs, f"the {kind!r} curve", run.setup.output, run.arrays["prediction"]
        )
        points = _default_grid(run, kind) if grid is None else read_grid(grid, "grid")
        statistic, bounds = partial(curves.curve, kind, points), (0, 1)
    return answers.several(
        fit,
        [Term(name, bounds=bounds) for name in grid_names(points)],
        answers.pooled(run, map(statistic, run.repetitions())),
        answers.report(run, f"{quantity}, predicting {run.sample.outcome.description}", quantity),
        axis=Axis(label, points),
        remedy="A test set lacks a class: stratify on the outcome.",
    )


def _default_grid(run: Run, kind: str) -> Floats:
    """Round numbers across the middle 90% of the first repetition's values."""
    low, high = np.quantile(curves.argument(kind, run.rows(0)), [0.05, 0.95])
    if low == high:
        return np.array([low])
    decimals = 1 - int(np.floor(np.log10((high - low) / 18)))
    return np.unique(np.round(np.linspace(low, high, 19), decimals))
