"""Cautions about the confounders, such as one that all but determines the treatment."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.data.features import read_features
from pdsplit.data.sample import Sample
from pdsplit.errors import listing

_MOST_BINS = 50
_UNITS_IN_A_BIN = 5
_SHARED = 0.1
"""Two arms are told apart if their distributions of a column have less than this in common."""


def cautions(sample: Sample) -> list[str]:
    return _about_columns(sample) + _about_determining(sample)


def _about_columns(sample: Sample) -> list[str]:
    """What would be said of a feature, for the confounders that are not among the features."""
    others = [name for name in sample.roles.confounders if name not in sample.features.names]
    found = read_features(sample.frame, others, sample.outcome.values, True)[1] if others else []
    return [caution.replace("the feature", "the confounder") for caution in found]


def _about_determining(sample: Sample) -> list[str]:
    design, covariates = sample.design, sample.covariates
    assert design is not None
    # A village's rows share its treatment and its traits, so they tell no more than one row does.
    unit = np.arange(len(sample)) if design.units.assigned is None else design.units.assigned
    n_units = [len(np.unique(unit[design.arm == arm])) for arm in range(len(design.labels))]

    def tells_apart(values: Floats, labelled: bool, arm: int) -> bool:
        n_bins = int(np.clip(min(n_units[0], n_units[arm]) // _UNITS_IN_A_BIN, 2, _MOST_BINS))
        return _in_common(values, labelled, design.arm == 0, design.arm == arm, n_bins) < _SHARED

    telling = [
        name
        for name, values, labels in zip(
            covariates.names, covariates.values.T, covariates.labels, strict=True
        )
        if any(tells_apart(values, labels is not None, arm) for arm in design.compared)
    ]
    if not telling:
        return []
    each = "each of " if len(telling) > 1 else ""
    return [
        f"{each}{listing(telling, 3)} all but determines the treatment, so few rows have a "
        "counterpart in the other arm. If it was measured after the treatment, leave it out of the "
        "confounders and features. If it decides the treatment by a rule, adjusting for "
        "confounders cannot find the effect."
    ]


def _in_common(values: Floats, labelled: bool, first: Bools, second: Bools, n_bins: int) -> float:
    """The overlap of two groups' histograms. Text with more levels than bins is not judged."""
    known = ~np.isnan(values)
    cuts = np.unique(values[known])
    if len(cuts) > n_bins:
        if labelled:
            return 1.0
        share = (first / first.sum() + second / second.sum())[known]
        order = np.argsort(values[known])
        places = np.searchsorted(np.cumsum(share[order]), share.sum() * np.arange(n_bins) / n_bins)
        cuts = np.unique(values[known][order][places])
    level = np.where(known, 1 + np.searchsorted(cuts, values, side="right"), 0)
    histograms = [np.bincount(level, rows / rows.sum()) for rows in (first, second)]
    return float(np.minimum(*histograms).sum())
