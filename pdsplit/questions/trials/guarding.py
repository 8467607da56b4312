"""The tests behind a claim that the effect varies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from pdsplit.arrays import Ints
from pdsplit.data.outcome import Outcome
from pdsplit.fitting.run import Run
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.reproducibility import Evidence, Joint, capped
from pdsplit.questions.trials import heterogeneity
from pdsplit.results.guard import Guard, Tests
from pdsplit.results.report import Report, p_text
from pdsplit.results.tests import Test, normal_test


def guard(
    run: Run,
    result: Pooled,
    null: str,
    report: Report,
    outcome: Outcome,
    within: Ints | None = None,
    alternative: str = "greater",
) -> Guard:
    """The guarded test of a claim that the effect varies with the predicted effect.

    The direction is learnt from the data, so a one-sided normal test alone rejects too often. The
    sequential test does not, but it weights the learners equally and misses what only one of them
    finds. It may therefore raise the p-value only as far as the two-sided one.
    """
    normal = replace(
        normal_test("normal", "", result, 0, alternative, report), null_hypothesis=null
    )
    if run.setup.method == "paper" or run.ranking is not None:
        return _without_sequential_test(run, normal, alternative)
    in_sequence = partial(heterogeneity.sequential_test, run, report, outcome, within, alternative)
    tests = Tests({"normal": normal, "sequential": in_sequence})
    if alternative == "two-sided":
        return Guard(normal, tests, alternative, "from the normal test")
    sequential = tests["sequential"]
    test = replace(
        normal,
        p_value=float(capped(normal.p_value, sequential.p_value)),
        _evidence=Joint(capped, normal._evidence, sequential._evidence),
    )
    source = (
        f"the larger of the normal test's ({p_text(normal.p_value)}) and the sequential test's "
        f"({p_text(sequential.p_value)}), but at most twice the first"
    )
    return Guard(test, tests, alternative, source, binds=(alternative,))


def _without_sequential_test(run: Run, normal: Test, alternative: str) -> Guard:
    """A fixed ranking needs no guard. One that was learnt elsewhere gets the strictest."""
    tests, is_learnt = Tests({"normal": normal}), run.ranking is not None and run.ranking.is_learnt
    if run.setup.method == "paper" or alternative == "two-sided" or not is_learnt:
        return Guard(normal, tests, alternative, "from the normal test")
    test = replace(
        normal,
        p_value=float(capped(normal.p_value, 1)),
        _evidence=Joint(capped, normal._evidence, Evidence.none(run.n_repeats)),
    )
    source = "twice the normal test's, since the ranking was learnt from these data"
    return Guard(test, tests, alternative, source, binds=(alternative,))
