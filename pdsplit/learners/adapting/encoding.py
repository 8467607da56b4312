"""Turning features into a numeric matrix, with everything learnt from the training rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data.features import Features

_MOST_INDICATORS = 500
_RARE = 10  # With fewer rows than this, a level's mean would give away their outcomes.


@dataclass(frozen=True)
class Encoding:
    """What a learner needs done to its features: coding text, imputing and scaling."""

    ordered: bool = False
    """Text becomes one column of each level's mean outcome, for trees; else an indicator each."""
    fill: bool = True
    """A missing value becomes the median, and an indicator column records it."""
    scale: bool = False
    in_place: bool = False
    """Every column keeps its name and position. Further indicators come after them all."""


class Encoder:
    """Applies an `Encoding`, with medians, levels and scales learnt from the training rows."""

    def __init__(self, encoding: Encoding, train: Features, y: Floats) -> None:
        self.encoding = encoding
        x = train.values
        missing = {j: np.isnan(x[:, j]) for j in np.flatnonzero(train.has_missing).tolist()}
        used = [j for j in range(x.shape[1]) if j not in missing or not missing[j].all()]
        self._numeric = [j for j in used if train.labels[j] is None]
        self._flagged = [
            j for j in self._numeric if encoding.fill and j in missing and missing[j].any()
        ]
        self._medians = {
            at: np.median(x[~missing[j], j])
            for at, j in enumerate(self._numeric)
            if encoding.fill and j in missing
        }
        self._levels = {}
        for j in used:
            if (labels := train.labels[j]) is not None:
                codes = _codes(x[:, j])
                counts = np.bincount(codes, minlength=len(labels) + 1)
                self._levels[j] = (
                    _level_means(codes, counts, y) if encoding.ordered else _kept_levels(counts)
                )
        self._centre: Floats | None = None

    def __call__(self, features: Features) -> Floats:
        """The first call must be on the training rows: it fixes the scaling."""
        values = features.values
        x = values if len(self._numeric) == values.shape[1] else values[:, self._numeric]
        if self._medians:
            x = x.copy()
            for at, median in self._medians.items():
                x[np.isnan(x[:, at]), at] = median
        if self.encoding.scale:
            x = self._scaled(x)
        more = [np.isnan(values[:, j]) for j in self._flagged]
        for j, table in self._levels.items():
            codes = _codes(values[:, j])
            more.append(table[codes] if self.encoding.ordered else codes[:, None] == table)
        x = np.column_stack([x, *more]) if more else x
        return x if x.shape[1] else np.zeros((len(x), 1))

    def in_place(self, features: Features) -> pd.DataFrame:
        x, names = self(features), list(features.names)
        indicators = [j for j, kept in self._levels.items() for _ in kept]
        placed, further = np.zeros(features.values.shape), []
        free = set(range(len(names)))
        for at, j in enumerate([*self._numeric, *self._flagged, *indicators]):
            if j in free:
                placed[:, j] = x[:, at]
                free.remove(j)
            else:
                further.append(at)
        header = [*map(str, names), *(f"indicator_{at}" for at in further)]
        return pd.DataFrame(np.column_stack([placed, x[:, further]]), columns=header)

    def _scaled(self, x: Floats) -> Floats:
        if self._centre is None:
            self._centre = x.mean(axis=0)
            x = x - self._centre
            sd = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
            self._scale = np.where(sd > 1e-13 * np.abs(self._centre), sd, np.inf)
        else:
            x = x - self._centre
        x /= self._scale
        return x


def _codes(column: Floats) -> Ints:
    """Missing is level 0."""
    return np.nan_to_num(column + 1).astype(int)


def _kept_levels(counts: Ints) -> Ints:
    """The levels that get an indicator: the commonest, and just one of a pair."""
    commonest = np.argsort(-counts, kind="stable")[:_MOST_INDICATORS]
    seen = np.sort(commonest[counts[commonest] > 0])
    return seen[1:] if len(seen) <= 2 else seen


def _level_means(codes: Ints, counts: Ints, y: Floats) -> Floats:
    """Each level's mean outcome in standard deviations; 0, the overall mean, if it is rare."""
    deviations = (y - y.mean()) / (y.std() or 1)
    means = np.bincount(codes, deviations, len(counts)) / np.maximum(counts, 1)
    common = counts >= min(_RARE, len(y) / 20)
    # Rounding keeps the order of the levels the same when the outcome is rescaled.
    return np.round(np.where(common, means, 0), 6)
