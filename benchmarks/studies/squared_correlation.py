"""Coverage of the metric "rsq". `python -m benchmarks.studies.squared_correlation`"""

from functools import partial

import numpy as np
import pandas as pd

import pdsplit  # noqa: F401  (registers df.splitinfer)
from benchmarks.studies.harness import rates, study

N_ROWS, N_FOLDS, N_REPEATS = 500, 3, 10


def one_run(truth, rng):
    """Every line in a single feature has that feature's squared correlation with the outcome."""
    x = rng.normal(size=N_ROWS)
    y = np.sqrt(truth) * x + np.sqrt(1 - truth) * rng.normal(size=N_ROWS)
    folds = np.array([rng.permutation(N_ROWS) % N_FOLDS for _ in range(N_REPEATS)])
    predictions = np.empty(folds.shape)
    for fold, predicted in zip(folds, predictions, strict=True):
        for k in range(N_FOLDS):
            line = np.polyfit(x[fold != k], y[fold != k], 1)
            predicted[fold == k] = np.polyval(line, x[fold == k])
    fit = pd.DataFrame({"y": y}).splitinfer.from_predictions("y", predictions.T, folds.T)
    low, high = fit.score("rsq").conf_int()
    return {"covered": low <= truth <= high}


if __name__ == "__main__":
    cells = {
        str(truth): (partial(one_run, truth), 1000) for truth in (0, 0.01, 0.02, 0.04, 0.2, 0.5)
    }
    rates("squared_correlation", "Coverage at 95%", study("squared_correlation", cells))
