"""Metrics by their names here, in scikit-learn, in mlr3 and in yardstick."""

from __future__ import annotations

import difflib
import re
from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.errors import InputError, listing
from pdsplit.estimators.labels import of_each_class, true_negatives, true_positives
from pdsplit.estimators.metrics import METRICS, Metric, squared_error
from pdsplit.estimators.rows import Rows

_OTHER_NAMES = {
    "mse": "mean_squared_error neg_mean_squared_error regr.mse",
    "rmse": "root_mean_squared_error neg_root_mean_squared_error regr.rmse",
    "mae": "mean_absolute_error neg_mean_absolute_error regr.mae",
    "r2": "r2_score regr.rsq rsq_trad",
    "rsq": "Rsquared",
    "accuracy": "accuracy_score classif.acc",
    "error_rate": "zero_one_loss classif.ce",
    "balanced_accuracy": "balanced_accuracy_score classif.bacc bal_accuracy",
    "brier": "brier_score brier_score_loss neg_brier_score classif.bbrier classif.mbrier "
    "brier_class",
    "log_loss": "neg_log_loss classif.logloss mn_log_loss",
    "auc": "roc_auc roc_auc_score roc_auc_ovr classif.auc classif.mauc_aunu",
    "average_precision": "average_precision_score classif.prauc",
    "tpr": "recall recall_score recall_macro classif.tpr classif.recall classif.sensitivity "
    "sens sensitivity",
    "fnr": "classif.fnr",
    "fpr": "classif.fpr",
    "tnr": "classif.tnr classif.specificity spec specificity",
    "precision": "precision_score precision_macro classif.precision classif.ppv ppv",
    "npv": "classif.npv",
    "f1": "f1_score f1_macro classif.fbeta f_meas",
}
ALIASES = {alias: name for name, aliases in _OTHER_NAMES.items() for alias in aliases.split()}
_OF_BOTH_CLASSES = ("recall_macro", "precision_macro", "f1_macro", "classif.mbrier")
_IN_WORDS = {
    "exclusion error": "fnr",
    "miss rate": "fnr",
    "auroc": "auc",
    "auprc": "average_precision",
}
_INTERPOLATED = (
    "mlr3's classif.prauc interpolates between the points of the precision-recall curve. This is "
    "the average precision, which does not, so the two differ, most of all in small folds."
)


def _half_squared_error(rows: Rows) -> Floats:
    return squared_error(rows) / 2


def _sensitivities_and_specificities(rows: Rows) -> Floats:
    """All the rates' numerators, and then their denominators."""
    rates = [np.hsplit(rate(rows), 2) for rate in (true_positives, true_negatives)]
    return np.column_stack([rate[part] for part in (0, 1) for rate in rates])


_YARDSTICKS_FOR_MANY = {
    "brier_class": ("half the Brier score", _half_squared_error),
    "bal_accuracy": ("mean of sensitivity and specificity", _sensitivities_and_specificities),
}
"""With more than two classes, yardstick defines these two otherwise than scikit-learn does."""


def metric_named(name: Any, kind: str) -> tuple[str, Metric]:
    """The name of a result's term, and the metric, for an outcome of this kind."""
    key = ALIASES.get(name, name) if isinstance(name, str) else None
    if key not in METRICS:
        raise InputError(f"`metric={name!r}` is not known. {_same_quantity(str(name))}")
    metric = METRICS[key]
    if name == "classif.prauc":
        return key, replace(metric, note=_INTERPOLATED)
    if kind == "many" and name in _YARDSTICKS_FOR_MANY:
        title, values = _YARDSTICKS_FOR_MANY[name]
        return name, replace(metric, title=title, values=values)
    if kind != "two" or name not in _OF_BOTH_CLASSES:
        return key, metric
    assert metric.values is not None
    title = f"{metric.title} over both classes"
    return name, replace(metric, title=title, values=of_each_class(metric.values))


def _same_quantity(name: str) -> str:
    """The nearest name may be another quantity: "fdr" is not "fpr", nor "f1_micro" "f1_macro"."""
    spellings = {metric.title: key for key, metric in METRICS.items()} | _IN_WORDS
    for alias, key in ALIASES.items():
        meant = alias if alias in (*_OF_BOTH_CLASSES, *_YARDSTICKS_FOR_MANY) else key
        spellings |= {alias: meant, alias.rpartition(".")[2]: meant}
    spellings |= {key: key for key in METRICS}
    words = _words(name)
    for spelling, key in spellings.items():
        known = _words(spelling)
        slipped = len(known) == len(words) and all(map(_is_slip, words, known))
        if slipped or "".join(known) == "".join(words):
            return f"Did you mean {key!r}?"
    return f"Choose from {listing(METRICS, len(METRICS))}, or write your own for `mean` or `solve`."


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _is_slip(word: str, known: str) -> bool:
    """Letters out of order; or one letter wrong in a long word, where it cannot make another."""
    if sorted(word) == sorted(known):
        return True
    close = difflib.SequenceMatcher(None, word, known).ratio() > 0.85
    return close and len(known) > 5 and abs(len(word) - len(known)) < 2
