"""Coverage and size for budgets, rates, importance, rules, areas and effects by covariate.

python -m benchmarks.studies.decisions
"""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special, stats

import pdsplit
from benchmarks.studies.gaussian import FEATURES, Design, top_mean
from benchmarks.studies.harness import asked, keep, show, study

BUDGET, REPEATS, RUNS, TRIAL_RUNS = 0.3, 10, 400, 150
GAINS = ["over no one", "over everyone", "over random"]
_Q = (np.arange(1000) + 0.5) / 1000
_Z = special.ndtri(_Q)
_AUTOC = 0.903197  # The mean of -log(1 - q) z, for a standard normal z at quantile q.


def record(questions):
    """Each question gives an estimate, or None, and its truth. A truth of 0 is a true null."""
    row = {}
    for name, (estimate, truth) in asked(questions).items():
        if estimate is None:
            continue
        low, high = estimate.conf_int()
        row[f"{name}: covers"] = low - 1e-12 <= truth <= high + 1e-12
        row[f"{name}: error"] = estimate.estimate - truth
        row[f"{name}: std_error"] = estimate.std_error
        row[f"{name}: warned"] = bool(estimate.cautions)
        if abs(truth) < 1e-12 and not np.isnan(estimate.p_value):
            row[f"{name}: rejects"] = estimate.p_value <= 0.05
    return row


def terms(ask, truths, name="{}"):
    """A question for each term of one result, which is computed once at most."""
    result = cache(ask)
    return {name.format(t): lambda t=t: (result()[t], truths[t]) for t in truths}


def least_squares(frame, folds, features):
    """Each model's coefficients on 1 and x1 to x5, and the table of its held-out predictions."""
    x = np.column_stack([np.ones(len(frame)), frame[FEATURES] * np.isin(FEATURES, features)])
    y, weight = frame["y"].to_numpy(), np.asarray(frame.get("weight", np.ones(len(x))))
    lines, predictions = [], np.full(folds.shape, np.nan)
    for m, fold in enumerate(folds.T):
        for k in range(fold.max() + 1):
            weighted = x.T * (weight * (fold != k))
            lines.append(np.linalg.solve(weighted @ x + 1e-9 * np.eye(6), weighted @ y))
            predictions[fold == k, m] = x[fold == k] @ lines[-1]
    return np.array(lines), predictions


def class_truth(lines, signal, prevalence):
    """For the outcome that y is in its top share, by quadrature over each model's prediction."""
    sd = np.linalg.norm(lines[:, 1:], axis=1, keepdims=True)
    along, line = signal * lines[:, 1:2] / sd, np.hypot(1, signal) * -special.ndtri(prevalence)
    chance = special.ndtr((along * _Z - line) / np.sqrt(signal**2 + 1 - along**2))
    chance *= prevalence / chance.mean(axis=1, keepdims=True)
    found = np.cumsum(chance[:, ::-1], axis=1)[:, ::-1] - chance / 2
    truth = {"average_precision": np.mean(chance * found / (1 - _Q)) / len(_Q) / prevalence}
    for suffix, selected in (("", lines[:, :1] + sd * _Z > 0), (" at a budget", _Q > 1 - BUDGET)):
        share, hits = selected.mean(), np.mean(chance * selected)
        tpr, tnr = hits / prevalence, 1 - (share - hits) / (1 - prevalence)
        rates = {
            "fnr": 1 - tpr,
            "tnr": tnr,
            "precision": hits / share,
            "npv": tnr * (1 - prevalence) / (1 - share),
            "f1": 2 * hits / (share + prevalence),
            "balanced_accuracy": (tpr + tnr) / 2,
            "error_rate": prevalence + share - 2 * hits,
        }
        truth |= {name + suffix: value for name, value in rates.items()}
    return truth


def squared_error(lines, signal):
    return np.mean(np.sum((lines - signal * np.eye(6)[1]) ** 2, axis=1))


