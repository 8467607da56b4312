"""Learners that run in R. They are loaded on first use, as they need scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from r_bridge import Grf, Mlr3, Ranger, RError, RModel, RSetupError, RWarning

__all__ = ["Grf", "Mlr3", "RError", "RModel", "RSetupError", "RWarning", "Ranger"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("r_bridge"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
