"""The checks that all imported predictions pass, whatever form they came in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns
from pdsplit.data.sample import Sample
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError, warn
from pdsplit.fitting import planning
from pdsplit.fitting.importing import grouping
from pdsplit.fitting.run import Run, Setup

_CLEARLY_REVERSED = -3.0


def checked_run(
    sample: Sample,
    splits: Splits,
    setup: Setup,
    arrays: dict[str, np.ndarray],
    more_cautions: Sequence[str] = (),
    known_random: bool = False,
) -> Run:
    """The run of imported predictions, after checking its splits and warning of any cautions.

    `known_random` says that the other program drew the splits at random, so that a pattern in them
    needs no caution.
    """
    prediction = arrays["prediction"]
    cautions = [*sample.cautions, *more_cautions]
    cautions += planning.check_splits(replace(splits, drawn=known_random), sample)
    cautions += grouping.unnamed_groups(sample, splits.folds)
    lacking = np.isnan(prediction).reshape(*splits.folds.shape, -1).any(axis=2) & (
        splits.folds >= 0
    )
    if lacking.any():
        m = int(lacking.any(axis=1).argmax())
        raise InputError(
            f"row {columns.first_row(sample.frame, lacking[m])} is held out in repetition {m} but "
            "has no prediction. Give it one, or fold -1 if it was only trained on."
        )
    for values in arrays.values():
        values[splits.folds < 0] = np.nan
    if prediction.ndim == 3:
        check_sums(prediction)
    cautions += _flipped(sample, splits.folds, prediction)
    warn(cautions)
    return Run(sample, splits, setup, arrays=arrays, cautions=tuple(cautions))


def check_sums(by_class: Floats) -> None:
    if np.nanmax(np.abs(by_class.sum(axis=-1) - 1)) > 1e-2:
        raise InputError("each row's class probabilities must sum to 1. Divide them by their sum.")


def _flipped(sample: Sample, folds: Ints, prediction: Floats) -> list[str]:
    """A caution if the predictions seem to be the probabilities of the other class."""
    if sample.outcome.kind != "two":
        return []
    t = np.mean([_agreement(sample, *pair) for pair in zip(folds, prediction, strict=True)])
    if t > _CLEARLY_REVERSED:
        return []
    other, positive = sample.outcome.classes or ()
    return [
        f"the predictions are lower where {sample.roles.y!r} is {positive!r} (t = {t:.1f}), so "
        f"they are probably flipped: those of the class {other!r}. Pass the probabilities of "
        f"{positive!r}, or choose the class with `positive=`."
    ]


def _agreement(sample: Sample, fold: Ints, prediction: Floats) -> float:
    """The t-statistic of the covariance of prediction and outcome.

    It is taken within folds: across them, even a constant's predictions oppose the outcome.
    """
    held_out = fold >= 0
    fold, weight = fold[held_out], sample.weight[held_out]

    def centred(values: Floats) -> Floats:
        deviation = values - (np.bincount(fold, weight * values) / np.bincount(fold, weight))[fold]
        return np.where(np.abs(deviation) > 1e-12 * np.abs(values), deviation, 0)

    products = weight * centred(sample.outcome.values[held_out]) * centred(prediction[held_out])
    sums = products if sample.cluster is None else np.bincount(sample.cluster[held_out], products)
    return float(sums.sum() / np.linalg.norm(sums)) if sums.any() else 0.0
