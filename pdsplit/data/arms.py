"""Reading which arm each row is in, and who took the treatment."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns
from pdsplit.data.outcome import as_yes_or_no, yes_or_no
from pdsplit.errors import InputError, listing, plain, suggestion

MOST_ARMS = 20


def read_arms(series: pd.Series, name: Hashable, reference: Any) -> tuple[tuple[Any, ...], Ints]:
    """The arms' labels with the reference first, and each row's position among them."""
    found = as_yes_or_no(series, name) or columns.read_labels(series, name)
    if found.labels != (0, 1):
        found = columns.in_level_order(found, series)
    labels = found.labels or ()
    if len(labels) < 2:
        raise InputError(f"the treatment {name!r} never varies. A trial needs both arms.")
    if len(labels) > MOST_ARMS:
        raise InputError(
            f"the treatment {name!r} has {len(labels):,} values, and there can be at most "
            f"{MOST_ARMS} arms. Merge some, or cut a continuous treatment into levels."
        )
    if reference is None and labels != (0, 1):
        raise InputError(
            f"the treatment {name!r} has the values {listing(labels)}, and not 0/1, true/false or "
            "yes/no. Name the arm that the others are compared with in `reference=`."
        )
    if variants := columns.alike(found, columns.fold_case):
        raise InputError(
            f"the treatment {name!r} has arms that differ only in case or spaces: "
            f"{listing(variants)}. Clean it with `.str.strip().str.lower()`."
        )
    first = 0 if reference is None else position_of_arm(reference, labels, "reference")
    order = [first, *(j for j in range(len(labels)) if j != first)]
    return tuple(labels[j] for j in order), np.argsort(order)[found.values.astype(int)]


def position_of_arm(given: Any, labels: tuple[Any, ...], argument: str) -> int:
    """A label may also be given as text, as it is from R or from a saved file."""
    wanted = plain(given)
    if set(labels) == {0, 1} and (answer := yes_or_no(wanted)) is not None:
        wanted = answer
    for position, label in enumerate(labels):
        if np.ndim(wanted) == 0 and (label == wanted or str(label) == str(wanted)):
            return position
    raise InputError(
        f"`{argument}` names {plain(given)!r}, which is not an arm. {suggestion(given, labels)}"
    )


def read_takeup(series: pd.Series, name: Hashable) -> Floats:
    found = as_yes_or_no(series, name) or columns.read_labels(series, name)
    labels = found.labels or ()
    if len(labels) < 2:
        raise InputError(
            f"the take-up {name!r} is the same in every row, so the offer does not move it and "
            "there are no compliers. Check the column, or leave out `takeup=`."
        )
    if labels != (0, 1):
        values = f"the values {listing(labels)}" if len(labels) < 6 else f"{len(labels):,} values"
        raise InputError(
            f"the take-up {name!r} has {values}, and must be 0/1, true/false or yes/no. Make a "
            "column that says whether each row took the treatment."
        )
    return found.values
