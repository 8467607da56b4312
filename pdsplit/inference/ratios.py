"""Ratios of estimates, with Fieller's intervals, which hold however small the denominator is.

As in `Pooled`, an interval is given by its reach: how far it goes under the estimate, and over it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from pdsplit.arrays import Floats
from pdsplit.inference.pooled import Pooled

_FAR = 1e9  # Standard errors.
_LARGEST_CRITICAL_VALUE = 40.0


@dataclass(frozen=True)
class Fraction:
    """A numerator and a denominator, pooled together as two terms."""

    pair: Pooled
    _reaches: dict[float, tuple[float, float]] = field(default_factory=dict, compare=False)
    """Those found so far, by critical value. Each takes a search, and a print asks often."""

    @property
    def plain(self) -> Fraction:
        return Fraction(self.pair.plain)

    @cached_property
    def denominator(self) -> float:
        return float(self.pair.estimate[1])

    @cached_property
    def value(self) -> float:
        return float(self.pair.estimate[0]) / self.denominator if self.denominator else np.nan

    def less(self, value: float) -> Pooled:
        """The numerator minus `value` times the denominator, which is 0 if the ratio is `value`."""
        sign = -1 if self.denominator < 0 else 1
        gradient = sign * np.array([1, -value])
        result = self.pair.transformed(self.pair.estimate @ gradient, gradient)
        if self.pair.small_arms is None or result.small_arms is None:
            return result
        counts = self.pair.small_arms.counts[:1, ::sign]
        return replace(result, small_arms=replace(result.small_arms, counts=counts))

    def reach(self, critical: float) -> tuple[float, float]:
        """To the nearest value on each side that is rejected.

        If the denominator may be 0, the values that are not rejected run to both infinities. Any
        gap between the two rays is filled in, so that the answer is still an interval.
        """
        if critical not in self._reaches:
            self._reaches[critical] = self._search(critical)
        return self._reaches[critical]

    def _search(self, critical: float) -> tuple[float, float]:
        if np.isnan(self.value + self.pair.std_error.sum()):
            return np.nan, np.nan
        size = abs(self.denominator)
        std_error = self.less(self.value).std_error[0] / size
        if not (std_error and critical):
            return 0.0, 0.0

        def surplus(distance: float, side: int) -> float:
            """Positive where the value that far under (side 0) or over the estimate is rejected."""
            value = self.value + (2 * side - 1) * distance
            return distance * size - self.less(value).reach(critical)[side]

        may_be_zero = self.pair.term(1).reach(critical)[int(self.denominator < 0)] >= size
        if may_be_zero or min(surplus(_FAR * std_error, side) for side in (0, 1)) <= 0:
            return np.inf, np.inf
        ends = []
        for side in (0, 1):
            far = 2 * critical * std_error
            while surplus(far, side) <= 0:
                far *= 8
            ends.append(optimize.brentq(surplus, 0, far, (side,), xtol=1e-9 * std_error))
        return ends[0], ends[1]


@dataclass(frozen=True)
class WeightedSum:
    """A sum of estimates times `slopes`, whose interval is put together from theirs.

    Each part's reach takes the place of its standard error in the formula for the sum's, as in
    Newcombe's interval for a difference of rates. It is unbounded if any part's is.
    """

    parts: tuple[Fraction | Pooled, ...]
    slopes: Floats
    correlation: Floats
    """That of the parts, rescaled so that their standard errors give the sum's own."""

    @classmethod
    def of(
        cls,
        parts: Sequence[Fraction | Pooled],
        slopes: Floats,
        covariance: Floats,
        std_error: float,
    ) -> WeightedSum:
        """`covariance` is that of the parts, and `std_error` that of the sum."""
        used = np.flatnonzero(slopes)
        slopes, covariance = slopes[used], covariance[np.ix_(used, used)]
        errors, variance = np.sqrt(covariance.diagonal()), slopes @ covariance @ slopes
        errors = np.where(errors > 0, errors, 1)
        rescaling = std_error**2 / variance if variance > 0 else 1
        correlation = rescaling * covariance / np.outer(errors, errors)
        return cls(tuple(parts[j] for j in used.tolist()), slopes, correlation)

    @property
    def plain(self) -> WeightedSum:
        return replace(self, parts=tuple(part.plain for part in self.parts))

    def reach(self, critical: float) -> tuple[float, float]:
        each, slopes = np.array([part.reach(critical) for part in self.parts]), self.slopes[:, None]
        if not np.isfinite(each).all():
            return float(each.sum()), float(each.sum())
        moves = slopes * np.where(slopes > 0, each, each[:, ::-1])
        squares = np.einsum("is,ij,js->s", moves, self.correlation, moves)
        below, above = np.sqrt(np.maximum(squares, 0))
        return float(below), float(above)


