"""How often a second seed exceeds p_upper. `python -m benchmarks.studies.seeds`"""

import numpy as np

from benchmarks.studies.gaussian import FEATURES, Design
from benchmarks.studies.harness import rates, study

SEEDS = 5


def one_sample(rng):
    """A weak signal, which leaves p-values in the range where the seed matters.

    Each of five seeds is checked against the next, so 100 samples give 500 pairs. The shorter
    runs are cut from the long one.
    """
    frame = Design(300, 3, 0).draw(rng)
    frame["y"] = 0.2 * frame["x1"] + frame["noise"]
    found = {}
    for _ in range(SEEDS):
        long = frame.splitinfer.crossfit(
            "y", FEATURES, learner="linear", n_repeats=200, random_state=rng
        )
        predictions, folds = long.predictions, long.folds
        for part in (slice(0, 10), slice(10, 60), slice(0, 200)):
            fit = frame.splitinfer.from_predictions(
                "y", predictions.iloc[:, part], folds.iloc[:, part], random_state=rng
            )
            for name, estimate in (("top - bottom", fit.by_quantile()), ("compare", fit.compare())):
                result = estimate.reproducibility(0.1)
                found.setdefault(f"{name}: M={fit.n_repeats}", []).append(
                    (result.p_value, result.p_upper)
                )
    return {
        name: np.mean(np.roll(np.array(pairs)[:, 0], 1) > np.array(pairs)[:, 1])
        for name, pairs in found.items()
    }


if __name__ == "__main__":
    results = study("seeds", {"weak signal": (one_sample, 100)})
    rates("seeds", "A second seed exceeds p_upper, with beta = 10%", results)
