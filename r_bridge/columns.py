"""One pandas column as doubles that R can read back as its own type, and a name R accepts."""

import re
import warnings
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from r_bridge.errors import RWarning

NUMBERS = ("numeric", "integer")
FACTORS = ("factor", "ordered")
RESERVED = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "in", "next", "break"}
    | {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
    | {"NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
)
KINDS = {
    "boolean": "logical",
    "integer": "integer",
    "floating": "numeric",
    "mixed-integer-float": "numeric",
    "decimal": "numeric",
    "empty": "numeric",
    "timedelta": "duration",
    "timedelta64": "duration",
    "date": "POSIXct",
    "datetime": "POSIXct",
    "datetime64": "POSIXct",
    "period": "POSIXct",
}
BY_DTYPE = {
    "b": "logical",
    "i": "integer",
    "u": "integer",
    "f": "numeric",
    "m": "duration",
    "M": "POSIXct",
}


def kind_of(column: pd.Series) -> str:
    """R's name for the column's type. Whatever is not a number or a time is a factor."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "ordered" if column.dtype.ordered else "factor"
    if column.dtype.kind == "c":
        raise ValueError(f"Column {column.name!r} is complex. Split it into two real columns.")
    if column.dtype.kind in BY_DTYPE:
        return BY_DTYPE[column.dtype.kind]
    return KINDS.get(pd.api.types.infer_dtype(column.dropna()), "factor")


def as_doubles(column: pd.Series, kind: str) -> np.ndarray:
    """Numbers as they are, times in seconds (from 1970, UTC), and NaN where missing."""
    if kind == "POSIXct":
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        times = pd.to_datetime(column.astype(object), utc=True).dt.tz_localize(None)
        return (times.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if kind == "duration":
        return pd.to_timedelta(column.astype(object)).to_numpy() / np.timedelta64(1, "s")
    try:
        doubles = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Column {column.name!r} held numbers in training: {error}") from error
    if column.dtype.kind != "f":
        _warn_if_rounded(column, doubles)
    return doubles


def _warn_if_rounded(column: pd.Series, doubles: np.ndarray) -> None:
    large = np.isfinite(doubles) & (np.abs(doubles) >= 2**53)
    if large.any() and any(int(x) != int(float(x)) for x in column[large]):
        warnings.warn(
            f"Column {column.name!r} has integers beyond 2**53, which R rounds. "
            "Subtract an offset, or use `astype('category')` if they are labels.",
            RWarning,
            stacklevel=2,
        )


def levels_of(column: pd.Series, spare: bool = False) -> list[Any]:
    """A category's levels in its own order, and other values sorted. `spare` keeps unused ones."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list((column if spare else column.cat.remove_unused_categories()).cat.categories)
    seen = list(column.dropna().unique())
    try:
        return sorted(seen)
    except TypeError:
        return sorted(seen, key=repr)


def r_label(value: Any) -> str:
    """What `factor` would call a value: TRUE for True, and 1 for 1.0."""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if whole else value)


def as_codes(column: pd.Series, levels: list[Any]) -> np.ndarray:
    """Each value's place among the levels, and -1 for a missing or any other value.

    As in R, a value that reads like a level is that level: "1" is 1.
    """
    known = pd.Index(levels, dtype=object, tupleize_cols=False)
    codes = known.get_indexer(pd.Index(column.astype(object), dtype=object))
    if (strange := (codes < 0) & column.notna().to_numpy()).any():
        by_text = {r_label(level): code for code, level in enumerate(levels)}
        codes[strange] = [by_text.get(r_label(value), -1) for value in column[strange]]
    return codes


def r_names(names: Iterable[Hashable]) -> list[str]:
    """Distinct names that are safe in a formula. One that is safe already is left alone."""
    given = list(names)
    safe = [_syntactic(name) for name in given]
    # Where two names collide, the one that needed no change keeps it.
    order = sorted(range(len(safe)), key=lambda i: safe[i] != given[i])
    taken: set[str] = set()
    for i in order:
        stem, suffix = safe[i], 0
        while safe[i] in taken:
            suffix += 1
            safe[i] = f"{stem}.{suffix}"
        taken.add(safe[i])
    return safe


def _joined(name: Hashable) -> str:
    """A column's indicators then begin with its name, and mlr3 sorts them beside it."""
    return ".".join(map(_joined, name)) if isinstance(name, tuple) else str(name)


def _syntactic(name: Hashable) -> str:
    text = re.sub(r"[^A-Za-z0-9_.]", ".", _joined(name))[:200]
    # Names that start with a dot are left for the weights, the clusters and mlr3's own columns.
    if not text[:1].isalpha():
        return f"X{text}"
    return f"{text}." if text in RESERVED else text
