"""Reading one column of any dtype as numbers or as coded labels."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.io.stata import StataMissingValue

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.errors import InputError, listing, plain

_CURRENCY = r"(?:[$€£¥₹]|R\$|US\$|USD|EUR|GBP|CHF)"
_NUMBER = re.compile(
    rf"['(]?[-+−]?\s*{_CURRENCY}?\s*[-+−]?(?:\d[\d.,'’\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"  # noqa: RUF001
    rf"\s*(?:%|{_CURRENCY})?[-)]?"
)
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4}))([T ]\d\d?:.*)?")
# A terminal's colour codes, control characters other than spaces, and marks of no width.
_HIDDEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\ufeff]")
MISSING_MARKS = frozenset(
    ["n/a", "na", "n.a.", "nan", "null", "none", "missing", ".", "..", "-", "--", "?", "#n/a"]
)
FROM_R = "pdsplit: from R"
"""Among a frame's `attrs`, this says that its categories are factors, whose order is meant."""
_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}


@dataclass(frozen=True)
class Column:
    """One column as floats: its numbers, or each row's position in `labels`. Missing is NaN."""

    name: Hashable
    values: Floats
    labels: tuple[Any, ...] | None = None
    partly_labelled: bool = False
    """Whether it is a category of numbers and text, as Stata's value labels are read."""
    sorted_places: tuple[int, ...] | None = None
    """Where each label would stand in sorted order, if they are in an ordered category's."""

    def rank_as_reference(self, code: float) -> float:
        """Of several values of this column, the default reference has the lowest rank."""
        return code if self.sorted_places is None else self.sorted_places[int(code)]

    def reference_first(self, codes: Floats) -> Floats:
        """These distinct values with the default reference first, and the others in order."""
        is_reference = codes == min(codes, key=self.rank_as_reference)
        return np.concatenate([codes[is_reference], codes[~is_reference]])

    def codes(self) -> Ints:
        """A code for each distinct value, in sorted order, with missing as one more."""
        return np.unique(self.values, return_inverse=True)[1]


def read(series: pd.Series, name: Hashable) -> Column:
    """Numbers where the column holds numbers or dates, and labels where it holds text."""
    numbers = _numbers(series, name)
    if numbers is None:
        found = read_labels(series, name)
        if not _is_categorical(series):
            _refuse_numbers_as_text(found)
        return found
    if np.isinf(numbers).any():
        raise InputError(
            f"column {name!r} has an infinite value, first in row "
            f"{first_row(series, np.isinf(numbers))}. Correct it, or replace it with `NaN`."
        )
    return Column(name, numbers)


def read_numbers(series: pd.Series, name: Hashable) -> Floats:
    found = read(series, name)
    if found.labels is None:
        return found.values
    if all(isinstance(label, int | float) for label in found.labels):
        return np.append(np.array(found.labels, dtype=float), np.nan)[
            np.nan_to_num(found.values, nan=-1).astype(int)
        ]
    refuse_partly_labelled(found)
    raise InputError(f"column {name!r} must hold numbers, but has {listing(found.labels, 4)}.")


def read_labels(series: pd.Series, name: Hashable) -> Column:
    """Any column as labels, sorted, so that its dtype and unused categories do not matter."""
    values = series.astype(object)
    if series.dtype == object:
        values = values.mask(is_missing(values), None)
    try:
        codes, uniques = pd.factorize(values)
    except TypeError as error:
        raise InputError(
            f"column {name!r} holds lists or other containers. Spread it over plain columns."
        ) from error
    labels = [_label(value) for value in uniques]
    numeric = [isinstance(label, int | float) for label in labels if label is not None]
    if not all(numeric):
        labels = [None if label is None else str(label) for label in labels]
    ordered = sorted({label for label in labels if label is not None})
    position = {label: float(j) for j, label in enumerate(ordered)}
    recoded = np.array([*(position.get(label, np.nan) for label in labels), np.nan])
    mixed = _is_categorical(series) and any(numeric) and not all(numeric)
    return Column(name, recoded[codes], tuple(ordered), mixed)