@dataclass(frozen=True)
class Ratios(Pooled):
    """Estimates whose intervals and tests come from `terms`, which has an entry for each.

    The standard errors and the covariance are the delta method's.
    """

    terms: tuple[Fraction | WeightedSum, ...] = ()

    @property
    def plain(self) -> Pooled:
        plain_terms = tuple(term.plain for term in self.terms)
        return replace(self, shared=None, small_arms=None, terms=plain_terms)

    def __getitem__(self, terms: slice) -> Pooled:
        return Ratios(**_fields(super().__getitem__(terms)), terms=self.terms[terms])

    def reach(self, critical: float) -> tuple[float, float]:
        return self.terms[0].reach(critical)

    def against(self, null: float) -> tuple[Pooled, float]:
        if isinstance(term := self.terms[0], Fraction):
            return term.less(null), 0.0
        by_delta_method, distance = Pooled(**_fields(self)), self.estimate[0] - null
        if not (abs(distance) > 0 and self.std_error[0] > 0):
            return by_delta_method, null

        def surplus(critical: float) -> float:
            """Positive where the interval takes in the null. It stays finite for the solver."""
            return float(np.arctan(term.reach(critical)[int(distance < 0)] / abs(distance) - 1))

        critical = _LARGEST_CRITICAL_VALUE
        if surplus(critical) > 0:
            critical = optimize.brentq(surplus, 0, critical, xtol=1e-5)
        # The same estimates, with the variance at which a plain t-test agrees with the interval.
        covariances = np.full_like(self.covariances, (distance / max(critical, 1e-9)) ** 2)
        plain = by_delta_method.plain
        return replace(plain, covariances=covariances, df=self.least_df, overlap=1.0), null


def ratios(both: Pooled, differences: dict[int, tuple[int, int]]) -> Ratios:
    """Each numerator over its denominator. `both` has the numerators, then the denominators.

    A term that `differences` lists is instead the first term that it names minus the second.
    """
    half = len(both.estimate) // 2
    fractions = [Fraction(both[j::half]) for j in range(half)]
    values = np.array([fraction.value for fraction in fractions])
    gradients = np.zeros((half, 2 * half))
    for j, fraction in enumerate(fractions):
        gradients[j, j::half] = np.array([1, -values[j]]) / (fraction.denominator or np.nan)
    for j, (added, taken) in differences.items():
        values[j], gradients[j] = values[added] - values[taken], gradients[added] - gradients[taken]
    result = both.mapped(values, gradients)

    terms: list[Fraction | WeightedSum] = [*fractions]
    covariance, unit = result.covariance, np.eye(half)
    for j, (added, taken) in differences.items():
        slopes = unit[added] - unit[taken]
        terms[j] = WeightedSum.of(fractions, slopes, covariance, result.std_error[j])
    return Ratios(**_fields(result), terms=tuple(terms))


def function_of(parts: Sequence[Pooled], together: Pooled, value: float, slopes: Floats) -> Pooled:
    """The delta method for a function of one-term `parts`, which keeps the intervals of ratios."""
    result = together.transformed(value, slopes)
    if not any(isinstance(parts[j], Ratios) for j in np.flatnonzero(slopes).tolist()):
        return result
    term = WeightedSum.of(parts, slopes, together.covariance, result.std_error[0])
    return Ratios(**_fields(result), terms=(term,))


def is_fraction(part: Pooled) -> bool:
    """Whether a one-term estimate is a single ratio, and so 0 exactly when its numerator is."""
    return isinstance(part, Ratios) and isinstance(part.terms[0], Fraction)


def _fields(result: Pooled) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(Pooled)}
