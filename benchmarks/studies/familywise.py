"""How often adjusted p-values make a false claim about five correlated outcomes, and their power.

python -m benchmarks.studies.familywise
"""

from functools import partial

import numpy as np
import pandas as pd

import pdsplit
from benchmarks.studies.harness import keep, rate, show, study

FEATURES = ["x1", "x2", "x3"]
OUTCOMES = ["y1", "y2", "y3", "y4", "y5"]
METHODS = ["none", "holm", "romano_wolf"]


def trial(rng, effects, n_villages=None, correlation=0.7, n=600):
    """With villages, they are what is assigned, and the outcomes are of mixed kinds with gaps."""

    def noise(size):
        common, own = rng.normal(size=(size, 1)), rng.normal(size=(size, 5))
        return correlation**0.5 * common + (1 - correlation) ** 0.5 * own

    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=FEATURES)
    unit = np.arange(n) % (n_villages or n)
    frame["village"], frame["arm"] = unit, rng.permutation(unit.max() + 1)[unit] % 2
    y = frame[["x1"]].to_numpy() + frame[["arm"]].to_numpy() * np.array(effects) + noise(n)
    if n_villages:
        y += 0.5 * noise(n_villages)[unit]
        y[:, 3], y[:, 4] = y[:, 3] > 0.5, np.exp(y[:, 4] / 2)
        y[rng.random(y.shape) < 0.15] = np.nan
    frame[OUTCOMES] = y
    return frame


def judged(together, real):
    found = {}
    for method in METHODS:
        p = together.p_value if method == "none" else together.adjust(method)["p_adjusted"]
        rejected = p.to_numpy() <= 0.05
        found[f"false {method}"] = rejected[~real].any()
        found[f"power {method}"] = rejected[real].mean() if real.any() else np.nan
    return found


def average_effects(effects, n_villages, rng):
    frame = trial(rng, effects, n_villages)
    options = {"learner": "linear", "propensity": 0.5, "n_repeats": 5, "random_state": rng}
    options["cluster"] = n_villages and "village"
    results = {y: frame.splitinfer.ate(y, "arm", FEATURES, **options) for y in OUTCOMES}
    together = pdsplit.combine(results)
    low, high = together.transform(lambda effect: effect["y1"] - effect["y2"]).conf_int()
    return judged(together, np.array(effects) != 0) | {"covered": low <= 0 <= high}


def varying_effects(rng):
    """One-sided, guarded tests, where every effect is constant."""
    frame = trial(rng, [0.2] * 5)
    options = {"learners": ["linear"], "propensity": 0.5, "n_repeats": 3, "random_state": rng}
    results = {
        y: frame.splitinfer.gates(y, "arm", FEATURES, **options)["top - bottom"] for y in OUTCOMES
    }
    return judged(pdsplit.combine(results), np.zeros(5, dtype=bool))


CELLS = {
    "no effect": (partial(average_effects, [0] * 5, None), 1000),
    "three effects": (partial(average_effects, [0.2, 0.2, 0.2, 0, 0], None), 400),
    "60 villages, no effect": (partial(average_effects, [0] * 5, 60), 700),
    "60 villages, three effects": (partial(average_effects, [0.4, 0.4, 0.4, 0, 0], 60), 250),
    "top - bottom, constant effects": (varying_effects, 1500),
}

if __name__ == "__main__":
    results = study("familywise", CELLS)
    for title, kind in (("Any false rejection at 5%", "false"), ("Real effects found", "power")):
        rows = {
            label: {method: rate(runs[f"{kind} {method}"]) for method in METHODS}
            for label, runs in results.items()
            if runs[f"{kind} none"].notna().any()
        }
        show(title, rows)
    covered = {label: runs["covered"] for label, runs in results.items() if "covered" in runs}
    show("The 95% interval for y1 - y2", {k: {"covers": rate(v)} for k, v in covered.items()})
    keep(
        "familywise",
        [
            {"design": label, "runs": len(runs), "adjustment": method}
            | {"familywise_rate": runs[f"false {method}"].mean()}
            | {"power": runs[f"power {method}"].mean()}
            | {"difference_covered": covered[label].mean() if label in covered else np.nan}
            for label, runs in results.items()
            for method in METHODS
        ],
    )
