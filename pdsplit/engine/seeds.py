"""Every random choice of a run, derived from its seed and from where the choice is made."""

from __future__ import annotations

import enum
import secrets
from typing import Any

import numpy as np

from pdsplit.errors import InputError, is_number


class Use(enum.IntEnum):
    """What a random stream is used for. Published results depend on these numbers: keep them."""

    FOLDS = 0
    LEARNER = 1
    TIES = 2
    CALIBRATION = 3
    DRAWS = 4
    BASELINE = 5
    PREDICT = 6


def run_seed(random_state: Any) -> int:
    if random_state is None:
        return secrets.randbelow(2**31)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if is_number(random_state) and random_state >= 0 and float(random_state).is_integer():
        return int(random_state)
    raise InputError(
        f"`random_state={random_state!r}` must be a whole number from 0, a NumPy generator "
        "or `None`."
    )


def generator(seed: int, use: Use, *place: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(use), *place)))


def integer(seed: int, use: Use, *place: int) -> int:
    """A seed that R accepts too: below 2**31, and never 0, which ranger takes for no seed."""
    state = np.random.SeedSequence(seed, spawn_key=(int(use), *map(int, place))).generate_state(1)
    return int(state[0]) % (2**31 - 2) + 1
