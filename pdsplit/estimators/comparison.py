"""Each split's loss against a baseline's, in the form that the splitwise test takes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.rows import Rows, Statistic
from pdsplit.inference.linearised import Linearised, sum_by
from pdsplit.inference.splitwise import SplitDifferences


def over_repetitions(statistic: Statistic, repetitions: Iterable[Rows], n: int) -> Linearised:
    """A statistic's average, with each of the n rows' average influence."""
    estimates, influence = [], np.zeros((n, 1))
    for rows in repetitions:
        part = statistic(rows)
        estimates.append(part.estimate)
        influence[rows.position] += part.influence
    return Linearised(np.mean(estimates, axis=0), influence / len(estimates))


def split_differences(
    statistic: Statistic,
    repetitions: Iterable[Rows],
    baselines: Sequence[Linearised],
    folds: Ints,
    cluster: Ints | None,
    sign: int = 1,
) -> SplitDifferences:
    """Each split's loss minus the baseline's, with the influences that the splitwise test needs.

    `baselines` holds one estimate for all repetitions, or one for each. `sign` is -1 for a metric
    where higher is better.
    """

    def per_unit(influence: Floats) -> Floats:
        return (influence if cluster is None else sum_by(cluster, influence))[:, 0]

    n_repeats, n = folds.shape
    unit_rows = np.s_[:] if cluster is None else np.unique(cluster, return_index=True)[1]
    unit_folds = folds[:, unit_rows]
    losses = np.full((n_repeats, int(folds.max()) + 1), np.nan)
    own = np.empty(unit_folds.shape)
    for m, rows in enumerate(repetitions):
        influence = np.zeros((n, 1))
        for _, fold in rows.by_fold():
            part = statistic(fold)
            if np.isfinite(part.estimate[0]):
                losses[m, fold.fold[0]] = part.estimate[0]
                influence[fold.position] = part.influence
        own[m] = sign * per_unit(influence)
    return SplitDifferences(
        sign * (losses - np.array([baseline.estimate for baseline in baselines])),
        unit_folds,
        own,
        sign * np.array([per_unit(baseline.influence) for baseline in baselines]),
    )
