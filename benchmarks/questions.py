"""The time that each question about a trial takes, as a ratio to another checkout's.

python -m benchmarks.questions PATH_OF_THE_OTHER_CHECKOUT
"""

import json
import os
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

DESIGNS = {
    "1,000 rows": (1000, {}),
    "10,000 rows": (10_000, {}),
    "1,000 rows in clusters": (1000, {"cluster": "village"}),
    "1,000 rows in pairs": (1000, {"blocks": "pair"}),
}
QUESTIONS = {
    "gates": lambda fit: fit.gates(),
    "blp": lambda fit: fit.blp(),
    "rate": lambda fit: fit.rate(),
    "targeting": lambda fit: fit.targeting(),
    "policy": lambda fit: fit.policy(cost=1),
    "budget": lambda fit: fit.policy(budget=0.3),
    "by_group": lambda fit: fit.by_group("region"),
    "project": lambda fit: fit.project(["x0", "x1"]),
    "clan": lambda fit: fit.clan(),
    "heterogeneity": lambda fit: fit.heterogeneity(),
}


def seconds():
    """The least processor time of three tries, with nothing kept from an earlier question."""
    import pdsplit

    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    found, features = {}, [f"x{j}" for j in range(10)]
    for label, (n, options) in DESIGNS.items():
        rng, row = np.random.default_rng(0), np.arange(n)
        frame = pd.DataFrame(rng.normal(size=(n, 10)), columns=features)
        frame = frame.assign(village=row // 10, pair=row // 2, t=row % 2, region=row // 2 % 4)
        frame["y"] = frame["x0"] + frame["t"] * frame["x1"] + rng.normal(size=n)
        fit = frame.splitinfer.effects(
            "y", "t", features, learners="linear", n_repeats=20, **options
        )
        for name, ask in QUESTIONS.items():
            tries = []
            for _ in range(3):
                fresh, start = pdsplit.EffectFit(replace(fit._run)), time.process_time()
                ask(fresh).tidy()
                tries.append(time.process_time() - start)
            found.setdefault(label, {})[name] = min(tries)
    return found


def timed_in(checkout):
    one_thread = {"PYTHONPATH": checkout, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, os.path.abspath(__file__)]
    return pd.DataFrame(json.loads(subprocess.check_output(command, env=os.environ | one_thread)))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(json.dumps(seconds()))
    else:
        # A machine's speed drifts, so the two take turns, and each keeps its best time.
        turns = [(timed_in(os.getcwd()), timed_in(sys.argv[1])) for _ in range(3)]
        ours, theirs = (reduce(np.minimum, own) for own in zip(*turns, strict=True))
        print((ours / theirs).round(2).to_string())
