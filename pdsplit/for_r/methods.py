"""The few methods of a fit that R has and Python lacks, or that R calls differently."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.data.further_columns import require_before_assignment
from pdsplit.errors import InputError

if TYPE_CHECKING:
    from pdsplit import ArmsFit, CrossFit


def arms(fit: ArmsFit) -> np.ndarray:
    """The arms' labels, with the reference first."""
    return np.array([str(arm) for arm in (fit.reference, *fit)])


def residuals(fit: CrossFit) -> pd.DataFrame:
    """The outcome minus each held-out prediction. Of two classes, the positive one is 1."""
    run = fit._run
    if run.sample.outcome.kind == "many" or run.setup.output == "decision":
        raise InputError(
            "residuals need predictions of a number, or of the probability of one of two classes. "
            "This fit's predictions are in `fitted(fit)`."
        )
    return run.table(run.sample.outcome.values - run.arrays["prediction"])


def subset(fit: Any, rows: pd.Series, condition: str, columns: list[str]) -> Any:
    """R has evaluated the `condition`, which uses these `columns`, to give `rows`."""
    for column in columns:
        require_before_assignment(fit._run.sample, column, "subset")
    run, earlier = fit.subset(rows)._run, fit._run.subset
    if earlier is not None:
        condition = f"({earlier.condition}) & ({condition})"
    return type(fit)(replace(run, subset=replace(run.subset, condition=condition)))


FOR_R: dict[str, Callable[..., Any]] = {"arms": arms, "residuals": residuals, "subset": subset}
