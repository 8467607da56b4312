"""From one term's standard error, skewness and counts to its interval and its test statistic.

A value is accepted if the t-statistic accepts it, or Hall's (1992) correction of that for
skewness, or for a rate Wilson's interval, and for a difference of rates Newcombe's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference import normal

_Z = 1.959964
_FAR = 1e3  # A t-statistic whose p-value is 0 to any precision.


@dataclass(frozen=True)
class Error:
    """What is known of the distribution of an estimate minus its true value."""

    spread: Any
    """The standard deviation; or an array of them, for an array of distances."""
    skewness: float = 0.0
    rates: Floats | None = None
    """(2, 2): see `Linearised.rates`."""

    def __neg__(self) -> Error:
        rates = None if self.rates is None else self.rates[::-1]
        return type(self)(self.spread, -self.skewness, rates)

    def below(self, critical: float) -> float:
        """How far under the estimate the interval reaches. Negate the error for its other end."""
        shifted = critical - self.skewness / 6
        root = np.cbrt(1 + self.skewness * shifted)
        reach = self.spread * max(critical, 3 * shifted / (root**2 + root + 1))
        return float(reach if self.rates is None else np.maximum(reach, self._counted(critical)))

    def statistic(self, distance: Any, alternative: str) -> Floats:
        """The critical value at which the interval ends `distance` under the estimate.

        It has the sign of t, and the p-value is its tail probability.
        """
        if alternative == "greater":
            return self._least(distance)
        less = -(-self)._least(np.negative(distance))
        if alternative == "less":
            return less
        return np.maximum(self._least(distance), 0) + np.minimum(less, 0)

    def _least(self, distance: Any) -> Floats:
        """The least significant of the statistics that test for a true value below the estimate."""
        t = normal.t_statistic(distance, self.spread)
        if self.skewness:
            near = np.clip(t, -1e50, 1e50)
            bent = self.skewness * near
            t = np.minimum(t, near * (1 + bent / 3 + bent**2 / 27) + self.skewness / 6)
        if self.rates is None:
            return t
        high = np.clip(t, 0, _FAR)
        wider = (distance > 0) & (self._counted(high) > distance)
        if not wider.any():
            return t
        return np.where(wider, critical_value_at(self._counted, distance, high), t)

    def _counted(self, critical: Any) -> Any:
        """The distance down to the lower end of Wilson's or Newcombe's interval."""
        assert self.rates is not None
        (first, first_inverse), (second, second_inverse) = self.rates
        return np.hypot(
            wilson_below(first, first_inverse, critical),
            wilson_below(1 - second, second_inverse, critical),
        )


def critical_value_at(reach: Callable[[Any], Any], distance: Any, most: Any = _FAR) -> Floats:
    """The critical value, from 0 to `most`, at which an interval's `reach` equals `distance`."""
    low, high = np.zeros_like(most + distance), most * np.ones_like(distance)
    for _ in range(42):
        middle = (low + high) / 2
        beyond = reach(middle) > distance
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.where(distance == 0, 0.0, high)


def wilson_below(rate: float, inverse_count: Any, critical: Any) -> Any:
    """The distance from a rate down to the lower end of Wilson's score interval."""
    pull = critical**2 * inverse_count
    half = np.sqrt(pull * max(rate * (1 - rate), 0) + pull**2 / 4)
    return (pull * (rate - 0.5) + half) / (1 + pull)


def unseen_variance(rates: Floats) -> Floats:
    """The variance to add to each term for a rate that rests on less than one event.

    The measured variance of such a rate is about 0. It is raised to the one that Wilson's 95%
    interval for no events implies.
    """
    rate, inverse_count = rates[..., 0], rates[..., 1]
    least = (_Z * inverse_count / (2 + 2 * _Z**2 * inverse_count)) ** 2
    return np.maximum(least - rate * (1 - rate) * inverse_count, 0).sum(axis=-1)
