"""The table of other methods: a single split, twice the median, sequential aggregation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.estimators.rows import Rows
from pdsplit.fitting import training
from pdsplit.fitting.run import Run
from pdsplit.inference import aggregation
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.variance import alone

Arrays = dict[str, np.ndarray]
ONE_FOLD = "not available: it needs two or more folds"


def table(splits: Floats, steps: Floats | str, level: float, alternative: str) -> pd.DataFrame:
    """A row for each of the three other methods. `aggregation` describes the arguments' shapes.

    If sequential aggregation is not possible, `steps` is a text that says why.
    """
    rows: list[dict[str, Any]] = []
    for method, combine, given in (
        ("twice the median", aggregation.twice_the_median, splits),
        ("sequential aggregation", aggregation.sequential_aggregation, steps),
        ("single split", aggregation.single_split, splits),
    ):
        if isinstance(given, str):
            numbers, note = aggregation.Summary(*[np.nan] * 4), given
        else:
            numbers = combine(given, level, alternative)
            note = "undefined in a fold of this size" if np.isnan(numbers.estimate) else ""
        rows.append({"method": method, **numbers._asdict(), "note": note})
    return pd.DataFrame(rows)


def of_predictions(
    runs: list[Run],
    statistic: Callable[[int, list[Rows]], Linearised],
    level: float,
    alternative: str,
) -> pd.DataFrame:
    """`statistic` gets the repetition, and one fold's rows from each run."""
    first = runs[0]

    def each_fold(arrays: list[Arrays], skip: int) -> Floats:
        found = []
        for m in range(first.n_repeats):
            rows = [run.rows(m, own) for run, own in zip(runs, arrays, strict=True)]
            folds = [
                [part[part.fold == k] for part in rows] for k in range(skip, first.splits.n_folds)
            ]
            found.append([alone(statistic(m, fold), fold[0].cluster) for fold in folds])
        return np.array(found)

    steps: Floats | str
    if first.splits.n_folds == 1:
        steps = ONE_FOLD
    elif first.splits.n_folds > 2 and not all(run.learners for run in runs):
        steps = "not available: it needs further models, and this fit has no learner to train"
    else:
        steps = each_fold([training.sequential_arrays(run) for run in runs], skip=1)
    return table(each_fold([run.arrays for run in runs], skip=0), steps, level, alternative)
