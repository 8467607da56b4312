"""Training a fit again without some of its features."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from pdsplit.data import names
from pdsplit.data.features import read_features
from pdsplit.data.sample import Sample
from pdsplit.engine.loop import Execution
from pdsplit.engine.progress import progress_bar
from pdsplit.errors import InputError, LearnerError
from pdsplit.fitting import training
from pdsplit.fitting.planning import SIZE_LIMIT
from pdsplit.fitting.run import Run


def without_each(
    run: Run, groups: Mapping[str, tuple[Hashable, ...]], execution: Execution
) -> dict[str, Run]:
    """A refit for each group, on the same folds and with the same seeds."""
    check_size(len(groups), sum(values.size for values in run.arrays.values()))
    run = training.ready_to_train(run)
    hold = run.learners[0].picks_columns
    # A refit shows a bar of its own only if it is slow.
    each = replace(execution, progress=None if execution.progress else execution.progress)
    blank = replace(run, arrays={}, models=None, execution=each, checkpoint=None)
    refits = {}
    with progress_bar(len(groups), 0, execution.progress, execution.n_jobs, "Refits") as tick:
        for group, members in groups.items():
            sample = without(run.sample, members, hold)
            try:
                refit = training.start(replace(blank, sample=sample), [])
            except LearnerError as error:
                raise LearnerError(f"without {group!r}, {error}") from error.__cause__
            refits[group] = replace(refit, sample=run.sample)
            tick()
    return refits


def check_size(n_refits: int, numbers_in_each: int) -> None:
    if n_refits > (most := SIZE_LIMIT // numbers_in_each):
        raise InputError(
            f"the predictions of {n_refits:,} refits would be over the limit of {SIZE_LIMIT:,} "
            f"numbers. Ask about at most {most:,} features or groups at a time."
        )


def without(sample: Sample, left_out: tuple[Hashable, ...], hold: bool) -> Sample:
    """With `hold`, the columns stay in place, and every row gets their first known value."""
    if not hold:
        return replace(sample, features=sample.features.without(left_out), cautions=())
    frame, kept = sample.frame.copy(deep=False), sample.features.names
    for name in left_out:
        first = np.argmin(np.isnan(sample.features.values[:, kept.index(name)]))
        held = names.column(frame, name).iloc[np.full(len(frame), first)].array
        if name in list(frame.columns):
            frame.isetitem(list(frame.columns).index(name), held)
        else:  # It is a level of the index, which a column of its name takes the place of.
            frame[name] = held
    features = read_features(frame, kept, sample.outcome.values, True)[0]
    return replace(sample, frame=frame, features=features, cautions=())
