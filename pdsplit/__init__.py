"""Valid intervals and tests for models that are trained and judged on the same data.

Importing the package adds ``df.splitinfer`` to every pandas DataFrame.

>>> patients.splitinfer.rcf_mse("progression", learner="linear", random_state=1)
Mean squared error in predicting progression
linear; n = 442, K = 3, M = 100, seed 1
...
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from pdsplit import accessor as accessor
from pdsplit.errors import InferenceWarning, InputError, LearnerError
from pdsplit.version import __version__ as __version__

if TYPE_CHECKING:
    from pdsplit import r as r
    from pdsplit import simulate as simulate
    from pdsplit.arms import ArmsFit
    from pdsplit.average import AverageFit
    from pdsplit.experiment import EffectFit
    from pdsplit.learners.forest import ForestClassifier, ForestRegressor
    from pdsplit.prediction import CrossFit
    from pdsplit.results.balance import Balance
    from pdsplit.results.clan import Clan
    from pdsplit.results.combined import combine
    from pdsplit.results.estimate import Estimate
    from pdsplit.results.estimates import Estimates
    from pdsplit.results.tables.table import Table, table
    from pdsplit.results.tests import Reproducibility, Test

__all__ = [
    "ArmsFit",
    "AverageFit",
    "Balance",
    "Clan",
    "CrossFit",
    "EffectFit",
    "Estimate",
    "Estimates",
    "ForestClassifier",
    "ForestRegressor",
    "InferenceWarning",
    "InputError",
    "LearnerError",
    "Reproducibility",
    "Table",
    "Test",
    "combine",
    "table",
]

_HOMES = {
    "ArmsFit": "arms",
    "AverageFit": "average",
    "Balance": "results.balance",
    "Clan": "results.clan",
    "CrossFit": "prediction",
    "EffectFit": "experiment",
    "Estimate": "results.estimate",
    "Estimates": "results.estimates",
    "ForestClassifier": "learners.forest",
    "ForestRegressor": "learners.forest",
    "Reproducibility": "results.tests",
    "Table": "results.tables.table",
    "Test": "results.tests",
    "combine": "results.combined",
    "table": "results.tables.table",
}


def __getattr__(name: str) -> Any:
    if name in ("r", "simulate"):
        return importlib.import_module(f"pdsplit.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"pdsplit.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pdsplit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "r", "simulate"]
