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
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import About, Essential

_UNBOUNDED = (
    "the offer's effect on take-up is too uncertain in {}, so the interval is unbounded and the "
    "estimate and its standard error mean little. Use fewer groups, or report `result.offer`."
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
    name, took = run.sample.roles.takeup, run.design.takeup
    if took is None or outcome.name == name:
        return present(pool([outcome]), outcome)
    takeup = Outcome(name, took)
    both = pool([outcome, takeup])
    half = len(both.estimate) // 2
    offer, moved = present(both[:half], outcome), present(both[half:], takeup)
    result = ratios(both, [differences.get(j, (j,)) for j in range(half)])

    meaning = Essential(
        f"These are the effects of {name!r} on compliers, who take the treatment only if it is "
        "offered. They assume that the offer matters only through take-up, and deters no one."
    )
    notes = [note for note in offer._report.notes if note != answers.ABOUT_THE_OFFER]
    title = f"On compliers: {offer._report.title[0].lower()}{offer._report.title[1:]}"
    words = replace(offer._report, title=title, notes=(meaning, *notes))
    average = offer._axis.average
    if average is not None:
        average = replace(average, _pooled=result.term(half - 1), _report=words)
    answer = replace(
        offer,
        _terms=tuple(Term(term, 0) for term in offer),
        _pooled=result[: len(offer)],
        _report=words,
        _axis=replace(offer._axis, average=average),
        offer=offer,
        takeup=moved,
    )
    unbounded = [term for term, ends in answer.conf_int().iterrows() if np.isinf(ends).any()]
    cautions = [About(_UNBOUNDED, unbounded)] if unbounded else []
    return replace(answer, _report=answers.with_cautions(words, cautions))
