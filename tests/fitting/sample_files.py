"""Writes the sample files of today's format: `python -m tests.fitting.sample_files`.

Once a release has that format, they are never written again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import pdsplit
from pdsplit.fitting.migrations import FORMAT
from tests.conftest import crossfit, effects, make_survey


def folder_of(format_number):
    return Path(__file__).parent / f"format-{format_number}"


def make_frame():
    row = np.arange(120)
    frame = make_survey(120).round(3).assign(t=row % 2)
    frame["block"] = np.minimum(row // 2, 39)  # Thirty-nine pairs, and one large block.
    frame["village"] = row // 3
    frame["arm"] = np.array(["none", "course", "grant"])[row % 3]
    frame["took"] = frame["t"] * (row % 8 > 1)
    return frame


def fits(frame):
    """A fit for each kind of design, by the name of its file."""
    seeded = {"learner": "linear", "n_repeats": 2, "random_state": 0}
    observational = {"confounders": ["a", "region"], "propensity_learner": "linear"}
    stack = {"learner": ["linear", "tree"]}
    shares = {"none": 0.34, "course": 0.33, "grant": 0.33}
    arms = frame.splitinfer.effects(
        "y",
        "arm",
        ["a", "b"],
        learners="linear",
        reference="none",
        propensity=shares,
        n_repeats=2,
        random_state=0,
    )
    return {
        "crossfit": crossfit(frame, "poor", cluster="village", weights="w", n_repeats=2),
        "effects": effects(frame, learners=["linear", "tree"], blocks="block", weights="w"),
        "paper": effects(frame, method="paper"),
        "arms": arms,
        "one-arm": arms["grant"],
        "takeup": effects(frame, takeup="took"),
        "confounders": effects(frame, features=["b"], **observational),
        "ate": frame.splitinfer.ate("y", "t", ["a"], cluster="village", **seeded).fit,
        "ate-of-treated": frame.splitinfer.ate(
            "y", "t", ["a"], target="treated", **observational, **seeded | stack
        ).fit,
    }


def write(folder):
    folder.mkdir(exist_ok=True)
    make_frame().to_csv(folder / "data.csv", index=False)
    for name, fit in fits(pd.read_csv(folder / "data.csv")).items():
        fit.save(folder / f"{name}.zip")
    answers(folder).to_csv(folder / "answers.csv", index=False)


def loaded(folder):
    frame = pd.read_csv(folder / "data.csv")
    return {path.stem: frame.splitinfer.load(path) for path in sorted(folder.glob("*.zip"))}


def results(fit):
    if isinstance(fit, pdsplit.EffectFit):
        return [fit.gates(), fit.blp()]
    return [fit.ate() if hasattr(fit, "ate") else fit.score(["mse", "auc"])]


def answers(folder):
    tables = [result.tidy() for fit in loaded(folder).values() for result in results(fit)]
    return pd.concat(tables, ignore_index=True)[["term", "estimate"]]


if __name__ == "__main__":
    write(folder_of(FORMAT))
