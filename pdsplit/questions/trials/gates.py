"""Effects in groups by predicted effect."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import tables
from pdsplit.engine.seeds import Use
from pdsplit.errors import check_choice
from pdsplit.estimators import trial as estimators
from pdsplit.estimators.ensemble import standardise
from pdsplit.estimators.quantiles import Ranking, with_top_minus_bottom
from pdsplit.estimators.trial import Trial
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.inference.normal import ALTERNATIVES
from pdsplit.inference.variance import alone
from pdsplit.questions import answers, caution, groups, rivals
from pdsplit.questions.trials import heterogeneity
from pdsplit.questions.trials.common import REMEDY, subject, trials
from pdsplit.questions.trials.guarding import guard
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates


def gates(
    fit: Any, run: Run, n_groups: Any, cuts: Any, outcome: Any, within: Any, alternative: Any
) -> Estimates:
    cuts = run.splits.check_groups(n_groups, cuts)
    n_groups, tied = len(cuts) + 1, []
    check_choice("alternative", alternative, ALTERNATIVES)
    quantity, cautions = run.sample.quantity(outcome)
    cell, more = run.sample.within(within)
    more += caution.small_cells(run, cell, n_groups)
    more += caution.reversed_ranking(run)

    def parts() -> Iterator[Linearised]:
        for m, trial in enumerate(trials(run)):
            ranked = groups.ranking(run, m, run.rows(m), cell)
            tied.append(ranked.share_tied(cuts))
            y = quantity.values[trial.position]
            known = ~np.isnan(y)
            trial = replace(trial, y=y)[known]
            each = estimators.group_effects(trial, ranked.groups(cuts)[known], n_groups)
            yield stack([with_top_minus_bottom(each), estimators.average_effect(trial)])

    with_average = answers.pooled(run, parts(), used=~np.isnan(quantity.values))
    result = with_average[:-1]
    names = [*groups.group_names(n_groups), "top - bottom"]
    ranked_by = "predicted effect" + groups.within_words(within)
    if quantity is not run.sample.outcome:
        ranked_by += f" on {run.sample.outcome.name}"
    ranked_by += groups.cut_words(cuts)
    title = f"effect of {subject(run, quantity.description)}, by {ranked_by} (GATES)"
    cautions += more + caution.ties(tied) + caution.checked(names, result, REMEDY)
    words = answers.report(run, title, f"effect on {quantity.name}")
    words = answers.with_cautions(replace(words, outcome=str(quantity.name)), cautions)
    null = {
        "greater": "the top group gains no more than the bottom group",
        "less": "the top group gains no less than the bottom group",
        "two-sided": "the top and bottom groups gain the same",
    }[alternative]
    difference = Term(
        names[-1],
        0,
        guard=guard(run, result.term(n_groups), null, words, quantity.values, cell, alternative),
        rivals=partial(_other_methods, run, quantity.values, cuts, cell),
    )
    average = Estimate(fit, Term("average effect", 0), with_average.term(n_groups + 1), words)
    axis = Axis(f"group by {ranked_by}, lowest first", n_groups=n_groups, average=average)
    return Estimates(
        fit, (*(Term(name, 0) for name in names[:-1]), difference), result, words, axis
    )


def group_table(run: Run, n_groups: Any, cuts: Any, within: Any) -> pd.DataFrame:
    cuts, cell = run.splits.check_groups(n_groups, cuts), run.sample.within(within)[0]
    table = np.zeros(run.splits.folds.shape, dtype=int)
    for m, rows in enumerate(run.repetitions()):
        table[m, rows.position] = groups.ranking(run, m, rows, cell).groups(cuts) + 1
    return tables.write_table(table, run.sample)


def _other_methods(
    run: Run, y: Floats, cuts: Floats, within: Ints | None, level: float, alternative: str
) -> pd.DataFrame:
    def by_learner(m: int, fold: Trial, effects: Floats) -> list[tuple[float, float, float]]:
        cell, found = None if within is None else within[fold.position], []
        for score in standardise(effects, fold)[0].T:
            ranked = Ranking.of(score, fold.weight, fold.fold, cell, run.rng(Use.TIES, m))
            each = estimators.group_effects(fold, ranked.groups(cuts), len(cuts) + 1)
            found.append(alone(each[-1:] - each[:1], fold.cluster))
        return found

    def each_fold(sequential: bool) -> Floats:
        return np.array(
            [
                [by_learner(m, *fold) for fold in heterogeneity.fold_trials(run, m, y, sequential)]
                for m in range(run.n_repeats)
            ]
        )

    splits, steps = each_fold(False), each_fold(True) if run.splits.n_folds > 1 else None
    parts = []
    for a, name in enumerate(run.setup.names):
        own = rivals.ONE_FOLD if steps is None else steps[:, :, a]
        parts.append(rivals.table(splits[:, :, a], own, level, alternative))
        parts[-1].insert(1, "learner", name)
    return pd.concat(parts).sort_index(kind="stable")
