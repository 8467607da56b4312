"""Tables with a line for each held-out prediction, as mlr3, caret and tidymodels write them."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.outcome import Outcome
from pdsplit.data.sample import Roles, Sample, read_sample
from pdsplit.engine import own_folds, seeds
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError, listing
from pdsplit.fitting.importing import classes, layouts, matching, splitting
from pdsplit.fitting.importing.checking import checked_run
from pdsplit.fitting.importing.layouts import Layout
from pdsplit.fitting.run import Run, Setup

_TABLE = "the table"


def from_table(
    frame: pd.DataFrame,
    table: Any,
    roles: Roles,
    id: Hashable,
    given: Mapping[str, Any],
    random_folds: bool,
    random_state: Any,
) -> Run:
    """`given` has the table's columns that the user named, by the fields of `Layout`."""
    if not isinstance(table, pd.DataFrame) or table.empty or table.columns.has_duplicates:
        raise InputError(
            "table must be a DataFrame with a line for each held-out prediction, and with no two "
            "columns of one name. Read a file with pd.read_csv first."
        )
    sample = read_sample(frame, roles)
    layout = layouts.find(table, sample.roles.y, given)
    if not sample.outcome.classes and _has_classes(table, layout, sample):
        sample = read_sample(frame, replace(roles, as_classes=True))
    position = _positions(table, layout, sample, id)
    if layout.truth is not None:
        matching.check_outcome(table[layout.truth], position, sample, _TABLE)
    repetition, folds = splitting.read_folds(table, layout, position, sample, random_folds)

    def spread(by_line: Floats) -> Floats:
        values = np.full((*folds.shape, *by_line.shape[1:]), np.nan)
        values[repetition, position] = by_line
        return values

    outcome = sample.outcome
    value, by_class, label = _predictions(table, layout, outcome, given["prediction"] is not None)
    if value is not None:
        arrays, output = {"prediction": spread(value)}, "value"
    else:
        arrays, output = classes.class_arrays(
            None if by_class is None else spread(by_class),
            None if label is None else spread(label),
            folds >= 0,
            outcome,
        )
    cautions = matching.order_cautions([], sample) if id is None else []
    if roles.weights is None and "weights" in table and table["weights"].nunique() > 1:
        cautions.append(
            "the table has weights, but the scores are unweighted. If they are sampling weights, "
            "name their column of the frame with weights=."
        )
    checked = own_folds.from_table(folds.astype(float), sample.cluster)
    splits = Splits(checked, seeds.run_seed(random_state), drawn=False)
    setup = Setup("crossfit", (f"{layout.source} predictions",), output)
    return checked_run(sample, splits, setup, arrays, cautions)


def _positions(table: pd.DataFrame, layout: Layout, sample: Sample, id: Hashable) -> Ints:
    """Each line's row of the sample. Without `id`, the table has R's row numbers."""
    ids = table[layout.row]
    if id is not None:
        return matching.by_id(ids, sample, id, _TABLE)
    numbers = pd.to_numeric(ids, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    # Rows with no outcome were dropped in R either after the rows were numbered, or before.
    numberings = (np.flatnonzero(sample.kept) + 1, np.arange(len(sample)) + 1)
    found = [pd.Index(numbering, dtype=float).get_indexer(numbers) for numbering in numberings]
    whole = [position for position in found if (position >= 0).all()]
    if not whole:
        raise InputError(
            f"the table has the row id {listing(ids[found[0] < 0].head(1))}, which is not the "
            f"number, counted from 1, of a usable row among the frame's {len(sample.kept)}. Pass "
            "all the rows that were resampled, or name their ids' column with id=."
        )
    if layout.truth is None:
        return whole[0]
    return min(whole, key=lambda at: matching.other_outcome(table[layout.truth], at, sample).sum())


def _has_classes(table: pd.DataFrame, layout: Layout, sample: Sample) -> bool:
    """Whether an outcome that the frame has as numbers was a factor in R."""
    if layout.prediction == ".pred_class":
        return True
    if layout.prediction is not None and table[layout.prediction].dtype == "category":
        return True
    values = np.unique(sample.outcome.values)
    return not (values % 1).any() and all(f"{layout.prefix}{x:.0f}" in table for x in values)


def _predictions(
    table: pd.DataFrame, layout: Layout, outcome: Outcome, named: bool
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """For each line: a number, or else the classes' probabilities, the chosen class, or both."""
    by_class = None if named or not outcome.classes else _probabilities(table, layout, outcome)
    if layout.prediction is None:
        if by_class is None:
            raise layouts.missing(table, "prediction", "the predictions")
        return None, by_class, None
    series = names.column(table, layout.prediction)
    if outcome.classes:
        codes, found = pd.factorize(series)
        label = np.append(classes.positions(list(found), outcome), np.nan)[codes]
        numeric = series.dtype.kind in "iuf" and np.isnan(label).any()
        if by_class is not None or outcome.kind == "many" or not numeric:
            return None, by_class, label
    return columns.read_numbers(series, layout.prediction), None, None


def _probabilities(table: pd.DataFrame, layout: Layout, outcome: Outcome) -> Floats | None:
    taken = {layout.row, layout.fold, layout.repetition, layout.prediction, layout.truth}
    found = {
        re.sub(f"^{re.escape(layout.prefix)}", "", str(name)): name
        for name in table.columns
        if str(name).startswith(layout.prefix) and name not in taken
    }
    if not layout.prefix:
        known = ~np.isnan(classes.positions(list(found), outcome))
        found = {label: found[label] for label in np.array(list(found))[known]}
    if not found:
        return None
    values = np.column_stack([columns.read_numbers(table[name], name) for name in found.values()])
    if outcome.kind == "two" and len(found) == 1:
        (given,) = classes.positions(list(found), outcome)
        if not np.isnan(given):
            return np.column_stack([1 - values, values] if given else [values, 1 - values])
    return classes.in_order(values, list(found), outcome)
