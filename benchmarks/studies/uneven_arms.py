"""Every question about a trial whose arms are uneven or small, or whose outcome is rare.

python -m benchmarks.studies.uneven_arms
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.studies.gaussian import FEATURES, fitted_lines, top_mean
from benchmarks.studies.harness import keep, show, study
from pdsplit import InputError
from pdsplit.questions.trials.predicting import held_out_effects

RUNS, REPEATS = 200, 5
_AUTOC = 0.903197  # The mean of -log(1 - q) z, for a standard normal z at quantile q.


@dataclass(frozen=True)
class Trial:
    """y = x1 + t (1 + signal x2) + noise, in which rows or whole villages are assigned."""

    n_units: int
    treated: float = 0.5
    signal: float = 1.0
    rows: tuple[int, int] = (1, 1)
    """The rows seen in an untreated unit, and in a treated one."""
    responding: tuple[float, float] = (1, 1)
    """Each arm's chance of responding, whose inverse is its weight."""
    weights: tuple[float, float] = (1, 1)
    propensity: float | None = None
    """What the analysis is told."""
    blocks: tuple[int, ...] = ()
    """The sizes of blocks, each of which takes up an equal part of the units."""
    block_effects: bool = False
    """Whether the effect, and the chance of responding, differ between blocks."""
    second_outcome: bool = False
    rare: tuple[float, bool] | None = None
    """For an outcome without any effect: its share of events, and whether they have amounts."""

    def draw(self, rng):
        block, arm = self._assign(rng)
        unit = np.repeat(np.arange(self.n_units), np.take(self.rows, arm))
        values = rng.normal(size=(len(unit), 6))
        if max(self.rows) > 1:  # A village shares 30% of each variance.
            values = 0.7**0.5 * values + 0.3**0.5 * rng.normal(size=(self.n_units, 6))[unit]
        frame = pd.DataFrame(values, columns=[*FEATURES, "noise"])
        frame = frame.assign(village=unit, block=block[unit], t=arm[unit])
        frame["third"] = (unit % 3 == 0).astype(int)
        sign = (-1.0) ** frame["block"] * self.block_effects
        frame["y"] = frame["x1"] + frame["noise"] + 0.5 * rng.normal(size=len(unit))[frame["block"]]
        frame["y"] += frame["t"] * (1 + self.signal * frame["x2"] + sign)
        if self.rare:
            share, amounts = self.rare
            size = rng.lognormal(size=len(frame)) if amounts else 1
            frame["y"] = (rng.random(len(frame)) < 2 * share * special.expit(frame["x1"])) * size
        seen = rng.random(len(frame)) < np.where(frame["t"], 0.9, 0.8)
        frame["y2"] = (3 * frame["x2"] + rng.normal(size=len(frame))).where(seen)
        chance = np.take(self.responding, frame["t"]) + 0.2 * sign * (1 - frame["t"])
        frame["w"] = np.take(self.weights, frame["t"]) / chance
        return frame[rng.random(len(frame)) < chance]

    def _assign(self, rng):
        sizes = self.blocks or (self.n_units,)
        sizes = np.repeat(sizes, [self.n_units // len(sizes) // size for size in sizes])
        arms = [rng.permutation(size) < round(self.treated * size) for size in sizes]
        return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(arms).astype(int)

    def options(self, rng):
        return {
            "propensity": self.propensity,
            "weights": "w",
            "cluster": "village" if max(self.rows) > 1 else None,
            "blocks": "block" if self.blocks else None,
            "n_repeats": REPEATS,
            "random_state": rng,
        }


def questions(trial, rng):
    """Each question's answer, with its true value for the models that were fitted."""
    frame, signal = trial.draw(rng), trial.signal
    fit = frame.splitinfer.effects("y", "t", FEATURES, learners="linear", **trial.options(rng))
    ate = frame.splitinfer.ate("y", "t", FEATURES, learner="linear", **trial.options(rng))
    frame, level = frame.loc[fit.folds.index], 0 if trial.rare else 1
    slopes = fitted_lines(frame, fit)[1]
    sd = np.linalg.norm(slopes, axis=1)
    along = signal * slopes[:, 1] / np.where(sd > 0, sd, 1)
    by_repetition = slopes.reshape(REPEATS, fit.n_folds, -1)
    slope = by_repetition[..., 1].mean(1) / (by_repetition**2).sum(2).mean(1).clip(1e-300)
    top, gates, blp = along.mean() * top_mean(1 / 3), fit.gates(), fit.blp()
    budget = fit.policy(budget=1 / 3)
    rule, (share, beyond) = fit.policy(cost=level), _rule(frame, fit, level, signal)
    found = {
        "ate": (ate, level),
        "difference in means": (ate.unadjusted, level),
        "bottom group": (gates["group 1"], level - top),
        "middle group": (gates["group 2"], level),
        "top group": (gates["group 3"], level + top),
        "top - bottom": (gates["top - bottom"], 2 * top),
        "BLP average": (blp["ate"], level),
        "BLP slope": (blp["slope"], signal * slope.mean()),
        "AUTOC": (fit.rate(), along.mean() * _AUTOC),
        "targeting": (fit.targeting([0.2])["0.2"], along.mean() * top_mean(0.2)),
        "share treated": (rule["share treated"], share),
        "rule over no one": (rule["over no one"], beyond),
        "rule over random": (rule["over random"], beyond),
        "budget over no one": (budget["over no one"], (level + top) / 3),
        "budget over random": (budget["over random"], top / 3),
        "projection": (fit.project("x2")["x2"], signal),
    }
    with suppress(InputError):  # It is refused if the third has under two treated villages.
        groups = fit.by_group("third")
        found["a third of the units"] = (groups["1"], level)
        found["between groups"] = (groups["1 - 0"], 0)
    if trial.second_outcome:
        found["second outcome"] = (fit.gates(outcome="y2")["top - bottom"], 0)
    return found, fit


def _rule(frame, fit, cost, signal):
    """The share that the fitted rules treat, and their gain when the cost is the average effect."""
    x, shares, gains = np.column_stack([np.ones(len(frame)), frame[FEATURES]]), [], []
    for m, folds in fit.folds.items():
        effects = held_out_effects(fit._run, m)
        for k in range(fit.n_folds):
            line = np.linalg.lstsq(x[folds == k], effects[folds == k], rcond=None)[0]
            sd = max(np.linalg.norm(line[1:]), 1e-300)
            z = np.clip((cost - line[0]) / sd, -30, 30)
            shares.append(special.ndtr(-z))
            gains.append(signal * line[2] / sd * stats.norm.pdf(z))
    return np.mean(shares), np.mean(gains)


def run(trial, rng):
    answers, fit = questions(trial, rng)
    row = {} if trial.signal else {"heterogeneity: p": fit.heterogeneity().p_value}
    for name, (estimate, truth) in answers.items():
        low, high = estimate.conf_int()
        row[f"{name}: covers"] = low <= truth <= high
        row[f"{name}: error"] = estimate.estimate - truth
        row[f"{name}: std_error"] = estimate.std_error
        row[f"{name}: p"] = estimate.p_value if truth == 0 else np.nan
    return row


def designs():
    """Each design, and then the same with its units assigned within blocks."""
    plain = {
        "controls weighted 3 to 1": (Trial(900, weights=(3, 1)), (10, 50)),
        "half treated, but a propensity of 0.8": (Trial(600, propensity=0.8), (2, 50)),
        "treated villages twice as large": (Trial(120, rows=(5, 10), propensity=0.5), (2,)),
        "an effect of 1 + 3x": (Trial(600, signal=3), (4, 50)),
        "10% treated": (Trial(600, 0.1), (10, 50)),
        "15% treated, a constant effect": (Trial(600, 0.15, signal=0), (20,)),
        "15 of 60 villages treated": (Trial(60, 0.25, rows=(10, 10)), (4,)),
        "weights for non-response": (Trial(900, responding=(0.5, 0.9), propensity=0.5), (10, 50)),
        "90% treated, with inverse-propensity weights": (
            Trial(900, 0.9, weights=(10, 1 / 0.9)),
            (10, 50),
        ),
        "a second outcome with attrition": (Trial(600, second_outcome=True), (2, 50)),
        "3% events, 60 of 600 treated": (Trial(600, 0.1, 0, rare=(0.03, False)), (10, 50)),
        "10% amounts, 60 of 600 treated": (Trial(600, 0.1, 0, rare=(0.1, True)), (10, 50)),
    }
    found = {}
    for label, (trial, sizes) in plain.items():
        found[label], found[f"{label}, in blocks"] = trial, replace(trial, blocks=sizes)
    return found | {
        "non-response and effects that differ by block": Trial(
            900, responding=(0.5, 0.9), blocks=(90,), block_effects=True
        ),
        "100 pairs of villages, of 20 and 10 rows": Trial(200, rows=(10, 20), blocks=(2,)),
        "1% events, 200 of 4,000 untreated": Trial(4000, 0.95, 0, rare=(0.01, False)),
    }


def summaries(results):
    for design, runs in results.items():
        for name in dict.fromkeys(column.split(": ")[0] for column in runs):
            own = runs.filter(regex=f"^{name}: ").rename(columns=lambda c: c.split(": ")[1])
            own = own.dropna(how="all")
            mean, tested = own.mean(), own["p"].notna().all()
            yield {
                "design": design,
                "estimate": name,
                "runs": len(own),
                "coverage": 100 * mean.get("covers", np.nan),
                "bias in standard errors": mean.get("error", np.nan)
                / mean.get("std_error", np.nan),
                "rejects": 100 * (own["p"] <= 0.05).mean() if tested else np.nan,
                "p under 0.001": 100 * (own["p"] < 0.001).mean() if tested else np.nan,
            }


if __name__ == "__main__":
    cells = {label: (partial(run, trial), RUNS) for label, trial in designs().items()}
    table = pd.DataFrame(summaries(study("uneven_arms", cells)))
    keep("uneven_arms", table)
    worst = {"coverage": "min", "rejects": "max", "p under 0.001": "max"}
    worst["bias in standard errors"] = lambda bias: bias.abs().max()
    for by in ("design", "estimate"):
        show(f"The worst, by {by}", table.groupby(by, sort=False).agg(worst).round(2).T.to_dict())
