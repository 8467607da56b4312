"""Both estimators of an effect, written again with statsmodels and none of pdsplit's code.

A frame has the columns of `make_survey`, and `options` are those that were given to pdsplit.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, stats
from sklearn.linear_model import LinearRegression


def papers_regression(frame, predicted, basis, options, y="y"):
    """Y on the controls, the predicted outcome, and (T - p) times each column of the basis."""
    frame = frame.assign(predicted=predicted).dropna(subset=["predicted", y])
    z = pd.get_dummies(frame[["p", "predicted", *options.get("controls", [])]], drop_first=True)
    x = basis.loc[frame.index].mul(frame["t"] - frame["p"], axis=0).join(z.assign(constant=1))
    weight = sampling_weights(frame, options) / (frame["p"] * (1 - frame["p"]))
    model = sm.WLS(frame[y], x.astype(float), weight)
    if options.get("cluster"):
        return model.fit(cov_type="cluster", cov_kwds={"groups": frame["village"]}, use_t=True)
    return model.fit(cov_type="HC1")


def sampling_weights(frame, options):
    return frame["w"] if options.get("weights") else pd.Series(1.0, frame.index)


def balancing_weights(frame, options):
    """One over the propensity, rescaled so that each arm has the weight of its whole stratum."""
    w = sampling_weights(frame, options)
    r = w / frame["p"].where(frame["t"] == 1, 1 - frame["p"])
    stratum = frame[options.get("blocks", "p")]
    return (
        r * w.groupby(stratum).transform("sum") / r.groupby([stratum, frame["t"]]).transform("sum")
    )


@dataclass(frozen=True)
class Augmented:
    """The projection of the AIPW scores on a basis. Tables have a column for each of its terms."""

    estimate: pd.Series
    scores: pd.Series
    fitted_effect: pd.Series
    weight: pd.Series
    loadings: pd.DataFrame
    """Each outcome's coefficient in the estimate."""
    noise: pd.DataFrame
    """Each row's influence through its residual."""
    population: pd.DataFrame
    """Each row's influence through its fitted effect."""
    cluster: pd.Series | None

    @property
    def std_error(self):
        influence = self.noise + self.population
        if self.cluster is not None:
            n_clusters = self.cluster.nunique()
            influence = self.noise + self.population * np.sqrt(n_clusters / (n_clusters - 1))
            influence = influence.groupby(self.cluster).sum()
        return np.sqrt((influence**2).sum())

    @property
    def df(self):
        squares = self.loadings**2
        squares = squares if self.cluster is None else squares.groupby(self.cluster).sum()
        return squares.sum() ** 2 / (squares**2).sum() - 1

    def t_interval(self, term):
        return stats.t.interval(0.95, self.df[term], self.estimate[term], self.std_error[term])

    def with_difference(self, name, first, second):
        fields = ("estimate", "loadings", "noise", "population")
        tables = {field: getattr(self, field).copy() for field in fields}
        for table in tables.values():
            table[name] = table[first] - table[second]
        return replace(self, **tables)


def augmented(frame, predictions, basis, options, y="y"):
    """Regress Y on the basis and the predictions in each arm, and on shared controls, with HC2."""
    predictions = pd.DataFrame(dict(enumerate(predictions)), frame.index).dropna()
    frame = frame.loc[predictions.index].dropna(subset=y)
    basis, t = basis.loc[frame.index].astype(float), frame["t"]
    w, r = sampling_weights(frame, options), balancing_weights(frame, options)
    own = np.column_stack([basis, predictions.loc[frame.index]])
    shared = pd.get_dummies(frame[["p", *options.get("controls", [])]], dtype=float)
    z = np.column_stack([t.to_numpy()[:, None] * own, own, shared]).astype(float)
    _, triangle, order = linalg.qr(z, mode="economic", pivoting=True)
    independent = np.sort(order[np.abs(triangle.diagonal()) > 1e-8])
    z = z[:, independent]
    model = sm.WLS(frame[y], z, r)
    fit = model.fit()
    fitted_effect = pd.Series(own @ fit.params.to_numpy()[: own.shape[1]], frame.index)
    scores = fitted_effect + (2 * t - 1) * r / w * fit.resid

    onto_basis = sm.WLS(fitted_effect, basis, w).fit()
    projector = onto_basis.normalized_cov_params @ basis.mul(w, axis=0).T
    coefficients_of_outcomes = (model.pinv_wexog * np.sqrt(r.to_numpy()))[: own.shape[1]]
    loadings = (projector @ own @ coefficients_of_outcomes).T.set_axis(frame.index)

    # A unit is a row, or else the rows that a cluster has in one arm.
    cluster = frame["village"] if options.get("cluster") else None
    unit = frame.index if cluster is None else [cluster, t]
    sums = pd.DataFrame(z, frame.index).mul(r, axis=0).groupby(unit).transform("sum").to_numpy()
    squared_length = np.einsum("ij,jk,ik->i", sums, fit.normalized_cov_params, sums)
    leverage = squared_length / r.groupby(unit).transform("sum")
    return Augmented(
        estimate=sm.WLS(scores, basis, w).fit().params,
        scores=scores,
        fitted_effect=fitted_effect,
        weight=w,
        loadings=loadings,
        noise=loadings.mul(fit.resid / np.sqrt(1 - leverage), axis=0),
        population=projector.T.mul(onto_basis.resid, axis=0),
        cluster=cluster,
    )


def augmented_groups(frame, predictions, group, ranked_by, fold, options):
    """The effect in groups 1, 2, ... of a ranking, with the influence of the cuts between them."""
    dummies = pd.get_dummies(group[group > 0]).add_prefix("group ")
    found = augmented(frame, predictions, dummies, options)
    w, population = found.weight, found.population.copy()
    group, fold = group[w.index], fold[w.index]
    rank = ranked_by[w.index].groupby(fold).rank() - 0.5
    reach = np.round(np.sqrt(fold.groupby(fold).transform("size")))
    for j in range(1, dummies.shape[1]):
        below = group <= j
        share_below = (w * below).groupby(fold).transform("sum") / w.groupby(fold).transform("sum")
        near = w * ((rank - below.groupby(fold).transform("sum")).abs() < reach)
        at_cut = (
            (near * found.fitted_effect).groupby(fold).sum() / near.groupby(fold).sum()
        ).mean()
        for name, sign in ((f"group {j}", 1), (f"group {j + 1}", -1)):
            moved = sign * w * (share_below - below) / (w @ dummies[name])
            population[name] += moved * (at_cut - found.estimate[name])
    found = replace(found, population=population)
    return found.with_difference("top - bottom", dummies.columns[-1], dummies.columns[0])


def linear_model_of_each_arm(frame, features, train, test):
    """The predicted outcomes without and with treatment, for the rows in `test`."""
    arms = [frame[train & (frame["t"] == arm)] for arm in (0, 1)]
    models = [LinearRegression().fit(arm[features], arm["y"]) for arm in arms]
    return [pd.Series(model.predict(frame[test][features]), frame.index[test]) for model in models]
