"""What an R learner is given. `r_bridge` is imported only when one is asked for."""

from __future__ import annotations

import sys
from typing import Any

from pdsplit.data.outcome import Outcome
from pdsplit.errors import InputError
from pdsplit.learners.adapting.input_formats import InputFormat

EXAMPLE_KEYS = ("ranger", "grf", "regr.ranger", "classif.ranger")


def is_key(name: str) -> bool:
    return name in ("ranger", "grf") or name.startswith(("regr.", "classif."))


def from_key(key: str) -> Any:
    import r_bridge

    named = {"ranger": r_bridge.Ranger, "grf": r_bridge.Grf}
    return named[key]() if key in named else r_bridge.Mlr3(key)


def is_r(estimator: Any) -> bool:
    bridge = sys.modules.get("r_bridge")
    return bridge is not None and isinstance(estimator, bridge.REstimator)


def _is_written_in_r(estimator: Any) -> bool:
    import r_bridge

    return isinstance(estimator, r_bridge.RModel)


def is_frozen(value: Any) -> bool:
    bridge = sys.modules.get("r_bridge.stored")
    return bridge is not None and isinstance(value, bridge.Frozen)


def name(estimator: Any) -> str:
    held: Any = getattr(estimator, "learner", None)
    return (held.name if is_frozen(held) else "") or " ".join(repr(estimator).split())[:60]


def prepared(given: Any, classify: bool, outcome: Outcome | None) -> Any:
    """A copy that is ready to train. `outcome` is None before it has been read."""
    if _is_written_in_r(given) and outcome is not None and outcome.own_labels.dtype.kind in "biuf":
        # The user's code expects a column of 0 and 1 as numbers, unless it says that it classifies.
        classify = False
    try:
        return given.for_task(classify, () if outcome is None else outcome.own_labels.tolist())
    except ValueError as error:
        raise InputError(str(error)) from error


def input_formats(estimator: Any) -> tuple[InputFormat, ...]:
    """The user's own columns and labels, and then for some learners doubles and coded classes."""
    weight_argument = "sample_weight" if estimator.takes_weights else None
    own = InputFormat("factors", "series", weight_argument)
    if _is_written_in_r(estimator):
        return (own,)
    return own, InputFormat("tidy", "coded", weight_argument)


def group_argument(estimator: Any) -> str | None:
    return "groups" if estimator.takes_groups else None


def cautions(estimator: Any) -> list[str]:
    return list(estimator.cautions)
