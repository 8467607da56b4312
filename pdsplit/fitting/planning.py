"""From the options to the splits, refusing designs that the theory or the memory cannot take."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data import names, tables
from pdsplit.data.blocks import SMALL
from pdsplit.data.sample import Roles, Sample, read_sample
from pdsplit.engine import archive, checkpoint, own_folds, seeds
from pdsplit.engine.folds import Dealer, Splits, unit_folds
from pdsplit.errors import InputError, check_count, is_number, listing
from pdsplit.estimators.blocks import first_rows
from pdsplit.fitting.repeating import BATCH_SIZE
from pdsplit.options import Default, Options

SIZE_LIMIT = 1_000_000_000
"""The most held-out numbers that one fit stores: 8 GB."""


def sample_for(frame: pd.DataFrame, options: Options, **roles: Any) -> Sample:
    shared = {
        role: getattr(options, role) for role in ("cluster", "stratify", "weights", "positive")
    }
    taken: tuple[Hashable, ...] = ()
    if names.has_column(frame, options.folds):
        taken = (options.folds,)
    elif isinstance(options.folds, pd.Series) and names.has_column(frame, options.folds.name):
        taken = (options.folds.name,)
    sample = read_sample(frame, Roles(**roles, **shared), taken)
    if not sample.features.names:
        raise InputError("there are no features to learn from. Name at least one column.")
    return sample


def checkpoint_path(options: Options) -> Path | None:
    return None if options.checkpoint is None else archive.as_path(options.checkpoint, "checkpoint")


def plan(sample: Sample, options: Options, width: int) -> tuple[Splits, list[str]]:
    """Draw the splits, or read the user's own, and return them with any cautions.

    `width` is how many numbers a repetition stores for each row. With `n_repeats="auto"`, the
    splits are those of the first batch.
    """
    path = checkpoint_path(options)
    saved = checkpoint.saved_run(path) if path and options.random_state is None else None
    seed = saved["the seed"] if saved else seeds.run_seed(options.random_state)
    n_folds = check_count("n_folds", options.n_folds)
    automatic = _is_automatic(options)
    if automatic:
        n_repeats = min(BATCH_SIZE, max(1, most_repeats(len(sample), width)))
    else:
        n_repeats = check_count("n_repeats", options.n_repeats)
    if options.folds is not None:
        check_size(len(sample), own_folds.stated_repeats(options.folds), width)
        splits = _own(sample, options, seed)
        check_size(len(sample), len(splits), width)
        if (splits.folds == 0).all():
            raise InputError("`folds` holds every row out, which leaves none to train on.")
        return splits, check_splits(splits, sample)

    check_size(len(sample), n_repeats, width, may_be_automatic=True)
    dealer = Dealer(len(sample), sample.units.folded, sample.strata)
    _check_fold_count(n_folds, dealer.n_units, sample)
    if n_folds > 1 and not isinstance(options.test_size, Default):
        raise InputError(
            f"`test_size` is for `n_folds=1`, but `n_folds={n_folds}`. Drop one of them."
        )
    n_test = _test_units(options.test_size, dealer.n_units, len(sample)) if n_folds == 1 else 0
    folds = dealer.draw(seed, range(n_repeats), n_folds, n_test)
    splits = Splits(folds, seed, stratified=bool(sample.roles.stratify), automatic=automatic)
    return splits, check_splits(splits, sample)


def _is_automatic(options: Options) -> bool:
    if not isinstance(options.n_repeats, str):
        return False
    if options.n_repeats != "auto":
        raise InputError(
            f"`n_repeats={options.n_repeats!r}` must be a whole number, 1 or more, or `'auto'`."
        )
    if options.folds is not None:
        raise InputError(
            "`n_repeats='auto'` draws splits until there are enough, so it cannot use those given "
            "in `folds=`. Leave out one of them."
        )
    return True


def more_splits(splits: Splits, sample: Sample, n_more: int) -> Splits:
    n_test = np.count_nonzero(unit_folds(splits.folds[0], sample.units.folded) == 0)
    dealer = Dealer(len(sample), sample.units.folded, sample.strata)
    numbers = range(len(splits), len(splits) + n_more)
    more = dealer.draw(splits.seed, numbers, splits.n_folds, int(n_test))
    return replace(splits, folds=np.vstack([splits.folds, more]))


def most_repeats(n: int, width: int) -> int:
    """How many repetitions a fit of n rows can store."""
    return SIZE_LIMIT // (n * width)


def check_size(n: int, n_repeats: int, width: int, may_be_automatic: bool = False) -> None:
    most, size = most_repeats(n, width), n * n_repeats * width
    if n_repeats <= most:
        return
    remedy = f"Lower `n_repeats` to {most:,} or less"
    if not most:
        remedy = "Use fewer rows or learners"
    elif may_be_automatic:
        remedy += ", or pass `n_repeats='auto'`, which stops as soon as the seed no longer matters"
    raise InputError(
        f"{n:,} rows x {n_repeats:,} repetitions x {width} per row is {size:,} numbers "
        f"({size * 8 / 1e9:,.1f} GB), over the limit of {SIZE_LIMIT:,}. {remedy}."
    )


def check_splits(splits: Splits, sample: Sample) -> list[str]:
    units = unit_folds(splits.folds, sample.units.folded)
    _check_fold_count(splits.n_folds, units.shape[1], sample)
    if splits.n_folds == 1 and (units == 0).sum(axis=1).min() < 2:
        raise InputError("a test set needs at least two rows, and two clusters. Enlarge it.")
    cautions = [] if splits.drawn else own_folds.cautions(splits.folds, sample.units.folded)
    if splits.n_folds > 10:
        cautions.append(
            f"`n_folds={splits.n_folds}` is large: the theory is for a small, fixed number of "
            "folds. Prefer 10 or fewer, and more repetitions."
        )
    held_out = int((units == 0).sum(axis=1).min())
    if sample.units.folded is not None and splits.n_folds == 1 and held_out < 20 <= units.shape[1]:
        cautions.append(
            f"a test set has only {held_out} clusters, so intervals may be too narrow. "
            "Cross-fitting (`n_folds=3`) evaluates all of them."
        )
    return cautions


def _check_fold_count(n_folds: int, n_units: int, sample: Sample) -> None:
    word = sample.units.name
    if word == "blocks" and n_units < 2 * max(n_folds, 2):
        remedy = f"Pass `n_folds={n_units // 2}`, and expect wide intervals."
        if n_units < 4:
            remedy = "That leaves too little to learn from: use a regression with block effects."
        raise InputError(
            f"{listing(sample.roles.blocks, 3)} has only {n_units} blocks with both arms. A block "
            f"of under {SMALL} units stays in one fold, and each fold needs two. {remedy}"
        )
    hint = "" if sample.roles.cluster is None else f" {names.REPEATED_CLUSTER_CODES}"
    if n_folds > n_units:
        raise InputError(f"{n_units} {word} cannot fill {n_folds} folds. Lower `n_folds`.{hint}")
    if n_folds == n_units:
        raise InputError(
            f"{n_folds} folds of {n_units} {word} is leave-one-out, which the theory does not "
            f"cover. Lower `n_folds`.{hint}"
        )


def _test_units(test_size: Any, n_units: int, n: int) -> int:
    whole = is_number(test_size) and 1 < test_size < n and float(test_size).is_integer()
    if not whole and not (is_number(test_size) and 0 < test_size < 1):
        raise InputError(
            f"`test_size={test_size!r}` must be a share between 0 and 1, or a number of rows "
            f"from 2 to {n - 2}."
        )
    n_test = round(n_units * (test_size / n if whole else test_size))
    if not 2 <= n_test <= n_units - 2:
        raise InputError(
            f"`test_size={test_size:g}` holds out {n_test} of {n_units} rows or clusters. The "
            "test and training sets each need at least two."
        )
    return n_test


def _own(sample: Sample, options: Options, seed: int) -> Splits:
    given = own_folds.as_splitter(options.folds)
    splitter = hasattr(type(given), "split") and not isinstance(given, str)
    stratified = splitter and "Stratified" in type(given).__name__
    if sample.roles.stratify and not stratified:
        raise InputError(
            "`stratify` cannot change the splits given in `folds=`. Drop one of them, or pass a "
            "stratified splitter."
        )
    if splitter:
        target: np.ndarray = sample.outcome.values
        if sample.strata:
            target = np.unique(np.column_stack(sample.strata), axis=0, return_inverse=True)[1]
        table = own_folds.from_splitter(given, target.ravel(), sample.units.folded, seed)
    elif is_number(given) and not names.has_column(sample.frame, given):
        raise InputError(f"`folds=` takes a table or a splitter. Did you mean `n_folds={given}`?")
    else:
        table = tables.numbers(tables.aligned(given, sample, "folds"), "folds")
    _check_blocks_whole(table, sample)
    splits = Splits(own_folds.from_table(table, sample.units.folded), seed, stratified, drawn=False)
    for name, actual in (
        ("n_folds", splits.n_folds),
        ("n_repeats", len(splits)),
        ("test_size", None),
    ):
        value = getattr(options, name)
        if not isinstance(value, Default) and value != actual:
            raise InputError(
                f"`{name}={value}` conflicts with `folds=`, which has {len(splits)} repetitions of "
                f"{splits.n_folds} folds. Leave out `{name}`."
            )
    return splits


def _check_blocks_whole(table: Floats, sample: Sample) -> None:
    if sample.design is None or sample.design.blocks is None:
        return
    code, whole = sample.design.blocks.code, sample.design.blocks.whole
    split = whole & (np.abs(table[:, first_rows(code)[code]] - table) > 0).any(axis=0)
    if split.any():
        raise InputError(
            f"`folds` splits {len(np.unique(code[split]))} small blocks of "
            f"{listing(sample.roles.blocks, 3)}. A model that is trained on the other units in a "
            "row's block can tell its treatment, which biases the effect. Leave out `folds=`, or "
            "pass `GroupKFold(shuffle=True)`, which is given the blocks as its groups."
        )
