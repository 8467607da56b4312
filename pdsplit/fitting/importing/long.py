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
from pdsplit.fitting.importing import classes, conventions, grouping, layouts, matching, splitting
from pdsplit.fitting.importing.checking import checked_run
from pdsplit.fitting.importing.layouts import TableColumns
from pdsplit.fitting.importing.provenance import Provenance, read_table
from pdsplit.fitting.run import Run, Setup

_TABLE = "the table"
_UNEXPLAINED_SPLITS = (
    "the splits were supplied by hand, and follow no column of the data. If they keep groups of "
    "rows together, the standard errors may be much too small: pass data that hold the groups, "
    "and name them with `cluster=`. If rows were drawn one by one, pass `random_folds=True`."
)


def from_table(
    frame: pd.DataFrame,
    table: Any,
    roles: Roles,
    id: Hashable,
    given: Mapping[str, Any],
    random_folds: bool,
    random_state: Any,
) -> Run:
    """The run for a long table of held-out predictions of the rows of `frame`.

    `given` has the table's columns that the user named, by the fields of `TableColumns`.
    """
    table, provenance = read_table(table)
    table = table.set_axis(pd.RangeIndex(1, len(table) + 1))  # Messages count lines from 1.
    sample = read_sample(frame, roles)
    layout = layouts.find(table, sample.roles.y, given)
    if not sample.outcome.classes and _has_classes(table, layout, sample):
        sample = read_sample(frame, replace(roles, as_classes=True))
    if layout.truth is not None and sample.outcome.classes:
        classes.check_spelling(table[layout.truth], sample.outcome)
    lines, position = _matched_lines(table, layout, sample, id)

    if roles.weights is None and layout.weights is not None:
        sample = _with_table_weights(frame, lines, layout, position, sample)
        lines, position = _matched_lines(table, layout, sample, id)
    vouched = random_folds or provenance.splits == "random"
    repetition, folds = splitting.read_folds(lines, layout, position, sample, vouched)
    if provenance.splits != "unknown":
        sample = _with_groups_of(folds, frame, sample)

    def spread(by_line: Floats) -> Floats:
        values = np.full((*folds.shape, *by_line.shape[1:]), np.nan)
        values[repetition, position] = by_line
        return values

    outcome = sample.outcome
    value, by_class, label = _predictions(lines, layout, outcome, given["prediction"] is not None)
    if value is not None:
        arrays, output = {"prediction": spread(value)}, "value"
    else:
        arrays, output = classes.class_arrays(
            None if by_class is None else spread(by_class),
            None if label is None else spread(label),
            folds >= 0,
            outcome,
        )
    cautions = [*provenance.cautions, *_cautions(lines, layout, position, sample, provenance)]
    if id is None and not provenance.rows_are_own:
        cautions += matching.order_cautions([], sample)
    if not vouched and sample.cluster is None:
        unexplained = [_UNEXPLAINED_SPLITS] if provenance.splits == "custom" else []
        cautions += grouping.one_group_per_fold(sample, folds) or unexplained
    checked = own_folds.from_table(folds.astype(float), sample.cluster)
    splits = Splits(checked, seeds.run_seed(random_state), provenance.stratified, drawn=False)
    setup = Setup("crossfit", (provenance.learner or f"{layout.source} predictions",), output)
    return checked_run(sample, splits, setup, arrays, cautions, provenance.splits == "random")


def _matched_lines(
    table: pd.DataFrame, layout: TableColumns, sample: Sample, id: Hashable
) -> tuple[pd.DataFrame, Ints]:
    """The lines whose rows the sample uses, and each one's position in the sample."""
    if id is None:
        position = _by_row_number(table, layout, sample)
    else:
        position = matching.by_id(table[layout.row], sample, id, _TABLE)
    lines, position = table[position >= 0], position[position >= 0]
    if layout.truth is not None:
        matching.check_outcome(lines[layout.truth], position, sample, _TABLE)
    return lines, position


