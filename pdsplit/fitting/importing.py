"""Runs made from predictions that were trained elsewhere."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, design, names, tables
from pdsplit.data.outcome import position_of
from pdsplit.data.sample import Roles, Sample, read_sample
from pdsplit.engine import own_folds, seeds
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError, listing, warn
from pdsplit.fitting import planning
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
    return _run(
        sample, splits, Setup("crossfit", ("imported predictions",)), {"prediction": values}
    )


def from_mlr3(frame: pd.DataFrame, y: Any, result: Any) -> Run:
    import r_bridge

    names.check_frame(frame)
    series = names.column(frame, names.one_name(frame, y, "y"))
    try:
        found = r_bridge.read_resampling(result)
    except (ValueError, TypeError, FileNotFoundError) as error:
        raise InputError(str(error)) from error
    complete = np.count_nonzero(~columns.is_missing(series))
    if len(found.truth) != complete:
        raise InputError(
            f"the mlr3 task has {len(found.truth)} rows, but the frame has {complete} with a "
            f"value of {y!r}. Pass the rows that the task was made from, in the same order."
        )
    classes = found.classes
    positive = found.positive if classes and len(classes) == 2 else None
    sample = read_sample(frame, Roles(y, (), positive=positive, as_classes=bool(classes)))
    arrays = {"prediction": found.predictions}
    if classes:
        order = _class_order(classes, sample)
        truth = np.array([classes[j] for j in order], dtype=object)[
            sample.outcome.values.astype(int)
        ]
        _check_truth(truth != found.truth, found.truth, sample)
        by_class = found.predictions[..., order]
        arrays = {"prediction": by_class if len(classes) > 2 else by_class[..., 1].copy()}
        if not found.has_probabilities:
            arrays["label"] = by_class.argmax(axis=2).astype(float)
    else:
        values = sample.outcome.values
        close = np.isclose(values, found.truth, rtol=1e-9, atol=1e-9 * values.std())
        _check_truth(~close, found.truth, sample)
    sample = with_design(sample, found.groups, found.weights)
    folds = own_folds.from_table(found.folds.astype(float), sample.cluster)
    splits = Splits(folds, 0, stratified=found.strata is not None, drawn=False)
    output = "value" if not classes else "probability" if found.has_probabilities else "label"
    return _run(sample, splits, Setup("crossfit", (found.learner,), output), arrays)


def with_design(sample: Sample, cluster: Ints | None, weight: Floats | None) -> Sample:
    """The sample with clusters and weights that are not columns of its frame."""
    cautions: list[str] = []
    if weight is not None:
        if not (weight > 0).all():
            raise InputError("the task has weights of 0 or less. Filter those rows out first.")
        sample = replace(sample, weight=weight / weight.mean())
    if cluster is not None:
        cluster, cautions = design.read_clusters(pd.Series(cluster), "groups", sample.weight)
    return replace(sample, cluster=cluster, cautions=(*sample.cautions, *cautions))


def _run(sample: Sample, splits: Splits, setup: Setup, arrays: dict[str, np.ndarray]) -> Run:
    prediction = arrays["prediction"]
    cautions = [*sample.cautions, *planning.check_splits(splits, sample)]
    lacking = np.isnan(prediction).reshape(*splits.folds.shape, -1).any(axis=2) & (
        splits.folds >= 0
    )
    if lacking.any():
        m = int(lacking.any(axis=1).argmax())
        raise InputError(
            f"row {columns.first_row(sample.frame, lacking[m])} is held out in repetition {m} but "
            "has no prediction. Give it one, or fold -1 if it was only trained on."
        )
    for values in arrays.values():
        values[splits.folds < 0] = np.nan
    if prediction.ndim == 3 and np.nanmax(np.abs(prediction.sum(axis=2) - 1)) > 1e-2:
        raise InputError("each row's class probabilities must sum to 1. Divide them by their sum.")
    warn(cautions)
    return Run(sample, splits, setup, arrays=arrays, cautions=tuple(cautions))


def _class_order(r_classes: tuple[str, ...], sample: Sample) -> list[int]:
    """For each of the outcome's classes, its position among R's."""
    ours = sample.outcome.classes or ()
    try:
        order = np.argsort([position_of(label, ours, sample.roles.y) for label in r_classes])
    except InputError:
        order = np.array([], dtype=int)
    if len(order) != len(ours):
        raise InputError(
            f"the mlr3 task has the classes {listing(r_classes)}, but {sample.roles.y!r} has "
            f"{listing(ours)}. Name the task's outcome, with the same labels."
        )
    return [int(j) for j in order]


def _check_truth(differs: np.ndarray, truth: np.ndarray, sample: Sample) -> None:
    if differs.any():
        first = int(differs.argmax())
        ours = sample.series(sample.roles.y, "y").iloc[first]
        raise InputError(
            f"the mlr3 task's outcome differs from {sample.roles.y!r} in {differs.sum()} rows, "
            f"first in row {columns.first_row(sample.frame, differs)}: {listing([truth[first]])} "
            f"against {listing([ours])}. Pass the task's rows, in the task's order."
        )
