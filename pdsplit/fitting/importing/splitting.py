"""From the lines of a long table to repetitions and folds, with every row accounted for."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pdsplit.arrays import Ints
from pdsplit.data import columns
from pdsplit.data.sample import Sample
from pdsplit.engine.folds import unit_folds
from pdsplit.errors import InputError, listing
from pdsplit.fitting.importing import grouping
from pdsplit.fitting.importing.layouts import TableColumns

_NOT_COVERED = {
    r"Bootstrap\d+": "a bootstrap draws its training rows with replacement",
    r"Apparent|AllData": "it predicts the rows that trained the model",
    r"Slice\d+|Training\d+": "time slices are not drawn at random",
}


def read_folds(
    table: pd.DataFrame, layout: TableColumns, position: Ints, sample: Sample, vouched: bool
) -> tuple[Ints, Ints]:
    """Each line's repetition, and the folds as (repetitions, rows)."""
    split, titles, stated = _splits(table, layout)
    _check_once(table, split, titles, position, sample)
    if stated is None:
        stated = np.arange(len(titles)) // _count_folds(split, position, sample)
    repetition = stated[split]
    fold = split - np.searchsorted(stated, repetition)
    _check_once(table, repetition, [f"repetition {m}" for m in np.unique(stated)], position, sample)
    folds = np.full((stated[-1] + 1, len(sample)), -1)
    folds[repetition, position] = fold
    if folds.max() > 0:
        _check_complete(folds, [titles[j] for j in np.unique(stated, return_index=True)[1]], sample)
    elif not vouched:
        _check_sizes(folds, titles, layout, sample)
    return repetition, folds


def _splits(table: pd.DataFrame, layout: TableColumns) -> tuple[Ints, list[str], Ints | None]:
    """Each line's split, the splits' titles, and each split's repetition if the table says."""
    keys = table[[name for name in (layout.repetition, layout.fold) if name is not None]]
    if keys.isna().any(axis=None):
        line = keys.isna().any(axis=1).idxmax()
        raise InputError(f"line {line} of the table has no {listing(keys.columns)}. Fill it in.")
    codes, found = pd.MultiIndex.from_frame(keys).factorize()
    parts = [tuple(map(str, key)) for key in found]
    for pattern, reason in _NOT_COVERED.items():
        for key in parts:
            if re.fullmatch(pattern, key[-1]):
                raise InputError(
                    f"the split {key[-1]!r} cannot be used: {reason}. Resample by repeated "
                    "cross-validation or by repeated hold-out sets."
                )
    _check_numbering([key[-1] for key in parts], layout)
    nested = [_repetition_first(key) for key in parts]
    order = sorted(range(len(parts)), key=lambda j: [_naturally(part) for part in nested[j]])
    titles = [f"split {listing([' '.join(parts[j])])}" for j in order]
    stated = None
    if all(len(key) == 2 for key in nested):
        stated = pd.factorize(np.array([nested[j][0] for j in order]))[0]
    return np.argsort(order)[codes], titles, stated


def _check_numbering(labels: list[str], layout: TableColumns) -> None:
    """Refuse numbered splits with one missing, which would shift every later repetition's folds."""
    if layout.repetition is None and all(label.isdecimal() for label in labels):
        numbers = np.sort([int(label) for label in labels])
        before_a_skip = numbers[:-1][np.diff(numbers) > 1]
        if len(before_a_skip):
            raise InputError(
                f"the table has no line with {layout.fold!r} {before_a_skip[0] + 1}. "
                "Pass the whole table."
            )


def _repetition_first(key: tuple[str, ...]) -> tuple[str, ...]:
    """caret's Fold2.Rep1 names both, and a plain Fold2 is part of a single repetition."""
    both = re.fullmatch(r"(Fold\d+)(\.Rep\d+)?", key[0]) if len(key) == 1 else None
    return (both[2] or "", both[1]) if both else key


def _naturally(text: str) -> list[str | int]:
    """A sort key that puts "Fold2" before "Fold10"."""
    return [int(part) if j % 2 else part for j, part in enumerate(re.split(r"(\d+)", text))]


def _count_folds(split: Ints, position: Ints, sample: Sample) -> int:
    """Infer K: the first K splits of a cross-validation overlap far less than hold-out sets do.

    It returns 1 for hold-out sets. It tolerates missing and doubled lines, so that later checks can
    name them.
    """
    unit = position if sample.cluster is None else sample.cluster[position]
    n = len(sample) if sample.cluster is None else int(sample.cluster.max()) + 1
    split, unit = np.divmod(np.unique(split.astype(np.int64) * n + unit), n)
    sizes = np.bincount(split)
    k = round(len(np.unique(unit)) / sizes.mean())
    covered, drawn = len(np.unique(unit[split < k])), sizes[:k].sum()
    by_chance = drawn - n * (1 - np.prod(1 - sizes[:k] / n))
    return (
        k if covered == drawn == n or (by_chance >= 10 and drawn - covered < by_chance / 4) else 1
    )


def _check_once(
    table: pd.DataFrame, group: Ints, titles: list[str], position: Ints, sample: Sample
) -> None:
    cell = group.astype(np.int64) * len(sample) + position
    doubled = pd.Index(cell).duplicated()
    if doubled.any():
        first = int(doubled.argmax())
        lines = table[cell == cell[first]].astype(str)
        varying = [name for name in table.columns if lines[name].nunique() > 1]
        raise InputError(
            f"row {listing(sample.frame.index[[position[first]]])} is predicted {len(lines)} times "
            f"in {titles[group[first]]}"
            + (f", by lines that differ in {listing(varying)}" if varying else "")
            + ". Keep one line for it. If the table holds several models, keep one model's lines."
        )


def _check_complete(folds: Ints, first_titles: list[str], sample: Sample) -> None:
    for fold, title in zip(folds, first_titles, strict=True):
        if (fold < 0).any():
            raise InputError(
                f"row {columns.first_row(sample.frame, fold < 0)} has no prediction in the "
                f"repetition that starts with {title}, which lacks {(fold < 0).sum()} in all. "
                "Pass the whole table, and only the rows of the frame that were resampled."
            )


def _check_sizes(folds: Ints, titles: list[str], layout: TableColumns, sample: Sample) -> None:
    """Refuse hold-out sets of unequal size, which in some tables are a bootstrap's only sign."""
    sizes = (unit_folds(folds, sample.cluster) == 0).sum(axis=1)
    # tidymodels names a bootstrap's splits as such, and its group_mc_cv holds out as many groups as
    # come nearest to a share of the rows.
    if not np.ptp(sizes) or (layout.source == "tidymodels" and sample.cluster is not None):
        return
    units = "rows" if sample.cluster is None else "clusters"
    found = (
        f"the hold-out sets differ in size: {titles[sizes.argmin()]} has {sizes.min()} {units} and "
        f"{titles[sizes.argmax()]} has {sizes.max()}."
    )
    if (name := grouping.followed_column(sample, folds)) is not None:
        raise InputError(f"{found} They hold out whole groups: pass `cluster={name!r}`.")
    groups = " If whole groups were held out, name them with `cluster=`." * (units == "rows")
    raise InputError(
        f"{found} Either lines are missing, or this is a bootstrap (caret's default), which the "
        f"theory does not cover.{groups} If the sets were drawn at random and each model was "
        "trained on all other rows, say so with `random_folds=True`."
    )
