"""How wide the intervals of effects are, beside estimatr's and the paper's regression.

python -m benchmarks.studies.widths    (it needs Rscript, with estimatr)
"""

import subprocess
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pdsplit
from benchmarks.studies.gaussian import FEATURES
from benchmarks.studies.harness import keep, show
from pdsplit.fitting import assembly

RUNS = 100

# estimatr takes the covariates' means as known. The population term is the variance of the mean
# fitted effect, without which its interval is for these rows only.
LIN = """
samples <- read.csv(commandArgs(TRUE)[1])
for (rows in split(samples, samples$run)) {
  covariates <- ~ x1 + x2 + x3 + x4 + x5
  fit <- if (anyDuplicated(rows$village)) {
    estimatr::lm_lin(y ~ t, covariates, rows, clusters = village)
  } else {
    estimatr::lm_lin(y ~ t, covariates, rows)
  }
  effect <- scale(rows[all.vars(covariates)], scale = FALSE) %*% tail(coef(fit), 5)
  population <- sum(rowsum(effect, rows$village)^2) / nrow(rows)^2
  cat(2 * qt(0.975, fit$df[["t"]]) * sqrt(fit$std.error[["t"]]^2 + population), "\\n")
}
"""


def draw(rng, sizes, treated, signal):
    """Villages of these sizes are assigned whole, and share 30% of each variance."""
    village = np.repeat(np.arange(len(sizes)), sizes)
    shared, own = rng.normal(size=(len(sizes), 6))[village], rng.normal(size=(len(village), 6))
    frame = pd.DataFrame(0.3**0.5 * shared + 0.7**0.5 * own, columns=[*FEATURES, "noise"])
    frame = frame.assign(village=village, t=(rng.permutation(len(sizes)) < treated)[village] * 1)
    return frame.assign(y=frame["x1"] + frame["noise"] + frame["t"] * (1 + signal * frame["x2"]))


def width(estimate):
    return np.ptp(estimate.conf_int())


def beside_lin(samples, cluster):
    options = {"learner": "linear", "cluster": cluster, "n_repeats": 10, "random_state": 0}
    ours = [width(frame.splitinfer.ate("y", "t", FEATURES, **options)) for frame in samples]
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder) / "lin.R", Path(folder) / "samples.csv"
        script.write_text(LIN)
        pd.concat(samples, keys=range(len(samples)), names=["run"]).to_csv(table)
        theirs = np.array(subprocess.check_output(["Rscript", script, table]).split(), dtype=float)
    return np.mean(ours) / theirs.mean()


def beside_the_regression(samples):
    """The regression is that of a fit which an earlier release saved."""
    widths = []
    for frame in samples:
        options = {"learners": "linear", "n_repeats": 5, "random_state": 0}
        fit = frame.splitinfer.effects("y", "t", FEATURES, **options)
        run = replace(fit._run, setup=replace(fit._run.setup, estimator="regression"))
        both = (fit, pdsplit.EffectFit(assembly.recombined(run)))
        widths.append([[width(f.rate()), width(f.gates()["top - bottom"])] for f in both])
    ours, theirs = np.mean(widths, axis=0)
    return ours / theirs


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    rng, rows = np.random.default_rng(0), np.ones(600, dtype=int)
    few = [draw(rng, rows, 60, 1) for _ in range(RUNS)]
    uneven = [draw(rng, 2 + rng.lognormal(2.5, 0.7, 40).astype(int), 20, 1) for _ in range(RUNS)]
    autoc, gap = beside_the_regression([draw(rng, rows, 300, 2) for _ in range(RUNS)])
    cells = [
        ("60 of 600 treated", "ate", "Lin", beside_lin(few, None)),
        ("40 uneven clusters", "ate", "Lin", beside_lin(uneven, "village")),
        ("an effect of 1 + 2x", "AUTOC", "the paper's regression", autoc),
        ("an effect of 1 + 2x", "top - bottom", "the paper's regression", gap),
    ]
    table = pd.DataFrame(cells, columns=["design", "estimate", "beside", "ratio of widths"])
    keep("widths", table.assign(runs=RUNS))
    show("Widths", table.round(3).rename(index=str).to_dict("index"))
