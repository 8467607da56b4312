"""Trials randomised within blocks, with a learner that recognises the block.

python -m benchmarks.studies.blocks
"""

from collections import defaultdict
from functools import partial
from itertools import product
from unittest import mock

import causaldata
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from benchmarks.studies.harness import keep, show, study
from pdsplit import ForestRegressor
from pdsplit.data import blocks
from pdsplit.questions.trials.predicting import held_out_effects

FEATURES = ["number", "x1", "x2"]
MIXTURE = [2] * 20 + [3] * 10 + [5] * 8 + [8] * 4 + [15] * 2 + [20, 25, 40, 100]
SIZES = {
    "2": [2] * 150,
    "4": [4] * 90,
    "10": [10] * 45,
    "20": [20] * 21,
    "100": [100] * 6,
    "mixed": MIXTURE,
}
"""Three folds divide each count of blocks. Each design is also run with one block fewer."""


class Recogniser(RegressorMixin, BaseEstimator):
    """A line, plus the mean residual of the row's block: the first feature is its number."""

    def fit(self, X, y, sample_weight=None):
        X = np.asarray(X)
        line, block = np.column_stack([np.ones(len(X)), X[:, 1:]]), X[:, 0].astype(int)
        self.coef_ = np.linalg.solve(line.T @ line, line.T @ y)
        sums = np.bincount(block, y - line @ self.coef_)
        self.levels_ = np.append(sums / np.maximum(np.bincount(block), 1), 0)
        return self

    def predict(self, X):
        X = np.asarray(X)
        level = self.levels_.take(X[:, 0].astype(int), mode="clip")
        return self.coef_[0] + X[:, 1:] @ self.coef_[1:] + level


def draw(rng, sizes, villages=False, slope=0.7):
    """Blocks of these many rows or villages, each treated at about 30, 50 or 70%.

    The effect is 1 + slope * x1. Half of x1's variance lies between blocks, and a block has a
    shock that no feature but its number shows.
    """
    sizes = np.array(sizes)
    block = np.repeat(np.arange(len(sizes)), sizes)
    treated = np.round(sizes * rng.choice([0.3, 0.5, 0.7], len(sizes)))
    place = np.argsort(np.lexsort((rng.random(len(block)), block))) - np.searchsorted(block, block)
    shared, shock, trait = rng.normal(size=(3, len(sizes)))[:, block]
    own, local = rng.normal(size=(2, len(block)))
    units = {
        "block": block,
        "village": np.arange(len(block)),
        "t": (place < treated[block]).astype(int),
        "x1": (shared + own) / np.sqrt(2),
        "y": shock + 0.5 * local,
        "unrelated": trait * (sizes < blocks.SMALL)[block] + rng.normal(size=len(block)),
        # Errors take large blocks as given, so their levels of x1 belong to the truth.
        "given": shared / np.sqrt(2) * (sizes >= blocks.SMALL)[block],
    }
    rows = np.repeat(units["village"], rng.integers(2, 7, len(block)) if villages else 1)
    found = {name: values[rows] for name, values in units.items()}
    found["number"], found["x2"] = found["block"], rng.normal(size=len(rows))
    found["effect"] = 1 + slope * found["x1"]
    found["y"] += found["x1"] + found["t"] * found["effect"] + rng.normal(size=len(rows))
    found["side"] = (found["x1"] > 0).astype(int)
    found["average"] = 1 + slope * found.pop("given")
    return pd.DataFrame(found)


def options(rng, villages):
    cluster = "village" if villages else None
    return {"blocks": "block", "cluster": cluster, "n_repeats": 5, "random_state": rng}


def covers(estimate, truth):
    low, high = estimate.conf_int()
    return low <= truth <= high


def ate_run(sizes, villages, rng, messy=False, **changes):
    """One repetition has the bias of many, and no allowance for the error that folds share.

    A messy trial loses a fifth of its rows, and has weights that go with the effect.
    """
    frame = draw(rng, sizes, villages)
    given = options(rng, villages) | {"n_repeats": 1} | changes
    frame["pair"], truth = frame["block"].astype("category"), frame["average"]
    if messy:
        heavy = frame["x2"] > 0
        frame["w"], given["weights"], truth = 1 + 2 * heavy, "w", truth + 0.25
        frame["y"] += frame["t"] * (heavy - 0.5)
        frame["y"] = frame["y"].mask(rng.random(len(frame)) < 0.2)
    ate = frame.splitinfer.ate("y", "t", FEATURES, learner=Recogniser(), **given)
    return judged(ate, truth.mean())


def judged(ate, truth):
    return {
        "ate error": ate.estimate - truth,
        "ate std_error": ate.std_error,
        "ate": covers(ate, truth),
        "unadjusted": covers(ate.unadjusted, truth),
    }


def farmers_run(frame, rng):
    """A real trial's treatment is shuffled within its villages, and given an effect of 0.5."""
    t = frame.groupby("address")["intensive"].transform(rng.permutation)
    frame = frame.assign(t=t, y=frame["takeup_survey"] + 0.5 * t)
    features, forest = ["address", "age", "ricearea_2010"], ForestRegressor(n_estimators=20)
    given = {"blocks": "address", "n_repeats": 1, "random_state": rng}
    return judged(frame.splitinfer.ate("y", "t", features, learner=forest, **given), 0.5)


def group_means(fit, effect, n_groups=3):
    """The true effects' mean in each group, averaged over repetitions."""
    groups = fit.groups(n_groups).to_numpy(dtype=float, na_value=0)
    inside = groups[:, :, None] == np.arange(1, n_groups + 1)
    return (np.tensordot(effect, inside, 1) / inside.sum(axis=0)).mean(axis=0)


