"""Whether the effect varies as predicted: the best linear predictor (BLP), and the tests."""

from __future__ import annotations

from typing import Any

from pdsplit.errors import check_choice
from pdsplit.fitting.run import Run
from pdsplit.questions import answers, caution
from pdsplit.questions.trials import heterogeneity, rankings
from pdsplit.questions.trials.common import REMEDY, pooled, subject
from pdsplit.questions.trials.guarding import guard
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.tests import Test


def blp(fit: Any, run: Run) -> Estimates:
    rankings.require_own_ranking(run, "`blp`")
    effects = run.arrays["prediction"]
    result = pooled(run, lambda m, rows: rows.best_linear_predictor(effects[m][rows.position]))
    report = answers.report(
        run,
        f"best linear predictor of the effect of {subject(run)}",
        f"effect on {run.sample.outcome.name}",
        "The slope is 1 if the predicted effects are right on average, and 0 if they are noise.",
    )
    cautions = caution.checked(["ate", "slope"], result, REMEDY) + caution.about_ranking(run)
    report = answers.with_cautions(report, cautions)
    guarded = guard(run, result.term(1), heterogeneity.NULL, report, run.sample.outcome)
    slope = Term("slope", 0, guard=guarded, unit="slope on the predicted effect")
    return Estimates(fit, (Term("ate", 0), slope), result, report)


def any_heterogeneity(run: Run, test: Any) -> Test:
    rankings.require_own_ranking(run, "`heterogeneity`")
    check_choice("test", test, ("sequential", "residual"))
    report = answers.report(run, f"{test} test of heterogeneity in the effect of {subject(run)}")
    if test == "residual":
        return heterogeneity.residual_test(run, report)
    return heterogeneity.sequential_test(run, report, run.sample.outcome)
