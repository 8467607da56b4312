"""Coverage and false rejections of subsets, given rankings, importance and quotas.

    python -m benchmarks.studies.more_questions

Each run has 600 households in villages of ten, with linear learners, three folds and five
repetitions. Features are normal and every ranking is linear in them, so each fitted model's value
in the population has a formula. That value, averaged over the models, is what an interval covers.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special, stats

from benchmarks.studies.harness import keep, rate, show, study
from pdsplit.fitting import effect_ablation

N_ROWS, VILLAGE_SIZE, BUDGET, RUNS = 600, 10, 0.3, 150
FEATURES = ["first", "second", "baseline"]
OPTIONS = {"n_repeats": 5, "random_state": 0}
POVERTY_LINE = 0.5
Z = np.linspace(-6, 6, 1200)
DENSITY = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
AUTOC_OF_A_NORMAL = DENSITY @ (-Z * stats.norm.logsf(Z))


@dataclass(frozen=True)
class Population:
    """`design` says how the treatment is assigned: to households, to villages, or within them."""

    design: str
    effect: tuple
    """The effect's slopes on the features. Its mean is 1."""
    baseline: float
    """The untreated outcome's slope on the feature of that name."""

    @property
    def share_within(self):
        """The share of each feature's variance that lies within villages."""
        return 1.0 if self.design == "households" else 0.6

    @property
    def rural_gain(self):
        """How much more rural households gain than the average. Half of them are rural."""
        return 0.5 * any(self.effect)

    @property
    def poverty(self):
        """The slopes of a standard normal index of poverty."""
        return 0.7 * np.array(self.effect)

    def draw(self, rng):
        village = np.arange(N_ROWS) // VILLAGE_SIZE
        n_villages = village.max() + 1

        def normal(columns):
            shared = rng.normal(size=(n_villages, columns))[village]
            own = rng.normal(size=(N_ROWS, columns))
            return np.sqrt(1 - self.share_within) * shared + np.sqrt(self.share_within) * own

        x, noise = normal(len(FEATURES)), normal(2)
        frame = pd.DataFrame(x, columns=FEATURES).assign(village=village)
        frame["rural"] = rng.random(N_ROWS) < 0.5
        frame["cost"] = rng.uniform(0.5, 1.5, N_ROWS)
        frame["weight"] = rng.uniform(0.5, 1.5, n_villages)[village]
        if self.design == "households":
            frame["treated"] = rng.permutation(N_ROWS) % 2
        elif self.design == "villages":
            frame["treated"] = (rng.permutation(n_villages) % 2)[village]
        else:
            places = np.tile(np.arange(VILLAGE_SIZE), (n_villages, 1))
            frame["treated"] = rng.permuted(places, axis=1).ravel() % 2
        effect = 1 + x @ self.effect + self.rural_gain * (2 * frame["rural"] - 1)
        frame["y"] = self.baseline * frame["baseline"] + frame["treated"] * effect + noise[:, 0]
        index = x @ self.poverty + np.sqrt(1 - self.poverty @ self.poverty) * noise[:, 1]
        return frame.assign(poor=(index > POVERTY_LINE).astype(int))


def directions(frame, predictions, folds):
    """Each fitted model's slopes on the features, scaled to length 1."""
    x, found = np.column_stack([frame[FEATURES], np.ones(len(frame))]), []
    for prediction, fold in zip(np.asarray(predictions).T, np.asarray(folds).T, strict=True):
        for k in range(fold.max() + 1):
            slopes = np.linalg.lstsq(x[fold == k], prediction[fold == k], rcond=None)[0][:-1]
            found.append(slopes / np.linalg.norm(slopes))
    return np.array(found)


@cache
def chance_of_a_place(size=None):
    """At each standardised score in Z, among `size` rows or in the whole population."""
    if size is None:
        return np.clip((BUDGET - DENSITY[::-1].cumsum()[::-1]) / DENSITY + 1, 0, 1)
    above = np.arange(size)
    chances = stats.binom.pmf(above[:, None], size - 1, stats.norm.sf(Z))
    return np.clip(BUDGET * size - above, 0, 1) @ chances


def chance_under_quotas(frame, folds):
    """A row competes with those of its village who are in its fold."""
    sizes = [frame.groupby(["village", fold])["y"].transform("size") for _, fold in folds.items()]
    shares = pd.concat(sizes).value_counts(normalize=True)
    return sum(share * chance_of_a_place(size) for size, share in shares.items())


