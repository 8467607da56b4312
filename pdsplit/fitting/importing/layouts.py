"""Which column of a long table of predictions holds what."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pdsplit.data import names
from pdsplit.errors import InputError, listing


@dataclass(frozen=True)
class TableColumns:
    """Which of a prediction table's columns holds the row, the fold, the prediction and so on."""

    row: Hashable = None
    fold: Hashable = None
    repetition: Hashable = None
    prediction: Hashable = None
    """A number, a class, or the probability of the positive class."""
    truth: Hashable = None
    prefix: str = ""
    """What stands before a class in the name of its probability's column."""
    source: str = "imported"
    weights: Hashable = None
    """The weights with which the table's writer scores, if it does."""

    @property
    def columns(self) -> set[Hashable]:
        return {self.row, self.fold, self.repetition, self.prediction, self.truth, self.weights}


def find(table: pd.DataFrame, y: Hashable, given: Mapping[str, Any]) -> TableColumns:
    """Recognise the table's package by its column of row ids, and so find its other columns.

    A column that the user named, in `given`, takes precedence.
    """
    has = set(table.columns)
    repeated = "id2" in has
    known = (
        TableColumns("row_ids", "iteration", None, "response", "truth", "prob.", "mlr3", "weights"),
        TableColumns("rowIndex", "Resample", None, "pred", "obs", "", "caret"),
        TableColumns(
            ".row",
            "id2" if repeated else "id",
            "id" if repeated else None,
            ".pred" if ".pred" in has else ".pred_class",
            y,
            ".pred_",
            "tidymodels",
            ".case_weights",
        ),
    )
    layout = next((layout for layout in known if layout.row in has), TableColumns(truth=y))
    optional = ("fold", "prediction", "truth", "weights")
    absent = [role for role in optional if getattr(layout, role) not in has]
    named = {
        role: names.one_name(table, name, role) for role, name in given.items() if name is not None
    }
    changes: dict[str, Any] = dict.fromkeys(absent) | named
    layout = replace(layout, **changes)
    if layout.row is None:
        raise missing(table, "row", "each line's row id")
    if layout.fold is None:
        raise missing(table, "fold", "the split that each line was held out in", _ADD_FOLD)
    return layout


_ADD_FOLD = (
    " From mlr3, write `data.table::rbindlist(lapply(result$predictions(), as.data.table), "
    "idcol = 'iteration')`. Leave-one-out, and predictions averaged over splits, cannot be used."
)


def missing(table: pd.DataFrame, role: str, meaning: str, hint: str = "") -> InputError:
    return InputError(
        f"the table has no column that is known to hold {meaning}; it has "
        f"{listing(table.columns)}. Name one with `{role}=`.{hint}"
    )