def prediction_run(design, prevalence, rng):
    frame, signal = design.draw(rng), design.signal
    frame["y"] = signal * frame["x1"] + frame["noise"]
    frame["poor"] = frame["y"] > np.hypot(1, signal) * -special.ndtri(prevalence)
    frame["side"], frame["half"] = rng.integers(2, size=(2, design.n))
    options = {"learner": "linear", "n_repeats": REPEATS, **design.options(rng)}
    fit = frame.splitinfer.crossfit("y", FEATURES, **options)
    folds = fit.folds.to_numpy()
    lines, predicted = least_squares(frame, folds, FEATURES)
    fewer_lines, fewer_predicted = least_squares(frame, folds, FEATURES[:-1])
    lacking_lines = least_squares(frame, folds, FEATURES[1:])[0]
    ours, theirs = (
        frame.splitinfer.from_predictions("poor", special.expit(each), folds, **design.roles())
        for each in (predicted, fewer_predicted)
    )
    truth = class_truth(lines, signal, prevalence)
    missed, at_budget = truth["fnr at a budget"], {"budget": BUDGET}
    missed_by_theirs = class_truth(fewer_lines, signal, prevalence)["fnr at a budget"]

    plain = ["fnr", "tnr", "npv", "f1", "balanced_accuracy", "error_rate", "average_precision"]
    cut = {name: truth[f"{name} at a budget"] for name in ("fnr", "precision", "f1")}
    worse = cache(fit.importance)

    def importance(feature, without):
        rise = squared_error(without, signal) - squared_error(lines, signal)
        return worse(feature)[feature], rise

    def gap():
        """It is refused, or has no value, when a group has no positive row in some test set."""
        try:
            found = ours.gap("fnr", ["side", "half"], **at_budget)["1, 1 - 0, 0"]
        except pdsplit.InputError:
            return None, 0
        return found if np.isfinite(found.estimate) else None, 0

    compare = partial(ours.compare, metric="fnr", **at_budget)
    questions = {
        **terms(partial(ours.score, plain), {name: truth[name] for name in plain}),
        **terms(partial(ours.score, list(cut), **at_budget), cut, "{} at a budget"),
        "against chance": lambda: (compare(), missed - (1 - BUDGET)),
        "against a near twin": lambda: (compare(theirs), missed - missed_by_theirs),
        "importance of x1": partial(importance, "x1", lacking_lines),
        "importance of a useless feature": partial(importance, "x5", fewer_lines),
        "gap at a budget": gap,
    }
    claims = {"useless feature is called useful": lambda: worse("x5")["x5"]}
    return record(questions) | {
        f"{name}: rejects": found.test(alternative="greater").p_value <= 0.05
        for name, found in asked(claims).items()
    }


def forest_run(design, rng):
    """The truth comes from a fresh sample, with the noise integrated out."""
    frame = design.draw(rng)
    frame["y"] = design.signal * frame["x1"] + frame["noise"]
    options = {"n_repeats": REPEATS, "keep_models": True, "random_state": int(rng.integers(2**31))}
    whole, fewer = (
        frame.splitinfer.crossfit("y", each, learner=pdsplit.ForestRegressor(20), **options)
        for each in (FEATURES, FEATURES[:-1])
    )
    fresh = pd.DataFrame(rng.normal(size=(15_000, 5)), columns=FEATURES)
    errors = [
        fit.predict(fresh, how="random") - design.signal * fresh["x1"] for fit in (fewer, whole)
    ]
    worse, truth = whole.importance("x5")["x5"], np.mean(errors[0] ** 2 - errors[1] ** 2)
    return record({"importance of a useless feature": lambda: (worse, truth)})


def draw_trial(design, n_repeats, block_size, rng):
    frame = design.draw(rng)
    options = {"propensity": 0.5, "n_repeats": n_repeats}
    if block_size:
        frame["block"] = frame["x1"].rank(method="first").sub(1) // block_size
        order = pd.Series(rng.random(design.n)).groupby(frame["block"]).rank()
        frame["arm"], options["blocks"] = (order % 2).astype(int), "block"
    frame["y"] = frame["x1"] + frame["noise"] + frame["arm"] * (1 + design.signal * frame["x2"])
    return frame.assign(high=frame["x2"] > 0), options | design.options(rng)


