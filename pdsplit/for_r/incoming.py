"""R's values as Python's.

They cross as dicts of text and bytes. reticulate's own conversions differ between its versions:
1.28 loses missing values, and reads neither NumPy 2 nor pandas 3.
"""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data.columns import FROM_R
from pdsplit.data.value_labels import VALUE_LABELS
from pdsplit.errors import InputError
from pdsplit.for_r import outgoing

Packed = dict[str, Any]
_NULLABLE_DTYPES = {"logical": "boolean", "integer": "Int64"}


def value(packed: Packed | None) -> Any:
    """Convert an argument. A vector of length one is a scalar, and a whole number needs no `L`."""
    if packed is None:
        return None
    match packed["kind"]:
        case "held":
            return packed["held"].value
        case "python":
            return packed["object"]
        case "raw":
            return bytes(packed["bytes"])
        case "frame":
            return _frame(packed)
        case "series":
            return pd.Series(_column(packed["column"]), _vector(packed["rows"]))
        case "function":
            return _function(packed)
        case "learner":
            return _learner(packed["adapter"], value(packed["frozen"]))
        case "list":
            items = [value(item) for item in packed["items"]]
        case _:
            vector = _vector(packed)
            if packed["dim"]:
                return vector.reshape(packed["dim"], order="F")
            if not packed["names"] and len(vector) != 1:
                return vector.tolist() if vector.dtype == object else vector
            items = [_scalar(item) for item in vector.tolist()]
            if not packed["names"]:
                return items[0]
    return dict(zip(packed["names"], items, strict=True)) if packed["names"] else items


def _scalar(item: Any) -> Any:
    return int(item) if isinstance(item, float) and item.is_integer() else item


def _vector(packed: Packed) -> np.ndarray:
    """Integers and logicals with missing values stay floats."""
    numbers = np.frombuffer(packed["bytes"], "<f8")
    missing = np.isnan(numbers)
    if packed["kind"] == "character":
        return np.array([*packed["levels"], None], dtype=object)[_codes(numbers)]
    if packed["kind"] == "double" or missing.any():
        # R's NA is a NaN that makes NumPy warn in any sum that it enters.
        return np.where(missing, np.nan, numbers)
    return numbers.astype(bool if packed["kind"] == "logical" else np.int64)


def _codes(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(numbers), 0, numbers).astype(int) - 1


def _frame(packed: Packed) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(_column, packed["columns"]))))
    frame = frame.set_axis(packed["names"], axis=1).set_axis(_vector(packed["rows"]))
    frame.attrs[FROM_R] = True
    frame.attrs[VALUE_LABELS] = value(packed["value_labels"])
    if packed["facts"] is not None:
        frame = frame.rename(columns={in_r: name for name, in_r in outgoing.BROOM.items()})
        frame.attrs["pdsplit"] = json.loads(packed["facts"])
    return frame


def _column(packed: Packed) -> Any:
    match packed["kind"]:
        case "factor":
            codes = _codes(np.frombuffer(packed["bytes"], "<f8"))
            return pd.Categorical.from_codes(codes, _levels(packed["levels"]), packed["ordered"])
        case "time" | "duration":
            seconds = _vector(packed["seconds"])
            unit = "datetime64[us]" if packed["kind"] == "time" else "timedelta64[us]"
            return np.where(np.isfinite(seconds), np.round(seconds * 1e6), np.nan).astype(unit)
        case "integer64":
            return pd.array([text and int(text) for text in _vector(packed["digits"])], "Int64")
        case "nested":
            return pd.Series([[]] * packed["length"], dtype=object)
    vector = _vector(packed)
    if packed["kind"] in _NULLABLE_DTYPES and vector.dtype == float:
        return pd.array(vector, _NULLABLE_DTYPES[packed["kind"]])
    return vector


def _levels(levels: list[str]) -> list[Any]:
    """`factor(village)` sorts as the numbers did, so it draws the folds that they would."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", level) for level in levels)
    return [int(level) for level in levels] if whole else levels


def _function(packed: Packed) -> Callable[..., Any]:
    in_r = packed["call"]

    def function(*arguments: Any) -> Any:
        # R has the data already, and needs only to know which rows.
        sent = [x.index.to_numpy() if isinstance(x, pd.DataFrame) else x for x in arguments]
        reply = value(in_r(outgoing.pack(sent)))
        for message in reply["warnings"]:
            warnings.warn(message, stacklevel=1)
        if reply["error"] is not None:
            raise InputError(f"the R function failed: {reply['error']}")
        return reply["value"]

    function.__name__ = packed["name"] or "<lambda>"
    return function


def _learner(adapter: str, frozen: dict[str, Any]) -> Any:
    import r_bridge

    return getattr(r_bridge, adapter)(r_bridge.stored.from_r_bytes(**frozen))
