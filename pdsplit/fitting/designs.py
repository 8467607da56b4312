"""Holding a trial's call against how its treatment was in fact assigned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsplit.data import balance, unnamed_blocks
from pdsplit.data.sample import Sample, read_sample
from pdsplit.engine.folds import Splits, unit_folds
from pdsplit.errors import InputError, listing
from pdsplit.fitting import planning
from pdsplit.options import Options


def settled(
    frame: pd.DataFrame, sample: Sample, options: Options, n_calibration_folds: int | None
) -> Sample:
    """The sample, with any small blocks among its strata and controls taken as blocks.

    If those cannot be analysed as blocks, the call runs as it was written, with a caution.
    """
    cautions = []
    if found := unnamed_blocks.in_design(sample):
        roles = replace(sample.roles, blocks=(*sample.roles.blocks, *found), blocks_found=True)
        try:
            blocked = read_sample(frame, roles)
            rehearsal = replace(options, random_state=0, checkpoint=None)
            check_arms(blocked, planning.plan(blocked, rehearsal, 1)[0], n_calibration_folds)
            sample = blocked
        except InputError as error:
            cautions = [f"{_ignoring(found)} They could not be used as blocks: {error}"]
    elif found := unnamed_blocks.in_features(sample):
        cautions = [f"{_ignoring(found)} Name the pairs or blocks with blocks=."]
    return replace(sample, cautions=(*sample.cautions, *cautions, *balance.cautions(sample)))


def unchecked_cautions(sample: Sample) -> list[str]:
    """For a fit from a release that knew nothing of blocks."""
    found = unnamed_blocks.in_design(sample) or unnamed_blocks.in_features(sample)
    again = [f"{_ignoring(found)} Fit again, and name them with blocks=."] if found else []
    return again + balance.cautions(sample)


def _ignoring(found: unnamed_blocks.Names) -> str:
    return (
        f"treatment seems randomised within small blocks that share {listing(found, 3)}, and this "
        "fit's folds and errors ignore them. Its effects and intervals may be badly wrong."
    )


def check_arms(sample: Sample, splits: Splits, n_calibration_folds: int | None) -> None:
    """Every fold is a training set once, in the sequential test, and needs both arms."""
    assert sample.assignment is not None
    treated, cluster = sample.assignment.treated, sample.cluster
    unit = np.arange(len(treated)) if cluster is None else cluster
    folds = unit_folds(splits.folds, cluster)
    for arm, word in enumerate(("untreated", "treated")):
        members = np.unique(unit[treated == arm])
        fewest = min((folds[:, members] == k).sum(axis=1).min() for k in np.unique(folds[0]))
        if fewest < 2 or np.count_nonzero(treated == arm) < 10:
            raise InputError(
                f"the {word} arm is too small: it has {len(members)} {sample.units}, and one fold "
                f"gets {fewest}. An arm needs 10 rows, and two {sample.units} in every fold. "
                "Lower n_folds, or add data."
            )
    evaluated = int((folds >= 0).sum(axis=1).min())
    if (n_calibration_folds or 0) > evaluated / (1 if cluster is not None else 2):
        raise InputError(
            f"{evaluated} held-out {sample.units} cannot fill n_calibration_folds="
            f"{n_calibration_folds}. Lower it."
        )
