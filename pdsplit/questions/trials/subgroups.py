"""Effects by columns that the user chooses: in their groups, or along a line."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.outcome import Outcome
from pdsplit.errors import InputError, listing
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.covariates import first_redundant, projection
from pdsplit.fitting import contrasts
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, is_binary, stack
from pdsplit.inference.pooled import Pooled
from pdsplit.questions import answers
from pdsplit.questions.subgroups import Subgroups, read_subgroups
from pdsplit.questions.trials import compliers
from pdsplit.questions.trials.common import REMEDY, pooled, subject
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates
from pdsplit.results.report import About

_MOST_TERMS = 100
_FEW_IN_AN_ARM = 5


def by_group(fit: Any, run: Run, by: Any, reference: Any) -> Estimates:
    require_baseline(run, names.many_in_copy(run.sample.frame, by, "by"), "by")
    groups = _estimable(run, read_subgroups(run, by, reference), reference is not None)
    n_groups = len(groups.labels)
    terms = [Term(name, 0) for name in (*groups.labels, *groups.differences)]

    def statistic(m: int, contrast: Contrast) -> Linearised:
        members = groups.codes[contrast.position, None] == np.arange(n_groups)
        each = contrast.in_groups(members.astype(float))
        return stack([groups.with_differences(each[:-1]), each[-1:]])

    def present(result: Pooled, outcome: Outcome) -> Estimates:
        title = f"effect of {subject(run, outcome)}, by {groups.name}"
        report = answers.report(run, title, f"effect on {outcome.name}")
        report = replace(report, outcome=str(outcome.name))
        average = Estimate(fit, Term("average effect", 0), result.term(len(terms)), report)
        axis = Axis(groups.name, n_groups=n_groups, average=average)
        return answers.several(fit, terms, result[:-1], report, groups.cautions, axis, REMEDY)

    pool = partial(pooled, run, statistic, used=~np.isnan(groups.codes))
    differences = {n_groups + j: (other, groups.base) for j, other in enumerate(groups.others)}
    return compliers.effects(run, run.sample.outcome, pool, present, differences)


def _estimable(run: Run, groups: Subgroups, reference_named: bool) -> Subgroups:
    """Without the groups that are too small to estimate, which a caution names."""
    sizes = _smaller_arms(run, groups.codes, len(groups.labels))
    kept = np.flatnonzero(sizes >= 2).tolist()
    lacking = [label for label, size in zip(groups.labels, sizes, strict=True) if size < 2]
    if len(kept) < 2 or (reference_named and groups.base not in kept):
        raise InputError(_too_small(run, lacking))
    cautions = groups.cautions + _small_arms(run, sizes, groups.labels)
    if not lacking:
        return replace(groups, cautions=cautions)
    codes = np.full(len(groups.codes), np.nan)
    for j, old in enumerate(kept):
        codes[groups.codes == old] = j
    labels = [groups.labels[j] for j in kept]
    cautions = [
        *About.among(cautions, labels),
        f"{_too_small(run, lacking)} Such a group is left out.",
    ]
    base = kept.index(groups.base) if groups.base in kept else 0
    return Subgroups(groups.name, codes, labels, base, cautions)


def project(fit: Any, run: Run, chosen: Any) -> Estimates:
    wanted = names.many_in_copy(run.sample.frame, chosen, "columns")
    if not wanted:
        raise InputError("`columns` is empty. Name at least one, as in `fit.project(['age'])`.")
    require_baseline(run, wanted, "columns")
    series = {name: run.sample.series(name, "columns") for name in wanted}
    found = [columns.in_level_order(columns.read(s, name), s) for name, s in series.items()]
    missing_by_column = {column.name: np.isnan(column.values) & run.in_question for column in found}
    known = ~np.any(list(missing_by_column.values()), axis=0) & run.in_question
    incomplete = listing(name for name, missing in missing_by_column.items() if missing.any())
    if not known.any():
        raise InputError(
            f"every row has a missing value in {incomplete}. Leave out the emptiest of them."
        )
    terms, x, note, cautions = _regressors(run, found, known)
    if (j := first_redundant(x[known])) is not None:
        raise InputError(
            f"{terms[j]!r} is constant, or follows from the columns before it. Leave it out."
        )
    cautions += [caution for column in found for caution in columns.spellings(column)]
    if lacking := np.count_nonzero(run.in_question & ~known):
        cautions.append(
            f"{lacking} rows have a missing value in {incomplete}, and are "
            "left out. To keep them, fill those values in before fitting."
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
        pooled(run, lambda _, rows: projection(rows, x[rows.position]), used=known),
        answers.report(run, title, effect, note),
        cautions,
        remedy="There are too few rows for the controls and columns: use fewer of either.",
    )


def _regressors(
    run: Run, found: list[columns.Column], known: Bools
) -> tuple[list[str], Floats, str, list[str]]:
    """Names and values, with a dummy for each level of a text column but the first.

    A note on them, and any cautions, follow.
    """
    terms, values, bases, cautions = [], [], [], list[str]()
    for column in found:
        codes = column.reference_first(np.unique(column.values[known]))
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
        sizes = _smaller_arms(run, np.where(known, members.argmax(axis=1), np.nan), len(levels))
        if sizes.min() < 2:
            raise InputError(_too_small(run, [levels[j] for j in np.flatnonzero(sizes < 2)]))
        cautions += map(str, _small_arms(run, sizes, levels))
        bases.append(levels[0])
        terms += levels[1:]
        values += list(members.T[1:].astype(float))
    note = "The intercept is the effect where every term is 0."
    note += f" Levels are compared with {listing(bases)}." if bases else ""
    return terms, np.column_stack(values), note, cautions


def require_baseline(run: Run, chosen: Iterable[Hashable], argument: str) -> None:
    """Refuse a column that the treatment determines or can change."""
    for name in chosen:
        if role := run.sample.roles.role_after_assignment(name):
            raise InputError(
                f"`{argument}` names the {role} {name!r}. Use columns that were fixed before the "
                "treatment was assigned."
            )


def _smaller_arms(run: Run, codes: Floats, n_groups: int) -> Ints:
    """How many rows or clusters the smaller arm has in each group. NaN is in no group."""
    everyone = contrasts.unadjusted(run.sample, run.design.compared[0])
    inside = ~np.isnan(codes) & run.in_question
    return everyone[inside].smaller_arm(codes[inside].astype(np.intp), n_groups)


def _too_small(run: Run, labels: list[str]) -> str:
    """The message for groups with an arm of one unit, which would seem to have no error."""
    has, it = ("has", "it") if len(labels) == 1 else ("each have", "them")
    return (
        f"{listing(labels)} {has} fewer than two treated or two untreated {run.sample.units.name}, "
        f"so no effect can be estimated there. Merge {it} with another group, or make {it} missing."
    )


def _small_arms(run: Run, sizes: Ints, labels: list[str]) -> list[str]:
    return [
        About(
            f"the smaller arm has only {size} {run.sample.units.name} in {{}}, so the interval is "
            "rough there. Merge small groups into larger ones.",
            [label for label, own in zip(labels, sizes, strict=True) if own == size],
        )
        for size in range(2, _FEW_IN_AN_ARM)
        if size in sizes
    ]
