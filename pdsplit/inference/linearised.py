"""An estimate with each row's influence on it, which is all that inference needs to know."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints


class EstimationError(ValueError):
    """The data at hand do not determine the estimate."""


@dataclass(frozen=True)
class Linearised:
    """One repetition's estimate of d terms, with its linear (influence function) approximation.

    `estimate` has shape (d,) and `influence` (rows, d). The estimate's error is approximately the
    sum of the influences, so their sum of squares estimates its variance. Arithmetic on these
    objects applies the delta method, which lets an estimator be written like its formula.
    """

    estimate: Floats
    influence: Floats
    steady: Floats | None = None
    """The influences from which to estimate the error that folds share, if not `influence`.

    That estimate attributes to training any dependence of a row's influence on which other rows
    are in its fold. A statistic that compares rows within a fold has such a dependence of its own,
    so it supplies here a version without it.
    """
    rates: Floats | None = None
    """(d, 2, 2). What Wilson's interval needs for a term that is a rate, or one minus another.

    The second axis is the rate that is added and the rate that is subtracted. The third is the
    rate's value and one over its effective number of rows. An absent rate is all zeros.
    """
    loadings: Floats | None = None
    """(rows, d). For an estimate that is a weighted sum of outcomes, each outcome's weight."""
    counts: Floats | None = None
    """(d, 2, 3), for such a sum of an outcome that is mostly 0: see `Events.counts`."""

    def __add__(self, other: Linearised) -> Linearised:
        return _joined(self.estimate + other.estimate, [self, other], lambda u: u[0] + u[1])

    def __sub__(self, other: Linearised) -> Linearised:
        return _joined(self.estimate - other.estimate, [self, other], lambda u: u[0] - u[1])

    def __truediv__(self, other: Linearised) -> Linearised:
        """The ratio by the delta method; NaN where the denominator is 0."""
        below = np.where(other.estimate == 0, np.nan, other.estimate)
        ratio = self.estimate / below
        return _joined(ratio, [self, other], lambda u: (u[0] - ratio * u[1]) / below)

    def __getitem__(self, terms: slice | list[int]) -> Linearised:
        rates = None if self.rates is None else self.rates[terms]
        return _joined(self.estimate[terms], [self], lambda u: u[0][:, terms], rates)

    def among(self, rows: Ints | Bools, n: int) -> Linearised:
        """The same estimate among n rows, of which only `rows` have an influence."""

        def placed(u: list[Floats]) -> Floats:
            influence = np.zeros((n, len(self.estimate)))
            influence[rows] = u[0]
            return influence

        return replace(_joined(self.estimate, [self], placed, self.rates), counts=self.counts)

    def also_moved_by(self, influence: Floats) -> Linearised:
        """The same estimate with a further source of error."""
        return replace(self, influence=self.influence + influence)

    def times(self, matrix: Floats) -> Linearised:
        """Linear combinations of the terms, one for each column of the matrix."""
        return _joined(self.estimate @ matrix, [self], lambda u: u[0] @ matrix)

    def as_rates(self, weights: Floats) -> Linearised:
        """Mark each term as a share of the rows, counted with these weights."""
        rates = np.zeros((len(self.estimate), 2, 2))
        if total := weights.sum():
            rates[:, 0, 0], rates[:, 0, 1] = self.estimate, weights @ weights / total**2
        return replace(self, rates=rates)

    def recounted(self, slack: float = 0.0) -> Linearised:
        """Raise a single rate's effective counts until its binomial variance fits its influences.

        The binomial variance then exceeds the influences' sum of squares by at most `slack`.
        """
        variance = np.sum(self.influence**2) + slack
        rate, inverse_count = rates_of(self)[0].T
        binomial = rate * (1 - rate) @ inverse_count
        if not binomial > max(variance, 1e-12 * inverse_count.sum()):
            return self
        return replace(self, rates=rates_of(self) * [1, variance / binomial])


