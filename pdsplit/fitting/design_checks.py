"""Checking the design that a call states against how the treatment was in fact assigned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data import balance, confounders, unnamed_blocks
from pdsplit.data.sample import Sample, read_sample
from pdsplit.designs import overlap
from pdsplit.engine.folds import Splits, unit_folds
from pdsplit.errors import InputError, listing
from pdsplit.estimators.paper import PaperRegression
from pdsplit.fitting import contrasts, planning
from pdsplit.fitting.run import Run
from pdsplit.inference.variance import unsplit
from pdsplit.options import Options

_FEWEST_ROWS = 10


def checked_sample(
    frame: pd.DataFrame, sample: Sample, options: Options, n_calibration_folds: int | None
) -> Sample:
    """The sample with cautions about its design, or an error if no effect can be estimated."""
    if sample.roles.confounders:
        cautions = confounders.cautions(sample)
    else:
        sample, cautions = _with_unnamed_blocks(frame, sample, options, n_calibration_folds)
        cautions += balance.cautions(sample)
    assert sample.design is not None
    for arm in sample.design.compared:
        if np.isnan(contrasts.unadjusted(sample, arm).average().estimate[0]):
            raise InputError(
                "the controls or the propensity determine the treatment, so its effect cannot be "
                "told from theirs. Remove the control that is constant within each arm, such as "
                "the unit of assignment."
            )
        cautions += _weak_offer(sample, arm)
    return replace(sample, cautions=(*sample.cautions, *cautions))


def _with_unnamed_blocks(
    frame: pd.DataFrame, sample: Sample, options: Options, n_calibration_folds: int | None
) -> tuple[Sample, list[str]]:
    """The sample, with any small blocks among its strata and controls taken as blocks.

    If those cannot be analysed as blocks, the call runs as it was written, with a caution.
    """
    if found := unnamed_blocks.in_design(sample):
        roles = replace(sample.roles, blocks=(*sample.roles.blocks, *found), blocks_found=True)
        try:
            blocked = read_sample(frame, roles)
            rehearsal = replace(options, random_state=0, checkpoint=None)
            check_arms(blocked, planning.plan(blocked, rehearsal, 1)[0], n_calibration_folds)
        except InputError as error:
            return sample, [f"{_ignoring(found)} They could not be used as blocks: {error}"]
        return blocked, []
    if found := unnamed_blocks.in_features(sample):
        return sample, [f"{_ignoring(found)} Name the pairs or blocks with `blocks=`."]
    return sample, []


def unchecked_cautions(sample: Sample) -> list[str]:
    """The cautions about the design of a fit that was saved before pdsplit checked for blocks."""
    found = unnamed_blocks.in_design(sample) or unnamed_blocks.in_features(sample)
    again = [f"{_ignoring(found)} Fit again, and name them with `blocks=`."] if found else []
    return again + balance.cautions(sample)


def _ignoring(found: unnamed_blocks.Names) -> str:
    return (
        f"treatment seems randomised within small blocks that share {listing(found, 3)}, and this "
        "fit's folds and errors ignore them. Its effects and intervals may be badly wrong."
    )


def _weak_offer(sample: Sample, arm: int) -> list[str]:
    """A caution if the offer does not clearly raise take-up."""
    design = sample.design
    if design is None or design.takeup is None:
        return []
    part = contrasts.unadjusted(sample, arm, design.takeup).average()
    moved = unsplit(part, design.units.clustered)
    change, (statistic, p_value) = part.estimate[0], moved.tested(0, "two-sided")
    offer = f"being in {design.arm_name(arm)} changes the take-up {sample.roles.takeup!r}"
    if p_value > 0.05:
        return [
            f"{offer} by only {change:z.3f}, which may be chance. If the offer does not move "
            "take-up there are no compliers, and their effect has an unbounded interval. Check "
            "the column, or leave out `takeup=` for the effect of the offer."
        ]
    if statistic < 0:
        return [
            f"{offer} by {change:.3f}, so the compliers are those whom it deters. Check that the "
            "reference arm is the one without the offer, and that 1 means taking the treatment."
        ]
    return []


def uneven_arms(run: Run, y: Floats | None = None) -> list[str]:
    """A caution if the arms are not in their stated proportion, as the paper's regression needs."""
    if run.estimator is not PaperRegression:
        return []
    everyone = contrasts.unadjusted(run.sample, 1, y, PaperRegression)
    known = everyone[~np.isnan(everyone.y)]
    if not (isinstance(known, PaperRegression) and known.is_uneven):
        return []
    source = (
        "`method='paper'`" if run.setup.method == "paper" else "the release that saved this fit"
    )
    remedy = "`fit.recombine('guarded')`" if run.setup.kind == "effects" else "a new call to `ate`"
    return [
        f"the arms' weighted shares of the rows analysed differ from the propensity, which biases "
        f"the regression of {source}. For estimates that allow for this, use {remedy}."
    ]


def estimated_overlap(run: Run) -> list[str]:
    """A caution if the propensities, averaged over the repetitions, show poor overlap."""
    if "propensities" not in run.arrays:
        return []

    def check() -> list[str]:
        averaged = overlap.with_mean_propensities(run.design, run.arrays["propensities"])
        return overlap.cautions(averaged)

    return run.once("overlap", check)


def check_arms(sample: Sample, splits: Splits, n_calibration_folds: int | None) -> None:
    """Refuse splits in which a fold has too little of an arm to train on.

    The sequential test trains on single folds, so every fold needs every arm.
    """
    design, folded, units = sample.design, sample.units.folded, sample.units.name
    assert design is not None
    unit = np.arange(len(sample)) if folded is None else folded
    folds = unit_folds(splits.folds, folded)
    for arm in range(len(design.labels)):
        members = np.unique(unit[design.arm == arm])
        fewest = min((folds[:, members] == k).sum(axis=1).min() for k in np.unique(folds[0]))
        n_rows = np.count_nonzero(design.arm == arm)
        if n_rows < _FEWEST_ROWS:
            found = f"it has only {n_rows} of the {_FEWEST_ROWS} rows that an arm needs"
        elif fewest < 2:
            found = (
                f"every fold needs two of its {units}, but it has {len(members)} in all, and one "
                f"fold gets {fewest}"
            )
        else:
            continue
        fewer_folds_help = n_rows >= _FEWEST_ROWS and len(members) >= 4 and splits.n_folds > 2
        remedy = "Lower `n_folds`, or add data" if fewer_folds_help else "Add data"
        remedy += ", or merge the arm with another" * (len(design.labels) > 2)
        raise InputError(f"{design.arm_name(arm)} is too small: {found}. {remedy}.")
    evaluated = int((folds >= 0).sum(axis=1).min())
    if (n_calibration_folds or 0) > evaluated / (1 if folded is not None else 2):
        raise InputError(
            f"{evaluated} held-out {units} cannot fill "
            f"`n_calibration_folds={n_calibration_folds}`. Lower it."
        )
