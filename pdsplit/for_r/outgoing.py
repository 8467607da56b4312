"""Python's values and pdsplit's results, as dicts of text and bytes from which R builds its own."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pdsplit
from pdsplit.base import Fit
from pdsplit.for_r.wording import in_r_words, printed_in_r

BROOM = {
    name: name.replace("_", ".")
    for name in ("std_error", "p_value", "conf_low", "conf_high", "p_adjusted")
}
_FROM_ZERO = ("repetition", "fold")


@dataclass(frozen=True)
class Held:
    """A value that R keeps for later calls, wrapped so that reticulate does not convert it."""

    value: Any


def pack(value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    if isinstance(value, Mapping):
        return _list(list(value.values())) | {"names": _vector(np.array(list(map(str, value))))}
    if type(value).__module__.startswith("pdsplit."):
        fields = pack(_fields(value))
        return {"kind": "object", "class": _classes(value), "held": Held(value), "of": fields}
    if isinstance(value, pd.DataFrame):
        by_row = {"repetition", "class", "arm"} & {*value.columns.names}
        return _array(value) if by_row else _frame(value)
    if isinstance(value, pd.Series):
        return _vector(value.to_numpy()) | {"names": _vector(value.index.map(str).to_numpy())}
    if isinstance(value, list | tuple):
        return _list(value)
    return _vector(np.atleast_1d(value))


def _classes(value: Any) -> list[str]:
    public = [kind.__name__ for kind in type(value).__mro__ if kind.__name__ in pdsplit.__all__]
    family = ["Fit"] if isinstance(value, Fit) else ["Result"] * hasattr(type(value), "tidy")
    return (public or [type(value).__name__]) + family


def _list(items: Any) -> dict[str, Any]:
    return {"kind": "list", "items": [pack(item) for item in items]}


def _vector(values: np.ndarray) -> dict[str, Any]:
    packed: dict[str, Any] = {"dim": list(values.shape) if values.ndim > 1 else None}
    flat = values.ravel(order="F")
    if flat.dtype.kind in "biuf":
        fits = flat.dtype.kind in "iu" and (np.abs(flat) < 2**31).all()
        packed["kind"] = "logical" if flat.dtype == bool else "integer" if fits else "double"
    else:
        codes, levels = pd.factorize(flat.astype(object))
        flat = np.where(codes < 0, np.nan, codes + 1)
        packed |= {"kind": "character", "levels": [str(level) for level in levels]}
    return packed | {"bytes": bytearray(flat.astype("<f8").tobytes())}


def _labels(index: pd.Index) -> np.ndarray:
    return index.to_numpy() + 1 if index.name in _FROM_ZERO else index.to_numpy()


def _frame(table: pd.DataFrame) -> dict[str, Any]:
    """A named index becomes the first column."""
    found = {} if table.index.name is None else {table.index.name: _labels(table.index)}
    for name, column in table.items():
        cells = column.to_numpy()
        if name in ("cautions", "note"):
            cells = np.array([in_r_words(x if isinstance(x, str) else " ".join(x)) for x in cells])
        found[BROOM.get(name, name)] = cells
    # How adjusted p-values were made, which a table of results says beneath them.
    facts = json.dumps(table.attrs["pdsplit"]) if "pdsplit" in table.attrs else None
    return {"kind": "frame", "columns": pack(found), "facts": facts}


def _array(table: pd.DataFrame) -> dict[str, Any]:
    """Rows by repetitions, and by folds or classes where the header has those too."""
    header = table.columns
    levels = [header.unique(level) for level in range(header.nlevels)]
    values = table.to_numpy().reshape(len(table), *map(len, levels))
    dimnames = {"row": table.index.to_numpy()} | {level.name: _labels(level) for level in levels}
    return _vector(values) | {"dimnames": pack(dimnames)}


def _fields(result: Any) -> dict[str, Any]:
    """What R's object holds itself, and so keeps through `saveRDS`."""
    fields: dict[str, Any] = {"text": printed_in_r(result)}
    if hasattr(type(result), "tidy"):
        fields["table"] = result.tidy()
    if hasattr(type(result), "cautions"):
        fields["cautions"] = np.array([in_r_words(text) for text in result.cautions], dtype=object)
    if isinstance(result, pdsplit.Estimate):
        fields["covariance"] = np.array([[result.std_error**2]])
    if isinstance(result, pdsplit.Estimates):
        fields["covariance"] = result.covariance.to_numpy()
    if isinstance(result, pdsplit.Clan):
        fields["means"] = pd.DataFrame(result)
        result = next(iter(result._results.values()))
    fit = getattr(result, "fit", result)
    if isinstance(fit, Fit):
        fields["design"] = _design(fit)
    return fields


def _design(fit: Fit) -> pd.DataFrame:
    cluster = fit._run.sample.units.clustered
    facts = {
        "learner": ", ".join(fit._run.setup.names),
        "nobs": fit.n_rows,
        "n_clusters": np.nan if cluster is None else len(np.unique(cluster[fit._run.in_question])),
        "n_folds": fit.n_folds,
        "n_repeats": fit.n_repeats,
        "random_state": fit.random_state,
    }
    return pd.DataFrame([facts])
