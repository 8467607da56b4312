"""Whether `n_repeats="auto"` keeps coverage and size. `python -m benchmarks.studies.stopping`

Each sample is analysed twice from one seed: with "auto", and with a number fixed beforehand.
"""

from functools import partial

import numpy as np

from benchmarks.studies.gaussian import Design, fitted_lines, numeric_truth
from benchmarks.studies.harness import keep, rate, show, study

FIXED_REPEATS = 20
RUNS = 200
CHOICES = {"auto": "auto", "fixed": FIXED_REPEATS}


def misses(result, truth):
    low, high = result.conf_int()
    return not low <= truth <= high


def mse_misses(design, frame, **options):
    frame = frame.assign(y=design.signal * frame["x1"] + frame["noise"])
    mse = frame.splitinfer.rcf_mse("y", design.features, learner="linear", **options)
    lines = fitted_lines(frame, mse.fit, design.features)
    return mse.fit, misses(mse, numeric_truth(*lines, design.signal, 0)["mse"])


def ate_misses(design, frame, **options):
    frame = frame.assign(y=frame["x1"] + frame["arm"] * frame["x2"] + frame["noise"])
    effect = frame.splitinfer.ate("y", "arm", design.features, learner="linear", **options)
    return effect.fit, misses(effect, 0)


def one_sample(errs, design, rng):
    frame, seed, found = design.draw(rng), int(rng.integers(2**31)), {}
    for choice, n_repeats in CHOICES.items():
        fit, found[choice] = errs(
            design, frame, n_folds=design.n_folds, n_repeats=n_repeats, random_state=seed
        )
        found[f"M, {choice}"] = fit.n_repeats
    return found


# Many features for the rows make the repetitions vary, so that the chosen M does too.
CELLS = {
    "`rcf_mse` misses the truth": (mse_misses, Design(200, 3, 1, n_features=20)),
    "`ate` rejects a true effect of 0": (ate_misses, Design(200, 3, 1, n_features=10)),
}

if __name__ == "__main__":
    cells = {label: (partial(one_sample, *cell), RUNS) for label, cell in CELLS.items()}
    results = study("stopping", cells)
    keep(
        "stopping",
        [
            {
                "design": label,
                "n_repeats": n_repeats,
                "runs": len(runs),
                "percent": 100 * runs[choice].mean(),
                "median_repeats": runs[f"M, {choice}"].median(),
            }
            for label, runs in results.items()
            for choice, n_repeats in CHOICES.items()
        ],
    )
    table = {
        label: {
            "auto": rate(runs["auto"]),
            f"M = {FIXED_REPEATS}": rate(runs["fixed"]),
            "M: least, median, most": np.quantile(runs["M, auto"], [0, 0.5, 1]).tolist(),
        }
        for label, runs in results.items()
    }
    show("Errors in percent, where 5 is nominal", table)
