"""Groups of rows that the user names by one column or several."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data import columns, names
from pdsplit.errors import InputError, plain, suggestion
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, between, stack
from pdsplit.results.report import About

_MOST = 100
_FEW = 20


@dataclass(frozen=True)
class Subgroups:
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
        raise InputError("by is empty. Name the column, or columns, whose values are the groups.")
    series = {name: run.sample.series(name, "by") for name in chosen}
    found = [columns.in_level_order(columns.read_labels(s, name), s) for name, s in series.items()]
    table = np.column_stack([column.values for column in found])
    known = ~np.isnan(table).any(axis=1)
    codes = np.full(len(table), np.nan)
    present, codes[known] = np.unique(table[known].astype(int), axis=0, return_inverse=True)
    if not 2 <= len(present) <= min(_MOST, len(table) / 4):
        raise InputError(
            f"by={by!r} has {len(present)} values, and there must be from 2 to {_MOST} groups of "
            "several rows. Cut a continuous column into groups first, with pd.qcut."
        )
    values = [
        tuple((column.labels or ())[code] for column, code in zip(found, row, strict=True))
        for row in present
    ]
    labels = [", ".join(map(str, value)) for value in values]
    if len(set(labels)) < len(labels):
        labels = [repr(value) for value in values]
    cautions = [caution for column in found for caution in columns.spellings(column)]
    if not counted or run.sample.cluster is not None:
        cautions += _small_groups(run, codes, labels)
    if not known.all():
        lacking = " or no ".join(map(repr, chosen))
        cautions.append(f"{np.count_nonzero(~known)} rows have no {lacking}, and are in no group.")
    name = " and ".join(map(str, chosen))
    return Subgroups(name, codes, labels, _base(reference, values, labels, by), cautions)


def _base(reference: Any, values: list[tuple[Any, ...]], labels: list[str], by: Any) -> int:
    if reference is None:
        return 0
    several = isinstance(reference, list | tuple | np.ndarray) and len(values[0]) > 1
    wanted = plain(tuple(reference) if several else (reference,))
    if wanted in values:
        return values.index(wanted)
    if (text := ", ".join(map(str, wanted))) in labels:
        return labels.index(text)
    choices = labels if len(values[0]) > 1 else [value for (value,) in values]
    raise InputError(
        f"reference={reference!r} is not a value of {by!r}. {suggestion(text, choices)}"
    )


def _small_groups(run: Run, group: Floats, labels: list[str]) -> list[str]:
    cluster = run.sample.cluster
    unit = np.arange(len(group)) if cluster is None else cluster
    sizes = [run.overlap * len(np.unique(unit[group == j])) for j in range(len(labels))]
    small = [label for label, size in zip(labels, sizes, strict=True) if size < _FEW]
    if not small:
        return []
    text = (
        f"{{}} has fewer than {_FEW} {run.sample.units} to be judged on, "
        "so its interval may be too narrow. Merge it with another group."
    )
    return [About(text, small)]
