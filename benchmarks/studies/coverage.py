"""Coverage of 95% intervals, beside the paper's and beside those in common use.

python -m benchmarks.studies.coverage

Its trials are only printed. The manual's tables for trials come from `uneven_arms` and `decisions`.
"""

import contextlib
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.neighbors import KNeighborsRegressor

import pdsplit
from benchmarks import data
from benchmarks.studies.gaussian import (
    FEATURES,
    Design,
    class_truth,
    fitted_lines,
    numeric_truth,
    top_mean,
)
from benchmarks.studies.harness import asked, keep, show, study

DESIGNS = [Design(n, k, signal) for n in (300, 3000) for k in (1, 3, 10) for signal in (0, 1)] + [
    Design(300, 3, 1, cluster_size=5),
    Design(3000, 3, 0, cluster_size=30),
    Design(300, 3, 1, weighted=True),
    Design(3000, 3, 0, weighted=True),
]
# No formula was chosen or adjusted on these.
UNTUNED = [
    Design(1000, 5, signal, **option)
    for option in ({"n_features": 1}, {"n_features": 30}, {"stratified": True})
    for signal in (0, 1)
] + [Design(1000, 5, 0.1)]


def interval(result):
    if isinstance(result, pdsplit.Estimate):
        return np.array(result.conf_int())
    if isinstance(result, pdsplit.Estimates):
        return result.conf_int(simultaneous=True).to_numpy().T
    return result.tidy().iloc[-1][["conf_low", "conf_high"]].to_numpy(float)


def record(results, truth):
    """Whether each covers, as does the paper's interval; their widths; and any caution."""
    row = {}
    for name, result in results.items():
        for prefix, each in (("", result), ("paper_", result.unguarded)):
            low, high = interval(each)
            row[f"{name}: {prefix}coverage"] = np.all((low <= truth[name]) & (truth[name] <= high))
            row[f"{name}: {prefix}width"] = np.mean(high - low)
        row[f"{name}: cautions"] = bool(result.cautions)
    return row


def usual_intervals(fit, y, truth):
    """The spread across folds over root MK, and Nadeau and Bengio's corrected t."""
    folds, losses = fit.folds.to_numpy(), (fit.predictions.to_numpy() - y[:, None]) ** 2
    scores = np.array(
        [
            losses[folds[:, m] == k, m].mean()
            for m in range(fit.n_repeats)
            for k in range(fit.n_folds)
        ]
    )
    held_out = np.mean(folds[:, 0] == 0)
    factors = {
        "fold spread": 1 / len(scores),
        "Nadeau-Bengio": 1 / len(scores) + held_out / (1 - held_out),
    }
    low, high = fit.score().conf_int()
    row = {}
    for name, factor in factors.items():
        half = stats.t.ppf(0.975, len(scores) - 1) * np.sqrt(factor * scores.var(ddof=1))
        row[f"{name} coverage"] = abs(scores.mean() - truth) <= half
        row[f"{name} width"] = 2 * half / (high - low)
    return row


def prediction_run(design, rng):
    frame = design.draw(rng)
    frame["y"] = design.signal * frame["x1"] + frame["noise"]
    frame["positive"], frame["side"] = frame["y"] > 0, rng.integers(2, size=design.n)
    fit = frame.splitinfer.crossfit(
        "y", design.features, learner="linear", n_repeats=10, **design.options(rng)
    )
    lines = fitted_lines(frame, fit, design.features)
    sample_mean = np.average(frame["y"], weights=frame.get("weight"))
    truth = numeric_truth(*lines, design.signal, sample_mean)
    terciles, x1 = cache(fit.by_quantile), frame["x1"]

    def residual_on_x1(theta, y, prediction, data):
        x = data["x1"].to_numpy() if len(data) < len(x1) else x1.to_numpy()
        return (y - prediction - theta[0] * x) * x

    metrics = ("mse", "rmse", "mae", "r2", "covariance")
    questions = {name: partial(fit.score, name) for name in metrics} | {
        "calibration slope": lambda: fit.calibration()["slope"],
        "top group": lambda: terciles()["group 3"],
        "top - bottom": lambda: terciles()["top - bottom"],
        "compare": fit.compare,
        "gap": lambda: fit.gap("mse", by="side")["1 - 0"],
        "mean": lambda: fit.mean(lambda y, prediction, data: y > prediction),
        "solve": lambda: fit.solve(residual_on_x1, [0.0])["theta_0"],
        "transform": lambda: fit.score(["mse"]).transform(lambda theta: np.log(theta["mse"])),
        "curve": lambda: fit.curve("error_cdf", [0.5, 1, 1.5]),
    }
    estimates = asked(questions)
    probabilities = special.expit(fit.predictions)
    classifier = frame.splitinfer.from_predictions(
        "positive", probabilities, fit.folds, **design.roles()
    )
    rates = class_truth(*lines, design.signal)
    for name in rates:
        # Precision is refused when some repetition selects no row. That run has no interval.
        with contextlib.suppress(*[pdsplit.InputError] if name == "precision" else []):
            estimates |= asked({name: partial(classifier.score, name)})
    plain = design == Design(design.n, design.n_folds, design.signal)
    others = usual_intervals(fit, frame["y"].to_numpy(), truth["mse"]) if plain else {}
    return record(estimates, truth | rates) | others


