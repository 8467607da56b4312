"""The outcome by quantile of the prediction."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.quantiles import equal_cuts, with_top_minus_bottom
from pdsplit.estimators.rows import Rows
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.questions import answers, caution, rivals
from pdsplit.questions.groups import cut_words, group_names, ranking, within_words
from pdsplit.questions.predictions import suitability
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates

_MOST_BINS = 10


def by_quantile(
    fit: Any, run: Run, n_groups: Any, cuts: Any, outcome: Any, within: Any
) -> Estimates:
    suitability.require_outcome(run, "numeric two", "by_quantile")
    suitability.require("ranking", "by_quantile", run.setup.output, run.arrays["prediction"])
    cuts = run.check_groups(n_groups, cuts)
    n_groups, tied = len(cuts) + 1, []
    quantity, cautions = run.sample.quantity(outcome, run.in_question)
    cell, more = run.sample.within(within, run.in_question)
    more += caution.small_cells(run, cell, n_groups)

    def statistic(m: int, rows: Rows) -> Linearised:
        ranked = ranking(run, m, rows, cell)
        tied.append(ranked.share_tied(cuts))
        return with_top_minus_bottom(ranked.means(quantity.values[rows.position], cuts))

    result = answers.pooled(run, starmap(statistic, enumerate(run.repetitions())))
    binary = quantity.kind == "two"
    terms = [
        Term(name, bounds=(0, 1) if binary else (-np.inf, np.inf)) for name in group_names(n_groups)
    ]
    terms.append(
        Term(
            "top - bottom",
            0,
            (-1, 1) if binary else (-np.inf, np.inf),
            rivals=partial(_other_methods, run, quantity.values, cuts, cell),
        )
    )
    ranked_by = (
        f"predicted {run.sample.outcome.description}" + within_words(within) + cut_words(cuts)
    )
    report = answers.report(
        run, f"mean {quantity.description} by {ranked_by}", f"mean {quantity.name}"
    )
    report = replace(report, outcome=str(quantity.name))
    cautions += more + caution.ties(tied)
    axis = Axis(f"group by {ranked_by}, lowest first", n_groups=n_groups)
    return answers.several(fit, terms, result, report, cautions, axis, "Use fewer groups.")


def bins(run: Run) -> tuple[Floats, Estimates]:
    """For a plot: the mean prediction and the mean outcome in quantile groups that are not thin."""
    first, places = run.rows(0), []
    n_bins = min(_MOST_BINS, max(2, len(first) // 30), np.bincount(first.fold).min())
    cuts, outcome = equal_cuts(n_bins), run.sample.outcome

    def statistic(m: int, rows: Rows) -> Linearised:
        ranked = ranking(run, m, rows, None)
        places.append(ranked.means(rows.prediction, cuts).estimate)
        return ranked.means(rows.y, cuts)

    result = answers.pooled(run, starmap(statistic, enumerate(run.repetitions())))
    bounds = (0, 1) if outcome.kind == "two" else (-np.inf, np.inf)
    terms = tuple(Term(name, bounds=bounds) for name in group_names(n_bins))
    return np.mean(places, axis=0), Estimates(None, terms, result, answers.report(run, "bins"))


def _other_methods(
    run: Run, values: Floats, cuts: Floats, within: Ints | None, level: float, alternative: str
) -> pd.DataFrame:
    def statistic(m: int, folds: list[Rows]) -> Linearised:
        means = ranking(run, m, folds[0], within).means(values[folds[0].position], cuts)
        return means[-1:] - means[:1]

    return rivals.of_predictions([run], statistic, level, alternative)
