"""The built-in metrics. A new one is a function here and a row in `METRICS`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.estimators import labels
from pdsplit.estimators.auc import auc
from pdsplit.estimators.labels import Cut, is_class
from pdsplit.estimators.precision_recall import average_precision
from pdsplit.estimators.rows import Rows, Statistic, centred, fold_average
from pdsplit.inference.linearised import Linearised, mean_of, stack, undefined

_EPS = np.finfo(float).eps


def squared_error(rows: Rows) -> Floats:
    squares = (is_class(rows) - rows.prediction) ** 2
    return squares if squares.ndim == 1 else squares.sum(axis=1)


def absolute_error(rows: Rows) -> Floats:
    return np.abs(rows.y - rows.prediction)


def error_and_variance(rows: Rows) -> Floats:
    deviation = rows.y - np.average(rows.y, weights=rows.weight)
    return np.column_stack([squared_error(rows), deviation**2])


def cross_product(rows: Rows) -> Floats:
    weight, fold = rows.weight, rows.fold
    return centred(rows.y, weight, fold) * centred(rows.prediction, weight, fold)


def steady_cross_product(rows: Rows) -> Floats:
    """Cross-products with the same total, which do not depend on the fold's mean outcome.

    They serve as `Linearised.steady`, in which a row must not depend on the rest of its fold.
    """
    deviation = rows.y - np.average(rows.y, weights=rows.weight)
    return deviation * centred(rows.prediction, rows.weight, rows.fold)


def second_moments(rows: Rows) -> Floats:
    """Values whose means are the covariance of outcome and prediction, and their two variances.

    Predictions are centred within folds, since across folds they oppose the held-out outcomes.
    """
    y = _without_rounding(rows.y - np.average(rows.y, weights=rows.weight), rows.y)
    prediction = _without_rounding(
        centred(rows.prediction, rows.weight, rows.fold), rows.prediction
    )
    return np.column_stack([y * prediction, y**2, prediction**2])


def _without_rounding(deviations: Floats, values: Floats) -> Floats:
    """A constant's deviations from its mean are rounding errors, which must not be correlated."""
    return np.where(np.abs(deviations) > 1e-10 * np.abs(values), deviations, 0)


def true_class_probability(rows: Rows) -> Floats:
    if rows.prediction.ndim == 1:
        return np.where(rows.y == 1, rows.prediction, 1 - rows.prediction)
    return rows.prediction[np.arange(len(rows)), rows.y.astype(int)]


def log_loss(rows: Rows) -> Floats:
    return -np.log(np.clip(true_class_probability(rows), _EPS, 1 - _EPS))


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


def squared_correlation(moments: Linearised) -> Linearised:
    """From the means of `second_moments`. A constant prediction explains nothing, and gets 0."""
    covariance, y_variance, prediction_variance = moments.estimate
    if prediction_variance == 0:
        return Linearised(np.zeros(1), np.zeros((len(moments.influence), 1)))
    if y_variance == 0:
        return undefined(len(moments.influence))
    scale = np.sqrt(y_variance * prediction_variance)
    r = covariance / scale
    gradient = np.array([1 / scale, -r / (2 * y_variance), -r / (2 * prediction_variance)])
    on_r = moments.influence @ gradient[:, None]
    # The square's tangent is flat at 0, where it would give an interval that is far too short.
    # The slope is that of the chord to the far end of the correlation's own 95% interval.
    far_end = r + np.copysign(1.96 * np.linalg.norm(on_r), r)
    return Linearised(np.array([r**2]), (r + far_end) * on_r)


@dataclass(frozen=True)
class Metric:
    """A measure of predictive performance: how to compute it, and which predictions it suits."""

    title: str
    values: Callable[[Rows], Floats] | None
    """Per-row values. None for a metric that has none, and is `ranked` instead."""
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
    steady: Callable[[Rows], Floats] | None = None
    """Values for `Linearised.steady`."""
    ranked: Statistic | None = None
    """A statistic of the ranking within each fold."""
    ranked_by_split: Statistic | None = None
    """The form that scikit-learn averages over folds, if that is another."""
    ignores_scale: bool = False
    """Whether predictions that barely vary can score as well as any."""
    note: str = ""
    """What a result says about the metric's meaning, where its name could mislead."""

    @property
    def is_average(self) -> bool:
        return self.values is not None and self.combine is None

    @property
    def is_smooth(self) -> bool:
        """Whether a small change in the predictions makes a small change in a row's loss."""
        by_value = self.needs in ("value", "probability")
        return by_value and self.steady is None and not self.ignores_scale

    def statistic(self, cut: Cut) -> Statistic:
        return self.ranked or partial(self._compute, cut)

    def by_split(self, cut: Cut) -> Statistic:
        """The mean over folds of the metric in each."""
        if self.ranked:
            return self.ranked_by_split or self.ranked
        statistic = self.statistic(cut)

        def compute(rows: Rows) -> Linearised:
            # Centring or dividing within a fold makes a row's influence depend on its fold.
            whole = statistic(rows)
            steady = whole.influence if whole.steady is None else whole.steady
            return replace(fold_average(statistic, rows), steady=steady)

        return compute

    def pooled(self, repetitions: Callable[[], Iterable[Rows]], cut: Cut) -> Statistic:
        """The statistic linearised around the means over all repetitions."""
        centre = np.mean([self._means(cut, rows)[0].estimate for rows in repetitions()], axis=0)

        def compute(rows: Rows) -> Linearised:
            means, values = self._means(cut, rows)
            shift = np.outer(rows.weight / rows.weight.sum(), means.estimate - centre)
            part = self._finished(Linearised(centre, means.influence + shift), values, rows, cut)
            return replace(part, estimate=part.estimate + part.influence.sum(axis=0))

        return compute

    def by_group(self, cut: Cut, rows: Rows, group: Floats, n_groups: int) -> Linearised:
        """The metric within each group; NaN for one with no rows here. They share one budget."""
        at_budget = self._at_budget(cut, rows)

        def within(inside: Bools) -> Linearised:
            if not inside.any():
                return undefined(len(rows))
            if at_budget is None:
                return self.statistic(cut)(rows[inside]).among(inside, len(rows))
            means, values = at_budget(inside)
            return self._finished(means, values, replace(rows, weight=rows.weight * inside), cut)

        return stack([within(group == code) for code in range(n_groups)])

    def _compute(self, cut: Cut, rows: Rows) -> Linearised:
        return self._finished(*self._means(cut, rows), rows, cut)

    def _means(self, cut: Cut, rows: Rows) -> tuple[Linearised, Floats]:
        """The means of the per-row values, and those values."""
        assert self.values is not None
        if at_budget := self._at_budget(cut, rows):
            return at_budget(np.ones(len(rows), dtype=bool))
        values = self.values(cut.labelled(rows) if self.needs == "label" else rows)
        return mean_of(values, rows.weight), values

    def _at_budget(
        self, cut: Cut, rows: Rows
    ) -> Callable[[Bools], tuple[Linearised, Floats]] | None:
        """`_means` within a group of the rows, if they are selected by a budget."""
        if cut.budget is None or self.needs != "label":
            return None
        assert self.values is not None
        top = cut.budget.among(rows)
        yes, no = (self.values(replace(rows, label=np.full(len(rows), k))) for k in (1.0, 0.0))
        values = top.values(yes, no)
        return lambda inside: (top.mean(yes, no, inside), values)

    def _finished(self, means: Linearised, values: Floats, rows: Rows, cut: Cut) -> Linearised:
        part = self.combine(means) if self.combine else means
        if self.steady:
            return replace(part, steady=mean_of(self.steady(rows), rows.weight).influence)
        if self.needs != "label":
            return part
        part = _counted(part, means, values.reshape(len(rows), -1), rows.weight)
        # A fixed number of places makes a rate steadier than a binomial one.
        return part if cut.budget is None else part.recounted()


