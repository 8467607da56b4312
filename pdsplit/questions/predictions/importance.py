"""How much worse a fit predicts when it is trained again without some features."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pdsplit.engine.loop import Execution
from pdsplit.errors import listing
from pdsplit.estimators.metrics import Metric
from pdsplit.estimators.rows import Statistic
from pdsplit.fitting import ablation, training
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, paired, stack
from pdsplit.questions import answers, caution
from pdsplit.questions.feature_groups import STAND_INS, read_feature_groups
from pdsplit.questions.predictions import baselines, suitability
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates


def importance(
    fit: Any,
    run: Run,
    features: Any,
    metric: Any,
    threshold: Any,
    budget: Any,
    within: Any,
    how: Execution,
) -> Estimates:
    found = suitability.find_metrics(run, [metric])
    name, chosen, better = suitability.with_direction(found)
    cut = suitability.read_cut(run, found, threshold, budget, within)
    training.require_learners(run, "importance")
    groups = read_feature_groups(run, features)
    # Any failure of the metric itself shows here, before the long work.
    own = answers.pooled(run, map(chosen.statistic(cut), run.repetitions()))
    caution.checked([name], own, suitability.UNDEFINED)

    refits = ablation.without_each(run, groups, how)
    heard = [text for refit in refits.values() for text in refit.cautions]
    unused = [group for group, refit in refits.items() if baselines.is_identical(run, refit.arrays)]
    refits |= dict.fromkeys(unused, run)
    for group, refit in refits.items():
        what = f"{name!r} without {group!r}"
        suitability.require(chosen.needs, what, run.setup.output, refit.arrays["prediction"])
    result = answers.pooled(run, _losses(run, list(refits.values()), chosen, chosen.statistic(cut)))

    quantity = f"{'rise' if better == 'less' else 'fall'} in {chosen.title}"
    notes = [*suitability.metric_notes(run, found, cut), STAND_INS]
    notes += [f"No prediction changes without {listing(unused)}."] if unused else []
    title = f"{quantity} without each feature, predicting {run.sample.outcome.description}"
    report = answers.report(run, title, quantity, *notes)
    report = replace(report, cautions=tuple(dict.fromkeys([*report.cautions, *heard])))
    terms = [Term(group, 0) for group in groups]
    cautions = cut.cautions + suitability.ranking_cautions(run, found)
    axis = Axis(ranked=True)
    return answers.several(
        fit, terms, result, report, cautions, axis, suitability.UNDEFINED, unused
    )


def _losses(
    run: Run, refits: list[Run], metric: Metric, statistic: Statistic
) -> Iterator[Linearised]:
    def loss(whole: Linearised, refit: Run, m: int) -> Linearised:
        if refit is run:
            return whole - whole
        without = statistic(refit.rows(m))
        return paired(without, whole) if metric.better == "less" else paired(whole, without)

    for m, whole in enumerate(map(statistic, run.repetitions())):
        yield stack([loss(whole, refit, m) for refit in refits])
