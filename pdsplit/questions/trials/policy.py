"""What a rule for whom to treat would gain, and the area under the targeting curve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data import further_columns
from pdsplit.errors import check_choice, check_number, is_number
from pdsplit.estimators import policy as estimators
from pdsplit.estimators.budget import Allocation
from pdsplit.estimators.contrast import Contrast
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.questions import answers, budgets, caution, groups
from pdsplit.questions.trials import common, heterogeneity, rankings
from pdsplit.questions.trials.common import REMEDY, pooled, subject
from pdsplit.questions.trials.guarding import guard
from pdsplit.questions.trials.predicting import held_out_effects
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Essential

_GAINS = ("over no one", "over everyone", "over random")
AREAS = {
    "autoc": "area under the targeting curve (AUTOC)",
    "qini": "area under the Qini curve",
}


@dataclass(frozen=True)
class _Cost:
    """What treating each row of the sample costs, and how a print says so."""

    values: Floats
    name: str
    deduction: str

    @classmethod
    def read(cls, run: Run, given: Any) -> _Cost:
        if is_number(given) or isinstance(given, bool | None):
            cost = check_number("cost", given)
            deduction = f", {'less' if cost > 0 else 'plus'} {abs(cost):g} for each one treated"
            return cls(np.full(len(run.sample), cost), f"{cost:g}", deduction if cost else "")
        name, values = further_columns.baseline_numbers(given, run.sample, "cost", run.in_question)
        name = "cost" if name is None else name
        return cls(values, f"the row's {name}", f", less the {name} of each one treated")


def policy(fit: Any, run: Run, cost: Any, budget: Any, within: Any) -> Estimates:
    allocation, cost = budgets.read_allocation(run, budget, within), _Cost.read(run, cost)
    if allocation is None:
        rankings.require_own_ranking(run, "`policy` without a `budget=`")
    all_tied = []

    def statistic(m: int, contrast: Contrast) -> Linearised:
        scores, costs = common.scores(run, m, contrast), cost.values[contrast.position]
        if allocation is None:
            rule = held_out_effects(run.whole, m)[contrast.position] > costs
            return estimators.gains_of_rule(contrast, scores, costs, rule.astype(float))
        top = allocation.among(run.rows(m))
        all_tied.append(top.is_random)
        return estimators.gains_of_budget(scores, costs, top)

    whom = f"where the predicted effect is above {cost.name}"
    whom = whom if allocation is None else f"{allocation.description} by {rankings.name_of(run)}"
    outcome = run.sample.outcome.name
    report = answers.report(
        run,
        f"gain from treating {whom}: {subject(run)}",
        f"gain in {outcome} per person",
        Essential(
            f"A gain is the change in mean {outcome} over all rows{cost.deduction}. "
            "'over random' compares with treating the same share at random."
        ),
    )
    terms = [
        Term("share treated", bounds=(0, 1), unit="share"),
        *(Term(name, 0) for name in _GAINS),
    ]
    result, cautions, exact = pooled(run, statistic), caution.about_ranking(run), []
    if allocation is not None:
        cautions, exact = [*cautions, *allocation.cautions], [terms[0].name]
        if all(all_tied):
            report, exact = report.noting(_all_tied(run, allocation)), [*exact, _GAINS[-1]]
    return answers.several(fit, terms, result, report, cautions, remedy=REMEDY, exact=exact)


def _all_tied(run: Run, allocation: Allocation) -> Essential:
    return Essential(
        f"Every row has the same {rankings.name_of(run)}"
        f"{groups.within_words(allocation.within_name)}, so ties decide whom the budget treats, "
        "and the gain over random is exactly 0."
    )


def quota_cost(fit: Any, run: Run, within: Any, budget: Any) -> Estimates:
    quotas = budgets.read_quotas(run, budget, within)

    def statistic(m: int, contrast: Contrast) -> Linearised:
        scores, rows = common.scores(run, m, contrast), run.rows(m)
        free, local = (
            estimators.gain_over_no_one(scores, allocation.among(rows))
            for allocation in (Allocation(quotas.share), quotas)
        )
        return stack([free, local, local - free])

    outcome = run.sample.outcome.name
    report = answers.report(
        run,
        f"cost of quotas within {quotas.within_name}, ranking by {rankings.name_of(run)}: "
        f"effect of {subject(run)}",
        f"gain in {outcome} per person",
        Essential(
            f"{budgets.quota_note(quotas)} A gain is the change in mean {outcome} over all rows, "
            "against treating no one."
        ),
    )
    terms = [Term(name, 0) for name in budgets.QUOTA_TERMS]
    result, cautions = pooled(run, statistic), [*quotas.cautions, *caution.about_ranking(run)]
    exact = caution.exactly_zero(budgets.QUOTA_TERMS, result)
    return answers.several(fit, terms, result, report, cautions, remedy=REMEDY, exact=exact)


def rate(fit: Any, run: Run, kind: Any) -> Estimate:
    check_choice("kind", kind, AREAS)

    def statistic(m: int, contrast: Contrast) -> Linearised:
        ranked = groups.ranking(run, m, run.rows(m), None)
        scores = common.scores(run, m, contrast)
        return estimators.area(kind, scores, ranked, share_ties=run.ranking is not None)

    result = pooled(run, statistic)
    title = f"{AREAS[kind]} for the effect of {subject(run)}{rankings.aside(run)}"
    report = answers.report(run, title, AREAS[kind])
    guarded = guard(run, result, heterogeneity.null(run), report, run.sample.outcome)
    term = Term(kind, 0, guard=guarded)
    return answers.one(fit, term, result, report, caution.about_ranking(run), REMEDY)
