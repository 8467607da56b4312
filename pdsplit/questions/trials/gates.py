"""Sorted group average treatment effects (GATES): the effect in groups by predicted effect."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data.further_columns import require_before_assignment
from pdsplit.data.missing_rows import attrition
from pdsplit.data.outcome import Outcome
from pdsplit.engine.seeds import Use
from pdsplit.errors import check_choice
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.ensemble import standardise
from pdsplit.estimators.quantiles import Ranking, with_top_minus_bottom
from pdsplit.fitting import design_checks
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, stack
from pdsplit.inference.normal import ALTERNATIVES
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.variance import alone
from pdsplit.questions import answers, caution, groups, rivals
from pdsplit.questions.trials import common, compliers, heterogeneity, rankings
from pdsplit.questions.trials.guarding import guard
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates

_NULLS = {
    "greater": "the top group gains no more than the bottom group",
    "less": "the top group gains no less than the bottom group",
    "two-sided": "the top and bottom groups gain the same",
}


def gates(
    fit: Any, run: Run, n_groups: Any, cuts: Any, outcome: Any, within: Any, alternative: Any
) -> Estimates:
    cuts = run.check_groups(n_groups, cuts)
    n_groups, tied = len(cuts) + 1, list[float]()
    check_choice("alternative", alternative, ALTERNATIVES)
    quantity, cautions = run.sample.quantity(outcome, run.in_question)
    cell, more = _read_within(run, within)
    cautions += _attrition(run, quantity) + more + caution.small_cells(run, cell, n_groups)
    cautions += caution.about_ranking(run)
    used, names = common.known(quantity), [*groups.group_names(n_groups), "top - bottom"]

    statistic = partial(_in_groups, run, cuts, cell, used, tied)

    def present(with_average: Pooled, outcome: Outcome) -> Estimates:
        result, ranked_by = with_average[:-1], _ranked_by(run, outcome, within, cuts)
        title = f"effect of {common.subject(run, outcome)}, by {ranked_by} (GATES)"
        report = answers.report(run, title, f"effect on {outcome.name}")
        found = cautions + caution.ties(tied) + caution.checked(names, result, common.REMEDY)
        report = answers.with_cautions(replace(report, outcome=str(outcome.name)), found)
        null, top_minus_bottom = _NULLS[alternative], result.term(n_groups)
        difference = Term(
            names[-1],
            0,
            guard=guard(run, top_minus_bottom, null, report, outcome, cell, alternative),
            rivals=partial(_other_methods, run, outcome, cuts, cell),
        )
        average = Estimate(fit, Term("average effect", 0), with_average.term(n_groups + 1), report)
        axis = Axis(f"group by {ranked_by}, lowest first", n_groups=n_groups, average=average)
        terms = (*(Term(name, 0) for name in names[:-1]), difference)
        return Estimates(fit, terms, result, report, axis)

    pool = partial(common.pooled, run, statistic, used=used)
    return compliers.effects(run, quantity, pool, present, {n_groups: (n_groups - 1, 0)})


def _read_within(run: Run, within: Any) -> tuple[Ints | None, list[str]]:
    """Read `within=`, which may be the treatment, but not a column that the treatment changes."""
    found = run.sample.within(within, run.in_question)
    if within is not None and within != run.sample.roles.treatment:
        require_before_assignment(run.sample, within, "within")
    return found


def _in_groups(
    run: Run,
    cuts: Floats,
    within: Ints | None,
    used: Bools | None,
    tied: list[float],
    m: int,
    contrast: Contrast,
) -> Linearised:
    """Each group's effect, top minus bottom, and the average. It appends to the shares `tied`."""
    rows = run.rows(m)
    ranked = groups.ranking(run, m, rows, within)
    tied.append(ranked.share_tied(cuts))
    each = contrast.in_ranked_groups(ranked if used is None else ranked[used[rows.position]], cuts)
    return stack([with_top_minus_bottom(each[:-1]), each[-1:]])


def finds_variation(run: Run, cuts: Floats) -> bool:
    """Whether the default test of top minus bottom rejects at 5%."""

    def compute() -> bool:
        result = common.pooled(run, partial(_in_groups, run, cuts, None, None, [])).term(
            len(cuts) + 1
        )
        p_normal = result.tested(0, "greater")[1]
        if not 0.025 < p_normal <= 0.05:  # The guard at most doubles it.
            return p_normal <= 0.05
        report = answers.report(run, "GATES")
        return guard(run, result, "", report, run.sample.outcome).test.p_value <= 0.05

    return run.once(f"top minus bottom {cuts}", compute)


def _attrition(run: Run, outcome: Outcome) -> list[str]:
    lost, design = np.isnan(outcome.values), run.design
    if not lost.any():
        return []
    shares = attrition(lost, design.labels, design.arm, run.sample.cluster, outcome.name)
    return shares + design_checks.uneven_arms(run, outcome.values)


def _ranked_by(run: Run, outcome: Outcome, within: Any, cuts: Floats) -> str:
    text, is_own = rankings.name_of(run), run.ranking is None
    text += " of the offer" * (is_own and run.design.takeup is not None)
    text += groups.within_words(within)
    if is_own and outcome is not run.sample.outcome:
        text += f" on {run.sample.outcome.name}"
    return text + groups.cut_words(cuts)


def group_table(run: Run, n_groups: Any, cuts: Any, within: Any) -> pd.DataFrame:
    cuts, cell = run.check_groups(n_groups, cuts), _read_within(run, within)[0]
    table = np.zeros(run.splits.folds.shape, dtype=int)
    for m, rows in enumerate(run.repetitions()):
        table[m, rows.position] = groups.ranking(run, m, rows, cell).groups(cuts) + 1
    return run.table(table)


def _other_methods(
    run: Run, outcome: Outcome, cuts: Floats, within: Ints | None, level: float, alternative: str
) -> pd.DataFrame:
    rankings.require_own_ranking(run, "`other_methods`")

    def by_learner(m: int, fold: Contrast, effects: Floats) -> list[tuple[float, float, float]]:
        cell, found = None if within is None else within[fold.position], []
        for score in standardise(effects, fold)[0].T:
            ranked = Ranking.of(score, fold.weight, fold.fold, cell, run.rng(Use.TIES, m))
            each = fold.in_ranked_groups(ranked, cuts)
            found.append(alone(each[-2:-1] - each[:1], fold.cluster))
        return found

    def each_fold(sequential: bool) -> Floats:
        folds = partial(heterogeneity.fold_contrasts, run, outcome=outcome, sequential=sequential)
        return np.array([[by_learner(m, *fold) for fold in folds(m)] for m in range(run.n_repeats)])

    splits, steps = each_fold(False), each_fold(True) if run.splits.n_folds > 1 else None
    parts = []
    for a, name in enumerate(run.setup.names):
        own = rivals.ONE_FOLD if steps is None else steps[:, :, a]
        parts.append(rivals.table(splits[:, :, a], own, level, alternative))
        parts[-1].insert(1, "learner", name)
    return pd.concat(parts).sort_index(kind="stable")