def _counted(part: Linearised, means: Linearised, values: Floats, weight: Floats) -> Linearised:
    """Mark a rate, or the mean of two classes' rates, with the rows that it rests on."""
    if values.shape[1] <= 2:
        return part.as_rates(weight if values.shape[1] == 1 else weight * values[:, 1])
    if values.shape[1] > 4:
        return part
    # The mean of two rates varies as half of one minus the other's complement.
    each = means[:2] / means[2:]
    first, second = (each[[j]].as_rates(weight * values[:, 2 + j]).rates for j in range(2))
    assert first is not None
    assert second is not None
    sides = np.array([first[0, 0], [1 - second[0, 0, 0], second[0, 0, 1]]])
    return replace(part, rates=sides[None] / [1, 4])


_ANY, _CLASSES, _SINGLE = "numeric two many", "two many", "numeric two"
_POSITIVE, _REAL = (0, np.inf), (-np.inf, np.inf)


def _rate(title: str, values: Callable[[Rows], Floats], better: str = "greater") -> Metric:
    return Metric(title, values, _CLASSES, "label", better, combine=ratio)


# fmt: off
METRICS = {
    "mse": Metric("mean squared error", squared_error, _ANY, "value", "less", _POSITIVE),
    "rmse": Metric("root mean squared error", squared_error, _ANY, "value", "less", _POSITIVE,
                   root),
    "mae": Metric("mean absolute error", absolute_error, _SINGLE, "value", "less", _POSITIVE),
    "r2": Metric("R squared", error_and_variance, _SINGLE, "value", "greater", (-np.inf, 1),
                 one_minus_ratio),
    "rsq": Metric("squared correlation", second_moments, _SINGLE, "value", "greater",
                  combine=squared_correlation, ignores_scale=True,
                  note="A squared correlation ignores errors of level and scale, and is never "
                       "below 0. The metric 'r2' is the share of variance that is explained."),
    "covariance": Metric("covariance of outcome and prediction", cross_product, _SINGLE, "value",
                         "greater", _REAL, null=0, steady=steady_cross_product),
    "prob_accuracy": Metric("probability given to the true class", true_class_probability,
                            _CLASSES, "probability", "greater"),
    "brier": Metric("Brier score", squared_error, _CLASSES, "value", "less", _POSITIVE),
    "log_loss": Metric("log loss", log_loss, _CLASSES, "probability", "less", _POSITIVE),
    "auc": Metric("area under the ROC curve", None, _CLASSES, "ranking", "greater", null=0.5,
                  ranked=auc),
    "average_precision": Metric("average precision", None, _CLASSES, "ranking", "greater",
                                ranked=average_precision,
                                ranked_by_split=partial(average_precision, own=True)),
    "accuracy": Metric("accuracy", labels.correct, _CLASSES, "label", "greater"),
    "error_rate": Metric("error rate", labels.wrong, _CLASSES, "label", "less"),
    "balanced_accuracy": _rate("balanced accuracy", labels.of_each_class(labels.true_positives)),
    "tpr": _rate("true positive rate", labels.true_positives),
    "fnr": _rate("false negative rate", labels.false_negatives, "less"),
    "fpr": _rate("false positive rate", labels.false_positives, "less"),
    "tnr": _rate("true negative rate", labels.true_negatives),
    "precision": _rate("precision", labels.right_selections),
    "npv": _rate("negative predictive value", labels.right_rejections),
    "f1": _rate("F1 score", labels.matches),
    "selection_rate": Metric("selection rate", labels.is_selected, _SINGLE, "label", None),
}
# fmt: on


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
