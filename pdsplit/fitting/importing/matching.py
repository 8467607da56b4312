"""Finding the frame's row for each row of another program, and checking that it is that row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing
from pdsplit.fitting.importing import classes

_SAME_ORDER = "Pass the rows in the order that they had in R, or name their ids' column with `id=`."


def by_id(ids: pd.Series, sample: Sample, id: Hashable, source: str) -> Ints:
    """The position in the sample of each of `source`'s ids."""
    column = sample.series(id, "id")
    ours, theirs = _as_keys(column), _as_keys(ids)
    for wrong, fault in (
        (columns.is_missing(column), "has no value"),
        (ours.duplicated(), "repeats a value"),
    ):
        if wrong.any():
            raise InputError(
                f"`id={id!r}` {fault}, first in row {columns.first_row(column, wrong)}. "
                "Each row needs an id of its own."
            )
    position = ours.get_indexer(theirs)
    if (position < 0).any():
        raise InputError(
            f"{source} has the row id {listing(ids[position < 0].head(1))}, which no usable row of "
            f"the frame has in {id!r}. Pass all the rows that were resampled."
        )
    return position


def other_outcome(truth: pd.Series, position: Ints, sample: Sample) -> Bools:
    """Which of the other program's outcomes are not those of the rows at `position`."""
    ours = sample.outcome.values[position]
    if sample.outcome.classes:
        codes, labels = pd.factorize(truth, use_na_sentinel=False)
        return classes.positions(list(labels), sample.outcome)[codes] != ours
    theirs = pd.to_numeric(truth, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return ~np.isclose(ours, theirs, rtol=1e-6, atol=1e-9 * ours.std())


def check_outcome(truth: pd.Series, position: Ints, sample: Sample, source: str) -> None:
    differs = other_outcome(truth, position, sample)
    if differs.any():
        first = np.flatnonzero(differs)[position[differs].argmin()]
        ours = sample.series(sample.roles.y, "y").iloc[[position[first]]]
        remedy = _SAME_ORDER
        if not sample.outcome.classes and _is_transformed(truth, position, sample):
            remedy = (
                "It rises or falls with the frame's, so the model predicted a transformation. Add "
                "that to the frame, and name it as the outcome."
            )
        raise InputError(
            f"{source}'s outcome differs from {sample.roles.y!r} in "
            f"{len(set(position[differs]))} rows, first in row {listing(ours.index)}: "
            f"{listing([truth.iloc[first]])} against {listing(ours)}. {remedy}"
        )


def _is_transformed(truth: pd.Series, position: Ints, sample: Sample) -> bool:
    theirs = pd.to_numeric(truth, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    in_our_order = pd.Index(theirs[np.argsort(sample.outcome.values[position])])
    return in_our_order.is_monotonic_increasing or in_our_order.is_monotonic_decreasing


def check_features(features: Mapping[str, np.ndarray], sample: Sample) -> list[Floats]:
    """Refuse a frame whose rows are in another order than the mlr3 task's, judging by features.

    It returns the features that agree. A column with other values altogether was recoded or imputed
    in R, and is ignored.
    """
    agreeing, moved = [], {}
    for name, theirs in features.items():
        pair = _comparable(sample.frame, name, theirs)
        if pair is None:
            continue
        differs = ~_close(*pair)
        if not differs.any() or _close(pair[0], -pair[1]).all():
            agreeing.append(pair[0])
        elif _close(*np.sort(pair)).all():
            moved[name] = differs
    # A feature may have been shuffled on purpose, if the others tell all the rows apart.
    if moved and not _tell_rows_apart(agreeing, sample):
        name, differs = next(iter(moved.items()))
        raise InputError(
            f"the frame has the mlr3 task's values of {name!r} in other rows, first in row "
            f"{columns.first_row(sample.frame, differs)}. {_SAME_ORDER}"
        )
    return agreeing


def order_cautions(agreeing: list[Floats], sample: Sample) -> list[str]:
    """A caution if rows are matched by position, but seem to have been sorted again since.

    Rows with equal outcomes could then have changed places without any check noticing.
    """
    index = sample.frame.index
    resorted = index.dtype.kind in "iu" and not index.is_monotonic_increasing
    if not resorted or agreeing or sample.frame.shape[1] == 1 or _tell_rows_apart([], sample):
        return []
    return [
        "the frame's index shows that its rows were re-sorted, and they are matched by position: "
        f"rows with the same {sample.roles.y!r} may have each other's predictions. {_SAME_ORDER} "
        "If this is that order, pass `df.reset_index(drop=True)`."
    ]


def _as_keys(ids: pd.Series) -> pd.Index:
    """3, 3.0 and "3" are one id."""
    found = columns.read_labels(ids, "id")
    labels = np.array([*map(str, found.labels or ()), ""], dtype=object)
    return pd.Index(labels[np.nan_to_num(found.values, nan=-1).astype(int)])


def _comparable(frame: pd.DataFrame, name: str, theirs: np.ndarray) -> Floats | None:
    """Our column and theirs as two rows: labels by one coding, and numbers free of their units."""
    spelt = {_letters(column): column for column in frame.columns}
    column = name if names.has_column(frame, name) else spelt.get(_letters(name))
    if column is None:
        return None
    series = names.column(frame, column)
    try:
        if theirs.dtype.kind != "f":
            keys = _as_keys(series).append(_as_keys(pd.Series(theirs))).str.casefold()
            return pd.factorize(keys)[0].reshape(2, -1).astype(float)
        pair = np.array([columns.read_numbers(series, column), theirs])
    except InputError:
        return None
    if np.isinf(pair).any() or np.isnan(pair).all(axis=1).any():
        return None
    spread = np.nanstd(pair, axis=1, keepdims=True)
    return (pair - np.nanmean(pair, axis=1, keepdims=True)) / spread if spread.all() else None


def _letters(name: Hashable) -> str:
    """The part of a column's name that R keeps: it makes other marks dots, and may prefix an X."""
    return "".join(filter(str.isalnum, str(name))).removeprefix("X")


def _close(ours: Floats, theirs: Floats) -> Bools:
    return np.isclose(ours, theirs, rtol=0, atol=1e-4, equal_nan=True)


def _tell_rows_apart(agreeing: list[Floats], sample: Sample) -> bool:
    return not pd.DataFrame(np.column_stack([sample.outcome.values, *agreeing])).duplicated().any()
