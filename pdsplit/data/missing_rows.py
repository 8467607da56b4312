"""The rows that an analysis must leave out, and whether attrition differs between the arms."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pdsplit.arrays import Bools, Ints
from pdsplit.data import blocks, columns, names, sampling
from pdsplit.data.arms import read_arms
from pdsplit.data.roles import Roles
from pdsplit.designs.design import arm_name
from pdsplit.errors import InputError, listing

_BY_CHANCE = 0.01


def usable_rows(frame: pd.DataFrame, roles: Roles) -> tuple[Bools, list[str]]:
    """A mask of the rows that can be analysed, and cautions that say why the others cannot."""
    kept, reasons = np.ones(len(frame), dtype=bool), []
    needed = (roles.y, roles.treatment, roles.takeup, roles.cluster, roles.weights, *roles.blocks)
    for name in needed:
        if name is not None:
            missing = columns.is_missing(names.column(frame, name)) & kept
            reasons += [f"{missing.sum()} with no {name!r}"] if missing.any() else []
            kept &= ~missing
    if roles.weights is not None:
        zero = sampling.read_weights(names.column(frame, roles.weights)[kept], roles.weights) == 0
        reasons += [f"{zero.sum()} with a weight of 0"] if zero.any() else []
        kept[np.flatnonzero(kept)[zero]] = False
    if not kept.any():
        raise InputError(f"no row can be used: there are {' and '.join(reasons)}.")
    if roles.blocks:
        code = blocks.read_codes(frame[kept], roles.blocks)[0]
        labels, arm = _arms(frame[kept], roles)
        lone = ~blocks.with_a_comparison(code, arm, roles.blocks)
        count = len(np.unique(code[lone]))
        where = f"{count} block{'s' * (count > 1)} of {listing(roles.blocks, 3)}"
        lack = "only one arm" if len(labels) == 2 else "only one arm, or without the reference arm"
        reasons += [f"{lone.sum()} in {where} with {lack}"] if count else []
        kept[np.flatnonzero(kept)[lone]] = False
    if kept.all():
        return kept, []
    count_text = f"{(~kept).sum()} of {len(kept)} rows are left out: {', '.join(reasons)}."
    return kept, [count_text, *_attrition_in_frame(frame, roles)]


def _arms(frame: pd.DataFrame, roles: Roles) -> tuple[tuple[Any, ...], Ints]:
    return read_arms(names.column(frame, roles.treatment), roles.treatment, roles.reference)


def _attrition_in_frame(frame: pd.DataFrame, roles: Roles) -> list[str]:
    if roles.treatment is None:
        return []
    assigned = frame[~columns.is_missing(names.column(frame, roles.treatment))]
    lost, cluster = columns.is_missing(names.column(assigned, roles.y)), None
    with suppress(InputError):  # Rows without an outcome may have any label.
        if roles.cluster is not None:
            cluster = blocks.read_codes(assigned, [roles.cluster])[0]
        return attrition(lost, *_arms(assigned, roles), cluster, roles.y)
    return []


def attrition(
    lost: Bools, labels: tuple[Any, ...], arm: Ints, cluster: Ints | None, outcome: Hashable
) -> list[str]:
    """The share of each arm that lacks an outcome, and a remedy if they differ beyond chance."""
    if not lost.any():
        return []
    size = np.bincount(arm)
    share, overall = np.bincount(arm, lost) / size, lost.mean()
    variance = overall * (1 - overall) / size
    if cluster is not None:
        sums = pd.Series(lost - share[arm]).groupby([arm, cluster]).sum()
        variance = np.maximum(variance, (sums**2).groupby(level=0).sum().to_numpy() / size**2)
    distance = np.sum((share - np.average(share, weights=1 / variance)) ** 2 / variance)
    shares = ", ".join(f"{each:.1%} of {arm_name(labels, j)}" for j, each in enumerate(share))
    text = f"{outcome!r} is missing for {shares}."
    if special.chdtrc(len(size) - 1, distance) < _BY_CHANCE:
        text += (
            " These shares differ beyond chance, so the rows that remain may not be comparable. "
            "Make sure that `weights=` includes one over each row's chance of responding, or "
            "else bound the effect."
        )
    return [text]
