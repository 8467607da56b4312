"""Average precision: the area under the precision-recall curve."""

from __future__ import annotations

from functools import partial

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.estimators.auc import over_classes
from pdsplit.estimators.budget import places
from pdsplit.estimators.rows import Rows
from pdsplit.inference.linearised import Linearised


def average_precision(rows: Rows, own: bool = False) -> Linearised:
    """The mean, over positive rows, of the share of positives among the rows ranked as high.

    With `own`, a row counts in its own share, as in scikit-learn. That adds about log(size) / size
    in a fold of that size, however many folds are averaged.
    """
    part = over_classes(partial(_two_class, own), rows)
    if rows.prediction.ndim == 2 or np.isnan(part.estimate[0]):
        return part
    # Influences cannot show a positive at the top that the sample lacks, which would add about
    # 1 / positives. The area gets the interval of a rate with that much more variance, and at most
    # that of a rate among the positives.
    part = part.as_rates(rows.weight * rows.y)
    assert part.rates is not None
    return part.recounted(slack=part.rates[0, 0, 1] ** 2)


def _two_class(
    own: bool, positive: Bools, score: Floats, weight: Floats, folds: list[Ints]
) -> tuple[float, Floats, Floats]:
    """The mean area over the folds, each row's influence, and the one for `Linearised.steady`.

    The latter comes from a single ranking of all rows by their place in their own fold.
    """
    influence, steady = np.zeros((2, len(score)))
    estimates = []
    for inside in folds:
        estimate, influence[inside] = _area(positive[inside], score[inside], weight[inside], own)
        estimates.append(estimate)
    used = np.concatenate(folds)
    fold = np.repeat(np.arange(len(folds)), [len(inside) for inside in folds])
    above, tied = places(score[used], weight[used], fold)
    steady[used] = _area(positive[used], -(above + tied / 2).round(12), weight[used], own)[1]
    return float(np.mean(estimates)), influence / len(folds), steady


def _area(positive: Bools, score: Floats, weight: Floats, own: bool) -> tuple[float, Floats]:
    level = np.unique(-score, return_inverse=True)[1]
    # The top rows may have no others to go by. With that exception, chance gets the prevalence.
    apart = (level > 0) & (not own)

    def as_high(values: Floats) -> Floats:
        return np.cumsum(np.bincount(level, values))[level] - apart * values

    def as_low(values: Floats) -> Floats:
        return np.cumsum(np.bincount(level, values)[::-1])[::-1][level] - apart * values

    hits, seen = weight * positive, as_high(weight)
    precision, share = as_high(hits) / seen, hits / hits.sum()
    estimate = share @ precision
    on_others = hits * as_low(share / seen) - weight * as_low(share * precision / seen)
    return estimate, share * (precision - estimate) + on_others