def in_level_order(found: Column, series: pd.Series) -> Column:
    """For groups that a result names: an ordered category, or R's factor, keeps its order."""
    if not (isinstance(series.dtype, pd.CategoricalDtype) and found.labels):
        return found
    is_factor = series.attrs.get(FROM_R)
    if not (is_factor or series.dtype.ordered):
        return found
    known = ~np.isnan(found.values)
    order = pd.unique(found.values[known][series.cat.codes.to_numpy()[known].argsort()]).astype(int)
    values = np.append(np.argsort(order), np.nan)[np.nan_to_num(found.values, nan=-1).astype(int)]
    labels = tuple(found.labels[j] for j in order)
    # R compares with a factor's first level. In Python, the first in sorted order is the default.
    sorted_places = None if is_factor else tuple(order.tolist())
    return replace(found, values=values, labels=labels, sorted_places=sorted_places)


def is_missing(series: pd.Series) -> Bools:
    missing = series.isna().to_numpy(dtype=bool, copy=True)
    if series.dtype.kind in "OU":
        missing |= np.array([_is_blank(value) for value in series.astype(object)], dtype=bool)
    elif series.dtype.kind == "f":
        # An Arrow or masked float column can hold NaN as a value, apart from NA.
        missing |= np.isnan(series.to_numpy(dtype=float, na_value=np.nan))
    return missing


def first_row(series: pd.Series | pd.DataFrame, where: Bools) -> str:
    return repr(plain(series.index[int(np.argmax(where))]))


def fold_case(label: Any) -> str:
    return " ".join(str(label).split()).casefold()


def alike(found: Column, fold: Callable[[Any], str]) -> list[Any]:
    """The labels that become equal to another label once `fold` has normalised them."""
    groups = defaultdict(list)
    for label in found.labels or ():
        groups[fold(label)].append(label)
    return [label for labels in groups.values() if len(labels) > 1 for label in labels]


def spellings(found: Column) -> list[str]:
    """Cautions about labels that were probably not meant as they are read."""
    cautions = [_partly_labelled(found)] if found.partly_labelled else []
    variants = alike(found, _fold_spelling)
    if not variants:
        return cautions

    def merges(clean: Callable[[str], str]) -> bool:
        return len({clean(str(x)) for x in variants}) == len(set(map(_fold_spelling, variants)))

    if merges(lambda label: label.strip().lower()):
        how, fix = "case or spaces", "clean it with `.str.strip().str.lower()`"
    elif merges(_normalised):
        how = "case, spaces, Unicode form or a final full stop"
        fix = (
            "clean it with "
            "`.str.normalize('NFKC').str.split().str.join(' ').str.lower().str.rstrip('.')`"
        )
    else:
        how, fix = "characters that do not print", "remove those with `.str.replace`"
    return [
        *cautions,
        f"column {found.name!r} has values that differ only in {how}, and they are kept "
        f"apart: {listing(variants)}. If they are the same, {fix}.",
    ]


def refuse_partly_labelled(found: Column) -> None:
    """Refuse a category that mixes numbers with text, as Stata's value labels can.

    Call it just before refusing a column for another reason, since this is the likelier cause.
    """
    if found.partly_labelled:
        raise InputError(_partly_labelled(found))


def _partly_labelled(found: Column) -> str:
    text = [label for label in found.labels or () if not _NUMBER.fullmatch(label)]
    return (
        f"column {found.name!r} is a category that mixes numbers with {listing(text, 3) or 'text'}"
        ", so it is read as unordered labels. If it is a number with value labels, read the file "
        "with `pd.read_stata(..., convert_categoricals=False)`."
    )


def _fold_spelling(label: Any) -> str:
    return _normalised(_HIDDEN.sub("", str(label)))


