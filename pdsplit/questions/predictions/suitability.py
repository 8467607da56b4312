"""Which metrics and questions suit a fit's outcome and predictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.errors import InputError, check_number, listing
from pdsplit.estimators.labels import Cut
from pdsplit.estimators.metrics import Metric
from pdsplit.fitting.run import Run
from pdsplit.questions.budgets import read_allocation
from pdsplit.questions.groups import within_words
from pdsplit.questions.predictions.metric_names import metric_named
from pdsplit.results.report import Essential

_NEEDS = ("label", "ranking", "value", "probability")
_GIVES = {"label": "label", "decision": "ranking", "value": "value", "probability": "probability"}
_KINDS = {"numeric": "is numeric", "two": "has two classes", "many": "has more than two classes"}
UNDEFINED = (
    "A rate needs rows in its denominator, and the AUC needs both classes: try another "
    "threshold, stratify on the outcome, or use `aggregate='pooled'`."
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
            f"{what} needs probabilities, and this classifier has no `predict_proba`. Use a label "
            "metric such as 'accuracy', or wrap it in `CalibratedClassifierCV`."
        )


def require_outcome(run: Run, kinds: str, what: str) -> None:
    outcome = run.sample.outcome
    if outcome.kind not in kinds:
        fix = (
            "Fit again on an indicator, such as being below a line. If it has two values, "
            "`positive=` names the one that counts as 1."
            if outcome.kind == "numeric"
            else "Fit again with an indicator of one class as the outcome."
        )
        raise InputError(f"{what} does not apply: {outcome.name!r} {_KINDS[outcome.kind]}. {fix}")


def find_metrics(run: Run, given: Sequence[Any]) -> dict[str, Metric]:
    """The metrics by their names here, if this fit suits them."""
    found = dict(metric_named(name, run.sample.outcome.kind) for name in given)
    for key, metric in found.items():
        require_outcome(run, metric.outcomes, repr(key))
        require(metric.needs, repr(key), run.setup.output, run.arrays["prediction"])
    if not found:
        raise InputError("the list of metrics is empty. Name at least one, such as 'mse'.")
    return found


def with_direction(found: dict[str, Metric]) -> tuple[str, Metric, str]:
    """The one metric by which two predictors are compared, and which way is better."""
    ((name, metric),) = found.items()
    if metric.better is None:
        raise InputError(f"a higher {name!r} is neither better nor worse. Choose another metric.")
    return name, metric, metric.better


def read_cut(
    run: Run, found: dict[str, Metric], threshold: Any, budget: Any, within: Any, *outputs: str
) -> Cut:
    """The rule for selecting rows that `threshold`, `budget` and `within` describe.

    `outputs` are the kinds of prediction that this fit is compared with.
    """
    threshold = None if threshold is None else check_number("threshold", threshold)
    budget = read_allocation(run, budget, within)
    if threshold is not None and budget is not None:
        raise InputError(
            "`threshold=` and `budget=` each say who is selected. Give only one of them."
        )
    if threshold is None and budget is None:
        return Cut()
    name, gives = "budget" if budget else "threshold", {run.setup.output, *outputs}
    if all(metric.needs != "label" for metric in found.values()):
        refusal = (
            f"`{name}` has no effect on {listing(found)}. Leave it out, or choose a metric of who "
            "is selected, such as 'fnr' or 'precision'."
        )
    elif run.sample.outcome.kind == "many":
        refusal = (
            f"`{name}` does not apply: with more than two classes, predictions give their own "
            "class. Fit again with an indicator of one class as the outcome."
        )
    elif "label" in gives or ("decision" in gives and budget is None):
        refusal = (
            f"`{name}` does not apply: a classifier without `predict_proba` gives its own class. "
            "Leave it out, or wrap the classifier in `CalibratedClassifierCV`."
        )
    else:
        return Cut(threshold, budget)
    if threshold == 0.5:  # It asks for the likelier class, which is what these give anyway.
        return Cut()
    raise InputError(refusal)


def metric_notes(
    run: Run, found: dict[str, Metric], cut: Cut, *others: Mapping[str, Any], aggregate: str = ""
) -> list[str]:
    """The notes that explain these metrics. `others` has the arrays of any compared predictor."""
    notes: list[str] = []
    if run.sample.outcome.kind == "many":
        notes.append(
            "With many classes, squared errors are summed over them, and rates and the AUC are "
            "averaged over each class against the rest."
        )
    elif any(metric.needs == "label" for metric in found.values()):
        has_labels = ["label" in each for each in (run.arrays, *others)]
        notes.append(Essential(_who_is_selected(cut, has_labels)))
    if "average_precision" in found:
        notes.append(
            "This is scikit-learn's average precision, for a test set as small as a fold. It is "
            "higher than in a large sample, which the default aggregate estimates."
            if aggregate == "split"
            else "Average precision leaves each row out of its own precision. scikit-learn's does "
            "not, and runs high in small folds; score gives it with `aggregate='split'`."
        )
    return notes + [metric.note for metric in found.values() if metric.note]


def _who_is_selected(cut: Cut, has_labels: list[bool]) -> str:
    if cut.budget is not None:
        return (
            f"The top {100 * cut.budget.share:g}% of each fold's predictions are selected"
            f"{within_words(cut.budget.within_name)}. Rows that tie at the cut share the places "
            "that are left."
        )
    above = f"its prediction is above {0.5 if cut.threshold is None else cut.threshold:g}"
    if cut.threshold is not None or not any(has_labels):
        return f"A row is selected when {above}."
    rest = "" if all(has_labels) else f", or for the other predictor when {above}"
    return f"A row is selected when the learner itself predicts the positive class{rest}."


def ranking_cautions(run: Run, found: dict[str, Metric], group: Floats | None = None) -> list[str]:
    ranked = ["AUC" if key == "auc" else each.title for key, each in found.items() if each.ranked]
    if not ranked:
        return []
    outcome, n_folds = run.sample.outcome, run.splits.n_folds
    group = np.zeros(len(run.sample)) if group is None else group
    shape = (int(np.nanmax(group)) + 1, n_folds, len(outcome.classes or ()))
    lacking = 0
    for fold in run.splits.folds:
        used = (fold >= 0) & ~np.isnan(group) & run.in_question
        present = np.zeros(shape, dtype=bool)
        present[group[used].astype(int), fold[used], outcome.values[used].astype(int)] = True
        lacking += int(np.sum(~present.all(axis=(0, 2))))
    if not lacking:
        return []
    return [
        f"{lacking} of {run.n_repeats * n_folds} held-out folds lack a class"
        f"{' in some group' if shape[0] > 1 else ''}, and are left out of that "
        f"{' and '.join(ranked)}. Fit with `stratify={outcome.name!r}` to avoid this."
    ]