def _by_row_number(table: pd.DataFrame, layout: TableColumns, sample: Sample) -> Ints:
    """Positions from R's row numbers, with -1 for a row that is left out of the sample."""
    ids = table[layout.row]
    numbers = pd.to_numeric(ids, errors="coerce").to_numpy(dtype=float, na_value=np.nan)

    def among(numbering: Ints) -> Ints:
        return pd.Index(numbering + 1, dtype=float).get_indexer(numbers)

    in_frame = among(np.arange(len(sample.kept))) >= 0
    if not in_frame.all():
        raise InputError(
            f"the table has the row id {listing(ids[~in_frame].head(1))}, which is not the "
            f"number, counted from 1, of a row among the frame's {len(sample.kept)}. Pass "
            "all the rows that were resampled, or name their ids' column with `id=`."
        )
    # Rows with no outcome were dropped in R after the rows were numbered, or before, or never.
    as_numbered, renumbered = among(np.flatnonzero(sample.kept)), among(np.arange(len(sample)))
    readings = [position for position in (as_numbered, renumbered) if (position >= 0).all()]
    readings.append(as_numbered)
    if layout.truth is None:
        return readings[0]

    def disagreements(position: Ints) -> int:
        differs = matching.other_outcome(table[layout.truth], position, sample)
        return int(np.count_nonzero(differs & (position >= 0)))

    return min(readings, key=disagreements)


def _with_table_weights(
    frame: pd.DataFrame, lines: pd.DataFrame, layout: TableColumns, position: Ints, sample: Sample
) -> Sample:
    weights = conventions.scoring_weights(lines, layout, position, sample)
    if np.nanmin(weights) == np.nanmax(weights):
        return sample
    name = conventions.column_holding(weights, sample)
    if name is not None:
        return read_sample(frame, replace(sample.roles, weights=name))
    if (weights == 0).any():
        raise InputError(
            f"the table's {layout.weights!r} is 0 in some rows. Add the weights to the frame, "
            "and name their column with `weights=`."
        )
    # No score uses the weight of a row that was never held out.
    return replace(sample, weight=np.nan_to_num(weights / np.nanmean(weights), nan=1.0))


def _with_groups_of(folds: Ints, frame: pd.DataFrame, sample: Sample) -> Sample:
    """The sample clustered by the column that the folds follow, if there is one."""
    name = grouping.followed_column(sample, folds)
    if name is None or columns.is_missing(sample.series(name, "cluster")).any():
        return sample
    clustered = read_sample(frame, replace(sample.roles, cluster=name))
    return replace(clustered, weight=sample.weight)


def _cautions(
    lines: pd.DataFrame,
    layout: TableColumns,
    position: Ints,
    sample: Sample,
    provenance: Provenance,
) -> list[str]:
    cautions = []
    if layout.source == "tidymodels" and layout.truth is None:
        cautions += conventions.check_renamed_outcome(lines, layout, position, sample)
    if sample.roles.positive is None or provenance.event_is_default:
        cautions += conventions.event_cautions(lines, layout, sample)
    unweighted = sample.roles.weights is None and layout.weights is None
    if unweighted and "weights" in lines and lines["weights"].nunique() > 1:
        cautions.append(
            "the table has weights, but the scores are unweighted. If they are sampling weights, "
            "name their column of the frame with `weights=`."
        )
    return cautions


def _has_classes(table: pd.DataFrame, layout: TableColumns, sample: Sample) -> bool:
    """Whether an outcome that the frame has as numbers was a factor in R."""
    if layout.prediction == ".pred_class":
        return True
    if layout.prediction is not None and table[layout.prediction].dtype == "category":
        return True
    values = np.unique(sample.outcome.values)
    return not (values % 1).any() and all(f"{layout.prefix}{x:.0f}" in table for x in values)


def _predictions(
    table: pd.DataFrame, layout: TableColumns, outcome: Outcome, named: bool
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
        if by_class is not None or outcome.kind == "many" or not _is_score(series, label):
            classes.check_spelling(series, outcome)
            return None, by_class, label
    return columns.read_numbers(series, layout.prediction), None, None


def _is_score(predicted: pd.Series, label: Floats) -> bool:
    """Whether a column holds probabilities or scores, and not classes with a slip among them."""
    others = predicted[np.isnan(label)]
    if predicted.dtype.kind not in "iuf" or others.empty:
        return False
    return len(others) > 1 or bool(others.iloc[0] % 1 != 0)


def _probabilities(table: pd.DataFrame, layout: TableColumns, outcome: Outcome) -> Floats | None:
    found = {
        re.sub(f"^{re.escape(layout.prefix)}", "", str(name)): name
        for name in table.columns
        if str(name).startswith(layout.prefix) and name not in layout.columns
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
