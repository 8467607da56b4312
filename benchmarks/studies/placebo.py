"""Size on real trials, with their treatment shuffled. `python -m benchmarks.studies.placebo`"""

from functools import partial

import pdsplit
from benchmarks import data
from benchmarks.studies.harness import rates, rejections, study

RUNS = 300


def shuffled_run(frame, arguments, learners, rng):
    """The outcomes are heavy-tailed, and the loans' propensity varies. Shuffling keeps both."""
    treatment, propensity = arguments["treatment"], arguments["propensity"]
    stratum = frame.get(propensity, frame.index * 0)
    frame = frame.assign(
        **{treatment: frame.groupby(stratum)[treatment].transform(rng.permutation)}
    )
    options = arguments | {"n_repeats": 5, "random_state": rng}
    fit = frame.splitinfer.effects(learners=learners, **options)
    gates = fit.gates()
    return {
        "ate": frame.splitinfer.ate(learner="linear", **options).p_value,
        "top group": gates["group 3"].p_value,
        "top - bottom": gates["top - bottom"].p_value,
        "BLP slope": fit.blp()["slope"].p_value,
        "AUTOC": fit.rate().p_value,
    }


if __name__ == "__main__":
    trials, forest = data.trials(), pdsplit.ForestRegressor(n_estimators=20)
    cells = {
        "loans": (partial(shuffled_run, *trials["Loans, 5 features"], ["linear", forest]), RUNS),
        "donors": (partial(shuffled_run, *trials["Donors"], ["linear"]), RUNS),
    }
    results = study("placebo", cells)
    rates("placebo", "Rejections at 5%", {cell: rejections(p) for cell, p in results.items()})
