"""A Gaussian population in which a linear model's true performance has a closed form."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

FEATURES = ["x1", "x2", "x3", "x4", "x5"]
_Z = special.ndtri((np.arange(2000) + 0.5) / 2000)


@dataclass(frozen=True)
class Design:
    n: int
    n_folds: int
    signal: float
    """The coefficient of x1 in the outcome, or of x2 in a trial's effect. The noise has sd 1."""
    cluster_size: int = 1
    weighted: bool = False
    n_features: int = 5
    stratified: bool = False
    """Whether folds are balanced on the sign of the outcome."""

    def __str__(self):
        extra = f", {self.n // self.cluster_size} clusters" * (self.cluster_size > 1)
        extra += ", weights" * self.weighted + ", strata" * self.stratified
        extra += {1: ", one feature", 5: ""}.get(self.n_features, f", {self.n_features} features")
        strength = "strong" if self.signal >= 1 else "weak" if self.signal else "none"
        return f"n={self.n}, K={self.n_folds}, {strength}{extra}"

    @property
    def features(self):
        return [f"x{j + 1}" for j in range(self.n_features)]

    def options(self, rng):
        strata = {"stratify": "positive"} if self.stratified else {}
        return {"n_folds": self.n_folds, "random_state": rng, **self.roles(), **strata}

    def roles(self):
        return {
            "cluster": "cluster" if self.cluster_size > 1 else None,
            "weights": "weight" if self.weighted else None,
        }

    def draw(self, rng):
        """Standard normal features and noise. Clusters share 30% of each one's variance."""
        cluster = np.arange(self.n) // self.cluster_size
        shape = (self.n, self.n_features + 1)
        shared = rng.normal(size=shape)[cluster]
        values = np.sqrt(0.7) * rng.normal(size=shape) + np.sqrt(0.3) * shared
        frame = pd.DataFrame(values, columns=[*self.features, "noise"]).assign(cluster=cluster)
        if self.weighted:  # The sample over-represents high x1, and the weights undo that.
            frame["x1"] += 0.3
            frame["weight"] = np.exp(-0.3 * frame["x1"]) * rng.uniform(0.5, 1.5, self.n)
        return frame.assign(arm=rng.integers(2, size=self.n)[cluster])


def fitted_lines(frame, fit, features=FEATURES):
    """Each model's intercept and slopes, read back from its held-out predictions."""
    x = np.column_stack([np.ones(len(frame)), frame[features]])
    lines = []
    for folds, predicted in zip(fit.folds.to_numpy().T, fit.predictions.to_numpy().T, strict=True):
        for k in range(fit.n_folds):
            rows = x[folds == k]
            lines.append(np.linalg.solve(rows.T @ rows, rows.T @ predicted[folds == k]))
    lines = np.array(lines)
    return lines[:, 0], lines[:, 1:]


def top_mean(share):
    """The mean of a standard normal within its top share."""
    return np.exp(-(special.ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi) / share


def numeric_truth(intercept, slopes, signal, sample_mean):
    """Each estimand, averaged over the models."""
    variance, spread = signal**2 + 1, (slopes**2).sum(axis=1)
    covariance = signal * slopes[:, 0]
    sd = np.sqrt(variance - 2 * covariance + spread)
    mse = np.mean(sd**2 + intercept**2)
    z = intercept / sd
    top = np.mean(covariance / np.sqrt(spread)) * top_mean(1 / 3)
    slope = covariance.mean() / (spread.mean() + intercept.var())
    return {
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mae": np.mean(
            sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + intercept * special.erf(z / 2**0.5)
        ),
        "r2": 1 - mse / variance,
        "covariance": covariance.mean(),
        "calibration slope": slope,
        "top group": top,
        "top - bottom": 2 * top,
        "compare": mse - variance - sample_mean**2,
        "gap": 0.0,
        "mean": np.mean(special.ndtr(-z)),
        "solve": -np.mean(slopes[:, 0]) + signal,
        "transform": np.log(mse),
        "curve": [
            np.mean(special.ndtr(t / sd - z) - special.ndtr(-t / sd - z)) for t in (0.5, 1, 1.5)
        ],
    }


def class_truth(intercept, slopes, signal):
    """For the outcome y > 0 and the probability expit(prediction), by quadrature."""
    sd = np.linalg.norm(slopes, axis=1)[:, None]
    along = signal * slopes[:, :1] / sd
    chance = special.ndtr(along * _Z / np.sqrt(signal**2 + 1 - along**2))
    probability = special.expit(intercept[:, None] + sd * _Z)
    selected = probability > 0.5
    hits, false_alarms = np.mean(chance * selected), np.mean((1 - chance) * selected)
    negatives_below = (np.cumsum(1 - chance, axis=1) - (1 - chance) / 2) / len(_Z)
    right = chance * probability + (1 - chance) * (1 - probability)
    return {
        "accuracy": hits + 0.5 - false_alarms,
        "prob_accuracy": right.mean(),
        "brier": np.mean(chance - 2 * chance * probability + probability**2),
        "log_loss": -np.mean(chance * np.log(probability) + (1 - chance) * np.log1p(-probability)),
        "auc": 4 * np.mean(chance * negatives_below),
        "tpr": 2 * hits,
        "fpr": 2 * false_alarms,
        "precision": hits / (hits + false_alarms),
        "selection_rate": hits + false_alarms,
    }
