"""Which metrics and questions suit a fit's outcome and predictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.errors import InputError, check_number, listing, suggestion
from pdsplit.estimators.metrics import ALIASES, METRICS, Metric
from pdsplit.fitting.run import Run

_NEEDS = ("label", "ranking", "value", "probability")
_GIVES = {"label": "label", "decision": "ranking", "value": "value", "probability": "probability"}
_KINDS = {"numeric": "is numeric", "two": "has two classes", "many": "has more than two classes"}
UNDEFINED = (
    "A rate needs rows in its denominator, and the AUC needs both classes: try another "
    "threshold, stratify on the outcome, or use aggregate='pooled'."
)


def require(needs: str, what: str, output: str, prediction: Floats) -> None:
    """Refuse a question that these predictions cannot answer."""
    if needs == "probability" and output == "value":
        if np.nanmin(prediction) < 0 or np.nanmax(prediction) > 1:
            raise InputError(
                f"{what} needs probabilities, and some predictions lie outside 0 to 1. "
                "Use a classifier, or a metric such as 'brier' or 'auc'."
            )
    elif _NEEDS.index(needs) > _NEEDS.index(_GIVES[output]):
        raise InputError(
            f"{what} needs probabilities, and this classifier has no predict_proba. Use a label "
            "metric such as 'accuracy', or wrap it in CalibratedClassifierCV."
        )


def require_outcome(run: Run, kinds: str, what: str) -> None:
    outcome = run.sample.outcome
    if outcome.kind not in kinds:
        fix = (
            "If it has two values, fit again with positive= naming the one that counts as 1."
            if outcome.kind == "numeric"
            else "Fit again with an indicator of one class as the outcome."
        )
        raise InputError(f"{what} does not apply: {outcome.name!r} {_KINDS[outcome.kind]}. {fix}")


def find_metrics(run: Run, given: Sequence[Any], threshold: Any) -> dict[str, Metric]:
    """The metrics by their names here, if this fit and threshold suit them."""
    found = {}
    for name in given:
        key = ALIASES.get(name, name) if isinstance(name, str) else None
        if key not in METRICS:
            close = suggestion(name, [*METRICS, *ALIASES] if "." in str(name) else METRICS)
            raise InputError(f"metric={name!r} is not known. {close}")
        found[key] = METRICS[key]
        require_outcome(run, found[key].outcomes, repr(key))
        require(found[key].needs, repr(key), run.setup.output, run.arrays["prediction"])
    if not found:
        raise InputError("the list of metrics is empty. Name at least one, such as 'mse'.")
    if check_number("threshold", threshold) != 0.5:
        if "label" in run.arrays or run.sample.outcome.kind == "many":
            raise InputError("threshold does not apply: these predictions give their own class.")
        if all(metric.needs != "label" for metric in found.values()):
            raise InputError(f"threshold has no effect on {listing(found)}. Leave it out.")
    return found


def metric_notes(run: Run, found: dict[str, Metric], threshold: float) -> list[str]:
    if run.sample.outcome.kind == "many":
        return [
            "With many classes, squared errors are summed over them, and rates and the AUC are "
            "averaged over each class against the rest."
        ]
    if "label" not in run.arrays and any(metric.needs == "label" for metric in found.values()):
        return [f"A row is selected when its prediction is above {threshold:g}."]
    return []


def auc_cautions(run: Run, found: dict[str, Metric], group: Floats | None = None) -> list[str]:
    if "auc" not in found:
        return []
    outcome, n_folds = run.sample.outcome, run.splits.n_folds
    group = np.zeros(len(run.sample)) if group is None else group
    shape = (int(np.nanmax(group)) + 1, n_folds, len(outcome.classes or ()))
    lacking = 0
    for fold in run.splits.folds:
        used = (fold >= 0) & ~np.isnan(group)
        present = np.zeros(shape, dtype=bool)
        present[group[used].astype(int), fold[used], outcome.values[used].astype(int)] = True
        lacking += int(np.sum(~present.all(axis=(0, 2))))
    if not lacking:
        return []
    return [
        f"{lacking} of {run.n_repeats * n_folds} held-out folds lack a class"
        f"{' in some group' if shape[0] > 1 else ''}, and are left out of that AUC. "
        f"Fit with stratify={outcome.name!r} to avoid this."
    ]
