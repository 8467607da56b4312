"""Checking the forest's parameters."""

import math
import secrets
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np


class Settings(NamedTuple):
    """An estimator's parameters as whole numbers, for a training set of a given shape."""

    n_trees: int
    max_features: int
    min_split: int
    min_leaf: int
    max_depth: int
    seed: int


def resolve_settings(forest: Any, n_rows: int, n_features: int) -> Settings:
    """Check an estimator's parameters and resolve its fractions, names and seed."""
    if not _is_whole(forest.n_estimators, 1):
        raise _bad("n_estimators", forest.n_estimators, "a whole number from 1")
    if forest.max_depth is not None and not _is_whole(forest.max_depth, 1):
        raise _bad("max_depth", forest.max_depth, "`None` or a whole number from 1")
    min_leaf = _rows("min_samples_leaf", forest.min_samples_leaf, 1, n_rows)
    min_split = _rows("min_samples_split", forest.min_samples_split, 2, n_rows)
    return Settings(
        n_trees=int(forest.n_estimators),
        max_features=_features(forest.max_features, n_features),
        min_split=max(min_split, 2 * min_leaf),
        min_leaf=min_leaf,
        max_depth=min(int(forest.max_depth or n_rows), n_rows),
        seed=_seed(forest.random_state),
    )


def _bad(name: str, value: Any, allowed: str) -> ValueError:
    return ValueError(f"{name} must be {allowed}, not {value!r}.")


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _is_fraction(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, Integral) and 0 < float(value) <= 1


def _rows(name: str, value: Any, least: int, n_rows: int) -> int:
    if _is_whole(value, least):
        return min(int(value), n_rows + 1)
    if _is_fraction(value):
        return max(least, math.ceil(value * n_rows))
    raise _bad(name, value, f"a whole number from {least} or a fraction in (0, 1]")


def _features(value: Any, n_features: int) -> int:
    if value is None:
        return n_features
    if isinstance(value, str) and value in ("sqrt", "log2"):
        return max(1, int(math.sqrt(n_features) if value == "sqrt" else math.log2(n_features)))
    if _is_whole(value, 1):
        return min(int(value), n_features)
    if _is_fraction(value):
        return max(1, int(value * n_features))
    allowed = "'sqrt', 'log2', `None`, a whole number from 1 or a fraction in (0, 1]"
    raise _bad("max_features", value, allowed)


def _seed(random_state: Any) -> int:
    if random_state is None:
        return secrets.randbits(62)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(8), "little") >> 2
    if _is_whole(random_state, 0):
        # Hashing keeps the trees of neighbouring seeds apart.
        return int(np.random.SeedSequence(int(random_state)).generate_state(1, np.uint64)[0]) >> 2
    allowed = "`None`, a whole number from 0, or a NumPy RandomState or Generator"
    raise _bad("random_state", random_state, allowed)
