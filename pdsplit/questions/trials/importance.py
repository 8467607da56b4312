"""How much worse a ranking by effect is when it is learnt without some features."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pdsplit.engine.loop import Execution
from pdsplit.errors import listing, warn
from pdsplit.fitting import effect_ablation, training
from pdsplit.fitting.run import GivenRanking, Run
from pdsplit.questions import answers, caution
from pdsplit.questions.feature_groups import STAND_INS, read_feature_groups
from pdsplit.questions.trials import common, rankings
from pdsplit.questions.trials.comparison import Criterion
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates

_BASELINE_KEPT = "A feature that is left out of the effect still helps to predict the baseline."
_CLASSIFIERS = (
    "{} can only learn the outcome itself, so a feature that moves only the baseline may seem to "
    "matter. To tell the two apart, fit with regressors or with named learners such as 'forest'."
)


def importance(
    fit: Any, run: Run, features: Any, metric: Any, budget: Any, how: Execution
) -> Estimates:
    rankings.require_own_ranking(run, "`importance`")
    criterion = Criterion.read(run, metric, budget)
    training.require_learners(run, "importance")
    groups = read_feature_groups(run, features)
    # Any failure of the estimate itself shows here, before the long work.
    caution.checked([metric], criterion.differences(run, run, [run]), common.REMEDY)
    classifiers = [each.name for each in run.learners[: len(run.setup.names)] if each.n_classes]
    early = [_CLASSIFIERS.format(listing(classifiers))] if classifiers else []
    warn(early)

    predictions, heard = effect_ablation.with_all_and_without_each(run, groups, how)
    with_all, *without = (replace(run, ranking=GivenRanking("", each)) for each in predictions)
    result = criterion.differences(run, with_all, without)

    unused, quantity = caution.exactly_zero(list(groups), result), f"fall in {criterion.title}"
    notes = [STAND_INS, _BASELINE_KEPT]
    notes += [f"No ranking changes without {listing(unused)}."] if unused else []
    title = f"{quantity} without each feature, for the effect of {common.subject(run)}"
    report = answers.report(run, title, quantity, *notes)
    report = replace(report, cautions=tuple(dict.fromkeys([*report.cautions, *early, *heard])))
    terms = [Term(group, 0) for group in groups]
    return answers.several(fit, terms, result, report, (), Axis(ranked=True), common.REMEDY, unused)
