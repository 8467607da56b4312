"""The gain from treating those who are predicted to gain most."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsplit.errors import InputError
from pdsplit.estimators import policy as estimators
from pdsplit.estimators.contrast import Contrast
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.questions import answers, caution, grids, groups
from pdsplit.questions.trials import rankings
from pdsplit.questions.trials.common import pooled, scores, subject
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates


def targeting(fit: Any, run: Run, shares: Any) -> Estimates:
    grid = np.arange(1, 10) / 10 if shares is None else grids.read_grid(shares, "shares")
    if not ((grid > 0) & (grid <= 1)).all():
        raise InputError(
            f"`shares={shares!r}` must lie above 0 and at most 1, as in `shares=[0.1, 0.5]`."
        )
    tied = []

    def statistic(m: int, contrast: Contrast) -> Linearised:
        ranked = groups.ranking(run, m, run.rows(m), None)
        tied.append(ranked.share_tied(np.sort(1 - grid)))
        return estimators.targeting(scores(run, m, contrast), ranked, grid)

    result = pooled(run, statistic)
    title = f"gain from targeting: effect of {subject(run)} in the top share, minus its average"
    cautions = caution.ties(tied) + caution.about_ranking(run)
    return answers.several(
        fit,
        [Term(name, 0) for name in grids.grid_names(grid)],
        result,
        answers.report(
            run, title + rankings.aside(run), f"extra effect on {run.sample.outcome.name}"
        ),
        cautions,
        Axis("top share", grid),
        "A share holds no rows: use larger ones.",
    )
