"""What a rule for whom to treat would gain, and the area under the targeting curve."""

from __future__ import annotations

from typing import Any

from pdsplit.errors import check_choice, check_number, check_share
from pdsplit.estimators import policy as estimators
from pdsplit.estimators.budget import Budget
from pdsplit.estimators.contrast import Contrast
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.questions import answers, caution, groups
from pdsplit.questions.trials import heterogeneity
from pdsplit.questions.trials.common import REMEDY, pooled, subject
from pdsplit.questions.trials.guarding import guard
from pdsplit.questions.trials.predicting import held_out_effects
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Essential

_GAINS = ("over no one", "over everyone", "over random")
_ALL_TIED = Essential(
    "Every row has the same predicted effect, so ties decide whom the budget treats, and the gain "
    "over random is exactly 0."
)
_AREAS = {
    "autoc": "area under the targeting curve (AUTOC)",
    "qini": "area under the Qini curve",
}


def policy(fit: Any, run: Run, cost: Any, budget: Any) -> Estimates:
    cost = check_number("cost", cost)
    budget = None if budget is None else check_share("budget", budget)

    all_tied = []

    def statistic(m: int, contrast: Contrast) -> Linearised:
        predicted = run.arrays["prediction"][m][contrast.position]
        scores = contrast.scores(predicted)
        if budget is None:
            rule = held_out_effects(run, m)[contrast.position] > cost
            return estimators.gains_of_rule(contrast, scores, cost, rule.astype(float))
        top = Budget.of(budget, predicted, contrast.weight, contrast.fold)
        all_tied.append(top.is_random)
        return estimators.gains_of_budget(scores, cost, top)

    whom = f"where the predicted effect is above {cost:g}"
    whom = whom if budget is None else f"the top {100 * budget:g}% by predicted effect"
    outcome = run.sample.outcome.name
    net = f", {'less' if cost > 0 else 'plus'} {abs(cost):g} for each one treated" if cost else ""
    words = answers.report(
        run,
        f"gain from treating {whom}: {subject(run)}",
        f"gain in {outcome} per person",
        Essential(
            f"A gain is the change in mean {outcome} over all rows{net}. "
            "'over random' compares with treating the same share at random."
        ),
    )
    terms = [
        Term("share treated", bounds=(0, 1), unit="share"),
        *(Term(name, 0) for name in _GAINS),
    ]
    result, cautions = pooled(run, statistic), caution.reversed_ranking(run)
    exact = [terms[0].name] if budget else []
    if all_tied and all(all_tied):
        words, exact = words.noting(_ALL_TIED), [*exact, _GAINS[-1]]
    return answers.several(fit, terms, result, words, cautions, remedy=REMEDY, exact=exact)


def rate(fit: Any, run: Run, kind: Any) -> Estimate:
    check_choice("kind", kind, _AREAS)

    def statistic(m: int, contrast: Contrast) -> Linearised:
        ranked = groups.ranking(run, m, run.rows(m), None)
        return estimators.area(kind, contrast.scores(ranked.score), ranked)

    result = pooled(run, statistic)
    words = answers.report(run, f"{_AREAS[kind]} for the effect of {subject(run)}", _AREAS[kind])
    guarded = guard(run, result, heterogeneity.NULL, words, run.sample.outcome)
    term = Term(kind, 0, guard=guarded)
    return answers.one(fit, term, result, words, caution.reversed_ranking(run), REMEDY)
