"""Whose effect is wanted: the weights of that population, and of each arm that stands for it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdsplit.arrays import Floats, Ints


class Target(NamedTuple):
    """Each function takes the propensities as (rows, arms)."""

    description: str
    density: Callable[[Floats], Floats]
    """How likely a row with these propensities is to belong to the population."""
    membership: Callable[[Floats, Ints], Floats]
    """The same given the row's arm. Using it keeps an error in the propensities from mattering."""


def _overlap(propensities: Floats) -> Floats:
    """With two arms, this is p (1 - p)."""
    with np.errstate(divide="ignore"):
        return 1 / (1 / propensities).sum(axis=1)


def own_arm(values: Floats, arm: Ints) -> Floats:
    return values[np.arange(len(arm)), arm]


TARGETS = {
    "all": Target("", lambda p: np.ones(len(p)), lambda p, arm: np.ones(len(p))),
    "treated": Target(
        " among the treated", lambda p: p[:, 1:].sum(axis=1), lambda p, arm: 1.0 * (arm > 0)
    ),
    "overlap": Target(
        " where the arms overlap", _overlap, lambda p, arm: (_overlap(p) / own_arm(p, arm)) ** 2
    ),
}
