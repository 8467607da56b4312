"""A digest of an estimator's class and settings that is the same in another process."""

from __future__ import annotations

import hashlib
import inspect
import re
import types
from collections.abc import Iterable
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from pdsplit.errors import plain
from pdsplit.learners.adapting.r_learners import is_frozen

_MARK = "2:"
_LIBRARIES = ("sklearn.", "scipy.", "numpy", "pandas")
_SPEED_ONLY = ("n_jobs", "verbose")


def signature(estimator: Any) -> str:
    """It leaves out settings at their defaults, which come and go with a library's versions."""
    return _MARK + _Portable().digest(estimator)


def first_signature(estimator: Any) -> str:
    """The digest that format 1 holds."""
    return _Describer().digest(estimator)


def is_first(digest: str) -> bool:
    return not digest.startswith(_MARK)


class _Describer:
    """Writes an estimator and everything inside it as text, of which a digest can be taken."""

    def __init__(self) -> None:
        self._seen: dict[int, Any] = {}  # Objects may refer to one another.

    def digest(self, value: Any) -> str:
        return hashlib.sha256(self.describe(value).encode()).hexdigest()

    def each(self, items: Iterable[Any]) -> str:
        return ",".join(map(self.describe, items))

    def describe(self, value: Any) -> str:
        if id(value) in self._seen:
            return "..."
        if getattr(value, "__dict__", None) or isinstance(value, types.FunctionType):
            self._seen[id(value)] = value
        if isinstance(value, dict):
            return "{" + self.each(sorted(value.items(), key=lambda item: repr(item[0]))) + "}"
        if isinstance(value, list | tuple):
            return f"[{self.each(value)}]"
        if isinstance(value, set | frozenset):
            return f"[{self.each(sorted(value, key=repr))}]"
        if isinstance(
            value, np.ndarray | pd.Series | pd.DataFrame | pd.Index | np.random.RandomState
        ):
            return str(joblib.hash(value))
        if isinstance(value, types.CodeType):
            return self.each([value.co_code, value.co_consts, value.co_names])
        if isinstance(value, types.FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return self.each([value.__code__, value.__defaults__, cells])
        if isinstance(value, partial):
            return self.each([value.func, value.args, value.keywords])
        if isinstance(value, type | types.ModuleType):
            return value.__name__
        if not (hasattr(value, "get_params") or getattr(value, "__dict__", None)):
            return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
        return type(value).__name__ + self.describe(self.settings(value))

    def settings(self, value: Any) -> dict[str, Any]:
        found = value.get_params(deep=False) if hasattr(value, "get_params") else vars(value)
        return {name: setting for name, setting in found.items() if name not in _SPEED_ONLY}


class _Portable(_Describer):
    """A describer whose text is the same in other processes and other versions of a library."""

    def describe(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = plain(value)
        elif isinstance(value, np.ndarray | pd.Index):
            value = value.tolist()
        elif isinstance(value, dict):
            value = {plain(k) if isinstance(k, np.generic) else k: v for k, v in value.items()}
        elif is_frozen(value):
            value = value.settings
        elif type(value).__module__.startswith("scipy.stats") and hasattr(value, "dist"):
            # A frozen distribution also holds NumPy's global generator.
            value = [value.dist.name, value.args, value.kwds]
        elif callable(value) and str(getattr(value, "__module__", "")).startswith(_LIBRARIES):
            value = getattr(value, "__qualname__", value)  # Its code changes between versions.
        return super().describe(value)

    def settings(self, value: Any) -> dict[str, Any]:
        defaults = _defaults(type(value))
        return {
            name: setting
            for name, setting in super().settings(value).items()
            if name not in defaults
            or _Portable().describe(setting) != _Portable().describe(defaults[name])
        }


def _defaults(kind: type) -> dict[str, Any]:
    return {
        name: parameter.default
        for base in reversed(kind.__mro__)
        if inspect.isfunction(init := vars(base).get("__init__"))
        for name, parameter in inspect.signature(init).parameters.items()
        if parameter.default is not parameter.empty
    }
