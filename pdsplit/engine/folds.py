"""Drawing folds. They count from 0, and -1 marks a row that is only trained on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.engine import seeds
from pdsplit.errors import InputError, check_count, is_number

N_GROUPS = 3


@dataclass(frozen=True)
class Splits:
    """The fold of every row in every repetition, and the seed that they were drawn from.

    Folds count from 0. With a single fold, 0 marks the test set and -1 the training rows. The
    length of a `Splits` is the number of repetitions, M.
    """

    folds: Ints
    """(repetitions, rows)."""
    seed: int
    stratified: bool = False
    drawn: bool = True
    """False for the user's own folds, of which no more can be drawn."""
    automatic: bool = False
    """Whether `n_repeats="auto"` chose how many there are."""

    @property
    def n_folds(self) -> int:
        return int(self.folds[0].max()) + 1

    def __len__(self) -> int:
        return len(self.folds)

    def check_groups(self, n_groups: object, cuts: Any = None) -> Floats:
        """The quantiles between groups, if every fold can fill them. They are equal by default."""
        count = check_count("n_groups", n_groups, 2)
        fewest = min(np.bincount(row[row >= 0]).min() for row in self.folds)
        if cuts is None:
            if count > fewest:
                raise InputError(
                    f"a fold has only {fewest} rows, too few for `n_groups={count}`. "
                    "Lower `n_groups` or `n_folds`."
                )
            return np.arange(1, count) / count
        listed = list(cuts) if np.iterable(cuts) else [cuts]
        numbers = listed and all(map(is_number, listed))
        if not (numbers and (np.diff([0, *listed, 1]) > 0).all()):
            raise InputError(
                f"`cuts={cuts!r}` must be rising quantiles strictly between 0 and 1, as in "
                "`cuts=[0.2, 0.8]`."
            )
        if count not in (N_GROUPS, len(listed) + 1):
            raise InputError(
                f"`cuts={cuts!r}` makes {len(listed) + 1} groups. Leave out `n_groups={count}`."
            )
        if np.diff([0, *listed, 1]).min() * fewest < 1 - 1e-9:
            raise InputError(
                f"a fold has only {fewest} rows, too few to put one in each group of "
                f"`cuts={cuts!r}`. Widen the narrowest group, or lower `n_folds`."
            )
        return np.array(listed, dtype=float)


class Dealer:
    """Assigns units (clusters, or else rows) to folds, so that each stratum is spread evenly.

    The units are shuffled within their strata, and then dealt to the folds in turn like cards.
    """

    def __init__(self, n: int, cluster: Ints | None, strata: Sequence[Ints]) -> None:
        if cluster is not None:  # Among some of the rows, some clusters are absent.
            cluster = np.unique(cluster, return_inverse=True)[1]
        self.cluster = cluster
        self.n_units = n if cluster is None else int(cluster.max()) + 1
        self.strata = [codes if cluster is None else _commonest(codes, cluster) for codes in strata]

    def deal(self, rng: np.random.Generator, n_folds: int, n_test: int = 0) -> Ints:
        """Each row's fold. With one fold, `n_test` units are held out."""
        n = self.n_units
        order = rng.permutation(n)
        for codes in reversed(self.strata):
            # Shuffling the strata too varies which folds get a small stratum's few rows.
            shuffled = rng.permutation(codes.max() + 1)[codes]
            order = order[np.argsort(shuffled[order], kind="stable")]
        folds = np.empty(n, dtype=fold_type(n_folds))
        if n_folds > 1:
            folds[order] = rng.permutation(n_folds)[np.arange(n) % n_folds]
        else:
            # This reaches n squared, which overflows where the default integer has 32 bits.
            steps = np.arange(n + 1, dtype=np.int64) * n_test
            folds[order] = np.diff((steps + rng.integers(n)) // n) - 1
        return folds if self.cluster is None else folds[self.cluster]

    def draw(self, seed: int, repetitions: range, n_folds: int, n_test: int) -> Ints:
        return np.array(
            [
                self.deal(seeds.generator(seed, seeds.Use.FOLDS, m), n_folds, n_test)
                for m in repetitions
            ]
        )


def fold_type(largest: float) -> type[np.signedinteger[Any]]:
    return np.int8 if largest < 128 else np.int64


def unit_folds(folds: Ints, cluster: Ints | None) -> Ints:
    """The folds of each cluster, or of each row if there are no clusters."""
    return folds if cluster is None else folds[..., np.unique(cluster, return_index=True)[1]]


def overlap(splits: Splits, cluster: Ints | None) -> float:
    """The share of one repetition's evaluated units that another also evaluates."""
    if splits.n_folds > 1:
        return 1.0
    held_out = unit_folds(splits.folds, cluster) == 0
    expected, m = float(held_out.mean()), len(held_out)
    if splits.drawn or m == 1:
        return expected
    # The user's test sets may be less independent than the formula assumes.
    times = held_out.sum(axis=0).astype(float)
    actual = float(times @ (times - 1) / (times.sum() * (m - 1)))
    return actual if actual > 1.5 * expected else expected


def _commonest(codes: Ints, cluster: Ints) -> Ints:
    """The stratum that most of each cluster's rows are in."""
    width = int(codes.max()) + 1
    pairs, counts = np.unique(cluster.astype(np.int64) * width + codes, return_counts=True)
    order = np.lexsort((-counts, pairs // width))
    return (pairs % width)[order][np.unique((pairs // width)[order], return_index=True)[1]]