def _joined(
    estimate: Floats,
    parts: Sequence[Linearised],
    combine: Callable[[list[Floats]], Floats],
    rates: Floats | None = None,
) -> Linearised:
    """Combine both kinds of influence, and the loadings, in the same way."""
    steady = loadings = None
    if any(part.loadings is not None for part in parts):
        loadings = combine([loadings_of(part) for part in parts])
    if any(part.steady is not None for part in parts):
        steady = combine([part.influence if part.steady is None else part.steady for part in parts])
    influence = combine([part.influence for part in parts])
    return Linearised(estimate, influence, steady, rates, loadings)


def loadings_of(part: Linearised) -> Floats:
    return np.zeros_like(part.influence) if part.loadings is None else part.loadings


def counts_of(part: Linearised) -> Floats:
    return np.zeros((len(part.estimate), 2, 3)) if part.counts is None else part.counts


def rates_of(part: Linearised) -> Floats:
    return np.zeros((len(part.estimate), 2, 2)) if part.rates is None else part.rates


def between(groups: Linearised, reference: Linearised) -> Linearised:
    """The difference between groups that have no row in common."""
    if groups.rates is None or reference.rates is None:
        return groups - reference
    sides = np.broadcast_arrays(groups.rates[:, 0], reference.rates[:, 0])
    return replace(groups - reference, rates=np.stack(sides, axis=1))


def paired(first: Linearised, second: Linearised) -> Linearised:
    """The difference between two single estimates on the same rows.

    Two rates keep their counts, scaled to the variance that is left after pairing.
    """
    difference = first - second
    if first.rates is None or second.rates is None:
        return difference
    added, taken = first.rates, second.rates[:, ::-1]
    # A mean of two rates fills both sides. Each then goes to the rate with the fewer rows.
    rates = np.where(added[..., 1:] >= taken[..., 1:], added, taken)
    return replace(difference, rates=rates).recounted()


def mean_of(values: Floats, weights: Floats) -> Linearised:
    """Each column's weighted mean."""
    values = values.reshape(len(weights), -1)
    share = weights / weights.sum()
    # Starting from the first row keeps a constant column's influence exactly 0.
    shifted = values - values[0]
    shift = share @ shifted
    shifted -= shift
    shifted *= share[:, None]
    return Linearised(values[0] + shift, shifted)


def is_binary(values: Floats) -> bool:
    return not ((values != 0) & (values != 1) & ~np.isnan(values)).any()


def undefined(n: int, d: int = 1) -> Linearised:
    return Linearised(np.full(d, np.nan), np.full((n, d), np.nan))


def stack(parts: Sequence[Linearised]) -> Linearised:
    """Several estimates on the same rows, as one vector."""
    if len(parts) == 1:
        return parts[0]
    counted = any(part.rates is not None for part in parts)
    rates = np.concatenate([rates_of(part) for part in parts]) if counted else None
    joined = _joined(np.concatenate([part.estimate for part in parts]), parts, np.hstack, rates)
    if all(part.counts is None for part in parts):
        return joined
    return replace(joined, counts=np.concatenate([counts_of(part) for part in parts]))


def average(parts: Sequence[tuple[Ints, Linearised]], n: int) -> Linearised:
    """The mean of estimates made on disjoint sets of rows."""
    each = [part for _, part in parts]

    def placed(us: list[Floats]) -> Floats:
        influence = np.zeros((n, len(each[0].estimate)))
        for (rows, _), u in zip(parts, us, strict=True):
            influence[rows] = u / len(parts)
        return influence

    rates = None
    if any(part.rates is not None for part in each):
        rates = np.mean([rates_of(part) for part in each], axis=0) / [1, len(parts)]
    return _joined(np.mean([part.estimate for part in each], axis=0), each, placed, rates)


def sum_by(codes: Ints, values: Floats, n_codes: int = 0) -> Floats:
    """Sum the rows of `values` that share a code."""
    return np.column_stack([np.bincount(codes, column, n_codes) for column in values.T])
