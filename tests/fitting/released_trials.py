"""Trials that commit d7c8e10 saved, with its answer to every question about them.

That commit's package wrote the folder, by running this file. It is never written again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import pdsplit  # noqa: F401  (registers df.splitinfer)

FOLDER = Path(__file__).parent / "format-2-trials"
FEATURES = ["a", "b"]
NUMBERS = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
DESIGNS = {
    "uneven": {"weights": "uneven_w", "propensity": 0.5, "controls": "region"},
    "clusters": {"cluster": "village", "weights": "w", "propensity": "p"},
    "blocks": {"blocks": "block", "weights": "w"},
    "one-fold": {"n_folds": 1, "blocks": "block", "weights": "w"},
}
METALEARNERS = ["t", "s", "x", "r"]


def make_trial(n=120):
    """Blocks are 24 pairs, eight of four rows, and one of 40. Half of the rows are treated."""
    rng, row = np.random.default_rng(0), np.arange(n)
    frame = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n), "t": row % 2})
    frame["block"] = np.select([row < 48, row < 80], [row // 2, 100 + row // 4], 200)
    frame["village"], frame["region"] = row // 3, np.where(row % 8 < 4, "east", "west")
    frame["p"], frame["w"] = rng.choice([0.45, 0.55], n), rng.uniform(0.5, 2, n)
    frame["uneven_w"] = 3 - 2 * frame["t"]
    frame["y"] = frame["a"] + frame["t"] * (1 + frame["b"]) + rng.normal(size=n)
    frame["later"] = (frame["y"] + rng.normal(size=n)).mask(row % 11 == 0)
    return frame.round(3)


def ate(frame, design, **options):
    settings = {"learner": "linear", "n_repeats": 2, "random_state": 0} | DESIGNS[design]
    return frame.splitinfer.ate("y", "t", FEATURES, **settings | options)


def effects(frame, design, **options):
    """An ensemble of all four metalearners."""
    settings = {"learners": ["linear", "tree", "linear", "tree"], "metalearner": METALEARNERS}
    settings |= {"n_repeats": 2, "random_state": 0} | DESIGNS[design]
    return frame.splitinfer.effects("y", "t", FEATURES, **settings | options)


def answers_of_ate(result):
    return table({"ate": result.tidy(), "unadjusted": result.unadjusted.tidy().assign(term="ate")})


def answers_of_effects(fit):
    results = {
        "gates": fit.gates(),
        "gates of another outcome": fit.gates(2, outcome="later", within="region"),
        "blp": fit.blp(),
        "clan": fit.clan(["a", "region"]),
        "targeting": fit.targeting([0.3]),
        "autoc": fit.rate(),
        "qini": fit.rate("qini"),
        "policy": fit.policy(cost=1),
        "budget": fit.policy(budget=0.3),
        "by_group": fit.by_group("region"),
        "project": fit.project(["b", "region"]),
    }
    tables = {question: result.tidy() for question, result in results.items()}
    tables["other methods"] = fit.gates(2).other_methods().rename(columns={"method": "term"})
    for test in ["sequential", "residual"][: fit.n_folds]:
        tables[test] = pd.DataFrame({"term": [test], "p_value": fit.heterogeneity(test).p_value})
    return table(tables)


def table(by_question):
    stacked = pd.concat([each.assign(question=name) for name, each in by_question.items()])
    return stacked[["question", "term", *NUMBERS]].reset_index(drop=True)


def write(folder):
    folder.mkdir()
    make_trial().to_csv(folder / "data.csv", index=False)
    frame, answers = pd.read_csv(folder / "data.csv"), {}
    for design in DESIGNS:
        average, fit = ate(frame, design), effects(frame, design)
        average.fit.save(folder / f"ate-{design}.zip")
        fit.save(folder / f"effects-{design}.zip")
        answers[design, "ate"] = answers_of_ate(average)
        answers[design, "guarded"] = answers_of_effects(fit)
        answers[design, "paper"] = answers_of_effects(effects(frame, design, method="paper"))
    answers = pd.concat(answers, names=["design", "analysis", "row"]).droplevel("row")
    answers.to_csv(folder / "answers.csv", float_format="%.9g")
    ate(frame, "blocks", n_repeats=1, checkpoint=folder / "ate-checkpoint")
    effects(frame, "blocks", n_repeats=1, checkpoint=folder / "effects-checkpoint")


if __name__ == "__main__":
    write(FOLDER)
