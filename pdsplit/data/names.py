"""Finding columns by name, and explaining why one is not there."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pdsplit.errors import InputError, listing, plain, suggestion

OWN_COPY = (
    "A fit keeps its own copy of the frame. To bring in a column that was added since, use "
    "`fit = fit.assign(name=values)`."
)
REPEATED_CLUSTER_CODES = (
    "If the clusters' codes start again in each stratum, first give each cluster a code of its "
    "own, with `df.groupby([stratum, cluster]).ngroup()`."
)


def check_frame(frame: Any) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a `DataFrame`, not {type(frame).__name__}.")
    if frame.empty:
        raise InputError("the frame is empty. Check the file or the filter that made it.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(
            f"the frame has more than one column named {listing(twice)}. Rename them, or keep "
            "the first with `df.loc[:, ~df.columns.duplicated()]`."
        )


def has_column(frame: pd.DataFrame, name: Any) -> bool:
    """Whether `name` is a column, or a level of the index, which can serve as one."""
    if not types.is_hashable(name):
        return False
    return _position(frame, name) is not None or name in _index_levels(frame)


def available(frame: pd.DataFrame) -> list[Hashable]:
    """Every name that `column` finds: the columns, and then the levels of the index."""
    return list(dict.fromkeys([*frame.columns.tolist(), *_index_levels(frame)]))


def _index_levels(frame: pd.DataFrame) -> list[Hashable]:
    """The levels of the index that have a name of their own."""
    levels = list(frame.index.names)
    return [name for name in levels if name is not None and levels.count(name) == 1]


def _position(frame: pd.DataFrame, name: Hashable) -> int | None:
    """Where the column of exactly this name stands. Finding it does not read the whole header."""
    header = frame.columns
    # pandas also matches a part of a multi-level name, a date as text, or a point in an interval.
    with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = header.get_loc(name)
        if isinstance(found, int | np.integer) and header[found] == name:
            return int(found)
    return _positions(frame).get(name)


def _positions(frame: pd.DataFrame) -> dict[Hashable, int]:
    return {name: j for j, name in enumerate(frame.columns.tolist())}


def one_name(frame: pd.DataFrame, name: Any, argument: str, note: str = "") -> Hashable:
    if has_column(frame, name):
        return plain(name)
    if not isinstance(name, Hashable):
        raise InputError(
            f"{argument} must be the name of one column, not a {type(name).__name__}. "
            "Add the values to the frame with `df.assign(name=values)` and pass 'name'."
        )
    hint = _misread(frame) or suggestion(name, available(frame))
    raise InputError(f"`{argument}={plain(name)!r}` is not a column. {hint} {note}".rstrip())


def many_names(
    frame: pd.DataFrame, names: Any, argument: str, note: str = ""
) -> tuple[Hashable, ...]:
    """One name or several; None is no names."""
    if names is None:
        return ()
    if has_column(frame, names) or isinstance(names, str) or not isinstance(names, Iterable):
        return (one_name(frame, names, argument, note),)
    is_values = getattr(names, "shape", None) == (len(frame),)
    if is_values and not all(has_column(frame, name) for name in names):
        raise InputError(
            f"{argument} takes names of columns, and not a column's values. Add the values to the "
            f"frame with `df.assign(name=values)` and pass 'name'. {note}".rstrip()
        )
    found = [one_name(frame, name, argument, note) for name in names]
    if isinstance(names, set | frozenset):
        position = {name: j for j, name in enumerate(available(frame))}
        found.sort(key=position.__getitem__)
    twice = [name for name, count in Counter(found).items() if count > 1]
    if twice:
        raise InputError(f"{argument} lists {listing(twice)} more than once. List each once.")
    return tuple(found)


# For a name that is looked up in a fit's copy of the frame.
in_copy = partial(one_name, note=OWN_COPY)
many_in_copy = partial(many_names, note=OWN_COPY)


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """The column of this name, or else the level of the index."""
    position = _position(frame, name)
    if position is None:
        return frame.index.get_level_values(name).to_series(index=frame.index)
    # By position: a label can select a whole block of a multi-level header.
    return frame.iloc[:, position]


def select(frame: pd.DataFrame, names: Iterable[Hashable]) -> pd.DataFrame:
    position, names = _positions(frame), list(names)
    if all(name in position for name in names):
        return frame.iloc[:, [position[name] for name in names]]
    arrays = {j: column(frame, name).array for j, name in enumerate(names)}
    header = pd.Index(names, tupleize_cols=False)
    return pd.DataFrame(arrays, index=frame.index).set_axis(header, axis=1)


def is_unnamed(name: Hashable) -> bool:
    return isinstance(name, str) and name.startswith("Unnamed: ")


def _misread(frame: pd.DataFrame) -> str:
    """What the header says about a file that was read with the wrong options."""
    names = [str(name) for name in frame.columns]
    if names[0].startswith("sep="):
        return f"The file starts with {names[0]!r}: read it with `skiprows=1` and that separator."
    for separator in ";\t|,":
        if len(names) <= 2 and any(separator in name for name in names):
            return (
                f"The whole header is in one column ({names[0][:40]!r}): read the file with "
                f"`sep={separator!r}`, and with `decimal=','` if it has decimal commas."
            )
    if len(names) == 1 or sum(map(is_unnamed, names)) > len(names) / 2:
        return (
            f"The header is {listing(names, 3)}, which looks like a title above the real "
            "header: read the file with `skiprows=`."
        )
    if any(mark in name for name in names for mark in ("Ã", "ï»¿", "\ufffd")):
        return f"The header looks garbled ({listing(names, 4)}): check the file's `encoding=`."
    return ""
