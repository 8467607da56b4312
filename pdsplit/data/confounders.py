"""Finding a confounder that all but determines the treatment."""

from __future__ import annotations

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.data.sample import Sample
from pdsplit.errors import listing

_N_BINS = 50
_SHARED = 0.1
"""Two arms are told apart if their distributions of a column have less than this in common."""


def cautions(sample: Sample) -> list[str]:
    design, covariates = sample.design, sample.covariates
    assert design is not None
    telling = [
        name
        for name, values, labels in zip(
            covariates.names, covariates.values.T, covariates.labels, strict=True
        )
        if any(
            _in_common(values, labels is not None, design.arm == 0, design.arm == arm) < _SHARED
            for arm in design.compared
        )
    ]
    if not telling:
        return []
    return [
        f"{listing(telling, 3)} all but determines the treatment, so few rows have a counterpart "
        "in the other arm. If it was measured after the treatment, or decides it by a rule, leave "
        "it out of the confounders and features: these data cannot adjust for it."
    ]


def _in_common(values: Floats, labelled: bool, first: Bools, second: Bools) -> float:
    """The overlap of two groups' histograms. Its bins are wide enough to hold rows of both."""
    known, smaller = ~np.isnan(values), min(first.sum(), second.sum())
    cuts = np.unique(values[known])
    n_bins = int(np.clip(smaller // 5, 2, _N_BINS))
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
