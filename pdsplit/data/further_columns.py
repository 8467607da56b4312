"""Values that a user brings to a fit after it was made, matched to its rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.roles import LISTS, SINGLE
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing


def assigned(sample: Sample, new: Mapping[str, Any]) -> Sample:
    """The sample with these columns in its frame. Each may use the ones before it."""
    roles = sample.roles
    in_use = {*(getattr(roles, role) for role in SINGLE), *roles.propensities}
    in_use.update(*(getattr(roles, role) for role in LISTS))
    if taken := [name for name in new if name in in_use]:
        raise InputError(
            f"the fit was made from {listing(taken)}, and its models would not see a change. "
            "Give the new column another name, or fit again on the changed frame."
        )
    for name, values in new.items():
        frame = sample.frame.copy()
        values = values(frame.copy()) if callable(values) else values
        if not types.is_scalar(values):
            values = as_series(values, sample, f"the new column {name!r}").array.copy()
        frame[name] = values
        sample = replace(sample, frame=frame)
    return sample


def as_series(values: Any, sample: Sample, what: str, needed: Bools | None = None) -> pd.Series:
    """One value for each row of the sample: by label for a Series, and otherwise by position.

    A row that the Series lacks gets a missing value, unless it is among those `needed`.
    """
    index = sample.frame.index
    if isinstance(values, pd.Series):
        found = positions(values.index, sample, what, needed)
        return pd.Series(values.array.take(found, allow_fill=True), index, name=values.name)
    is_sequence = isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) == 1
    if not is_sequence:
        raise InputError(
            f"{what} must be a `Series` with one value for each row, and is of the type "
            f"{type(values).__name__}."
        )
    if len(values) not in (len(sample.kept), len(sample)):
        raise InputError(
            f"{what} has {len(values):,} values, but the frame has {len(sample.kept):,} rows."
        )
    series = pd.Series(values)
    return (series if len(series) == len(sample) else series[sample.kept]).set_axis(index)


def positions(labels: pd.Index, sample: Sample, what: str, needed: Bools | None = None) -> Ints:
    """Where each row of the sample stands among these labels, or -1 if it is not there."""
    index = sample.frame.index
    if labels.equals(sample.full_index):
        return np.flatnonzero(sample.kept)
    if labels.equals(index):
        return np.arange(len(index))
    if not (labels.is_unique and index.is_unique):
        raise InputError(
            f"{what} cannot be matched to the frame's rows, since their labels differ and some "
            "are repeated. Compute it from the frame that the fit was made from, in that order."
        )
    found = (
        labels.get_indexer(index) if labels.nlevels == index.nlevels else np.full(len(index), -1)
    )
    absent = found < 0
    if absent.all() or (needed is not None and (absent := absent & needed).any()):
        raise InputError(
            f"{what} lacks {absent.sum():,} of the fit's rows, such as {listing(index[absent][:3])}"
            ". Rows are matched by their index, so compute it from the frame that the fit was "
            "made from."
        )
    return found


def baseline_numbers(
    given: Any, sample: Sample, argument: str, needed: Bools
) -> tuple[Hashable, Floats]:
    """The name and values of a column or Series that a treatment cannot have changed."""
    if types.is_scalar(given) or names.has_column(sample.frame, given):
        series = sample.series(given, argument).rename(given)
    else:
        series = as_series(given, sample, f"`{argument}`", needed)
    name = argument if series.name is None else series.name
    values = columns.read_numbers(series, name)
    require_known(values[None], needed, repr(name))
    require_before_assignment(sample, series.name, argument)
    after = {sample.roles.y: sample.outcome.values}
    if sample.design is not None:
        after[sample.roles.treatment] = sample.design.arm.astype(float)
        if sample.design.takeup is not None:
            after[sample.roles.takeup] = sample.design.takeup
    for column, own in after.items():
        if _is_rescaled_copy(values[needed], own[needed]):
            require_before_assignment(sample, column, argument)
    return series.name, values


def require_known(values: Floats, needed: Bools, what: str) -> None:
    """`values` is (repetitions, rows), and `needed` is a mask of the rows or of its cells."""
    if lacking := np.count_nonzero((np.isnan(values) & needed).any(axis=0)):
        raise InputError(
            f"{what} is missing in {lacking:,} rows. Fill those values in, or leave the rows out "
            "with `fit.subset(rows)`."
        )


def require_before_assignment(sample: Sample, name: Hashable, argument: str) -> None:
    """In a study with a treatment, refuse what was made from its outcome, treatment or take-up."""
    if sample.design is not None and (role := sample.roles.role_after_assignment(name)):
        raise InputError(
            f"`{argument}` comes from the {role} {name!r}, so the arms would no longer be "
            "comparable and the interval would be wrong. Use columns that were fixed before the "
            "treatment was assigned. If only the name is shared, rename it."
        )


def _is_rescaled_copy(values: Floats, original: Floats) -> bool:
    if np.ptp(values) == 0 or np.ptp(original) == 0:
        return False
    return bool(abs(np.corrcoef(values, original)[0, 1]) > 1 - 1e-9)
