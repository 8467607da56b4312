"""Power beside the other methods, on the paper's designs. `python -m benchmarks.studies.power`"""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import Ridge

import pdsplit
from benchmarks import data
from benchmarks.studies.gaussian import FEATURES
from benchmarks.studies.harness import rates, rejections, study
from pdsplit import simulate


def households():
    frame, _, features = data.papers_job()
    poor = frame["consumption"] <= frame["consumption"].quantile(0.2)
    return frame[features].assign(poor=poor)


def p_values(name, estimate):
    table = estimate.other_methods()
    return {f"{name}: {row.method}": row.p_value for row in table.itertuples()}


def poverty_run(real, learner, signal, rng, stratify=None):
    frame = simulate.copula(real, outcome="poor", signal=signal, random_state=rng)
    options = {"n_repeats": 10, "stratify": stratify, "random_state": rng}
    fit = frame.splitinfer.crossfit("poor", learner=learner, **options)
    comparison = fit.compare()
    paper = {} if stratify else {"compare: paper": comparison.tests["splitwise"].p_value}
    difference = fit.by_quantile()["top - bottom"]
    return p_values("compare", comparison) | paper | p_values("top - bottom", difference)


def giving_run(real, learner, rng):
    frame, y, features = real
    trial = simulate.experiment(frame, y, "treatment", features, random_state=rng)
    fit = trial.splitinfer.effects(
        y, "treatment", learners=[learner], propensity=0.5, n_repeats=5, random_state=rng
    )
    paper = fit.recombine("paper").gates()["top - bottom"]
    return p_values("gates", fit.gates()["top - bottom"]) | {"gates: paper": paper.p_value}


class Line(RegressorMixin, BaseEstimator):
    """A least-squares line on one column."""

    def __init__(self, column):
        self.column = column

    def fit(self, X, y):
        self.coefficients_ = np.polyfit(np.asarray(X)[:, self.column], y, 1)
        return self

    def predict(self, X):
        return np.polyval(self.coefficients_, np.asarray(X)[:, self.column])


def one_of_four_run(rng):
    """The effect varies with one feature, and three of the four learners look at others."""
    frame = pd.DataFrame(rng.normal(size=(600, 5)), columns=FEATURES)
    frame["arm"] = rng.integers(2, size=600)
    frame["y"] = frame["arm"] * (1 + 0.25 * frame["x1"]) + rng.normal(size=600)
    learners = {name: Line(j) for j, name in enumerate(FEATURES[:4])}
    fit = frame.splitinfer.effects(
        "y", "arm", learners=learners, propensity=0.5, n_repeats=10, random_state=rng
    )
    gates = fit.gates()["top - bottom"]
    normal = gates.unguarded.test(alternative="greater").p_value
    # The other methods are for one learner at a time, so the best of four pays Bonferroni's price.
    best = gates.other_methods().iloc[1:].groupby("method")["p_value"].min()
    return {
        "gates: pdsplit": gates.p_value,
        "gates: uncapped guard": max(normal, gates.tests["sequential"].p_value),
    } | {f"gates: {method}": 4 * p_value for method, p_value in best.items()}


if __name__ == "__main__":
    forest = pdsplit.ForestRegressor(n_estimators=50)
    ridge = partial(poverty_run, households(), Ridge(alpha=100))
    results = study(
        "power",
        {
            "poverty, ridge, signal 0": (partial(ridge, 0), 300),
            "poverty, ridge, signal 0, stratified": (partial(ridge, 0, stratify="poor"), 300),
            "poverty, ridge, signal 1": (partial(ridge, 1), 1000),
            "poverty, ridge, signal 1, stratified": (partial(ridge, 1, stratify="poor"), 300),
            "poverty, forest, signal 1": (partial(poverty_run, households(), forest, 1), 150),
            "poverty, forest, signal 3": (partial(poverty_run, households(), forest, 3), 150),
            "giving, linear": (partial(giving_run, data.donors(), "linear"), 150),
            "giving, forest": (partial(giving_run, data.donors(), forest), 150),
            "one learner of four": (one_of_four_run, 150),
        },
    )
    rates("power", "Rejections at 5%", {cell: rejections(p) for cell, p in results.items()})
