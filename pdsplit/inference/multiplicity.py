"""P-values adjusted for the number of tests."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference import normal

_MOST_DRAWS = 99_999
_MOST_NUMBERS = 2_000_000


def holm(p: Floats) -> Floats:
    order = np.argsort(p, kind="stable")
    steps = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(steps, 1)[np.argsort(order)]


def benjamini_hochberg(p: Floats) -> Floats:
    order = np.argsort(-p, kind="stable")
    steps = np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))
    return steps[np.argsort(order)]


def romano_wolf(
    p: Floats, alternatives: Sequence[str], covariance: Floats, rng: np.random.Generator
) -> Floats:
    """Each p-value's chance of being beaten by the best of the tests that are no stronger.

    Tests are compared by p-value and not by statistic, so that each keeps its own side, degrees
    of freedom and guard. `covariance` says only how they move together.
    """
    order = np.argsort(p, kind="stable")
    n_draws = int(np.clip(_MOST_NUMBERS // len(p), normal.N_DRAWS, _MOST_DRAWS))
    root = normal.correlation_root(covariance[np.ix_(order, order)])
    draws = root @ rng.standard_normal((len(p), n_draws))
    smallest, steps = np.ones(n_draws), np.empty(len(p))
    for step in reversed(range(len(p))):
        j = order[step]
        smallest = np.minimum(smallest, normal.p_value(draws[step], 1, np.inf, 0, alternatives[j]))
        chance = (1 + np.count_nonzero(smallest <= p[j])) / (1 + n_draws)
        # The exact chance lies between these, so only the draws' noise is cut off.
        steps[step] = np.clip(chance, p[j], (len(p) - step) * p[j])
    return np.maximum.accumulate(steps)[np.argsort(order)]
