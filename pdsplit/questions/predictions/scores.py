"""How well a fit predicts: scores, gaps between groups, and calibration."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from pdsplit.errors import InputError, check_choice
from pdsplit.estimators import metrics
from pdsplit.estimators.labels import Cut
from pdsplit.estimators.metrics import Metric
from pdsplit.estimators.rows import Rows, Statistic
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, paired, stack
from pdsplit.questions import answers, budgets, caution
from pdsplit.questions.predictions import moments, quantiles, suitability
from pdsplit.questions.subgroups import read_subgroups
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates
from pdsplit.results.report import Essential


def score(
    fit: Any, run: Run, metric: Any, threshold: Any, budget: Any, within: Any, aggregate: Any
) -> Estimate | Estimates:
    several = isinstance(metric, list | tuple)
    found = suitability.find_metrics(run, metric if several else [metric])
    cut = suitability.read_cut(run, found, threshold, budget, within)
    check_choice("aggregate", aggregate, moments.AGGREGATES)
    if cut.budget and "selection_rate" in found:
        raise InputError(
            "at a budget, the selection rate is the budget. For each group's, use "
            "`fit.gap('selection_rate', by, budget=...)`."
        )
    statistics = [_aggregated(run, each, cut, aggregate) for each in found.values()]
    result = answers.pooled(
        run, (stack([each(rows) for each in statistics]) for rows in run.repetitions())
    )
    widen = partial(moments.mean_near_zero, run.n_rows)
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
    report = answers.report(
        run,
        f"{'scores' if several else quantity} in predicting {run.sample.outcome.description}",
        quantity,
        *suitability.metric_notes(run, found, cut, aggregate=aggregate),
        *_estimand(run),
    )
    cautions = cut.cautions + suitability.ranking_cautions(run, found)
    cautions += caution.heavy_tails(run, list(found), result)
    scores = answers.several(fit, terms, result, report, cautions, remedy=suitability.UNDEFINED)
    return scores if several else scores[terms[0].name]


def gap(
    fit: Any,
    run: Run,
    metric: Any,
    by: Any,
    reference: Any,
    threshold: Any,
    budget: Any,
    within: Any,
) -> Estimates:
    found = suitability.find_metrics(run, [metric])
    (chosen,) = found.values()
    cut = suitability.read_cut(run, found, threshold, budget, within)
    groups = read_subgroups(run, by, reference, counted=chosen.needs == "label")
    n_groups = len(groups.labels)

    def statistic(rows: Rows) -> Linearised:
        each = chosen.by_group(cut, rows, groups.codes[rows.position], n_groups)
        return groups.with_differences(each)

    terms = [Term(label, chosen.null, chosen.bounds) for label in groups.labels]
    terms += [Term(name, 0) for name in groups.differences]
    title = f"{chosen.title} in predicting {run.sample.outcome.description}, by {groups.name}"
    notes = suitability.metric_notes(run, found, cut)
    notes += ["The groups compete for the same places."] if cut.budget else []
    result = answers.pooled(run, map(statistic, run.repetitions()))
    cautions = (
        groups.cautions + cut.cautions + suitability.ranking_cautions(run, found, groups.codes)
    )
    return answers.several(
        fit,
        terms,
        result,
        answers.report(run, title, chosen.title, *notes),
        cautions + caution.heavy_tails(run, groups.labels, result),
        Axis(groups.name, n_groups=n_groups),
        "A group has too few rows of one kind: merge it with another.",
    )


def quota_cost(fit: Any, run: Run, within: Any, budget: Any, metric: Any) -> Estimates:
    quotas = budgets.read_quotas(run, budget, within)
    found = suitability.find_metrics(run, [metric])
    _, chosen, _ = suitability.with_direction(found)
    in_free = chosen.statistic(suitability.read_cut(run, found, None, budget, None))
    in_groups = chosen.statistic(Cut(budget=quotas))

    def statistic(rows: Rows) -> Linearised:
        free, local = in_free(rows), in_groups(rows)
        agree = np.array_equal(free.influence, local.influence)
        return stack([free, local, local - free if agree else paired(local, free)])

    result = answers.pooled(run, map(statistic, run.repetitions()))
    *sides, difference = budgets.QUOTA_TERMS
    terms = [*(Term(name, bounds=chosen.bounds) for name in sides), Term(difference, 0)]
    title = (
        f"cost of quotas within {quotas.within_name}: {chosen.title} in predicting "
        f"{run.sample.outcome.description}"
    )
    report = answers.report(run, title, chosen.title, Essential(budgets.quota_note(quotas)))
    exact = caution.exactly_zero(budgets.QUOTA_TERMS, result)
    return answers.several(
        fit, terms, result, report, quotas.cautions, remedy=suitability.UNDEFINED, exact=exact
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


def _aggregated(run: Run, metric: Metric, cut: Cut, aggregate: str) -> Statistic:
    if aggregate != "pooled":
        return metric.by_split(cut) if aggregate == "split" else metric.statistic(cut)
    if metric.ranked:
        raise InputError(
            f"the {metric.title} is computed within each fold, since different models' predictions "
            "do not rank against each other. Leave out `aggregate='pooled'`."
        )
    return metric.pooled(run.repetitions, cut)


def _unit(metric: Metric) -> str:
    return "score, from 0 to 1" if metric.bounds == (0, 1) else metric.title


def _estimand(run: Run) -> list[str]:
    n_models = run.n_repeats * run.splits.n_folds
    if n_models == 1:
        return []
    return [
        f"This is the average, over the {n_models:,} fitted models, of their score on new data."
    ]
