"""A confounded study whose effects are known, and quick fits of it."""

import numpy as np
import pandas as pd
from scipy.special import expit

import pdsplit  # noqa: F401  (registers df.splitinfer)

CONFOUNDERS = ["age", "income", "region"]
QUICK = {"confounders": CONFOUNDERS, "propensity_learner": "linear", "n_repeats": 2}
QUICK |= {"random_state": 0, "n_jobs": 1}


def make_study(n=900, seed=0, selection=0.8):
    """The effect is 1 + income, and the raw difference is more than twice the average effect."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.normal(size=n), "income": rng.normal(size=n)})
    frame["region"] = rng.choice(["east", "north", "south"], n)
    frame["village"] = rng.integers(0, n // 6, n)
    frame["weight"] = rng.uniform(0.5, 2, n)
    north = frame["region"] == "north"
    frame["chance"] = expit(selection * (frame["age"] + frame["income"] / 2 + north - 0.5))
    frame["treated"] = (rng.random(n) < frame["chance"]).astype(int)
    frame["effect"] = 1 + frame["income"]
    frame["untreated"] = 2 * frame["age"] + north + rng.normal(size=n)
    frame["y"] = frame["untreated"] + frame["treated"] * frame["effect"]

    # Three in five of the treated take up the offer.
    frame["took"] = frame["treated"] * (rng.random(n) < 0.6)
    frame["y_of_takers"] = frame["untreated"] + frame["took"] * frame["effect"]

    # The treated choose between two programmes. A grant has twice the effect of a course.
    dose = frame["treated"] * (1 + (rng.random(n) < expit(frame["age"] / 2)))
    frame["programme"] = dose.map({0: "none", 1: "course", 2: "grant"})
    frame["y_of_programmes"] = frame["untreated"] + dose * frame["effect"]
    return frame


def ate(frame, y="y", treatment="treated", **options):
    return frame.splitinfer.ate(y, treatment, **QUICK | {"learner": "linear"} | options)


def effects(frame, y="y", treatment="treated", **options):
    return frame.splitinfer.effects(y, treatment, **QUICK | {"learners": "linear"} | options)
