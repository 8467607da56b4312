"""Classification analysis (CLAN): how the rows predicted to gain most differ from the least."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data import columns, names
from pdsplit.errors import InputError
from pdsplit.estimators.quantiles import with_top_minus_bottom
from pdsplit.fitting.run import Run
from pdsplit.inference import sharing
from pdsplit.inference.variance import Pool
from pdsplit.questions import answers, caution, groups
from pdsplit.questions.trials import gates, rankings
from pdsplit.results.clan import Clan
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Essential

_MOST_ROWS = 1000


def clan(fit: Any, run: Run, chosen: Any, n_groups: Any, cuts: Any) -> Clan:
    cuts, tied = run.check_groups(n_groups, cuts), []
    described, cautions = _described(run, chosen)
    layout = answers.fold_layout(run)
    pools = {name: Pool(layout, run.asked) for name in described}
    # One column at a time within each batch, so that only one column's influences are held.
    for batch in sharing.batches(layout.folds):
        held_out = [run.rows(m) for m in batch]
        ranked = [groups.ranking(run, m, r, None) for m, r in zip(batch, held_out, strict=True)]
        tied += [ranking.share_tied(cuts) for ranking in ranked]
        for name, values in described.items():
            for rows, ranking in zip(held_out, ranked, strict=True):
                ends = ranking.means(values[rows.position], cuts)[[0, -1]]
                pools[name].add(with_top_minus_bottom(ends))
    results = {name: answers.finished(run, pool.result()) for name, pool in pools.items()}

    differences = [result.term(2) for result in results.values()]
    cautions += caution.ties(tied) + caution.about_ranking(run)
    cautions += caution.checked(
        list(results), differences, "It is missing in a whole group: use fewer groups."
    )
    on_outcome = f" on {run.sample.outcome.description}" if run.ranking is None else ""
    title = (
        f"means in the bottom and top of {len(cuts) + 1} groups by {rankings.name_of(run)}"
        f"{on_outcome}{groups.cut_words(cuts)} (CLAN)"
    )
    note = _whether_noise(run, cuts)
    if isinstance(note, Essential):
        title = f"possibly noise, since GATES found no variation: {title}"
    report = answers.report(run, title, "mean", note)
    report = answers.with_cautions(report, cautions)
    tables, scales = {}, {}
    for name, values in described.items():
        known = ~np.isnan(values) & run.in_question
        group = Term(
            "bottom", bounds=(0, 1) if np.isin(values[known], (0, 1)).all() else (-np.inf, np.inf)
        )
        terms = (group, replace(group, name="top"), Term("top - bottom", 0))
        tables[name] = Estimates(fit, terms, results[name], report)
        scales[name] = (
            float(np.cov(values[known], aweights=run.sample.weight[known], ddof=0)) ** 0.5 or np.nan
        )
    return Clan.of(tables, scales)


def _whether_noise(run: Run, cuts: Floats) -> str:
    """A note on whether the table may describe noise.

    Any ranking sorts people by their traits, even one that was fitted to noise.
    """
    if run.ranking is not None:
        return (
            "These traits describe the ranking. Whether the effect varies with it is for `gates`."
        )
    if gates.finds_variation(run, cuts):
        return (
            "These traits describe the fitted ranking. They need not cause the effect to vary: "
            "`fit.importance()` shows which of them the ranking needs."
        )
    return Essential(
        "GATES found no variation in the effect between these groups at the 5% level, so "
        "this table may describe noise: its p-values show only what the learners ranked by."
    )


def _described(run: Run, chosen: Any) -> tuple[dict[str, Floats], list[str]]:
    """Each column as numbers; a text column as an indicator for each level."""
    frame = run.sample.frame
    wanted = (
        run.sample.features.names
        if chosen is None
        else names.many_in_copy(frame, chosen, "columns")
    )
    described: dict[str, Floats] = {}
    cautions = []
    for name in wanted:
        series = names.column(frame, name)
        found = columns.in_level_order(columns.read(series, name), series)
        missing = np.isnan(found.values) | ~run.in_subset
        if len(described) + len(found.labels or ()) > _MOST_ROWS:
            raise InputError(
                f"with the levels of {name!r}, the table has over {_MOST_ROWS:,} rows. "
                "Name fewer in `columns=`."
            )
        if found.labels is not None:
            cautions += columns.spellings(found)
            for code, label in enumerate(found.labels):
                if run.subset is None or (found.values[~missing] == code).any():
                    described[f"{name}: {label}"] = np.where(missing, np.nan, found.values == code)
        elif not missing.all():
            described[str(name)] = found.values
        elif chosen is not None:
            raise InputError(f"column {name!r} is empty. Leave it out of `columns=`.")
    if not described:
        raise InputError("`columns` is empty. Name at least one, or leave it out for the features.")
    return described, cautions