def trial_run(design, rng):
    frame = design.draw(rng)
    features, j = design.features, min(1, design.n_features - 1)
    effect = 1 + design.signal * frame[features[j]]
    frame["y"] = frame["x1"] + frame["noise"] + frame["arm"] * effect
    frame["positive"] = frame["x1"] > 0
    options = {
        "propensity": 0.5,
        "n_repeats": 2 if design.n_folds == 10 else 5,
        **design.options(rng),
    }
    fit = frame.splitinfer.effects("y", "arm", features, learners="linear", **options)
    slopes = fitted_lines(frame, fit, features)[1]
    along = np.mean(slopes[:, j] / np.linalg.norm(slopes, axis=1))
    by_repetition = slopes.reshape(fit.n_repeats, fit.n_folds, -1)
    blp_slope = np.mean(
        by_repetition[..., j].mean(axis=1) / (by_repetition**2).sum(axis=2).mean(axis=1)
    )
    truth = {
        "ate": 1.0,
        "GATES top group": 1 + design.signal * along * top_mean(1 / 3),
        "GATES top - bottom": 2 * design.signal * along * top_mean(1 / 3),
        "BLP slope": design.signal * blp_slope,
        "targeting": design.signal * along * top_mean(0.25),
        "CLAN": 2 * along * top_mean(1 / 3),
    }
    gates = cache(fit.gates)
    questions = {
        "ate": lambda: frame.splitinfer.ate("y", "arm", features, learner="linear", **options),
        "GATES top group": lambda: gates()["group 3"],
        "GATES top - bottom": lambda: gates()["top - bottom"],
        "BLP slope": lambda: fit.blp()["slope"],
        "targeting": lambda: fit.targeting([0.25])["0.25"],
        "CLAN": lambda: fit.clan(features[j]),
    }
    return record(asked(questions), truth)


def flexible_run(learner, design, rng):
    """The truth comes from a fresh sample, with the noise integrated out."""
    frame = design.draw(rng)
    frame["y"] = design.signal * frame["x1"] + frame["noise"]
    fit = frame.splitinfer.crossfit(
        "y", FEATURES, learner=learner, keep_models=True, n_repeats=10, **design.options(rng)
    )
    fresh = pd.DataFrame(rng.normal(size=(20 * design.n + 10_000, 5)), columns=FEATURES)
    predicted, mean = fit.predict(fresh, how="random"), design.signal * fresh["x1"]
    mse = 1 + np.mean((mean - predicted) ** 2)
    truth = {
        "mse": mse,
        "r2": 1 - mse / (1 + design.signal**2),
        "calibration slope": mean.cov(predicted) / predicted.var(),
        "top - bottom": np.diff(mean.groupby(pd.qcut(predicted, 3, labels=False)).mean()[[0, 2]])[
            0
        ],
        "compare": mse - 1 - design.signal**2 - frame["y"].mean() ** 2,
    }
    questions = {
        "mse": fit.score,
        "r2": lambda: fit.score("r2"),
        "calibration slope": lambda: fit.calibration()["slope"],
        "top - bottom": lambda: fit.by_quantile()["top - bottom"],
        "compare": fit.compare,
    }
    others = usual_intervals(fit, frame["y"].to_numpy(), mse)
    return record(asked(questions), truth) | others


def consumption_run(real, learner, n, rng):
    """The households are the population, so the truth is the models' error on all of them."""
    population, features = real
    frame = population.sample(n, replace=True, random_state=rng, ignore_index=True)
    fit = frame.splitinfer.crossfit(
        "consumption", features, learner=learner, keep_models=True, n_repeats=5, random_state=rng
    )
    errors = fit.predict(population, how="each").sub(population["consumption"], axis=0)
    return record(asked({"mse": fit.score}), {"mse": np.mean(errors.to_numpy() ** 2)})


def cells():
    forest, neighbours = pdsplit.ForestRegressor(n_estimators=30), KNeighborsRegressor(20)
    found = {}
    for design in DESIGNS + UNTUNED:
        found[f"prediction: {design}"] = partial(prediction_run, design), 400
        found[f"trial: {design}"] = partial(trial_run, design), 400
    for design in (Design(300, 3, 0), Design(300, 3, 1), Design(3000, 3, 1)):
        found[f"forest: {design}"] = partial(flexible_run, forest, design), 300
    for design in (Design(300, 5, 0), Design(300, 5, 1)):
        found[f"neighbours: {design}"] = partial(flexible_run, neighbours, design), 300
    for n in (319, 1200):
        run = partial(consumption_run, data.households(), "linear", n)
        found[f"consumption: n={n}, K=3"] = run, 1000
    return found


def summary(label, runs):
    """One row for each estimate. Its width is relative to that of the paper's interval."""
    study, design = label.split(": ")
    for column in runs.filter(like=": coverage"):
        name = column.removesuffix(": coverage")
        mean = runs.filter(regex=f"^{name}: ").rename(columns=lambda c: c.split(": ")[1]).mean()
        yield {"study": study, "design": design, "estimate": name, "runs": runs[column].count()} | {
            **100 * mean[["coverage", "paper_coverage", "cautions"]],
            "width": mean["width"] / mean["paper_width"],
        }


if __name__ == "__main__":
    results = study("coverage", cells())
    rows = [row for label, runs in results.items() for row in summary(label, runs)]
    keep("coverage", [row for row in rows if row["study"] != "trial"])
    usual = [
        {"design": label, "runs": len(others)}
        | {"pdsplit coverage": 100 * runs["mse: coverage"][others.index].mean()}
        | {name: others[name].mean() * (100 if "coverage" in name else 1) for name in others}
        for label, runs in results.items()
        if not (others := runs.filter(regex="^(fold spread|Nadeau)").dropna()).empty
    ]
    keep("usual_intervals", usual)
    for kind, table in pd.DataFrame(rows).groupby("study", sort=False):
        wide = table.pivot_table("coverage", "design", "estimate", sort=False)
        show(f"Coverage: {kind}", wide.round(1).to_dict("index"))