def _normalised(label: str) -> str:
    text = fold_case(unicodedata.normalize("NFKC", label))
    return text.removesuffix(".").removesuffix("。").rstrip()


def _is_blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else isinstance(value, StataMissingValue)


def _label(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if _is_blank(value) else value


def _is_categorical(series: pd.Series) -> bool:
    return isinstance(series.dtype, pd.CategoricalDtype) or "dictionary" in str(series.dtype)


def _numbers(series: pd.Series, name: Hashable) -> Floats | None:
    """The column as numbers, or None if it is text. Dates and durations count days, from 1970."""
    if _is_categorical(series):
        return None
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    kind = series.dtype.kind
    if kind == "c":
        raise InputError(f"column {name!r} is complex. Use its real part or its modulus.")
    if kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if kind not in "Mm" or isinstance(series.dtype, pd.ArrowDtype):
        series = series.astype(object).mask(is_missing(series), None)
    held = types.infer_dtype(series.dropna())
    if kind == "M" or held in ("date", "datetime", "datetime64"):
        stamps = pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()
        return (stamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")
    if kind == "m" or held in ("timedelta", "timedelta64"):
        return pd.to_timedelta(series).to_numpy().astype("timedelta64[us]") / np.timedelta64(1, "D")
    if held in _NUMERIC_OBJECTS:
        return series.to_numpy(dtype=float, na_value=np.nan)
    return None


def _refuse_numbers_as_text(found: Column) -> None:
    labels = [str(label).strip() for label in found.labels or ()]
    counts = np.bincount(found.values[~np.isnan(found.values)].astype(int), minlength=len(labels))
    filled = counts[[label.lower() not in MISSING_MARKS for label in labels]].sum()
    if not filled:
        return
    keep = "If the values are labels, convert it with `.astype('category')`."
    dates = np.array([bool(_DATE.fullmatch(label)) for label in labels])
    if counts[dates].sum() > filled / 2:
        raise InputError(
            f"column {found.name!r} is text that looks like dates (such as "
            f"{labels[dates.argmax()]!r}). Convert it with `pd.to_datetime(..., format=...)`. "
            f"{keep}"
        )
    numeric = np.array([bool(_NUMBER.fullmatch(label)) for label in labels])
    if counts[numeric].sum() >= filled / 2:
        in_order = [labels[int(code)] for code in pd.unique(found.values) if not np.isnan(code)]
        example, fix = _number_fix(in_order)
        raise InputError(
            f"column {found.name!r} is text, but {counts[numeric].sum() / counts.sum():.0%} of it "
            f"looks like numbers (first: {example!r}). {fix} {keep}"
        )


def _number_fix(labels: list[str]) -> tuple[str, str]:
    """An example of a number that was read as text, and advice on how to read it as a number."""
    numbers = [label for label in labels if _NUMBER.fullmatch(label)]
    others = [label for label in labels if not _NUMBER.fullmatch(label)]
    for pattern, fix in (
        (rf"%|{_CURRENCY}", "Strip the symbol with `.str.replace`, then use `pd.to_numeric`."),
        (r"\.\d{3},", "Read the file with `decimal=','` and `thousands='.'`."),
        (r",\d{3}\.", "Read the file with `thousands=','`."),
        (r",(\d{1,2}|\d{4,})$", "Read the file with `decimal=','`."),
        (r",", "Read the file with `thousands=','` or `decimal=','`, whichever the comma is."),
        (r"\d[\s']\d", "Remove the thousands marks with `.str.replace`, then use `pd.to_numeric`."),
    ):
        for label in numbers:
            if re.search(pattern, label):
                return label, fix
    if others:
        return numbers[0], (
            f"It also has {listing(others, 3)}: if that means missing, read the file with "
            f"`na_values=[{listing(others[:3])}]`."
        )
    return numbers[0], "Convert it with `pd.to_numeric`."
