"""Writes the sample files of today's format: `python -m tests.fitting.sample_files`.

Once a release has that format, they are never written again.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.conftest import crossfit, effects, make_survey

FOLDER = Path(__file__).parent / "format-2"


def write(folder):
    folder.mkdir(exist_ok=True)
    frame = make_survey(96).round(3).assign(t=np.arange(96) % 2)
    frame["block"] = np.minimum(np.arange(96) // 2, 30)  # Thirty pairs, and one large block.
    frame.to_csv(folder / "data.csv", index=False)
    frame = pd.read_csv(folder / "data.csv")
    options = {"n_repeats": 2, "weights": "w"}
    crossfit(frame, "poor", cluster="village", **options).save(folder / "crossfit.zip")
    trial = effects(frame, learners=["linear", "tree"], blocks="block", **options)
    trial.save(folder / "effects.zip")
    answers(folder).to_csv(folder / "answers.csv", index=False)


def answers(folder):
    frame = pd.read_csv(folder / "data.csv")
    fit, trial = (frame.splitinfer.load(folder / name) for name in ("crossfit.zip", "effects.zip"))
    tables = [fit.score(["mse", "auc"]).tidy(), trial.gates().tidy(), trial.blp().tidy()]
    return pd.concat(tables, ignore_index=True)[["term", "estimate"]]


if __name__ == "__main__":
    write(FOLDER)
