"""Tables with one column per repetition: reading the user's, and writing a fit's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data import columns, names
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing


def write_table(values: np.ndarray, sample: Sample) -> pd.DataFrame:
    """`values` is (repetitions, rows), or (repetitions, rows, classes)."""
    header = pd.RangeIndex(len(values), name="repetition")
    if values.ndim == 3:
        header = pd.MultiIndex.from_product(
            [header, sample.outcome.classes], names=["repetition", "class"]
        )
    flat = np.moveaxis(values, 1, 0).reshape(len(sample), -1)
    kind = float if values.dtype.kind == "f" else int
    return pd.DataFrame(flat.astype(kind), index=sample.frame.index.copy(), columns=header)


def aligned(table: Any, sample: Sample, argument: str) -> pd.DataFrame:
    """The table's rows for the sample: by label if it has an index, else by position."""
    if names.has_column(sample.frame, table):
        return names.column(sample.frame, table).to_frame()
    if isinstance(table, str):
        names.in_copy(sample.frame, table, argument)
    labelled = isinstance(table, pd.Series | pd.DataFrame)
    try:
        table = pd.DataFrame(table)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{argument} must be a table with a row for each row of the frame and a column for "
            f"each repetition, not {type(table).__name__}."
        ) from error
    index, full = sample.frame.index, sample.full_index
    if table.index.equals(full) if labelled else len(table) == len(full):
        return table[sample.kept]
    if table.index.equals(index) if labelled else len(table) == len(index):
        return table
    # Row numbers from a file say nothing about the rows of a frame that was since reordered.
    numbered = table.index.equals(pd.RangeIndex(len(table))) and len(table) == len(full)
    if labelled and not numbered and table.index.is_unique and index.is_unique:
        positions = table.index.get_indexer(index)
        if (positions >= 0).all():
            return table.take(positions)
    if len(table) in (len(full), len(index)):
        raise InputError(
            f"{argument} does not have the frame's index, so its rows cannot be matched. If they "
            f"are in the frame's order, pass `{argument}.set_axis(df.index)`; if its labels "
            f"are the frame's, pass `{argument}.loc[df.index]`."
        )
    raise InputError(f"{argument} has {len(table)} rows, but the frame has {len(full)}.")


def numbers(table: pd.DataFrame, argument: str) -> Floats:
    """The table as (columns, rows)."""
    unnamed = [name for name in table.columns if names.is_unnamed(name)]
    if unnamed:
        raise InputError(
            f"{argument} has the column {unnamed[0]!r}, which looks like saved row numbers. "
            "Read the file with `index_col=0`."
        )
    return np.array(
        [columns.read_numbers(table.iloc[:, j], name) for j, name in enumerate(table.columns)]
    )


def read_predictions(table: Any, sample: Sample, argument: str) -> Floats:
    """(repetitions, rows), or (repetitions, rows, classes) with more than two classes."""
    table = aligned(table, sample, argument)
    values, classes = numbers(table, argument), sample.outcome.classes or ()
    if sample.outcome.kind != "many" and table.columns.nlevels == 1:
        return values
    wanted = [str(label) for label in classes]
    given = [str(label) for label in table.columns.get_level_values(-1)]
    repetition = pd.factorize(table.columns.get_level_values(0))[0] * (table.columns.nlevels > 1)
    position = {key: j for j, key in enumerate(zip(repetition, given, strict=True))}
    if not classes or set(position) != {(m, c) for m in set(repetition) for c in wanted}:
        raise InputError(
            f"{argument} needs a column for each repetition and, as a second column level, "
            f"for each of the classes {listing(classes)}; it has {listing(table.columns, 4)}."
            if classes
            else f"{argument} has two column levels, but {sample.roles.y!r} is numeric. "
            "If its values are classes, convert it with `.astype('category')`."
        )
    order = [[position[m, label] for label in wanted] for m in range(repetition.max() + 1)]
    by_class = np.moveaxis(values[np.array(order)], 1, 2)
    return by_class if len(classes) > 2 else by_class[..., 1]
