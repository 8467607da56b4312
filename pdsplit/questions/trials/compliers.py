"""Effects on compliers: an offer's effect on the outcome, over its effect on take-up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pdsplit.data.outcome import Outcome
from pdsplit.fitting.run import Run
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.ratios import ratios
from pdsplit.questions import answers
from pdsplit.questions.trials import common
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import About, Essential, Report

_UNBOUNDED = (
    "the interval of {} is unbounded, because the offer's effect on take-up cannot be told from 0. "
    "The estimate and its standard error then mean little. A p-value remains valid, and can be "
    "small if the offer moves the outcome. Report the offer's effect instead: `result.offer`."
)
_NO_COMPLIERS = (
    "the effect on compliers is undefined for {}, because the offer does not change take-up at "
    "all. Report the offer's effect instead: `result.offer`."
)
_WHERE_THE_OFFER_IS = (
    "The intervals are Fieller's. `result.offer` has the offer's effect on the outcome, and "
    "`result.takeup` its effect on take-up."
)


def effects(
    run: Run,
    outcome: Outcome,
    pool: Callable[[Sequence[Outcome]], Pooled],
    present: Callable[[Pooled, Outcome], Estimates],
    differences: dict[int, tuple[int, int]],
) -> Estimates:
    """A question's answer, which is about the compliers if the design has take-up.

    `pool` estimates the question's terms for each outcome, and `present` words one outcome's.
    `differences` says which of those terms are one term minus another.
    """
    takeup = run.sample.takeup
    if takeup is None or outcome.name == takeup.name:
        return present(pool([outcome]), outcome)
    both = pool([outcome, takeup])
    half = len(both.estimate) // 2
    offer, moved = present(both[:half], outcome), present(both[half:], takeup)
    result = ratios(both, differences)

    report = _about_compliers(run, outcome, offer._report)
    average = offer._axis.average
    if average is not None:
        average = replace(average, _pooled=result.term(half - 1), _report=report)
    answer = replace(
        offer,
        _terms=tuple(Term(term, 0) for term in offer),
        _pooled=result[: len(offer)],
        _report=report,
        _axis=replace(offer._axis, average=average),
        offer=offer,
        takeup=moved,
    )
    return replace(answer, _report=answers.with_cautions(report, _cautions(answer, offer)))


def _cautions(answer: Estimates, offer: Estimates) -> list[str]:
    terms_with = {
        _UNBOUNDED: np.isinf(answer.conf_int()).any(axis=1),
        _NO_COMPLIERS: answer.estimate.isna() & offer.estimate.notna(),
    }
    return [About(text, list(has.index[has])) for text, has in terms_with.items() if has.any()]


def _about_compliers(run: Run, outcome: Outcome, about_offer: Report) -> Report:
    roles, subject = run.sample.roles, common.subject(run, outcome)
    of_taking = subject.replace(str(roles.treatment), str(roles.takeup), 1)
    whose = " among compliers" if run.design.target == "all" else ", for compliers"
    meaning = Essential(
        f"Compliers take the treatment {roles.takeup!r} if they get the offer {roles.treatment!r}, "
        "and not otherwise. Their effect assumes that the offer matters only through take-up, and "
        "that it deters no one."
    )
    notes = [note for note in about_offer.notes if note != answers.ABOUT_THE_OFFER]
    return replace(
        about_offer,
        title=about_offer.title.replace(subject, of_taking + whose, 1),
        notes=(meaning, _WHERE_THE_OFFER_IS, *notes),
    )
