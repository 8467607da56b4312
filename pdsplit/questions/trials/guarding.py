"""The tests behind a claim that the effect varies."""

from __future__ import annotations

from dataclasses import replace

from pdsplit.arrays import Floats, Ints
from pdsplit.fitting.run import Run
from pdsplit.inference.variance import Pooled
from pdsplit.questions.trials import heterogeneity
from pdsplit.results.estimate import Guard, normal_test
from pdsplit.results.report import Report


def guard(
    run: Run,
    result: Pooled,
    null: str,
    words: Report,
    y: Floats,
    within: Ints | None = None,
    alternative: str = "greater",
) -> Guard:
    tests = {
        "normal": replace(
            normal_test("normal", "", result, 0, alternative, words), null_hypothesis=null
        )
    }
    if run.setup.method == "paper":
        return Guard(tests, alternative, null, stretch=False)
    tests["sequential"] = heterogeneity.sequential_test(run, words, y, within, alternative)
    return Guard(tests, alternative, null)
