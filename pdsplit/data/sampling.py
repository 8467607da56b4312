"""The columns that describe how a sample was drawn, and a trial's controls."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.blocks import spans
from pdsplit.errors import InputError
from pdsplit.estimators.regression import Controls

_FEW_CLUSTERS = 20
_SOUNDS_LIKE_A_CODE = re.compile(
    r"strat|block|pair|village|school|site|(^|[_ .])id$", re.IGNORECASE
)


def read_weights(series: pd.Series, name: Hashable) -> Floats:
    weights = columns.read_numbers(series, name)
    if (weights < 0).any():
        raise InputError(
            f"the weights {name!r} are negative, first in row "
            f"{columns.first_row(series, weights < 0)}. Weights must be 0 or more."
        )
    return weights


def effective_count(weights: Floats | Ints) -> float:
    """How many equal weights would give a mean the same variance."""
    scaled = weights / weights.max()
    return float(scaled.sum() ** 2 / (scaled @ scaled))


def read_clusters(series: pd.Series, name: Hashable, weight: Floats) -> tuple[Ints, list[str]]:
    codes, cautions = cluster_codes(series, name)
    return codes, cautions + few_clusters(codes, weight, f"clusters in {name!r}")


def cluster_codes(series: pd.Series, name: Hashable) -> tuple[Ints, list[str]]:
    """Codes in order of first appearance, so that renaming clusters changes nothing."""
    found = columns.read_labels(series, name)
    return pd.factorize(found.values)[0], columns.spellings(found)


def few_clusters(cluster: Ints, weight: Floats, units: str) -> list[str]:
    """A caution if the clusters are too few, or too uneven, for reliable intervals.

    `units` says what they are, as in "clusters in 'village'".
    """
    sizes = np.bincount(cluster, weight)
    effective = effective_count(sizes)
    if len(sizes) < _FEW_CLUSTERS:
        return [
            f"there are only {len(sizes)} {units}. Critical values come from the t "
            "distribution, but with so few, intervals may still be too narrow. Read them as rough, "
            f"or add clusters. {names.REPEATED_CLUSTER_CODES}"
        ]
    if effective < _FEW_CLUSTERS or sizes.max() > 0.15 * sizes.sum():
        return [
            f"the {len(sizes)} {units} are uneven: the largest holds "
            f"{sizes.max() / sizes.sum():.0%} of the sample, and they count as about "
            f"{effective:.0f} equal ones. Intervals may be too narrow: check that the result "
            "stands without the largest."
        ]
    return []


def read_strata(series: pd.Series, name: Hashable) -> tuple[Ints, list[str]]:
    """Each row's stratum. A numeric column whose values rarely repeat is cut into deciles."""
    found = columns.read_labels(series, name)
    codes = found.codes()
    if np.count_nonzero(np.bincount(codes) == 1) <= len(codes) / 5:
        return codes, columns.spellings(found)
    if not isinstance((found.labels or ("",))[0], str):
        return np.cumsum(np.bincount(codes))[codes] * 10 // (len(codes) + 1), []
    if codes.max() + 1 > 0.8 * len(codes):
        return codes, [f"`stratify={name!r}` does little: most of its values occur only once."]
    return codes, columns.spellings(found)


def read_controls(
    frame: pd.DataFrame,
    control_names: Sequence[Hashable],
    strata: Sequence[Hashable],
    block: Ints | None,
) -> tuple[Controls, list[str]]:
    """Read a trial's controls. Text becomes dummies, and a missing value is imputed and flagged.

    One factor is absorbed as a fixed effect, in place of dummies: the blocks if there are any, and
    otherwise the factor with the most levels.
    """
    numeric, factors, cautions = [], [], []
    dummies = np.zeros(len(frame), dtype=int)
    for name in control_names:
        found = columns.read(names.column(frame, name), name)
        values, missing = found.values, np.isnan(found.values)
        if found.labels is not None:
            factors.append(found.codes())
            cautions += columns.spellings(found)
        elif np.isin(values, (0, 1)).all() and not dummies[values == 1].any():
            # Dummies that never overlap are one factor, and cost no more than one.
            dummies[values == 1] = dummies.max() + 1
        elif not missing.all():
            numeric.append(np.where(missing, np.nanmean(values), values))
            numeric += [missing.astype(float)] if missing.any() else []
            coded = name in strata or _SOUNDS_LIKE_A_CODE.search(str(name))
            if coded and len(np.unique(values)) > 2 and (values[~missing] % 1 == 0).all():
                cautions.append(
                    f"the control {name!r} is numeric, so it enters as one straight line. If its "
                    "values are codes, convert it with `.astype('category')` to get a dummy for "
                    "each."
                )
    factors = sorted([*factors, *([dummies] if dummies.any() else [])], key=np.max)
    if block is not None:  # The blocks' effects already hold a factor that is constant in each.
        factors = [codes for codes in factors if spans(block, codes).max() > 1]
    absorbed = factors.pop() if factors and block is None else block
    spread = [codes[:, None] == np.arange(1, codes.max() + 1) for codes in factors]
    return Controls(
        np.column_stack([np.empty((len(frame), 0)), *numeric, *spread]), absorbed
    ), cautions
