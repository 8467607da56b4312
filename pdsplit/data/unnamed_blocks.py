"""Finding small blocks that treatment was randomised within, though the call has no `blocks`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import blocks, columns, names
from pdsplit.data.sample import Sample
from pdsplit.estimators.blocks import first_rows

Names: TypeAlias = tuple[Hashable, ...]

_CHANCE = 1e-3
"""A bound on the chance that one search finds blocks when units were assigned one by one."""
_ENOUGH_BLOCKS = 500
_FEWEST_ALIKE = 5


def in_design(sample: Sample) -> Names:
    """The strata or controls that name small blocks, if any do."""
    if not (sample.roles.stratify or sample.roles.controls):
        return ()
    for candidates in _candidates(sample):
        coded = ((each, blocks.read_codes(sample.frame, each)[0]) for each in candidates)
        if found := _finest(sample, coded, 2 * len(candidates), declared=True):
            return found
    return ()


def in_features(sample: Sample) -> Names:
    """The feature that names small blocks, if one does."""
    assert sample.design is not None
    units = sample.design.units
    # Blocks of rows that were assigned inside clusters stay whole with their clusters.
    if sample.design.blocks or (units.folded is not None and units.assigned is None):
        return ()
    features = sample.features
    coded = zip(((name,) for name in features.names), features.values.T, strict=True)
    return _finest(sample, coded, len(features.names))


def _finest(
    sample: Sample,
    coded: Iterator[tuple[Names, Ints | Floats]],
    n_tests: int,
    declared: bool = False,
) -> Names:
    """Of the columns whose small groups are too balanced for chance, the one with most groups."""
    assert sample.design is not None
    (treated, propensity), named = sample.design.any_treatment, sample.design.blocks
    assigned = sample.design.units.assigned
    first = np.arange(len(sample)) if assigned is None else first_rows(assigned)
    first = first[~named.whole[first]] if named else first
    if not len(first):
        return ()
    treated = treated[first]
    propensity = propensity[first] if np.ptp(propensity) else np.full(len(first), treated.mean())
    found = {}
    for candidate, values in coded:
        code = pd.factorize(values[first], use_na_sentinel=False)[0]
        alike = declared and _alike(code, treated)
        if alike or _balanced(code, treated, propensity, _CHANCE / n_tests):
            found[candidate] = np.count_nonzero(blocks.mean_by(code, treated) % 1)
    return max(found, key=found.__getitem__, default=())


def _candidates(sample: Sample) -> Iterator[list[Names]]:
    """Each column alone, and then those that could name blocks together."""
    roles = sample.roles
    strata = tuple(name for name in roles.stratify if name not in (roles.y, roles.treatment))
    text, dummies, numbers = [], [], []
    for name in roles.controls:
        found = columns.read(names.column(sample.frame, name), name)
        if found.labels is not None:
            text.append(name)
        elif not np.isin(found.values, (0, 1)).all():
            numbers.append(name)
        elif found.values.mean() < 0.2:
            dummies.append((name, found.values == 1))
    yield [(name,) for name in dict.fromkeys([*strata, *text, *numbers])]
    # The dummies of one factor never overlap. The rarest go first, so that no other takes a place.
    factor, covered = [], np.zeros(len(sample), dtype=bool)
    for name, ones in sorted(dummies, key=lambda dummy: dummy[1].sum()):
        if not covered[ones].any():
            factor.append(name)
            covered |= ones
    yield [together for together in (strata, tuple(text), tuple(factor)) if len(together) > 1]


def _alike(code: Ints, treated: Floats) -> bool:
    """Whether nearly all units lie in small groups of one size and one treated count.

    Eight pairs are too few to rule out chance. But even if chance balanced them, a unit's
    treatment can be told from its partner's, and the analysis of blocks is the right one.
    """
    size, ones = np.bincount(code), np.bincount(code, treated)
    size, ones = size[size > 1], ones[size > 1]
    if len(size) < _FEWEST_ALIKE or size.sum() < 0.8 * len(code) or np.ptp(size) or np.ptp(ones):
        return False
    return bool(0 < ones[0] < size[0] < blocks.SMALL)


def _balanced(code: Ints, treated: Floats, propensity: Floats, chance: float) -> bool:
    """Whether the groups' treated counts are too even to have come from independent assignment.

    They are if the counts stray from their expectations under half as far as they should, or if a
    group lacks an arm under half as often, and `chance` bounds the probability of that.
    """
    size = np.bincount(code)
    chosen = np.flatnonzero((size > 1) & (size < blocks.SMALL))[:_ENOUGH_BLOCKS]
    if not len(chosen):
        return False
    order, start, size = np.argsort(code, kind="stable"), np.cumsum(size) - size, size[chosen]
    counts = np.arange(size.max() + 1)
    chances = np.tile(counts == 0, (len(chosen), 1)).astype(float)
    for j in counts[:-1]:
        p = np.where(j < size, propensity[order[start[chosen] + np.minimum(j, size - 1)]], 0)
        chances += p[:, None] * (np.roll(chances, 1, axis=1) - chances)
    distance = (counts - (chances @ counts)[:, None]) ** 2
    distance /= np.maximum((chances * distance).sum(axis=1, keepdims=True), 1e-12)
    one_arm = ((counts == 0) | (counts == size[:, None])).astype(float)
    seen = np.bincount(code, treated)[chosen].astype(int)
    return any(_too_low(score, chances, seen, chance / 2) for score in (distance, one_arm))


def _too_low(score: Floats, chances: Floats, seen: Ints, chance: float) -> bool:
    """Whether the blocks' total score is under half its expectation, and too low for chance.

    `score` and `chances` hold each block's score and probability for every possible treated count,
    and `seen` its actual count. The probability of so low a total is bounded by Chernoff's
    inequality.
    """
    score = score - score.min(axis=1, keepdims=True)
    total = score[np.arange(len(seen)), seen].sum()
    if total >= 0.5 * (chances * score).sum():
        return False
    bound = min(
        tilt * total + np.log(1e-300 + (chances * np.exp(-tilt * score)).sum(axis=1)).sum()
        for tilt in (0.25, 0.5, 1, 2, 4, 16, 64)
    )
    return bool(bound < np.log(chance))