def gates_run(sizes, villages, slope, rng):
    """Half of the runs have one block fewer. With a slope, every other question is asked too."""
    frame = draw(rng, sizes[rng.integers(2) :], villages, slope)
    given = options(rng, villages) | {"learners": [Recogniser()]}
    fit = frame.splitinfer.effects("y", "t", FEATURES, **given)
    gates, truth = fit.gates(), group_means(fit, frame["effect"].to_numpy())
    found = {f"group {g + 1}": covers(gates[f"group {g + 1}"], truth[g]) for g in range(3)}
    if not slope:
        found["top - bottom rejects"] = gates["top - bottom"].p_value <= 0.05
    else:
        found |= other_questions(fit, frame, truth[-1], slope)
    return found


def other_questions(fit, frame, top, slope):
    effect, predicted = frame["effect"].to_numpy(), fit.predictions.to_numpy()
    gain, deviation = top - effect.mean(), predicted - predicted.mean(axis=0)
    q = np.column_stack(
        [fit.predictions[m].groupby(fit.folds[m]).rank(pct=True) for m in fit.folds]
    )
    rules = np.array([held_out_effects(fit._run, m) > 1 for m in fit.folds])
    side = frame["side"].to_numpy() == 1
    asked = {
        "blp": (fit.blp()["slope"], np.mean(effect @ deviation / (deviation**2).sum(axis=0))),
        "targeting": (fit.targeting([1 / 3])[1 / 3], gain),
        "clan": (fit.clan(["unrelated"])._parts()[0], 0),
        "policy": (fit.policy(cost=1)["over no one"], np.mean(rules * (effect - 1))),
        "budget": (fit.policy(budget=1 / 3)["over random"], gain / 3),
        "rate": (fit.rate("qini"), np.mean(effect @ (q - q.mean(axis=0))) / len(effect)),
        "by_group": (fit.by_group("side")["1 - 0"], effect[side].mean() - effect[~side].mean()),
        "project": (fit.project(["x1"])["x1"], slope),
    }
    return {name: covers(*pair) for name, pair in asked.items()}


def rule_run(small, rng):
    """A mixture in which the blocks of under `small` units are the ones that stay whole."""
    with mock.patch.object(blocks, "SMALL", small):
        frame, given = draw(rng, MIXTURE, slope=0), options(rng, False) | {"n_repeats": 1}
        fit = frame.splitinfer.effects("y", "t", FEATURES, learners=[Recogniser()], **given)
        gates = fit.gates()
        found = ate_run(MIXTURE, False, rng)
    for term, truth in (("group 3", 1), ("top - bottom", 0)):
        found[f"{term} error"] = gates[term].estimate - truth
        found[f"{term} std_error"] = gates[term].std_error
    return found


def cells():
    found = {}
    for (name, sizes), unit in product(SIZES.items(), ("rows", "villages")):
        villages, design = unit == "villages", f"{name}, {unit}"
        for some in (sizes, sizes[1:]):
            found[f"ate: {design}, {len(some)} blocks"] = (partial(ate_run, some, villages), 200)
        found[f"constant effect: {design}"] = (partial(gates_run, sizes, villages, 0), 100)
        if villages == (name in ("4", "mixed")):
            found[f"varying effect: {design}"] = (partial(gates_run, sizes, villages, 0.7), 100)
    for name, n_folds in (("mixed", 1), ("mixed", 2), ("mixed", 5), ("2", 10), ("20", 10)):
        run = partial(ate_run, SIZES[name], False, n_folds=n_folds)
        found[f"other designs: {name}, K = {n_folds}"] = (run, 150)
    for name in ("2", "mixed"):
        run = partial(ate_run, SIZES[name], False, messy=True)
        found[f"other designs: {name}, weights and attrition"] = (run, 150)
    for name in ("2", "20", "mixed"):
        run = partial(ate_run, SIZES[name], False, n_repeats=10)
        found[f"other designs: {name}, M = 10"] = (run, 150)
    run = partial(farmers_run, causaldata.social_insure.load_pandas().data)
    found["other designs: real villages, a forest"] = (run, 150)
    run = partial(ate_run, [2] * 100, False, blocks=None, controls="pair", stratify="pair")
    found["no blocks=: 100 pairs as controls and strata"] = (run, 150)
    for count in (81, 8):
        run = partial(ate_run, [2] * count, True, blocks=None, controls="pair")
        found[f"no blocks=: {count} pairs of villages as controls"] = (run, 150)
    for small in (0, 6, 20, 1000):
        found[f"rule for a mixture: whole under {small}"] = (partial(rule_run, small), 100)
    return found


def summary(runs):
    """Each bias in standard errors, and each coverage or rejection rate in percent."""
    row = {"runs": len(runs)}
    for name, mean in runs.mean().items():
        if name.endswith(" error"):
            term = name.removesuffix(" error")
            row[f"{term} bias"] = round(mean / runs[f"{term} std_error"].mean(), 2)
        else:
            row[name] = round(mean, 3) if name.endswith("std_error") else round(100 * mean, 1)
    return row


if __name__ == "__main__":
    tables = defaultdict(dict)
    for label, runs in study("blocks", cells()).items():
        part, design = label.split(": ")
        tables[part][design] = summary(runs)
    for part, table in tables.items():
        show(part.capitalize(), table)
    rows = [{"part": part, "design": d, **tables[part][d]} for part in tables for d in tables[part]]
    keep("blocks", rows)
