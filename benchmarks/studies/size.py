"""How often each 5% test rejects when there is nothing to find.

python -m benchmarks.studies.size
"""

from functools import cache, partial

import pandas as pd
from sklearn.linear_model import Ridge

import pdsplit
from benchmarks.studies.gaussian import FEATURES
from benchmarks.studies.harness import asked, rates, rejections, study

TRIAL_REPEATS = {2: 4, 3: 3, 5: 2, 10: 2}


def no_signal(n_folds, learner, rng):
    """A skewed outcome that no feature predicts, at the size of the paper's first application."""
    frame = pd.DataFrame(rng.normal(size=(319, 5)), columns=FEATURES)
    frame["y"], frame["side"] = rng.random(319) < 0.15, rng.integers(2, size=319)
    options = {"n_folds": n_folds, "n_repeats": 10, "random_state": rng}
    return frame, frame.splitinfer.crossfit("y", FEATURES, learner=learner, **options)


def prediction_run(n_folds, learner, rng):
    frame, fit = no_signal(n_folds, learner, rng)

    def two_fits():
        """Two models of different noise are equally good, but for the luck of their training."""
        one, other = (
            frame.splitinfer.crossfit("y", half, learner="linear", folds=fit.folds.iloc[:, :2])
            for half in (FEATURES[:2], FEATURES[2:4])
        )
        return one.compare(other)

    questions = {
        "compare": fit.compare,
        "compare two fits": two_fits,
        "by_quantile": lambda: fit.by_quantile()["top - bottom"],
        "auc": lambda: fit.score("auc"),
        "covariance": lambda: fit.score("covariance"),
        "gap": lambda: fit.gap("mse", by="side")["1 - 0"],
    }
    tests = asked(questions)
    for name in ("by_quantile", "auc", "covariance"):
        if name in tests:
            tests[f"{name}, paper"] = tests[name].unguarded
    return {name: test.p_value for name, test in tests.items()}


def splitwise_run(n_folds, learner, rng):
    fit = no_signal(n_folds, learner, rng)[1]
    return {"compare, paper": fit.compare(method="paper").p_value}


def trial_run(n_folds, learners, rng, features=FEATURES, n_repeats=None):
    """A skewed outcome that the features predict, and a treatment that does nothing."""
    frame = pd.DataFrame(rng.normal(size=(600, 5)), columns=FEATURES)
    frame["arm"], frame["y"] = rng.integers(2, size=600), frame["x1"] + rng.exponential(size=600)
    options = {
        "n_folds": n_folds,
        "n_repeats": n_repeats or TRIAL_REPEATS[n_folds],
        "random_state": rng,
    }
    fit = frame.splitinfer.effects(
        "y", "arm", features, learners=learners, propensity=0.5, **options
    )
    blp, gates = cache(fit.blp), cache(lambda: fit.gates()["top - bottom"])
    questions = {
        "gates": gates,
        "gates, two-sided": lambda: gates().test(),
        "gates, paper": lambda: fit.recombine("paper").gates()["top - bottom"],
        "blp slope": lambda: blp()["slope"],
        "blp ate": lambda: blp()["ate"],
        "heterogeneity": fit.heterogeneity,
        "residual test": lambda: fit.heterogeneity("residual"),
    }
    return {name: test.p_value for name, test in asked(questions).items()}


if __name__ == "__main__":
    forest = pdsplit.ForestRegressor(n_estimators=50)
    # A heavy penalty makes the learner nearly the baseline: the hardest case for compare.
    ridge, cells = Ridge(alpha=3000), {}
    for k in (2, 3, 5, 10):
        cells[f"prediction: ridge, K={k}"] = (partial(prediction_run, k, ridge), 500)
        cells[f"trial: linear + tree, K={k}"] = (partial(trial_run, k, ["linear", "tree"]), 400)
    for k in (3, 10):
        cells[f"splitwise: ridge, K={k}"] = (partial(splitwise_run, k, ridge), 200)
    cells["prediction: forest, K=3"] = (partial(prediction_run, 3, forest), 300)
    cells["trial: linear + forest, K=3"] = (partial(trial_run, 3, ["linear", forest]), 400)
    one = partial(trial_run, 5, "linear", features=["x1"], n_repeats=10)
    cells["trial: one feature, K=5"] = (one, 400)
    results = study("size", cells)
    for name, trials in (("size", False), ("size_trials", True)):
        own = {cell: rejections(p) for cell, p in results.items() if ("trial" in cell) == trials}
        rates(name, "Rejections at 5%", own)
