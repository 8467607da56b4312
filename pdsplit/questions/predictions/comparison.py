"""Whether a fit predicts better than a baseline or another fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.errors import InputError, check_choice, check_number
from pdsplit.fitting.run import Run
from pdsplit.inference.normal import ALTERNATIVES
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.reproducibility import Evidence
from pdsplit.questions import answers, caution
from pdsplit.questions.predictions import baselines, suitability
from pdsplit.questions.predictions.contest import Contest
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.guard import Guard, Tests
from pdsplit.results.report import Report
from pdsplit.results.tests import Test, normal_test


def compare(
    fit: Any,
    run: Run,
    other: Any,
    metric: Any,
    method: Any,
    alternative: Any,
    slack: Any,
    threshold: Any,
    budget: Any,
    within: Any,
) -> Estimate:
    found = suitability.find_metrics(run, [metric])
    name, chosen, better = suitability.with_direction(found)
    suitability.read_cut(run, found, threshold, budget, within)  # Before any baseline is fitted.
    papers = check_choice("method", method, ("guarded", "paper")) == "paper"
    slack = check_number("slack", slack, 0)
    if alternative is None:
        alternative = "two-sided" if isinstance(other, Run) else "better"
    two_sided = check_choice("alternative", alternative, ("better", "two-sided")) == "two-sided"
    stratified = run.splits.stratified or (isinstance(other, Run) and other.splits.stratified)
    if papers and stratified:
        raise InputError(
            "`method='paper'` is calibrated on variation between folds, which stratifying removes. "
            "Use the default method."
        )
    base = baselines.baseline(run, other)
    suitability.require(
        chosen.needs, f"{name!r} of {base.name}", base.output, base.arrays(run)["prediction"]
    )
    cut = suitability.read_cut(run, found, threshold, budget, within, base.output)
    notes = suitability.metric_notes(run, found, cut, base.arrays(run))
    if cut.budget and base.fixed and np.ptp(base.fixed["prediction"]) == 0:
        base = replace(base, note="The baseline ranks all rows alike, so it selects at random.")
    identical = baselines.is_identical(run, base.arrays(run))
    if identical:
        base = replace(base, run=run, linear=None, note="The two make the same predictions.")
    inside = Contest(run, base.in_sample(), chosen.statistic(cut), better, slack)
    contest = inside
    if not papers and chosen.is_smooth:
        contest = replace(inside, base=base.left_out(run))
    result = answers.pooled(run, contest.differences())
    result = result.plain if papers else result

    term = f"{name} difference"
    cautions = base.cautions + cut.cautions + suitability.ranking_cautions(run, found)
    cautions += [] if identical else caution.checked([term], result, suitability.UNDEFINED)
    if papers and run.splits.n_folds > 3:
        cautions.append(
            "`method='paper'` rejects far too often with more than three folds when losses are "
            "skewed. Use the default, `method='guarded'`."
        )
    ours = run.setup.names[0]
    report = answers.report(
        run,
        f"{chosen.title} of {ours} minus that of {base.name}, "
        f"predicting {run.sample.outcome.description}",
        f"difference in {chosen.title}",
        *notes,
        *filter(None, [contest.base.note]),
    )
    report = answers.with_cautions(report, cautions)
    null = f"{ours} is no better than {base.name}"
    null = f"neither {ours} nor {base.name} is better" if two_sided else null
    null += f" by more than {slack:g}" if slack else ""

    tests: dict[str, Any] = {}
    if not papers:
        tests["paired"] = _paired(result, better, slack, two_sided, null, report)
    if not stratified:
        tests["splitwise"] = inside.splitwise(two_sided, null, report)
    named, side = Tests(tests), "two-sided" if two_sided else better
    if papers:
        guard = Guard(
            named["splitwise"], named, side, "from the splitwise test", ALTERNATIVES, True
        )
    else:
        guard = Guard(named["paired"], named, side, "from the paired test")
    if slack:
        below = result.estimate[0] < 0 if two_sided else better == "less"
        guard = replace(guard, null=-slack if below else slack)
    described = Term(term, 0, guard=guard, rivals=inside.other_methods, splits=contest.by_fold)
    return Estimate(fit, described, result, report)


def _paired(
    result: Pooled, better: str, slack: float, two_sided: bool, null: str, report: Report
) -> Test:
    def one_sided(alternative: str) -> Test:
        value = -slack if alternative == "less" else slack
        return normal_test("paired", "", result, value, alternative, report)

    if not two_sided:
        return replace(one_sided(better), null_hypothesis=null)
    test = min(one_sided("less"), one_sided("greater"), key=lambda test: test.p_value)
    assert isinstance(test._evidence, Evidence)
    evidence = replace(test._evidence, two_sided=True)
    return replace(
        test, p_value=min(1.0, 2 * test.p_value), null_hypothesis=null, _evidence=evidence
    )
