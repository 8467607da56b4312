"""Effects by columns that the user chooses: in their groups, or along a line."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.data import columns, names
from pdsplit.errors import InputError, listing
from pdsplit.estimators.covariates import effects_in_groups, first_redundant, projection
from pdsplit.estimators.trial import Trial, average_effect
from pdsplit.fitting.assembly import whole_trial
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, is_binary, stack
from pdsplit.inference.pooled import Pooled
from pdsplit.questions import answers
from pdsplit.questions.subgroups import read_subgroups
from pdsplit.questions.trials.common import REMEDY, subject, trials
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates

_MOST_TERMS = 100


def by_group(fit: Any, run: Run, by: Any, reference: Any) -> Estimates:
    _require_baseline(run, names.many_in_copy(run.sample.frame, by, "by"), "by")
    groups = read_subgroups(run, by, reference)
    n_groups = len(groups.labels)
    _require_both_arms(run, groups.codes[:, None] == np.arange(n_groups), groups.labels)

    def statistic(trial: Trial) -> Linearised:
        each = effects_in_groups(trial, groups.codes[trial.position], n_groups)
        return stack([groups.with_differences(each), average_effect(trial)])

    with_average = _among(run, ~np.isnan(groups.codes), statistic)
    terms = [Term(name, 0) for name in (*groups.labels, *groups.differences)]
    title = f"effect of {subject(run)}, by {groups.name}"
    words = answers.report(run, title, f"effect on {run.sample.outcome.name}")
    average = Estimate(fit, Term("average effect", 0), with_average.term(len(terms)), words)
    axis = Axis(groups.name, n_groups=n_groups, average=average)
    return answers.several(fit, terms, with_average[:-1], words, groups.cautions, axis, REMEDY)


def project(fit: Any, run: Run, chosen: Any) -> Estimates:
    wanted = names.many_in_copy(run.sample.frame, chosen, "columns")
    if not wanted:
        raise InputError("columns is empty. Name at least one, as in project(['age']).")
    _require_baseline(run, wanted, "columns")
    series = {name: run.sample.series(name, "columns") for name in wanted}
    found = [columns.in_level_order(columns.read(s, name), s) for name, s in series.items()]
    known = ~np.any([np.isnan(column.values) for column in found], axis=0)
    gappy = listing(column.name for column in found if np.isnan(column.values).any())
    if not known.any():
        raise InputError(f"every row has a gap in {gappy}. Leave out the emptiest of them.")
    terms, x, notes = _regressors(run, found, known)
    if (j := first_redundant(x[known])) is not None:
        raise InputError(
            f"{terms[j]!r} is constant, or follows from the columns before it. Leave it out."
        )
    cautions = [caution for column in found for caution in columns.spellings(column)]
    if not known.all():
        cautions.append(
            f"{np.count_nonzero(~known)} rows have a gap in {gappy}, and are left out. "
            "To keep them, fill the gaps before fitting."
        )
    title = f"best linear projection of the effect of {subject(run)}"
    effect = f"effect on {run.sample.outcome.name}"
    numeric = [str(c.name) for c in found if c.labels is None and not is_binary(c.values)]
    return answers.several(
        fit,
        [
            Term(name, 0, unit=f"{effect}, per unit of {name}" if name in numeric else "")
            for name in ("(intercept)" if "intercept" in terms else "intercept", *terms)
        ],
        _among(run, known, lambda trial: projection(trial, x[trial.position])),
        answers.report(run, title, effect, *notes),
        cautions,
        remedy="There are too few rows for the controls and columns: use fewer of either.",
    )


def _among(run: Run, used: Bools, statistic: Callable[[Trial], Linearised]) -> Pooled:
    parts = (statistic(trial[used[trial.position]]) for trial in trials(run))
    return answers.pooled(run, parts, used)


def _regressors(
    run: Run, found: list[columns.Column], known: Bools
) -> tuple[list[str], Floats, list[str]]:
    """Names and values, with a dummy for each level of a text column but the first; and notes."""
    terms, values, bases = [], [], []
    for column in found:
        codes = np.unique(column.values[known])
        if column.labels is None or len(codes) == 1:
            terms.append(str(column.name))
            values.append(column.values)
            continue
        if len(terms) + len(codes) > _MOST_TERMS:
            raise InputError(
                f"with the levels of {column.name!r}, the projection has over {_MOST_TERMS} "
                "terms. Merge its levels, or leave it out."
            )
        levels = [f"{column.name}: {column.labels[int(code)]}" for code in codes]
        members = (column.values[:, None] == codes) & known[:, None]
        _require_both_arms(run, members, levels)
        bases.append(levels[0])
        terms += levels[1:]
        values += list(members.T[1:].astype(float))
    note = "The intercept is the effect where every term is 0."
    note += f" Levels are compared with {listing(bases)}." if bases else ""
    return terms, np.column_stack(values), [note]


def _require_baseline(run: Run, chosen: Iterable[Hashable], argument: str) -> None:
    roles = run.sample.roles
    for name, role in ((roles.y, "outcome"), (roles.treatment, "treatment")):
        if name in chosen:
            raise InputError(
                f"{argument} names the {role} {name!r}. Use columns that were fixed before the "
                "treatment was assigned."
            )


def _require_both_arms(run: Run, members: Bools, labels: list[str]) -> None:
    """An arm of one row or cluster is fitted exactly, and so would seem to have no error."""
    treated, cluster = whole_trial(run.sample).treated == 1, run.sample.cluster
    unit = np.arange(len(treated)) if cluster is None else cluster
    fewest = [
        min(len(np.unique(unit[inside & arm])) for arm in (treated, ~treated))
        for inside in members.T
    ]
    if lacking := [label for label, count in zip(labels, fewest, strict=True) if count < 2]:
        raise InputError(
            f"{listing(lacking, 4)} has fewer than two treated or two untreated "
            f"{run.sample.units}, so its effect cannot be estimated. Merge it with another group, "
            "or make it missing."
        )
