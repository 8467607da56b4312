"""Converting another program's classes, probabilities and labels to those of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.outcome import Outcome, position_of
from pdsplit.errors import InputError, listing, suggestion
from pdsplit.fitting.importing.checking import check_sums


def positions(labels: Sequence[Any], outcome: Outcome) -> Floats:
    """Each label's position among the outcome's classes, and NaN for one that is not there."""

    def position(label: Any) -> float:
        # R writes the class 1 as "1", and a CSV reader may make it 1.0.
        for spelling in (label, _as_number(label)):
            try:
                return position_of(spelling, outcome.classes or (), outcome.name)
            except InputError:
                continue
        return np.nan

    return np.array([position(label) for label in labels], dtype=float)


def check_spelling(column: pd.Series, outcome: Outcome) -> None:
    """Refuse a table in which a few lines have a class that the outcome lacks, as from a typo.

    If most lines do, the column holds another outcome, which other checks report.
    """
    codes, labels = pd.factorize(column)
    unknown = np.append(np.isnan(positions(list(labels), outcome)), False)[codes]
    if not 0 < unknown.mean() < 0.5:
        return
    value = column[unknown].iloc[0]
    raise InputError(
        f"line {column.index[unknown][0]} of the table has {listing([value])} in {column.name!r}, "
        f"which is not a class of {outcome.name!r}. {suggestion(value, outcome.own_labels)}"
    )


def in_order(by_class: Floats, labels: Sequence[Any], outcome: Outcome) -> Floats:
    """Probabilities, with classes on the last axis, in the outcome's order.

    A factor keeps the levels of rows that were filtered out. They are dropped here.
    """
    found, ours = positions(labels, outcome), outcome.classes or ()
    known = np.flatnonzero(~np.isnan(found))
    if sorted(found[known]) != list(range(len(ours))):
        raise InputError(
            f"the predictions have the classes {listing(labels)}, but {outcome.name!r} has "
            f"{listing(ours)}. Name the outcome that was predicted, with the same labels."
        )
    check_sums(by_class)
    kept = by_class[..., known[np.argsort(found[known])]]
    if len(known) == len(labels):
        return kept
    if (kept.sum(axis=-1) == 0).any():
        raise _unknown_class(outcome)
    return kept / kept.sum(axis=-1, keepdims=True)


def class_arrays(
    by_class: Floats | None, label: Floats | None, held_out: np.ndarray, outcome: Outcome
) -> tuple[dict[str, np.ndarray], str]:
    """A run's arrays and kind of output. Labels are kept where probabilities do not imply them."""
    if label is not None and np.isnan(label[held_out]).any():
        raise _unknown_class(outcome)
    output = "label" if by_class is None else "probability"
    if by_class is None:
        assert label is not None
        by_class = (label[..., None] == np.arange(len(outcome.classes or ()))).astype(float)
    two = outcome.kind == "two"
    arrays = {"prediction": by_class[..., 1].copy() if two else by_class}
    implied = by_class[..., 1] > 0.5 if two else by_class.argmax(axis=2)
    if label is not None and (output == "label" or (label != implied)[held_out].any()):
        arrays["label"] = label
    return arrays, output


def _unknown_class(outcome: Outcome) -> InputError:
    return InputError(
        f"some rows are predicted to have no class, or one that {outcome.name!r} lacks: it has "
        f"{listing(outcome.classes or ())}. Pass all the rows that were resampled."
    )


def _as_number(label: Any) -> Any:
    try:
        return float(label)
    except (TypeError, ValueError):
        return label
