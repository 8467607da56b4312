"""The labels that Stata and SPSS attach to a column's codes, which arrive with a frame from R."""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd

VALUE_LABELS = "pdsplit: value labels"
"""Among a frame's `attrs`, the key to each labelled column, such as "1 = Male, 2 = Female"."""


def name_with_key(frame: pd.DataFrame, name: Hashable) -> str:
    """A column's name for a title or an axis, followed by the key to its codes if it has one."""
    key = (frame.attrs.get(VALUE_LABELS) or {}).get(name)
    return str(name) if key is None else f"{name} ({key})"
