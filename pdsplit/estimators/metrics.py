"""The built-in metrics. A new one is a function here and a row in `METRICS`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.estimators.auc import auc
from pdsplit.estimators.rows import Rows, Statistic, centred
from pdsplit.inference.linearised import Linearised, mean_of, stack, undefined

_EPS = np.finfo(float).eps


def is_class(rows: Rows) -> Floats:
    """Indicators of the true class, shaped like the predictions."""
    if rows.prediction.ndim == 1:
        return rows.y
    return (rows.y[:, None] == np.arange(rows.prediction.shape[1])).astype(float)


def predicted_class(rows: Rows, threshold: float) -> Floats:
    if rows.label is not None:
        return rows.label
    if rows.prediction.ndim == 2:
        return rows.prediction.argmax(axis=1).astype(float)
    return (rows.prediction > threshold).astype(float)


def is_selected(rows: Rows, threshold: float) -> Floats:
    """Indicators of the predicted class, shaped like the predictions."""
    label = predicted_class(rows, threshold)
    if rows.prediction.ndim == 1:
        return label
    return (label[:, None] == np.arange(rows.prediction.shape[1])).astype(float)


def squared_error(rows: Rows, _: float) -> Floats:
    squares = (is_class(rows) - rows.prediction) ** 2
    return squares if squares.ndim == 1 else squares.sum(axis=1)


def absolute_error(rows: Rows, _: float) -> Floats:
    return np.abs(rows.y - rows.prediction)


def error_and_variance(rows: Rows, _: float) -> Floats:
    deviation = rows.y - np.average(rows.y, weights=rows.weight)
    return np.column_stack([squared_error(rows, _), deviation**2])


def cross_product(rows: Rows, _: float) -> Floats:
    weight, fold = rows.weight, rows.fold
    return centred(rows.y, weight, fold) * centred(rows.prediction, weight, fold)


def steady_cross_product(rows: Rows, _: float) -> Floats:
    """The same in total, without the fold's mean outcome, which ties a row to its fold-mates."""
    deviation = rows.y - np.average(rows.y, weights=rows.weight)
    return deviation * centred(rows.prediction, rows.weight, rows.fold)


def correct(rows: Rows, threshold: float) -> Floats:
    return (predicted_class(rows, threshold) == rows.y).astype(float)


def true_class_probability(rows: Rows, _: float) -> Floats:
    if rows.prediction.ndim == 1:
        return np.where(rows.y == 1, rows.prediction, 1 - rows.prediction)
    return rows.prediction[np.arange(len(rows)), rows.y.astype(int)]


def surprise(rows: Rows, _: float) -> Floats:
    return -np.log(np.clip(true_class_probability(rows, _), _EPS, 1 - _EPS))


def _rate(event: Floats, among: Floats) -> Floats:
    return np.column_stack([event * among, among])


def true_positives(rows: Rows, threshold: float) -> Floats:
    return _rate(is_selected(rows, threshold), among=is_class(rows))


def false_positives(rows: Rows, threshold: float) -> Floats:
    return _rate(is_selected(rows, threshold), among=1 - is_class(rows))


def right_selections(rows: Rows, threshold: float) -> Floats:
    return _rate(is_class(rows), among=is_selected(rows, threshold))


def root(means: Linearised) -> Linearised:
    value = np.sqrt(means.estimate)
    return Linearised(value, means.influence / np.where(value > 0, 2 * value, 1))


def ratio(means: Linearised) -> Linearised:
    """First half over second half; with many classes, the mean of each class's ratio."""
    half = len(means.estimate) // 2
    ratios = means[:half] / means[half:]
    return Linearised(
        ratios.estimate.mean(keepdims=True), ratios.influence.mean(axis=1, keepdims=True)
    )


def one_minus_ratio(means: Linearised) -> Linearised:
    share = ratio(means)
    return Linearised(1 - share.estimate, -share.influence)


@dataclass(frozen=True)
class Metric:
    title: str
    values: Callable[[Rows, float], Floats] | None
    """Per-row values, given the rows and the threshold. None for the AUC, which has none."""
    outcomes: str
    """Which of "numeric", "two" and "many" (classes) it is defined for."""
    needs: str
    """The least that a prediction must be: "label", "ranking", "value" or "probability"."""
    better: str | None
    """"less" or "greater", or None if neither direction is better."""
    bounds: tuple[float, float] = (0, 1)
    combine: Callable[[Linearised], Linearised] | None = None
    """The smooth function of the values' means, if the metric is not itself a mean."""
    null: float = np.nan
    steady: Callable[[Rows, float], Floats] | None = None
    """Values for `Linearised.steady`."""

    @property
    def is_average(self) -> bool:
        return self.values is not None and self.combine is None

    @property
    def is_smooth(self) -> bool:
        """Whether a small change in the predictions makes a small change in a row's loss."""
        return self.needs in ("value", "probability") and self.steady is None

    def statistic(self, threshold: float) -> Statistic:
        return auc if self.values is None else partial(self._compute, threshold)

    def _compute(self, threshold: float, rows: Rows) -> Linearised:
        assert self.values is not None
        values = self.values(rows, threshold)
        return self._finished(mean_of(values, rows.weight), values, rows, threshold)

    def _finished(
        self, means: Linearised, values: Floats, rows: Rows, threshold: float
    ) -> Linearised:
        part = self.combine(means) if self.combine else means
        if self.steady:
            steady = mean_of(self.steady(rows, threshold), rows.weight)
            return replace(part, steady=steady.influence)
        if self.needs == "label" and values.ndim == 1:
            return part.as_rates(rows.weight)
        if self.needs == "label" and values.shape[1] == 2:
            return part.as_rates(rows.weight * values[:, 1])
        return part

    def pooled(self, repetitions: Callable[[], Iterable[Rows]], threshold: float) -> Statistic:
        """The statistic linearised around the means over all repetitions."""
        values = self.values
        assert values is not None
        centre = np.mean(
            [mean_of(values(rows, threshold), rows.weight).estimate for rows in repetitions()],
            axis=0,
        )

        def compute(rows: Rows) -> Linearised:
            each = values(rows, threshold)
            deviations = each.reshape(len(rows), -1) - centre
            means = Linearised(centre, deviations * (rows.weight / rows.weight.sum())[:, None])
            at_centre = self._finished(means, each, rows, threshold)
            return replace(at_centre, estimate=at_centre.estimate + at_centre.influence.sum(axis=0))

        return compute


