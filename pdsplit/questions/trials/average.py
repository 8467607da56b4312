"""A trial's average effect."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.estimators import trial as estimators
from pdsplit.fitting.assembly import whole_trial
from pdsplit.fitting.run import Run
from pdsplit.inference.variance import unsplit
from pdsplit.questions import answers
from pdsplit.questions.trials.common import REMEDY, subject, trials
from pdsplit.results.estimate import Estimate, Term


def ate(fit: Any, run: Run) -> Estimate:
    everyone = whole_trial(run.sample)
    result = answers.pooled(run, map(estimators.average_effect, trials(run, "prediction")))
    notes = []
    if everyone.blocks or np.ptp(everyone.propensity) or run.sample.roles.controls:
        design = "blocks" if everyone.blocks else "propensity"
        notes.append(
            f"The difference in means allows for the {design} and controls, not the features."
        )
    words = answers.report(
        run, f"average effect of {subject(run)}", f"effect on {run.sample.outcome.name}", *notes
    )
    adjusted = answers.one(fit, Term("ate", 0), result, words, remedy=REMEDY)
    plain = unsplit(estimators.unadjusted_effect(everyone), everyone.cluster)
    unadjusted = Estimate(fit, Term("difference in means", 0), plain, adjusted._report.only([]))
    return replace(adjusted, unadjusted=unadjusted)
