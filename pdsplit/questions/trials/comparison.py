"""Which of two rankings finds the larger effects, judged on the same rows and scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pdsplit.errors import InputError, check_choice
from pdsplit.estimators import policy as estimators
from pdsplit.estimators.budget import Allocation
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.inference.pooled import Pooled
from pdsplit.questions import answers, caution, groups
from pdsplit.questions.budgets import read_allocation
from pdsplit.questions.trials import common, rankings
from pdsplit.questions.trials.policy import AREAS
from pdsplit.results.estimate import Estimate, Term


@dataclass(frozen=True)
class Criterion:
    """What a ranking is judged by: an area under its curve, or its gain at a budget."""

    metric: str
    allocation: Allocation | None

    @classmethod
    def read(cls, run: Run, metric: Any, budget: Any, within: Any = None) -> Criterion:
        check_choice("metric", metric, (*AREAS, "gain"))
        if metric == "gain" and budget is None:
            raise InputError("the 'gain' is that of treating a top share. Give it as `budget=`.")
        if metric != "gain" and budget is not None:
            raise InputError(
                f"`budget=` has no effect on {metric!r}, which counts every top share. Leave it "
                "out, or pass `metric='gain'`."
            )
        return cls(metric, read_allocation(run, budget, within))

    @property
    def title(self) -> str:
        if self.allocation is None:
            return AREAS[self.metric]
        return f"gain per person from treating {self.allocation.description}"

    @property
    def cautions(self) -> list[str]:
        return [] if self.allocation is None else list(self.allocation.cautions)

    def value(self, run: Run, m: int, scores: Scores) -> Linearised:
        """Of the run's ranking, in repetition m."""
        rows = run.rows(m)
        if self.allocation is None:
            ranked = groups.ranking(run, m, rows, None)
            return estimators.area(self.metric, scores, ranked, share_ties=True)
        return estimators.gain_over_no_one(scores, self.allocation.among(rows))

    def differences(self, run: Run, first: Run, others: Sequence[Run]) -> Pooled:
        """The first run's ranking minus each other's, all judged on the scores of `run`."""

        def statistic(m: int, contrast: Contrast) -> Linearised:
            scores = common.scores(run, m, contrast)
            own = self.value(first, m, scores)
            return stack([own - self.value(other, m, scores) for other in others])

        return common.pooled(run, statistic)


def compare(fit: Any, run: Run, other: Any, metric: Any, budget: Any, within: Any) -> Estimate:
    criterion = Criterion.read(run, metric, budget, within)
    theirs = rankings.ranked_by(run, other, "other")
    result = criterion.differences(run, run, [theirs])

    term = Term(f"{metric} difference", 0)
    exact = caution.exactly_zero([term.name], result)
    report = answers.report(
        run,
        f"{criterion.title}, ranking by {rankings.name_of(run)} minus by "
        f"{rankings.name_of(theirs)}: effect of {common.subject(run)}",
        f"difference in {criterion.title}",
        "The two rankings agree."
        if exact
        else f"Above 0 means that ranking by {rankings.name_of(run)} finds larger effects.",
    )
    cautions = criterion.cautions + caution.about_ranking(run)
    found = answers.several(fit, [term], result, report, cautions, None, common.REMEDY, exact)
    return found[term.name]
