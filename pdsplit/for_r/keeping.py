"""Copies of fits and results as bytes, which R's objects carry through `saveRDS`."""

from __future__ import annotations

import io
import pickle
from dataclasses import replace
from typing import Any

import cloudpickle

from pdsplit.fitting.run import Run
from pdsplit.for_r.outgoing import Held


class _WithoutModels(cloudpickle.Pickler):
    """Kept models can take gigabytes, and `predict` can train them again from their seeds."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Run) and value.models is not None:
            return replace(value, models=None).__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        return super().reducer_override(value)


def to_bytes(held: Held) -> bytearray | None:
    """None if the value cannot be pickled, which matters only if R later needs the copy."""
    copy = io.BytesIO()
    try:
        _WithoutModels(copy).dump(held.value)
    except Exception:  # A user's estimator can fail in any way.
        return None
    return bytearray(copy.getbuffer())


def from_bytes(content: bytes) -> Held | str:
    """The value, or else why it could not be read."""
    try:
        return Held(pickle.loads(content))
    except Exception as error:
        return f"{type(error).__name__}: {error}"
