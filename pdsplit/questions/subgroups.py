"""Groups of rows that the user names by one column or several."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.value_labels import name_with_key
from pdsplit.errors import InputError, is_number, plain, suggestion
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, between, stack
from pdsplit.results.report import About

_MOST_GROUPS = 100
_FEWEST_ROWS_ON_AVERAGE = 4
_FEW = 20


@dataclass(frozen=True)
class Subgroups:
    """The groups that a user's `by=` defines, and the one that the others are compared with."""

    name: str
    codes: Floats
    """Each row's position in `labels`; NaN for a row in no group."""
    labels: list[str]
    base: int
    """The group that the others are compared with."""
    cautions: list[str]

    @property
    def others(self) -> list[int]:
        return [j for j in range(len(self.labels)) if j != self.base]

    @property
    def differences(self) -> list[str]:
        return [f"{self.labels[j]} - {self.labels[self.base]}" for j in self.others]

    def with_differences(self, each: Linearised) -> Linearised:
        return stack([each, between(each[self.others], each[[self.base]])])


def read_subgroups(run: Run, by: Any, reference: Any, counted: bool = False) -> Subgroups:
    """With several columns, a group is a combination of values that some row has.

    `counted` says that the estimates are rates, whose intervals allow for few rows.
    """
    frame = run.sample.frame
    chosen = names.many_in_copy(frame, by, "by")
    if not chosen:
        raise InputError("`by` is empty. Name the column, or columns, whose values are the groups.")
    series = {name: run.sample.series(name, "by") for name in chosen}
    found = [columns.in_level_order(columns.read_labels(s, name), s) for name, s in series.items()]
    table = np.column_stack([column.values for column in found])
    known = ~np.isnan(table).any(axis=1) & run.in_subset
    codes = np.full(len(table), np.nan)
    present, codes[known] = np.unique(table[known].astype(int), axis=0, return_inverse=True)
    _check_group_count(by, found, len(present), run.n_rows)
    values = [
        tuple((column.labels or ())[code] for column, code in zip(found, row, strict=True))
        for row in present
    ]
    labels = [", ".join(map(str, value)) for value in values]
    if len(set(labels)) < len(labels):
        labels = [repr(value) for value in values]
    cautions = [caution for column in found for caution in columns.spellings(column)]
    if not counted or run.sample.units.clustered is not None:
        cautions += _small_groups(run, codes, labels)
    if n_lacking := run.n_rows - np.count_nonzero(known):
        lacking = " or no ".join(map(repr, chosen))
        cautions.append(f"{n_lacking} rows have no {lacking}, and are in no group.")
    name = " and ".join(name_with_key(frame, column) for column in chosen)
    if reference is None:
        base = _default_reference(found, present)
    else:
        base = _named_reference(reference, values, labels, by)
    return Subgroups(name, codes, labels, base, cautions)


def _check_group_count(by: Any, found: list[columns.Column], n_groups: int, n_rows: int) -> None:
    most = min(_MOST_GROUPS, n_rows // _FEWEST_ROWS_ON_AVERAGE)
    if n_groups < 2:
        raise InputError(
            f"`by={by!r}` has {n_groups} value{'s' * (n_groups != 1)} in the fit's rows, and a "
            "comparison needs at least 2 groups. Name another column."
        )
    if n_groups <= most:
        return
    finest = max(found, key=lambda column: len(column.labels or ()))
    if len(finest.labels or ()) <= most:
        remedy = "Name fewer columns, or merge some of their values."
    elif all(map(is_number, finest.labels or ())):
        remedy = (
            f"If {finest.name!r} is a quantity, cut it into groups first, with `pd.qcut`. If it "
            "is a code, merge its values into broader groups."
        )
    else:
        remedy = (
            f"Merge the values of {finest.name!r} into broader groups, or keep the commonest and "
            "make the others missing."
        )
    raise InputError(
        f"`by={by!r}` has {n_groups} values, but {n_rows:,} rows can be compared in at most "
        f"{most} groups. {remedy}"
    )


def _default_reference(found: list[columns.Column], present: Ints) -> int:
    """`present` has a row for each group, with its code in each column."""
    ranks = [
        [column.rank_as_reference(code) for column, code in zip(found, row, strict=True)]
        for row in present
    ]
    return ranks.index(min(ranks))


def _named_reference(
    reference: Any, values: list[tuple[Any, ...]], labels: list[str], by: Any
) -> int:
    several = isinstance(reference, list | tuple | np.ndarray) and len(values[0]) > 1
    wanted = plain(tuple(reference) if several else (reference,))
    if wanted in values:
        return values.index(wanted)
    if (text := ", ".join(map(str, wanted))) in labels:
        return labels.index(text)
    choices = labels if len(values[0]) > 1 else [value for (value,) in values]
    raise InputError(
        f"`reference={reference!r}` is not a value of {by!r}. {suggestion(text, choices)}"
    )


def _small_groups(run: Run, group: Floats, labels: list[str]) -> list[str]:
    cluster = run.sample.units.clustered
    unit = np.arange(len(group)) if cluster is None else cluster
    sizes = [run.overlap * len(np.unique(unit[group == j])) for j in range(len(labels))]
    small = [label for label, size in zip(labels, sizes, strict=True) if size < _FEW]
    if not small:
        return []
    text = (
        f"there are fewer than {_FEW} {run.sample.units.name} to be judged on in {{}}, so the "
        "interval may be too narrow there. Merge small groups into larger ones."
    )
    return [About(text, small)]
