"""Checking that the user's own splits are of a kind that the theory covers."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.engine import seeds
from pdsplit.engine.folds import fold_type, unit_folds
from pdsplit.errors import InputError, is_number

_COVERED = (
    "The theory covers random K-fold partitions and random hold-out sets, each trained on all "
    "other rows and repeated independently: `KFold(shuffle=True)`, RepeatedKFold, ShuffleSplit, "
    "and their stratified and grouped forms."
)


def from_table(table: Floats, cluster: Ints | None) -> Ints:
    """Check a user's table of folds, (repetitions, rows), and return it as integers from 0.

    Folds that count from 1, as in R, are shifted. All zeros means that every row is held out, as
    for a score that was made from other data.
    """
    if not table.size or np.isnan(table).any() or (table % 1 != 0).any():
        raise InputError(
            "`folds` must hold a whole number in every cell: the row's fold, counted from 0, or "
            "-1 for a row that is only trained on."
        )
    table = table - (table > 0) if not (table == 0).any() else table
    labels = np.unique(table[0])
    if not (list(labels) == [-1, 0] or (labels == np.arange(len(labels))).all()):
        raise InputError(
            f"`folds` has the labels {labels[:12].astype(int).tolist()}. A repetition has folds "
            f"0 to K - 1, or else 0 for its test rows and -1 for the rest. {_COVERED}"
        )
    folds = table.astype(fold_type(np.abs(table).max()))
    for m, row in enumerate(folds):
        if not np.array_equal(np.unique(row), labels):
            raise InputError(
                f"repetition {m} of `folds` has other folds than the first. {_COVERED}"
            )
    if cluster is not None and (unit_folds(folds, cluster)[:, cluster] != folds).any():
        raise InputError(
            "`folds` puts rows of one cluster in different folds, so a model would be judged on a "
            "cluster that it was trained on. Use a grouped splitter, or leave out `folds=`."
        )
    return folds


class Pairs:
    """A list of (training rows, test rows), as scikit-learn's `cv` takes, made into a splitter."""

    def __init__(self, pairs: list[Any]) -> None:
        self.pairs = pairs

    def split(self, *_: Any) -> list[Any]:
        return self.pairs


def as_splitter(given: Any) -> Any:
    """A splitter if it is one or a sequence of index pairs; otherwise as it came."""
    first = given[0] if isinstance(given, list | tuple) and given else None
    paired = isinstance(first, list | tuple) and len(first) == 2 and np.ndim(first[0]) == 1
    return Pairs(given) if paired else given


def stated_repeats(given: Any) -> int:
    """How many repetitions a splitter says that it has, before it is run; else 1."""
    shuffles = "ShuffleSplit" in type(given).__name__
    stated = getattr(given, "n_splits" if shuffles else "n_repeats", 1)
    return int(stated) if is_number(stated) else 1


def from_splitter(splitter: Any, target: np.ndarray, cluster: Ints | None, seed: int) -> Floats:
    """A scikit-learn splitter's splits as a table."""
    from sklearn.model_selection import BaseShuffleSplit

    n, name = len(target), type(splitter).__name__
    splitter = copy.deepcopy(splitter)
    if getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True):
        splitter.random_state = seeds.integer(seed, seeds.Use.FOLDS)
    own = type(splitter).__module__.startswith("sklearn.")
    groups = None if own and "Group" not in name else cluster
    if own and "Group" in name and cluster is None:
        raise InputError(f"`folds={name}` needs groups: name their column with `cluster=`.")

    table, current, fold = [], np.full(n, -1.0), 0
    try:
        for train, test in splitter.split(np.empty((n, 1)), target, groups):
            if not np.array_equal(np.sort(np.concatenate([train, test])), np.arange(n)):
                raise InputError(
                    f"`folds={name}` does not put every row once in either the training or the "
                    f"test set, as with time series splits and the bootstrap. {_COVERED}"
                )
            if (current[test] >= 0).any():
                raise InputError(f"`folds={name}` has overlapping test sets. {_COVERED}")
            current[test], fold = fold, fold + 1
            if isinstance(splitter, BaseShuffleSplit) or (current >= 0).all():
                table.append(current)
                current, fold = np.full(n, -1.0), 0
    except InputError:
        raise
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"`folds={name}` cannot split these rows: {error}") from error
    if fold and (table or fold > 1):
        raise InputError(f"`folds={name}` leaves some rows out of every test set. {_COVERED}")
    return np.array(table or [current])


def cautions(folds: Ints, cluster: Ints | None) -> list[str]:
    units = unit_folds(folds[0], cluster)
    if len(units) >= 20 and 0 < np.count_nonzero(np.diff(units)) <= len(np.unique(units)):
        return [
            "the folds are blocks of consecutive rows. That is valid only if the rows are in "
            "random order; otherwise shuffle them, as with `KFold(shuffle=True)`."
        ]
    return []
