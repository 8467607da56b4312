"""Whether each arm has rows like all of those whose effect is wanted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.designs.design import Design
from pdsplit.designs.targets import TARGETS, own_arm

_SHARE_OUT_OF_REACH = 0.05
_SHARE_OF_ARM = 0.5


def least_propensity(n: int) -> float:
    """Below this, a probability is too small to divide by."""
    return min(5 / (np.sqrt(n) * np.log(n)), 0.1)


def with_mean_propensities(design: Design, estimated: Floats) -> Design:
    """`estimated` is (repetitions, rows, arms), and missing where a row was only trained on."""
    mean = np.ma.masked_invalid(estimated).mean(axis=0).filled(np.nan)
    return design.with_predictions({"propensities": mean})


@dataclass(frozen=True)
class Overlap:
    sizes: Floats
    """The rows in each arm."""
    effective_sizes: Floats
    """How many rows of a simple trial each arm is worth, once it is weighted."""
    out_of_reach: Floats
    """The share of the population that is all but absent from each arm."""
    n_extreme: int
    """The rows whose probability of some arm is too small to divide by."""
    n_bounded: int
    """Those of them that are in that arm."""

    @classmethod
    def of(cls, design: Design) -> Overlap:
        """Rows whose propensities are unknown, as they were only trained on, are not counted."""
        known = ~np.isnan(design.propensities[:, 0])
        shares, arm = design.relative_propensities()[known], design.arm[known]
        density = TARGETS[design.target].density(design.propensities)[known, None] * (shares > 0)
        extreme = (shares > 0) & (shares < least_propensity(len(known)))
        squares = (density / np.where(shares > 0, shares, 1)).sum(axis=0)
        return cls(
            np.bincount(arm, minlength=shares.shape[1]).astype(float),
            density.sum(axis=0) ** 2 / squares,
            (density * extreme).sum(axis=0) / density.sum(axis=0),
            int(extreme.any(axis=1).sum()),
            int(own_arm(1.0 * extreme, arm).sum()),
        )

    @property
    def is_poor(self) -> bool:
        weak = self.effective_sizes < _SHARE_OF_ARM * self.sizes
        return bool((weak & (self.out_of_reach > _SHARE_OUT_OF_REACH)).any())


def cautions(design: Design) -> list[str]:
    found = Overlap.of(design)
    if not found.is_poor:
        return []
    worth = "; ".join(
        f"{design.arm_name(arm)} has {size:,.0f} rows and an effective size of {effective:,.0f}"
        for arm, (size, effective) in enumerate(
            zip(found.sizes, np.maximum(found.effective_sizes, 1), strict=True)
        )
    )
    bound = f"{least_propensity(len(design.arm)):.2g}"
    extreme = (
        f"{found.n_extreme:,} rows have a probability under {bound} of being in one of the arms"
    )
    if "propensity" in design.nuisances:
        extreme += f", and the weights of the {found.n_bounded:,} that are in it were bounded"
    supported = (
        "treated" if not Overlap.of(replace(design, target="treated")).is_poor else "overlap"
    )
    return [
        f"the arms overlap poorly, so the estimate is extrapolated and its interval may be too "
        f"narrow: {worth}. {extreme}. No row was dropped. These data can support "
        f"`target={supported!r}`."
    ]