_ANY, _CLASSES, _SINGLE = "numeric two many", "two many", "numeric two"
_POSITIVE, _REAL = (0, np.inf), (-np.inf, np.inf)

# fmt: off
METRICS = {
    "mse": Metric("mean squared error", squared_error, _ANY, "value", "less", _POSITIVE),
    "rmse": Metric("root mean squared error", squared_error, _ANY, "value", "less", _POSITIVE,
                   root),
    "mae": Metric("mean absolute error", absolute_error, _SINGLE, "value", "less", _POSITIVE),
    "r2": Metric("R squared", error_and_variance, _SINGLE, "value", "greater", (-np.inf, 1),
                 one_minus_ratio),
    "covariance": Metric("covariance of outcome and prediction", cross_product, _SINGLE, "value",
                         "greater", _REAL, null=0, steady=steady_cross_product),
    "accuracy": Metric("accuracy", correct, _CLASSES, "label", "greater"),
    "prob_accuracy": Metric("probability given to the true class", true_class_probability,
                            _CLASSES, "probability", "greater"),
    "brier": Metric("Brier score", squared_error, _CLASSES, "value", "less", _POSITIVE),
    "log_loss": Metric("log loss", surprise, _CLASSES, "probability", "less", _POSITIVE),
    "auc": Metric("area under the ROC curve", None, _CLASSES, "ranking", "greater", null=0.5),
    "tpr": Metric("true positive rate", true_positives, _CLASSES, "label", "greater",
                  combine=ratio),
    "fpr": Metric("false positive rate", false_positives, _CLASSES, "label", "less",
                  combine=ratio),
    "precision": Metric("precision", right_selections, _CLASSES, "label", "greater",
                        combine=ratio),
    "selection_rate": Metric("selection rate", is_selected, _SINGLE, "label", None),
}
# fmt: on

_OTHER_NAMES = {
    "mse": "mean_squared_error neg_mean_squared_error regr.mse",
    "rmse": "root_mean_squared_error neg_root_mean_squared_error regr.rmse",
    "mae": "mean_absolute_error neg_mean_absolute_error regr.mae",
    "r2": "r2_score regr.rsq",
    "accuracy": "accuracy_score classif.acc",
    "brier": "brier_score brier_score_loss neg_brier_score classif.bbrier",
    "log_loss": "neg_log_loss classif.logloss",
    "auc": "roc_auc roc_auc_score roc_auc_ovr classif.auc classif.mauc_aunu",
    "tpr": "recall recall_score recall_macro classif.tpr classif.recall classif.sensitivity",
    "fpr": "classif.fpr",
    "precision": "precision_score precision_macro classif.precision classif.ppv",
}
ALIASES = {alias: name for name, aliases in _OTHER_NAMES.items() for alias in aliases.split()}


def by_group(statistic: Statistic, rows: Rows, group: Floats, n_groups: int) -> Linearised:
    """A statistic within each group; NaN for a group with no rows here."""

    def parts() -> Iterator[Linearised]:
        for code in range(n_groups):
            inside = np.flatnonzero(group == code)
            if len(inside):
                yield statistic(rows[inside]).among(inside, len(rows))
            else:
                yield undefined(len(rows))

    return stack(list(parts()))


def calibration(rows: Rows) -> Linearised:
    """Intercept and slope of the least-squares line of outcome on prediction."""
    if np.ptp(rows.prediction) == 0:
        return undefined(len(rows), 2)
    share = rows.weight / rows.weight.sum()
    x_mean, y_mean = share @ rows.prediction, share @ rows.y
    x, y = rows.prediction - x_mean, rows.y - y_mean
    variance = share @ x**2
    slope = share @ (x * y) / variance
    residual = share * (y - slope * x)
    on_slope = residual * x / variance
    return Linearised(
        np.array([y_mean - slope * x_mean, slope]),
        np.column_stack([residual - x_mean * on_slope, on_slope]),
    )
