"""Intervals for a treatment's effect that stay valid when an arm is small or its events are rare.

Such an estimate is a weighted sum of outcomes. Its weights, the loadings, show how many units it
really rests on, which gives it degrees of freedom of its own and, for an outcome that is mostly 0,
an interval from counts.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pdsplit.arrays import Floats
from pdsplit.inference import normal
from pdsplit.inference.error import Error, critical_value_at, unseen_variance, wilson_below

_EVENTS_TO_NARROW = 10
"""With this many events, a measured variance below the binomial one has half the weight."""
_MOST_RESCALING = 4
_FARTHEST_SHIFTED = 4
"""Beyond this critical value, the correction for skewness grows no further."""


@dataclass(frozen=True)
class Events:
    """An outcome that usually has one value, seen as events of a typical size."""

    usual: float
    size: float
    """The sum of squares over the sum, measured from the usual value. Negative for losses."""
    largest_rate: float

    @classmethod
    def of(cls, y: Floats) -> Events | None:
        """None unless the outcome has two values, or is at one of its ends in most rows."""
        y = y[~np.isnan(y)]
        low, high = y.min(), y.max()
        at_low, at_high = np.mean(y == low), np.mean(y == high)
        two_valued = at_low + at_high > 1 - 1e-9
        if low == high or not (two_valued or max(at_low, at_high) > 0.5):
            return None
        usual = low if at_low >= at_high else high
        amount = y - usual
        return cls(float(usual), float(amount @ amount / amount.sum()), 1.0 if two_valued else 0.5)

    def counts(self, loadings: Floats, y: Floats) -> Floats:
        """(terms, 2, 3): each term as one scaled rate minus another.

        A side has its rate, one over its effective number of rows, and its scale.
        """
        events, signed = (y - self.usual) / self.size, loadings * self.size
        sides = []
        for side in (np.maximum(signed, 0), np.maximum(-signed, 0)):
            scale = side.sum(axis=0)
            side = side / np.where(scale > 0, scale, 1)
            rate = np.minimum(events @ side, self.largest_rate)
            sides.append(np.column_stack([rate, np.einsum("ij,ij->j", side, side), scale]))
        return np.stack(sides, axis=1)


@dataclass(frozen=True)
class SmallArms:
    """Each term's own degrees of freedom, and its `Events.counts`, which are 0 if it has none."""

    df: Floats
    counts: Floats

    @classmethod
    def of(cls, squared_loadings: Floats, counts: Floats) -> SmallArms:
        """Satterthwaite's degrees of freedom, from each unit's sum of squared loadings."""
        total = squared_loadings.sum(axis=0)
        share = squared_loadings / np.where(total > 0, total, np.inf)
        concentration = np.nan_to_num(np.einsum("ij,ij->j", share, share))
        with np.errstate(divide="ignore"):
            return cls(np.maximum(1 / concentration - 1, 1), np.nan_to_num(counts))

    def __getitem__(self, terms: Any) -> SmallArms:
        return SmallArms(self.df[terms], self.counts[terms])

    def unseen_variance(self, measured: Floats) -> Floats:
        """The variance to add to each term because an arm had too few events to measure it."""
        each_side = unseen_variance(self.counts[:, :, None, :2]) * self.counts[..., 2] ** 2
        binomial, one_event = _variances(self.counts)
        doubt = _EVENTS_TO_NARROW * one_event
        least = binomial * doubt / np.where(doubt > 0, binomial + doubt, 1)
        return np.maximum(each_side.sum(axis=1), least - measured)

    def error(self, j: int, spread: float, skewness: float) -> Error:
        if self.counts[j, :, 2].any():
            return CountedError(spread, rates=self.counts[j])
        return ShiftedError(spread, skewness)


class ShiftedError(Error):
    """Corrects for skewness to first order only, since Hall's full correction is unstable here."""

    def below(self, critical: float) -> float:
        bounded = min(critical, _FARTHEST_SHIFTED)
        return float(self.spread * (critical + self._shift * (2 * bounded**2 + 1)))

    def _least(self, distance: Any) -> Floats:
        t = normal.t_statistic(distance, self.spread)
        beyond = np.minimum(t, 1e50) - self._shift
        critical = 2 * beyond / (1 + np.sqrt(1 + 8 * self._shift * np.maximum(beyond, 0)))
        return np.maximum(critical, beyond - 2 * self._shift * _FARTHEST_SHIFTED**2)

    @property
    def _shift(self) -> float:
        """Skewness only ever lengthens an interval, on the side of its long tail."""
        return float(np.maximum(-self.skewness, 0)) / 6


class CountedError(Error):
    """Newcombe's interval, scaled to the measured variance. `rates` holds `Events.counts`."""

    def below(self, critical: float) -> float:
        return float(self._counted(critical))

    def _least(self, distance: Any) -> Floats:
        side = np.sign(distance)
        if np.all(side <= 0):
            return -critical_value_at((-self)._counted, np.abs(distance))
        above = critical_value_at(self._counted, np.abs(distance))
        return (
            above if np.all(side >= 0) else np.where(side > 0, above, self._least(-abs(distance)))
        )

    def _counted(self, critical: Any) -> Any:
        assert self.rates is not None
        rate, inverse_count, scale = self.rates.T
        (binomial, one_event), measured = _variances(self.rates), np.square(self.spread)
        # A measured variance above the binomial one is taken almost as it is. One below it is
        # discounted, since it may only mean that an arm had few events by chance.
        doubt = one_event * np.where(measured > binomial, 1, _EVENTS_TO_NARROW)
        factor = (measured + doubt) / (binomial + doubt)
        # Wilson's interval cannot pass the outcome's range, so a far larger variance is added.
        excess = np.maximum(factor - _MOST_RESCALING, 0) * (binomial + doubt)
        factor = np.minimum(factor, _MOST_RESCALING)
        added = scale[0] * _rate_below(rate[0], factor * inverse_count[0], critical)
        taken = scale[1] * _rate_below(1 - rate[1], factor * inverse_count[1], critical)
        return np.sqrt(added**2 + taken**2 + critical**2 * excess)


def _variances(counts: Floats) -> tuple[Floats, Floats]:
    """The variance that the counts imply, and what one event on the weaker side adds to it."""
    rate, inverse_count, scale = np.moveaxis(counts, -1, 0)
    binomial = np.sum(scale**2 * rate * (1 - rate) * inverse_count, axis=-1)
    return binomial, np.max(scale * inverse_count, axis=-1) ** 2


def _rate_below(rate: float, inverse_count: Any, critical: Any) -> Any:
    """How far a rate's interval reaches under it: Wilson's, or Jeffreys's where that is longer.

    Far out in the tail, Wilson's lower limit for a handful of events is too high.
    """
    wilson = wilson_below(rate, inverse_count, critical)
    if not 0 < rate < 0.5:
        return wilson
    events, others = rate / inverse_count + 0.5, (1 - rate) / inverse_count + 0.5
    # Further out the beta quantile can be NaN, which would mislead the search for a p-value.
    tail = special.ndtr(-np.minimum(critical, 8))
    return np.fmax(wilson, rate - special.betaincinv(events, others, tail))