def trial_questions(population, frame):
    """Each question's answer and its true value."""
    design = {
        "households": {},
        "villages": {"cluster": "village", "weights": "weight"},
        "blocks": {"blocks": "village"},
    }[population.design]
    fit = frame.splitinfer.effects("y", "treated", FEATURES, learners="linear", **OPTIONS, **design)
    folds, effect = fit.folds, np.array(population.effect)

    def slope(predictions):
        """The slope of the effect on each model's standardised prediction, on average."""
        return (directions(frame, predictions, folds) @ effect).mean()

    own, top = slope(fit.predictions), DENSITY @ (chance_of_a_place() * Z)
    top_of_village = DENSITY @ (chance_under_quotas(frame, folds) * Z)
    top_of_village *= np.sqrt(population.share_within)
    top_minus_bottom = 6 * stats.norm.pdf(stats.norm.ppf(1 / 3))
    rural, by_first = fit.subset("rural"), fit.ranked_by("first")
    risk = frame.splitinfer.crossfit("y", FEATURES, learner="linear", folds=folds)
    quotas = fit.quota_cost("village", budget=BUDGET)
    importance = fit.importance(["first", "baseline"])
    left_out = {name: (name,) for name in importance}
    refits = effect_ablation.with_all_and_without_each(fit._run, left_out, None)[0]
    with_all, *without = (AUTOC_OF_A_NORMAL * slope(each.T) for each in refits)
    at_budget = {"metric": "gain", "budget": BUDGET}
    return {
        "subset: average effect": (rural.ate(), 1 + population.rural_gain),
        "subset: top - bottom": (rural.gates()["top - bottom"], top_minus_bottom * own),
        "fixed ranking: AUTOC": (by_first.rate(), AUTOC_OF_A_NORMAL * effect[0]),
        "fixed ranking: top - bottom": (
            by_first.gates()["top - bottom"],
            top_minus_bottom * effect[0],
        ),
        "predicted outcome: top - bottom": (
            fit.ranked_by(risk).gates()["top - bottom"],
            top_minus_bottom * slope(risk.predictions),
        ),
        "learnt minus fixed: AUTOC": (fit.compare("first"), AUTOC_OF_A_NORMAL * (own - effect[0])),
        "two equal rankings: AUTOC": (by_first.compare("second"), 0),
        "two equal rankings: gain": (by_first.compare("second", **at_budget), 0),
        "gain under quotas": (quotas["within"], BUDGET + top_of_village * own),
        "gain lost to quotas": (quotas["within - free"], (top_of_village - top) * own),
        "two large groups, own costs": (
            fit.policy(budget=BUDGET, within="rural", cost="cost")["over random"],
            top * own,
        ),
        "importance of a driver": (importance["first"], with_all - without[0]),
        "importance of the baseline": (importance["baseline"], with_all - without[1]),
    }


def prediction_questions(population, frame):
    cluster = None if population.design == "households" else "village"
    fit = frame.splitinfer.crossfit("poor", FEATURES, learner="linear", cluster=cluster, **OPTIONS)
    slopes = directions(frame, special.logit(fit.predictions), fit.folds) @ population.poverty

    def exclusion_error(chance, correlations):
        r = correlations[:, None]
        is_poor = special.ndtr((r * Z - POVERTY_LINE) / np.sqrt(1 - r**2)).mean(axis=0)
        return 1 - DENSITY @ (chance * is_poor) / stats.norm.sf(POVERTY_LINE)

    free = exclusion_error(chance_of_a_place(), slopes)
    within = exclusion_error(
        chance_under_quotas(frame, fit.folds), slopes * np.sqrt(population.share_within)
    )
    quotas = fit.quota_cost("village", budget=BUDGET)
    return {
        "subset: exclusion error": (fit.subset("rural").score("fnr", budget=BUDGET), free),
        "exclusion error under quotas": (quotas["within"], within),
        "exclusion error added by quotas": (quotas["within - free"], within - free),
    }


def one_run(population, rng):
    frame, row = population.draw(rng), {}
    answers = trial_questions(population, frame)
    if population.design != "blocks":  # Without a treatment, that design is the same as "villages".
        answers |= prediction_questions(population, frame)
    for name, (result, truth) in answers.items():
        low, high = result.conf_int()
        row[f"{name}|covers"] = low <= truth <= high
        row[f"{name}|standardised error"] = (result.estimate - truth) / result.std_error
        # A feature of the baseline alone should not be reported, whatever it does to the learner.
        if abs(truth) < 1e-6 or name == "importance of the baseline":
            row[f"{name}|rejects"] = result.p_value <= 0.05
    return row


VARYING, CONSTANT = (0.7, 0.7, 0), (0, 0, 0)
POPULATIONS = {
    "households, signal": Population("households", VARYING, 3),
    "households, none": Population("households", CONSTANT, 3),
    "villages, signal": Population("villages", VARYING, 3),
    "villages, none": Population("villages", CONSTANT, 3),
    "blocks, signal": Population("blocks", VARYING, 3),
    "blocks, pure noise": Population("blocks", CONSTANT, 0),
}


def main():
    cells = {label: (partial(one_run, each), RUNS) for label, each in POPULATIONS.items()}
    printed, rows = {"covers": {}, "rejects": {}}, []
    for label, runs in study("more_questions", cells).items():
        for column, events in runs.items():
            question, event = column.split("|")
            if event in printed and events.count() == len(runs):
                printed[event].setdefault(question, {})[label] = rate(events)
                found = {"event": event, "runs": len(runs), "percent": 100 * events.mean()}
                rows.append({"design": label, "question": question, **found})
    keep("more_questions", rows)
    show("Coverage of 95% intervals", printed["covers"])
    show("Rejections at 5% where there is nothing to find", printed["rejects"])


if __name__ == "__main__":
    main()
