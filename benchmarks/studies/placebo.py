"""Size on a real trial, with its treatment shuffled. `python -m benchmarks.studies.placebo`"""

from functools import partial

import pdsplit
from benchmarks import data
from benchmarks.studies.harness import rates, rejections, study


def shuffled_run(real, rng):
    """The outcome is heavy-tailed and the propensity varies. Shuffling keeps both."""
    frame, y, features = real
    frame = frame.assign(treat=frame.groupby("prop_score")["treat"].transform(rng.permutation))
    learners = ["linear", pdsplit.ForestRegressor(n_estimators=50)]
    options = {"propensity": "prop_score", "n_folds": 4, "n_repeats": 10, "random_state": rng}
    fit = frame.splitinfer.effects(y, "treat", features, learners=learners, **options)
    return {
        "guarded": fit.gates()["top - bottom"].p_value,
        "paper": fit.recombine("paper").gates()["top - bottom"].p_value,
    }


if __name__ == "__main__":
    results = study("placebo", {"loans": (partial(shuffled_run, data.loans()), 200)})
    rates("placebo", "Rejections at 5%", {cell: rejections(p) for cell, p in results.items()})
