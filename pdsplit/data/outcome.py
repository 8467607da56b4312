"""Reading an outcome as numbers or classes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data import columns
from pdsplit.data.columns import Column, fold_case
from pdsplit.errors import InputError, listing, plain

_YES = frozenset(["yes", "y", "true", "t", "1", "1.0"])
_NO = frozenset(["no", "n", "false", "f", "0", "0.0"])
_MOST_CLASSES = 100


@dataclass(frozen=True)
class Outcome:
    """The column that is predicted, with any classes coded by their position in `classes`."""

    name: Hashable
    values: Floats
    """The numbers, or each row's position in `classes`."""
    classes: tuple[Any, ...] | None = None
    """With two, the second counts as 1."""
    own_labels: pd.Series = field(default_factory=pd.Series, compare=False)
    """Each class as the user's column holds it, in the same order."""
    cautions: tuple[str, ...] = ()

    @property
    def kind(self) -> str:
        return "numeric" if self.classes is None else "two" if len(self.classes) == 2 else "many"

    @property
    def description(self) -> str:
        if self.classes is not None and self.kind == "two" and self.classes != (0, 1):
            return f"{self.name} ({self.classes[1]!r} counts as 1)"
        return str(self.name)


def read_outcome(
    series: pd.Series, name: Hashable, positive: Any = None, as_classes: bool = False
) -> Outcome:
    """Numbers other than 0 and 1 are classes only if `positive` or a classifier says so."""
    found = as_yes_or_no(series, name) or columns.read(series, name)
    distinct = np.unique(found.values[~np.isnan(found.values)])
    if len(distinct) < 2:
        raise InputError(f"the outcome {name!r} never varies, so there is nothing to predict.")
    if found.labels is None:
        if positive is None and not as_classes and list(distinct) != [0, 1]:
            return Outcome(name, found.values)
        if len(distinct) > 2 and positive is None and (distinct != np.round(distinct)).any():
            raise InputError(
                f"the outcome {name!r} is continuous, but the learner is a classifier. "
                "Use a regressor, or cut the outcome into classes first."
            )
        found = columns.read_labels(pd.Series(found.values), name)
    values, classes = found.values, found.labels or ()
    _check_classes(found, positive)
    if positive is not None and position_of(positive, classes, name) == 0:
        values, classes = 1 - values, classes[::-1]
    own_labels = series.iloc[np.unique(values, return_index=True)[1][: len(classes)]]
    return Outcome(name, values, classes, own_labels, tuple(columns.spellings(found)))


def read_quantity(series: pd.Series, name: Hashable) -> Outcome:
    """Read a further outcome to average: numbers, or two classes as 0 and 1. Missing is NaN."""
    outcome = read_outcome(series, name)
    if outcome.kind == "many":
        raise InputError(
            f"column {name!r} has the values {listing(outcome.classes or ())}, which have no mean. "
            "Use a numeric or two-valued column."
        )
    return outcome


def total_row(outcome: Outcome) -> list[str]:
    """A caution if the last row is a spreadsheet's sum of the others."""
    last, rest = outcome.values[-1], outcome.values[:-1]
    stands_out = len(rest) >= 10 and abs(last) > np.abs(rest).max()
    if not stands_out or abs(last - rest.sum()) > 1e-4 * abs(last):
        return []
    return [
        f"the last row of {outcome.name!r} is the sum of the others, so it looks like a total. "
        "Leave it out with `skipfooter=1` when you read the file."
    ]


def yes_or_no(label: Any) -> int | None:
    """1 or 0 for a label that spells yes or no."""
    word = fold_case(label)
    return int(word in _YES) if word in _YES | _NO else None


def as_yes_or_no(series: pd.Series, name: Hashable) -> Column | None:
    """Labels 0 and 1, if the column is text that spells no and yes in any case."""
    if series.dtype.kind not in "OU":
        return None
    found = columns.read_labels(series, name)
    words = [fold_case(label) for label in found.labels or ()]
    if not set(words) <= _YES | _NO:
        return None
    answers = np.array([*(float(word in _YES) for word in words), np.nan])
    return columns.read_labels(
        pd.Series(answers[np.nan_to_num(found.values, nan=-1).astype(int)]), name
    )


def _check_classes(found: Column, positive: Any) -> None:
    classes, name = found.labels or (), found.name
    if positive is not None and len(classes) != 2:
        raise InputError(
            f"`positive={positive!r}` is for an outcome with two values, but {name!r} has "
            f"{len(classes)}. Make one with `df[{name!r}] == {positive!r}`."
        )
    if len(classes) > min(_MOST_CLASSES, max(2, len(found.values) / 2)):
        columns.refuse_partly_labelled(found)
        raise InputError(
            f"the outcome {name!r} would have {len(classes)} classes ({listing(classes, 3)}). "
            "Merge them, or use a numeric outcome with a regressor."
        )
    if columns.alike(found, fold_case):
        raise InputError(
            f"the outcome {name!r} has classes that differ only in case or spaces: "
            f"{listing(classes)}. Clean it with `.str.strip().str.lower()`."
        )
    # "none" is an ordinary class, as in none / mild / severe.
    marks = [label for label in classes if fold_case(label) in columns.MISSING_MARKS - {"none"}]
    if marks:
        raise InputError(
            f"the outcome {name!r} has the class {marks[0]!r}, which looks like a missing value. "
            f"Read the file with `na_values=[{marks[0]!r}]`, or rename the class."
        )


def position_of(positive: Any, classes: tuple[Any, ...], name: Hashable) -> int:
    """Which of the two classes the user's `positive=` names, whatever its case or spacing."""
    word = fold_case(positive)
    if set(classes) == {0, 1} and yes_or_no(word) is not None:
        return classes.index(yes_or_no(word))
    for position, label in enumerate(classes):
        if label == plain(positive) or fold_case(label) == word:
            return position
    raise InputError(f"`positive={positive!r}` is not a value of {name!r}: {listing(classes)}.")
