"""The average effect of each arm against the reference."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdsplit.data.outcome import Outcome
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.small_arms import Events
from pdsplit.inference.variance import unsplit
from pdsplit.questions import answers
from pdsplit.questions.trials import common, compliers
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Report, number


def ate(fit: Any, run: Run) -> Estimate | Estimates:
    """One estimate for a single arm, and otherwise a term named after each."""
    design, outcome = run.design, run.sample.outcome
    arms = [str(design.labels[arm]) for arm in design.compared]
    label, notes = _about_unadjusted(run)

    def adjusted(result: Pooled, outcome: Outcome) -> Estimates:
        terms = [Term(name, 0) for name in (arms if len(arms) > 1 else ["ate"])]
        return answers.several(fit, terms, result, _report(run, outcome), remedy=common.REMEDY)

    def unadjusted(result: Pooled, outcome: Outcome) -> Estimates:
        terms = tuple(Term(name, 0) for name in (arms if len(arms) > 1 else [label]))
        report = _report(run, outcome, *notes)
        title = f"{report.title}: {label}" if len(arms) > 1 else report.title
        return Estimates(fit, terms, result, replace(report, title=title))

    result = compliers.effects(run, outcome, partial(_adjusted, run), adjusted, {})
    plain = compliers.effects(run, outcome, partial(_unadjusted, run), unadjusted, {})
    result = replace(result, unadjusted=plain)
    return result if len(arms) > 1 else _with_takeup_in_words(result["ate"])


def _report(run: Run, outcome: Outcome, *notes: str) -> Report:
    title = f"average effect of {common.subject(run, outcome)}"
    report = answers.report(run, title, f"effect on {outcome.name}", *notes)
    return replace(report, outcome=str(outcome.name))


def _adjusted(run: Run, outcomes: Sequence[Outcome]) -> Pooled:
    def of_arm(own: Run, outcome: Outcome) -> Iterator[Linearised]:
        """An arm may be compared in fewer rows than the others, if some blocks lack it."""
        each = common.parts(own, lambda _, contrast: contrast.average(), outcome)
        for m, part in enumerate(each):
            if own.asked is None:
                yield part
            else:
                inside = own.asked[run.rows(m).position]
                yield part.among(inside, len(inside))

    each = [of_arm(run.of_arm(arm), y) for y in outcomes for arm in run.design.compared]
    return answers.pooled(run, map(stack, zip(*each, strict=True)))


def _unadjusted(run: Run, outcomes: Sequence[Outcome]) -> Pooled:
    def of_arm(arm: int, outcome: Outcome) -> Linearised:
        inside = run.design.comparable(arm) & run.in_subset
        contrast = contrasts.unadjusted(run.sample, arm, outcome.values, run.estimator)[inside]
        events = Events.of(outcome.values[run.in_subset])
        return common.counted(contrast.average(), contrast, events).among(inside, len(inside))

    each = [of_arm(arm, outcome) for outcome in outcomes for arm in run.design.compared]
    return unsplit(stack(each), run.sample.units.clustered)


def _about_unadjusted(run: Run) -> tuple[str, list[str]]:
    """What to call the estimate without learners, and a note if that needs one."""
    roles = run.sample.roles
    if roles.controls:
        return "with the controls only", []
    label = "difference in means" if roles.takeup is None else "ratio of differences in means"
    if roles.confounders:
        return f"raw {label}", []
    if not np.ptp(run.design.propensities, axis=0).any() and not roles.blocks:
        return label, []
    design = "blocks" if roles.blocks else "propensity"
    return label, [f"The {label} allows for the {design}, and not for the features."]


def _with_takeup_in_words(result: Estimate) -> Estimate:
    if result.offer is None or result.takeup is None:
        return result
    offer, takeup = (
        f"{number(part.estimate, part.std_error)} ({number(part.std_error, part.std_error)})"
        for part in (result.offer, result.takeup)
    )
    note = (
        f"The offer's effects, with standard errors, are {offer} on the outcome and {takeup} on "
        "take-up."
    )
    return replace(result, _report=result._report.noting(note))
