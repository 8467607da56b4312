"""What is known about a table of predictions beyond its lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pdsplit.errors import InputError, listing


@dataclass(frozen=True)
class Provenance:
    """The R package fills this in from a result of tidymodels or caret. A bare table has none."""

    learner: str | None = None
    splits: str = "unknown"
    """"random" if the other package drew them, or "custom" if its user supplied them."""
    stratified: bool = False
    rows_are_own: bool = False
    """Whether the frame is the result's own copy of the data, so that its order is beyond doubt."""
    event_is_default: bool = False
    """Whether `positive` came from the order of a factor's levels, and not from the user."""
    cautions: Sequence[str] = ()


def read_table(given: Any) -> tuple[pd.DataFrame, Provenance]:
    """The R package passes a dict of the table, as "lines", and the fields of `Provenance`."""
    table, provenance = given, Provenance()
    if isinstance(given, dict) and isinstance(given.get("lines"), pd.DataFrame):
        fields = dict(given)
        table, provenance = fields.pop("lines"), Provenance(**fields)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "`table` must be a `DataFrame` with a line for each held-out prediction. Read a file "
            "with `pd.read_csv` first."
        )
    if table.empty:
        raise InputError(
            "the table is empty. It needs a line for each held-out prediction: check any filter "
            "that was applied to it."
        )
    if table.columns.has_duplicates:
        doubled = table.columns[table.columns.duplicated()].unique()
        raise InputError(f"the table has several columns named {listing(doubled)}. Keep one.")
    return table, provenance
