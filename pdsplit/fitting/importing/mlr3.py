"""mlr3's own results, with their task's design."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, names, sampling
from pdsplit.data.sample import Roles, Sample, read_sample
from pdsplit.engine import own_folds
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError
from pdsplit.fitting.importing import classes, matching
from pdsplit.fitting.importing.checking import checked_run
from pdsplit.fitting.run import Run, Setup
from r_bridge import resampling
from r_bridge.resampling import Resampling

_TASK = "the mlr3 task"


def from_mlr3(
    frame: pd.DataFrame, y: Hashable, result: Any, id: Hashable, random_folds: bool
) -> Run | dict[str, Run]:
    """`result` may also be the vectors that the R package has already taken out of one."""
    names.check_frame(frame)
    y = names.one_name(frame, y, "y")
    try:
        if isinstance(result, dict):
            found = resampling.from_vectors(result)
        else:
            found = resampling.read_results(result, random_folds=bool(random_folds))
    except (ValueError, TypeError, FileNotFoundError) as error:
        raise InputError(str(error)) from error
    if isinstance(found, dict):
        return {learner: _run(frame, y, one, id) for learner, one in found.items()}
    return _run(frame, y, found, id)


def _run(frame: pd.DataFrame, y: Hashable, found: Resampling, id: Hashable) -> Run:
    sample = read_sample(frame, Roles(y, (), as_classes=bool(found.classes)))
    order = _task_rows(found, sample, id)
    matching.check_outcome(pd.Series(found.truth[order]), np.arange(len(order)), sample, _TASK)
    agreeing = matching.check_features({k: v[order] for k, v in found.features.items()}, sample)
    cautions = matching.order_cautions(agreeing, sample) if id is None else []
    if found.positive is not None:
        sample = read_sample(frame, replace(sample.roles, positive=found.positive))
    sample = _with_design(
        sample,
        *(None if by_row is None else by_row[order] for by_row in (found.groups, found.weights)),
    )
    folds = own_folds.from_table(found.folds[:, order].astype(float), sample.cluster)
    predictions = found.predictions[:, order]
    arrays, output = {"prediction": predictions}, "value"
    if found.classes and found.labels is not None:
        outcome = sample.outcome
        by_class = classes.in_order(predictions, found.classes, outcome)
        recoded = np.append(classes.positions(found.classes, outcome), np.nan)
        label = recoded[np.nan_to_num(found.labels[:, order], nan=-1).astype(int)]
        arrays, output = classes.class_arrays(
            by_class if found.has_probabilities else None, label, folds >= 0, outcome
        )
    splits = Splits(folds, 0, stratified=found.strata is not None, drawn=False)
    setup = Setup("crossfit", (found.learner,), output)
    return checked_run(sample, splits, setup, arrays, cautions)


def _task_rows(found: Resampling, sample: Sample, id: Hashable) -> Ints:
    """For each row of the sample, its position in the task."""
    if id is None:
        if len(found.truth) != len(sample):
            raise InputError(
                f"{_TASK} has {len(found.truth)} rows, but the frame has {len(sample)} with a "
                f"value of {sample.roles.y!r}. Pass the task's rows, in the task's order or with "
                "`id=` naming the column that holds their row ids."
            )
        return np.arange(len(sample))
    position = matching.by_id(pd.Series(found.row_ids), sample, id, _TASK)
    absent = np.bincount(position, minlength=len(sample)) == 0
    if absent.any():
        raise InputError(
            f"row {columns.first_row(sample.frame, absent)} of the frame has an {id!r} that is "
            f"not among the row ids of {_TASK}. Pass only the rows that were resampled."
        )
    return np.argsort(position)


def _with_design(sample: Sample, cluster: Ints | None, weight: Floats | None) -> Sample:
    """The sample with clusters and weights that are not columns of its frame."""
    cautions: list[str] = []
    if weight is not None:
        if not (weight > 0).all():
            raise InputError("the task has weights of 0 or less. Filter those rows out first.")
        sample = replace(sample, weight=weight / weight.mean())
    if cluster is not None:
        cluster, cautions = sampling.read_clusters(pd.Series(cluster), "groups", sample.weight)
    return replace(sample, cluster=cluster, cautions=(*sample.cautions, *cautions))