def trial_run(design, n_repeats, block_size, rng):
    """The average effect is 1, so with no signal a cost of 1 equals a constant effect."""
    frame, options = draw_trial(design, n_repeats, block_size, rng)
    fit = frame.splitinfer.effects(
        "y", "arm", FEATURES, learners="linear", keep_models=True, **options
    )
    corners = fit.predict(pd.DataFrame(np.eye(6)[:, 1:], columns=FEATURES), how="each").to_numpy()
    level, slopes = corners[0], corners[1:] - corners[0]
    sd = np.linalg.norm(slopes, axis=0)
    along, signal = design.signal * slopes[1] / sd, design.signal

    def gains(name, z, cost, budget=None):
        """For the rule that treats where the standardised prediction is above z."""
        share, beyond = np.mean(special.ndtr(-z)), np.mean(along * stats.norm.pdf(z))
        values = [(1 - cost) * share + beyond, (1 - cost) * (share - 1) + beyond, beyond]
        truths = {} if budget else {"share treated": share}
        truths |= zip(GAINS, values, strict=True)
        return terms(partial(fit.policy, cost=cost, budget=budget), truths, f"{name}, {{}}")

    gates, groups = cache(lambda: fit.gates(cuts=[0.2, 0.8])), cache(lambda: fit.by_group("high"))
    fifth, half = along.mean() * top_mean(0.2), signal * top_mean(0.5)
    questions = {
        **gains("cost 1", (1 - level) / sd, 1),
        **gains("cost 0", -level / sd, 0),
        **gains("budget", -special.ndtri(BUDGET), 0, BUDGET),
        "autoc": lambda: (fit.rate(), along.mean() * _AUTOC),
        "qini": lambda: (fit.rate("qini"), along.mean() / (2 * np.sqrt(np.pi))),
        "top fifth": lambda: (gates()["group 3"], 1 + fifth),
        "top - bottom fifth": lambda: (gates()["top - bottom"], 2 * fifth),
        "one group": lambda: (groups()["True"], 1 + half),
        "between groups": lambda: (groups()["True - False"], 2 * half),
        "projection": lambda: (fit.project("x2")["x2"], signal),
    }
    return record(questions)


def constant_run(design, learners, metalearner, rng):
    """When the cost equals a constant effect every rule gains 0, whatever the learners."""
    frame, options = draw_trial(design, REPEATS, 0, rng)
    fit = frame.splitinfer.effects(
        "y", "arm", FEATURES, learners=learners, metalearner=metalearner, **options
    )
    gains = terms(partial(fit.policy, cost=1), dict.fromkeys(GAINS, 0), "cost 1, {}")
    return record(gains | {"autoc": lambda: (fit.rate(), 0)})


def cells():
    none, strong, many_folds = Design(300, 3, 0), Design(300, 3, 1), Design(300, 10, 0)
    survey = Design(600, 3, 1, cluster_size=5, weighted=True)
    predictions = [none, strong, many_folds, Design(300, 1, 1), Design(3000, 3, 0), survey]
    runs = {f"prediction: {d}": partial(prediction_run, d, 0.3) for d in predictions}
    runs[f"prediction: {strong}, 5% positive"] = partial(prediction_run, strong, 0.05)
    runs[f"prediction: {none}, forest"] = partial(forest_run, none)
    trials = {none: REPEATS, Design(300, 1, 0): REPEATS, strong: 5, many_folds: 5, survey: 5}
    runs |= {f"trial: {d}, M={m}": partial(trial_run, d, m, 0) for d, m in trials.items()}
    runs |= {
        f"trial: {none}, M=5, pairs": partial(trial_run, none, 5, 2),
        f"trial: {none}, two learners": partial(constant_run, none, ["linear", "tree"], "t"),
        f"trial: {none}, all or none": partial(constant_run, none, "linear", "s"),
    }
    return {label: (run, TRIAL_RUNS if "trial" in label else RUNS) for label, run in runs.items()}


def by_estimate(runs):
    for name in dict.fromkeys(column.rpartition(": ")[0] for column in runs):
        own = runs.filter(regex=f"^{name}: ").rename(columns=lambda c: c.rpartition(": ")[2])
        # A rule that happens to treat everyone has a true gain of 0 in that run alone.
        if "rejects" in own and own["rejects"].count() < own.count().max():
            own = own.drop(columns="rejects")
        yield name, own


def summaries(results):
    for label, runs in results.items():
        kind, design = label.split(": ")
        for name, own in by_estimate(runs):
            mean = own.mean()
            yield {
                "study": kind,
                "design": design,
                "estimate": name,
                "runs": own.count().max(),
                "coverage": 100 * mean.get("covers", np.nan),
                "size": 100 * mean.get("rejects", np.nan),
                "cautions": 100 * mean.get("warned", np.nan),
                "bias": mean.get("error"),
                "sd": own.std().get("error"),
                "std_error": mean.get("std_error"),
            }


if __name__ == "__main__":
    rows = list(summaries(study("decisions", cells())))
    keep("decisions", [row for row in rows if row["study"] != "trial"])
    keep("decisions_trials", [row for row in rows if row["study"] == "trial"])
    for kind, table in pd.DataFrame(rows).groupby("study", sort=False):
        for column in ("coverage", "size"):
            wide = table.pivot_table(column, "estimate", "design", sort=False)
            show(
                f"{column.title()}: {kind}",
                wide.round(1).astype(object).fillna("").to_dict("index"),
            )
