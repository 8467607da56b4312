"""Plain Python values to R objects and back. Only `session` calls this, with R running."""

from collections.abc import Mapping
from typing import Any

import numpy as np

LARGEST_INTEGER = 2**31 - 1


def is_live(value: object) -> bool:
    """Whether this is an rpy2 object, told without importing rpy2."""
    return hasattr(type(value), "__sexp__")


def to_r(r: Any, value: Any) -> Any:
    """Scalars and uniform sequences become vectors; mappings and other sequences, lists."""
    if value is None:
        return r.NULL
    if is_live(value):
        return value
    if isinstance(value, bytes):
        return r.ByteSexpVector.from_memoryview(memoryview(value))
    if isinstance(value, Mapping):
        named = r.ListSexpVector([to_r(r, item) for item in value.values()])
        if value:
            named.names = r.StrSexpVector([str(key) for key in value])
        return named
    if isinstance(value, str | int | float | np.number | np.bool_):
        return _vector(r, [value])
    if isinstance(value, np.ndarray) and value.ndim and value.dtype == np.float64:
        return _doubles(r, value)
    if hasattr(value, "__len__") and hasattr(value, "__iter__"):
        return _vector(r, list(value))
    raise ValueError(
        f"{value!r} cannot be sent to R. Use a number, text, a boolean, `None`, "
        "a list or dict of those, or an rpy2 object."
    )


def _doubles(r: Any, array: np.ndarray) -> Any:
    flat = array.ravel(order="F")
    vector = r.FloatSexpVector.from_memoryview(flat.data)
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _vector(r: Any, items: list[Any]) -> Any:
    if all(isinstance(item, str) for item in items):
        # R's strings end at a NUL, and must be valid UTF-8.
        texts = (item.replace("\0", "\\0").encode(errors="backslashreplace") for item in items)
        return r.StrSexpVector([text.decode() for text in texts])
    if all(isinstance(item, bool | np.bool_) for item in items):
        return r.BoolSexpVector([bool(item) for item in items])
    whole = all(isinstance(item, int | np.integer) for item in items)
    if whole and max(abs(int(item)) for item in items) <= LARGEST_INTEGER:
        return r.IntSexpVector([int(item) for item in items])
    if all(isinstance(item, int | float | np.number) for item in items):
        return r.FloatSexpVector([float(item) for item in items])
    return r.ListSexpVector([to_r(r, item) for item in items])


def from_r(r: Any, value: Any) -> Any:
    """A copy that holds nothing of R: numbers as flat arrays, text as lists, lists as dicts."""
    kind = value.typeof
    if kind == r.RTYPES.NILSXP:
        return None
    if kind == r.RTYPES.VECSXP:
        return {name: from_r(r, item) for name, item in zip(value.names, value, strict=True)}
    if kind == r.RTYPES.STRSXP:
        return list(value)
    if kind == r.RTYPES.LGLSXP:
        return bool(value[0])
    if kind == r.RTYPES.RAWSXP:
        # rpy2 offers no buffer for a raw vector, and reads one a byte at a time.
        start = r.openrlib.rlib.RAW(value.__sexp__._cdata)
        return bytes(r.openrlib.ffi.buffer(start, len(value)))
    return np.array(value.memoryview()) if len(value) else np.empty(0)
