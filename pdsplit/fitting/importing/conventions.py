"""Scoring a table as the package that wrote it does: its outcome, its event and its weights."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, sampling
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing
from pdsplit.fitting.importing import classes, matching
from pdsplit.fitting.importing.layouts import TableColumns


def check_renamed_outcome(
    table: pd.DataFrame, layout: TableColumns, position: Ints, sample: Sample
) -> list[str]:
    """Refuse, or caution about, a tidymodels table that seems to predict another outcome.

    tidymodels names the outcome's column as the formula does, so it may be `log(y)` for `y`.
    Predictions that the user has transformed back are nearer to `y`, and pass.
    """
    y = sample.roles.y
    others = [
        name
        for name in table.columns
        if name not in layout.columns and not str(name).startswith(".")
    ]
    if not all(matching.other_outcome(table[name], position, sample).any() for name in others):
        return []
    for name in others:
        if not _suits_predictions(table, name, layout, position, sample):
            continue
        found = f"the table has no column {y!r}, and its predictions seem to be of {name!r}."
        remedy = f"Add {name!r} to the frame and name it as the outcome"
        if not sample.outcome.classes and re.search(
            rf"(?<!\w){re.escape(str(y))}(?!\w)", str(name)
        ):
            raise InputError(f"{found} {remedy}, or transform the predictions back.")
        return [f"{found} {remedy}, or drop that column if it is not the outcome."]
    return []


def _suits_predictions(
    table: pd.DataFrame, name: Hashable, layout: TableColumns, position: Ints, sample: Sample
) -> bool:
    """Whether a column has the outcome's classes, or is nearer than it to the predictions."""
    column = table[name]
    if sample.outcome.classes:
        labels = list(column.astype(str).unique())
        return len(labels) > 1 and not np.isnan(classes.positions(labels, sample.outcome)).any()
    if layout.prediction is None or column.dtype.kind not in "iuf" or column.nunique() < 2:
        return False
    predicted = columns.read_numbers(table[layout.prediction], layout.prediction)
    theirs, ours = column.to_numpy(dtype=float, na_value=np.nan), sample.outcome.values[position]
    return bool(np.nansum((theirs - predicted) ** 2) < np.nansum((ours - predicted) ** 2))


def event_cautions(table: pd.DataFrame, layout: TableColumns, sample: Sample) -> list[str]:
    """A caution if the table's package would count the other of two classes as the event.

    R's packages take a factor's first level as the event, where pdsplit takes the second.
    """
    outcome = sample.outcome
    if outcome.kind != "two" or layout.source == "imported":
        return []
    truth = None if layout.truth is None else table[layout.truth]
    if truth is not None and truth.dtype == "category":
        levels = list(truth.cat.categories)
    else:  # A file has no levels, but its columns of probabilities stand in their order.
        prefix = layout.prefix
        levels = [str(name)[len(prefix) :] for name in table if str(name).startswith(prefix)]
    order = classes.positions(levels, outcome)
    if list(order[~np.isnan(order)]) == [1, 0]:
        return []
    other, positive = outcome.own_labels
    return [
        f"{listing([positive])} counts as the event in {outcome.name!r}, but {layout.source} takes "
        f"a factor's first level, which seems to be {listing([other])}. Recall, precision and "
        "other rates would then be those of the other class. Name the event with `positive=`."
    ]


def scoring_weights(
    table: pd.DataFrame, layout: TableColumns, position: Ints, sample: Sample
) -> Floats:
    """Each row's weight as the table has it, and NaN for a row that was never held out."""
    by_line = sampling.read_weights(table[layout.weights], layout.weights)
    by_row = np.full(len(sample), np.nan)
    by_row[position] = by_line
    wrong = by_row[position] != by_line
    if wrong.any():
        raise InputError(
            f"row {listing(sample.frame.index[position[wrong][:1]])} has no single weight in the "
            f"table's {layout.weights!r}. Name the frame's column of weights with `weights=`."
        )
    return by_row


def column_holding(weights: Floats, sample: Sample) -> Hashable | None:
    """The frame's column with these weights, which also has those of rows never held out."""
    known = ~np.isnan(weights)
    for name, series in sample.frame.items():
        if series.dtype.kind in "iuf" and name != sample.roles.y:
            values = series.to_numpy(dtype=float, na_value=np.nan)
            if np.allclose(values[known], weights[known], rtol=1e-9, atol=0):
                return name
    return None
