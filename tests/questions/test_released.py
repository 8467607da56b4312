"""`unguarded` and `method="paper"` give the numbers of commit 4d1102d, as do its saved fits.

That commit's package wrote released.csv, by running this file. It is never written again.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsplit
from pdsplit.fitting import assembly
from tests.conftest import crossfit, effects, make_survey

PINNED = Path(__file__).with_name("released.csv")
DESIGNS = {
    "plain": {},
    "one fold": {"n_folds": 1},
    "clusters and weights": {"cluster": "village", "weights": "w"},
    "strata": {"stratify": "region", "n_folds": 5},
}
NUMBERS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


def as_released(fit):
    """The fit with the estimator that it would keep if an earlier release had saved it."""
    run = replace(fit._run, setup=replace(fit._run.setup, estimator="regression"))
    return pdsplit.EffectFit(assembly.recombined(run))


def released_ate(frame, options):
    """Earlier releases trained one model on both arms, as `refit` does."""
    today = frame.splitinfer.ate(
        "y", "t", ["a"], learner="linear", propensity="p", n_repeats=3, random_state=0, **options
    )
    run = today.fit.refit("linear")._run
    return pdsplit.AverageFit(replace(run, setup=replace(run.setup, estimator="regression"))).ate()


def unguarded_results(frame, options):
    fit, classes = crossfit(frame, **options), crossfit(frame, "poor", **options)
    trial = as_released(effects(frame, propensity="p", **options))
    ate = released_ate(frame, options)
    return {
        "scores": fit.score(["mse", "r2", "covariance"]),
        "split": fit.score(["rmse", "covariance"], aggregate="split"),
        "pooled": fit.score("r2", aggregate="pooled"),
        "classes": classes.score(["auc", "accuracy", "tpr", "log_loss"]),
        "many": crossfit(frame, "grade", **options).score("auc"),
        "gap": classes.gap("fpr", "flag"),
        "calibration": fit.calibration(),
        "quantiles": classes.by_quantile(2),
        "transform": fit.score(["mse", "mae"]).transform(lambda t: t["mse"] / t["mae"]),
        "curve": fit.curve("error_cdf", [1]),
        "solve": fit.solve(lambda theta, y, p, data: y - theta[0] * p, [0]),
        "two fits": fit.compare(crossfit(frame, features=["a"], **options)),
        "gates": trial.gates(2),
        "blp": trial.blp(),
        "targeting": trial.targeting([0.3]),
        "ate": ate,
        "unadjusted": ate.unadjusted,
    }


def paper_results(frame, options):
    trial = effects(frame, propensity="p", method="paper", **options)
    results = {
        "paper gates": trial.gates(2),
        "paper blp": trial.blp(),
        "paper targeting": trial.targeting([0.3]),
        "paper clan": trial.clan(["b", "flag"]),
    }
    if "stratify" not in options:
        fit = crossfit(frame, **options)
        for other in ("mean", "linear"):
            results[f"paper {other}"] = fit.compare(other, method="paper")
    return results


def table(design):
    frame, rows = make_survey(), []
    for name, result in unguarded_results(frame, DESIGNS[design]).items():
        parts = [result] if isinstance(result, pdsplit.Estimate) else [result[t] for t in result]
        rows += [part.unguarded.tidy().assign(question=name) for part in parts]
    for name, result in paper_results(frame, DESIGNS[design]).items():
        rows.append(result.tidy().assign(question=name))
    return pd.concat(rows).assign(design=design)[["design", "question", "term", *NUMBERS]]


@pytest.mark.parametrize("design", DESIGNS)
def test_the_released_numbers_are_still_there(design):
    pinned = pd.read_csv(PINNED).query("design == @design")
    found = table(design)
    assert found["term"].tolist() == pinned["term"].tolist()
    np.testing.assert_allclose(found[NUMBERS], pinned[NUMBERS], rtol=1e-7, atol=1e-12)


if __name__ == "__main__":
    pd.concat(map(table, DESIGNS)).to_csv(PINNED, index=False, float_format="%.11g")
