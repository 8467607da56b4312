"""The CPU time of one fit with A arms, over that of A - 1 separate fits with two arms each.

python -m benchmarks.arms

A separate fit has only the rows of its arm and of the reference, as if the frame had been subset.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pdsplit
from benchmarks.studies.harness import show

ROWS_IN_AN_ARM = 500
FEATURES = [f"x{j}" for j in range(10)]
OPTIONS = {"reference": 0, "n_repeats": 2, "n_jobs": 1, "random_state": 1, "progress": False}


def trial(n_arms):
    rng, n = np.random.default_rng(n_arms), ROWS_IN_AN_ARM * n_arms
    frame = pd.DataFrame(rng.normal(size=(n, len(FEATURES))), columns=FEATURES)
    frame["arm"] = rng.permutation(n) % n_arms
    return frame.assign(y=frame["x0"] + (frame["arm"] > 0) * frame["x1"] + rng.normal(size=n))


def seconds(function, frames):
    start = time.process_time()
    for frame in frames:
        getattr(frame.splitinfer, function)("y", "arm", FEATURES, **OPTIONS)
    return time.process_time() - start


def ratio(function, n_arms):
    """Each side's best of three turns, taken alternately."""
    frame = trial(n_arms)
    subsets = [frame[frame["arm"].isin([0, arm])] for arm in range(1, n_arms)]
    timed = partial(seconds, function)
    together, apart = np.min([(timed([frame]), timed(subsets)) for _ in range(3)], axis=0)
    return f"{together / apart:.2f} ({together:.2f} s)"


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    with threadpool_limits(1):
        ratios = {
            function: {f"{n_arms} arms": ratio(function, n_arms) for n_arms in (4, 8)}
            for function in ("ate", "gates")
        }
    show("Time of one fit over that of separate fits, with the default learners", ratios)
