"""Tables with a row for each row of the frame and a column for each repetition."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pdsplit.data import tables
from pdsplit.data.sample import Roles, read_sample
from pdsplit.engine import own_folds, seeds
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError
from pdsplit.fitting.importing.checking import checked_run
from pdsplit.fitting.run import Run, Setup


def from_predictions(
    frame: pd.DataFrame, predictions: Any, folds: Any, random_state: Any, **roles: Any
) -> Run:
    by_class = getattr(getattr(predictions, "columns", None), "nlevels", 1) > 1
    sample = read_sample(frame, Roles(features=(), as_classes=by_class, **roles))
    values = tables.read_predictions(predictions, sample, "predictions")
    table = tables.numbers(tables.aligned(folds, sample, "folds"), "folds")
    splits = Splits(
        own_folds.from_table(table, sample.cluster), seeds.run_seed(random_state), drawn=False
    )
    if len(values) != len(splits):
        raise InputError(
            f"predictions has {len(values)} repetitions and folds has {len(splits)}. "
            "Each needs one column per repetition."
        )
    setup = Setup("crossfit", ("imported predictions",))
    return checked_run(sample, splits, setup, {"prediction": values})
