"""What a rule would gain that gives each row its best arm."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.arms import position_of_arm
from pdsplit.errors import InputError, check_number
from pdsplit.estimators.policy import gains_of_best_arm
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.small_arms import Events
from pdsplit.questions import answers
from pdsplit.questions.trials import common
from pdsplit.questions.trials.predicting import held_out_effects
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Essential


def policy(fit: Any, run: Run, cost: Any) -> Estimates:
    design, outcome = run.design, run.sample.outcome
    costs, arms = _costs(cost, design.labels), [run.of_arm(arm) for arm in design.compared]
    used = np.all([design.comparable(arm) for arm in design.compared], axis=0)
    n_judged = np.count_nonzero(used & run.in_subset)
    if not n_judged:
        raise InputError(
            "no block or stratum has every arm, so a rule that chooses among all of them cannot "
            "be judged. Ask about one arm, as in `fit[arm].policy()`."
        )

    def parts() -> Iterator[Linearised]:
        events = Events.of(outcome.values[run.in_subset])
        for m in range(run.n_repeats):
            each = [contrasts.of_repetition(own, m) for own in arms]
            each = [contrast[used[contrast.position]] for contrast in each]
            effects = [held_out_effects(own, m)[each[0].position] for own in arms]
            chosen = np.argmax(np.column_stack([0 * effects[0], *effects]) - costs, axis=1)
            scores = [c.scores(effect) for c, effect in zip(each, effects, strict=True)]
            yield common.counted(gains_of_best_arm(each[0], scores, costs, chosen), each[0], events)

    net = ", less the cost of each row's arm" * bool(costs.any())
    report = answers.report(
        run,
        f"gain from giving each row its best predicted arm: {common.subject(run)}",
        f"gain in {outcome.name} per person",
        Essential(f"A gain is the change in mean {outcome.name} over all rows{net}."),
    )
    terms = [Term(f"share in {label}", bounds=(0, 1), unit="share") for label in design.labels]
    terms += [Term(f"over everyone in {label}", 0) for label in design.labels]
    if n_judged < run.in_subset.sum():
        lacking = f"The rule is judged on the {n_judged:,} rows that could have been in every arm."
        report = replace(report.noting(Essential(lacking)), n=int(n_judged))
    result = answers.pooled(run, parts(), used)
    return answers.several(fit, terms, result, report, remedy=common.REMEDY)


def _costs(cost: Any, labels: tuple[Any, ...]) -> Floats:
    """A number is the cost of every arm but the reference. An arm that a mapping omits is free."""
    costs = np.zeros(len(labels))
    if isinstance(cost, Mapping | pd.Series):
        for label, each in cost.items():
            costs[position_of_arm(label, labels, "cost")] = check_number("cost", each)
    else:
        costs[1:] = check_number("cost", cost)
    return costs
