"""Ratios of estimates, with Fieller's intervals, which hold however small the denominator is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import optimize

from pdsplit.inference.pooled import Pooled

_FAR = 1e9  # Standard errors.
_LARGEST_CRITICAL_VALUE = 40.0


@dataclass(frozen=True)
class Fraction:
    """A numerator and a denominator, pooled together as two terms."""

    pair: Pooled

    @property
    def value(self) -> float:
        numerator, denominator = self.pair.estimate
        return float(numerator / denominator) if denominator else np.nan

    def less(self, value: float) -> Pooled:
        """The numerator minus `value` times the denominator, which is 0 if the ratio is `value`."""
        sign = -1 if self.pair.estimate[1] < 0 else 1
        gradient = sign * np.array([1, -value])
        result = self.pair.transformed(self.pair.estimate @ gradient, gradient)
        if self.pair.small_arms is None or result.small_arms is None:
            return result
        counts = self.pair.small_arms.counts[:1, ::sign]
        return replace(result, small_arms=replace(result.small_arms, counts=counts))

    def reach(self, critical: float) -> tuple[float, float]:
        denominator = self.pair.estimate[1]
        if np.isnan(self.value + self.pair.std_error.sum()):
            return np.nan, np.nan
        towards_zero = self.pair.term(1).reach(critical)[int(denominator < 0)]
        step = self.less(self.value).std_error[0] / abs(denominator)
        if not (step and critical):
            return 0.0, 0.0

        def surplus(steps: float, side: int) -> float:
            """Positive where the value that many standard errors to one side is rejected."""
            value = self.value + (2 * side - 1) * steps * step
            return steps * step * abs(denominator) - self.less(value).reach(critical)[side]

        if towards_zero >= abs(denominator) or min(surplus(_FAR, 0), surplus(_FAR, 1)) <= 0:
            return np.inf, np.inf
        ends = []
        for side in (0, 1):
            far = 2 * critical
            while surplus(far, side) <= 0:
                far *= 8
            ends.append(step * optimize.brentq(surplus, 0, far, (side,), rtol=1e-10))
        return ends[0], ends[1]


@dataclass(frozen=True)
class Ratios(Pooled):
    """Each term is one fraction, or one minus another.

    The standard errors and the covariance are the delta method's. The intervals and tests of a
    difference combine its two fractions' intervals, as Newcombe's does for two rates.
    """

    fractions: tuple[tuple[Fraction, ...], ...] = ()

    @property
    def plain(self) -> Pooled:
        each = tuple(tuple(Fraction(part.pair.plain) for part in term) for term in self.fractions)
        return replace(self, shared=None, small_arms=None, fractions=each)

    def __getitem__(self, terms: slice) -> Pooled:
        return replace(super().__getitem__(terms), fractions=self.fractions[terms])  # type: ignore[call-arg]

    def reach(self, critical: float) -> tuple[float, float]:
        first, *second = self.fractions[0]
        if not second:
            return first.reach(critical)
        added, taken = np.array(first.reach(critical)), np.array(second[0].reach(critical))[::-1]
        if not np.isfinite(added + taken).all():
            return float(added[0] + taken[0]), float(added[1] + taken[1])
        a, b = (f.less(f.value).std_error[0] / abs(f.pair.estimate[1]) for f in self.fractions[0])
        overlap = np.clip((a**2 + b**2 - self.std_error[0] ** 2) / (a * b or 1), -2, 2)
        below, above = np.sqrt(added**2 + taken**2 - overlap * added * taken)
        return float(below), float(above)

    def against(self, null: float) -> tuple[Pooled, float]:
        if len(self.fractions[0]) == 1:
            return self.fractions[0][0].less(null), 0.0
        distance = self.estimate[0] - null
        if not abs(distance) > 0 < self.std_error[0]:
            return _as_pooled(self), null

        def surplus(critical: float) -> float:
            return float(np.arctan(self.reach(critical)[int(distance < 0)] / abs(distance) - 1))

        critical = _LARGEST_CRITICAL_VALUE
        if surplus(critical) > 0:
            critical = optimize.brentq(surplus, 0, critical, xtol=1e-5)
        # The same estimates, with the variance at which a plain t-test agrees with the interval.
        variance = (distance / max(critical, 1e-9)) ** 2
        covariances = np.full_like(self.covariances, variance)
        plain = _as_pooled(self).plain
        return replace(plain, covariances=covariances, df=self.least_df, overlap=1.0), null


def ratios(both: Pooled, terms: Sequence[tuple[int, ...]]) -> Ratios:
    """`both` has numerators, then as many denominators. Each term names one fraction, or two."""
    half = len(both.estimate) // 2
    fractions = [Fraction(both[j::half]) for j in range(half)]
    values, gradients = np.zeros(len(terms)), np.zeros((len(terms), 2 * half))
    for row, term in enumerate(terms):
        for sign, j in zip((1, -1), term, strict=False):
            value, denominator = fractions[j].value, both.estimate[half + j] or np.nan
            values[row] += sign * value
            gradients[row, j::half] = sign * np.array([1, -value]) / denominator
    chosen = tuple(tuple(fractions[j] for j in term) for term in terms)
    return Ratios(**_fields(both.mapped(values, gradients)), fractions=chosen)


def _as_pooled(result: Ratios) -> Pooled:
    return Pooled(**_fields(result))


def _fields(result: Pooled) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in fields(Pooled)}
