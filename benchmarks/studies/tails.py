"""Does the caution about heavy tails appear where a score's interval is too narrow, and only there?

python -m benchmarks.studies.tails
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.studies import harness

RUNS = 400


def spending(spread, rng, x):
    """Zero for 40% of the rows, and log-normal for the others. Returns y, E[y], E[xy], E[y²]."""
    y = (rng.random(len(x)) < 0.6) * np.exp(0.5 * x + spread * rng.normal(size=len(x)))
    log_variance = 0.25 + spread**2
    mean = 0.6 * np.exp(log_variance / 2)
    return y, mean, 0.5 * mean, 0.6 * np.exp(2 * log_variance)


def additive(noise, rng, x):
    """The feature plus noise of mean 0 and variance 1, with the same moments as `spending`."""
    return x + noise(rng, len(x)), 0, 1, 2


OUTCOMES = {
    "normal": partial(additive, lambda rng, n: rng.normal(size=n)),
    "Laplace": partial(additive, lambda rng, n: rng.laplace(scale=0.5**0.5, size=n)),
    "t(5)": partial(additive, lambda rng, n: rng.standard_t(5, n) * 0.6**0.5),
    "spending, spread 0.4": partial(spending, 0.4),
    "spending, spread 0.8": partial(spending, 0.8),
}


def one_run(outcome, n, rng):
    x = rng.normal(size=n)
    y, mean_y, mean_xy, mean_yy = outcome(rng, x)
    fit = pd.DataFrame({"x": x, "y": y}).splitinfer.crossfit(
        "y", learner="linear", n_repeats=10, random_state=rng
    )
    # Each model is a line, so its held-out predictions give its exact error on new data.
    folds, predictions = fit.folds.to_numpy().T, fit.predictions.to_numpy().T
    slope, intercept = np.transpose(
        [
            np.polyfit(x[fold == k], prediction[fold == k], 1)
            for fold, prediction in zip(folds, predictions, strict=True)
            for k in range(3)
        ]
    )
    truth = np.mean(mean_yy - 2 * (intercept * mean_y + slope * mean_xy) + intercept**2 + slope**2)
    mse = fit.score("mse")
    low, high = mse.conf_int()
    return {
        "covers": low <= truth <= high,
        "dominated": any("dominate" in caution for caution in mse.cautions),
        "cautioned": bool(mse.cautions),
    }


def summary(runs):
    covers, cautioned = runs["covers"] == 1, runs["cautioned"] == 1
    return {
        "runs": len(runs),
        "covers": 100 * covers.mean(),
        "cautioned": 100 * cautioned.mean(),
        "covers without a caution": 100 * covers[~cautioned].mean(),
        "misses in silence": 100 * (~covers & ~cautioned).mean(),
        "would miss in silence by skewness alone": 100
        * (~covers & (runs["dominated"] == 0)).mean(),
    }


if __name__ == "__main__":
    cells = {
        f"{name}, n = {n}": (partial(one_run, outcome, n), RUNS)
        for name, outcome in OUTCOMES.items()
        for n in (300, 1000)
    }
    rows = {label: summary(runs) for label, runs in harness.study("tails", cells).items()}
    harness.keep("tails", [{"design": label, **row} for label, row in rows.items()])
    harness.show(
        "The MSE under heavy tails, in percent of runs",
        {label: {key: f"{x:.4g}" for key, x in row.items()} for label, row in rows.items()},
    )
