"""How well a fit predicts: scores, gaps between groups, and calibration."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data import columns
from pdsplit.errors import InputError, check_choice, suggestion
from pdsplit.estimators import metrics
from pdsplit.estimators.metrics import Metric
from pdsplit.estimators.rows import Rows, Statistic, fold_average
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, between, stack
from pdsplit.questions import answers
from pdsplit.questions.predictions import moments, quantiles, suitability
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates
from pdsplit.results.report import About


def score(fit: Any, run: Run, metric: Any, threshold: Any, aggregate: Any) -> Estimate | Estimates:
    several = isinstance(metric, list | tuple)
    found = suitability.find_metrics(run, metric if several else [metric], threshold)
    check_choice("aggregate", aggregate, moments.AGGREGATES)
    statistics = [_aggregated(run, each, threshold, aggregate) for each in found.values()]
    result = answers.pooled(
        run, (stack([each(rows) for each in statistics]) for rows in run.repetitions())
    )
    widen = partial(moments.mean_near_zero, len(run.sample))
    terms = [
        Term(
            name,
            each.null,
            each.bounds,
            adaptive=widen if each.is_average else None,
            unit=_unit(each),
        )
        for name, each in found.items()
    ]
    quantity = "score" if several else next(iter(found.values())).title
    words = answers.report(
        run,
        f"{'scores' if several else quantity} in predicting {run.sample.outcome.description}",
        quantity,
        *suitability.metric_notes(run, found, threshold),
        *_estimand(run),
    )
    cautions = suitability.auc_cautions(run, found)
    scores = answers.several(fit, terms, result, words, cautions, remedy=suitability.UNDEFINED)
    return scores if several else scores[terms[0].name]


def gap(fit: Any, run: Run, metric: Any, by: Any, reference: Any, threshold: Any) -> Estimates:
    found = suitability.find_metrics(run, [metric], threshold)
    (chosen,) = found.values()
    group = columns.read_labels(run.sample.series(by, "by"), by)
    labels = [str(label) for label in group.labels or ()]
    if not 2 <= len(labels) <= min(100, len(run.sample) / 4):
        raise InputError(
            f"by={by!r} has {len(labels)} values, and gap needs from 2 to 100 groups of several "
            "rows. Cut a continuous column into groups first, with pd.qcut."
        )
    known = list(group.labels or ())
    if reference is not None and reference not in known and str(reference) not in labels:
        raise InputError(
            f"reference={reference!r} is not a value of {by!r}. {suggestion(reference, known)}"
        )
    base = 0
    if reference is not None:
        base = known.index(reference) if reference in known else labels.index(str(reference))
    others = [j for j in range(len(labels)) if j != base]

    def statistic(rows: Rows) -> Linearised:
        codes = group.values[rows.position]
        each = metrics.by_group(chosen.statistic(threshold), rows, codes, len(labels))
        return stack([each, between(each[others], each[[base]])])

    terms = [Term(label, chosen.null, chosen.bounds) for label in labels]
    terms += [Term(f"{labels[j]} - {labels[base]}", 0) for j in others]
    cautions = columns.spellings(group) + suitability.auc_cautions(run, found, group.values)
    if chosen.needs != "label" or run.sample.cluster is not None:  # Else the counts set a floor.
        cautions += _small_groups(run, group.values, labels)
    if gaps := np.count_nonzero(np.isnan(group.values)):
        cautions.append(f"{gaps} rows have no {by!r}, and are in no group.")
    title = f"{chosen.title} in predicting {run.sample.outcome.description}, by {by}"
    words = answers.report(
        run, title, chosen.title, *suitability.metric_notes(run, found, threshold)
    )
    axis = Axis(str(by), n_groups=len(labels))
    remedy = "A group has too few rows of one kind: merge it with another."
    return answers.several(
        fit,
        terms,
        answers.pooled(run, map(statistic, run.repetitions())),
        words,
        cautions,
        axis,
        remedy,
    )


def calibration(fit: Any, run: Run) -> Estimates:
    suitability.require_outcome(run, "numeric two", "calibration")
    suitability.require("value", "calibration", run.setup.output, run.arrays["prediction"])
    if any(all(np.ptp(f.prediction) == 0 for _, f in rows.by_fold()) for rows in run.repetitions()):
        raise InputError(
            "calibration needs predictions that vary, and in at least one repetition each model "
            "predicts a constant. Use a more flexible learner."
        )
    title = f"calibration line of {run.sample.outcome.description} on its prediction"
    return answers.several(
        fit,
        [Term("intercept", 0), Term("slope", 1, unit="slope")],
        answers.pooled(run, map(metrics.calibration, run.repetitions())),
        answers.report(run, title, f"mean {run.sample.outcome.name}"),
        axis=Axis(bins=partial(quantiles.bins, run)),
    )


def _aggregated(run: Run, metric: Metric, threshold: float, aggregate: str) -> Statistic:
    if aggregate == "pooled":
        if metric.values is None:
            raise InputError(
                "the AUC is computed within each fold, since different models' predictions do not "
                "rank against each other. Leave out aggregate='pooled'."
            )
        return metric.pooled(run.repetitions, threshold)
    statistic = metric.statistic(threshold)
    by_split = aggregate == "split" and metric.values is not None
    return partial(fold_average, statistic) if by_split else statistic


def _unit(metric: Metric) -> str:
    return "score, from 0 to 1" if metric.bounds == (0, 1) else metric.title


def _estimand(run: Run) -> list[str]:
    n_models = run.n_repeats * run.splits.n_folds
    if n_models == 1:
        return []
    return [
        f"This is the average, over the {n_models:,} fitted models, of their score on new data."
    ]


def _small_groups(run: Run, group: Floats, labels: list[str]) -> list[str]:
    cluster = run.sample.cluster
    unit = np.arange(len(group)) if cluster is None else cluster
    sizes = [run.overlap * len(np.unique(unit[group == j])) for j in range(len(labels))]
    small = [label for label, size in zip(labels, sizes, strict=True) if size < 20]
    if not small:
        return []
    text = (
        f"{{}} has fewer than 20 {'rows' if cluster is None else 'clusters'} to be judged on, so "
        "its interval may be too narrow. Merge it with another group."
    )
    return [About(text, small)]
