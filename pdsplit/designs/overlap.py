"""Whether each arm has rows like all of those whose effect is wanted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.designs.design import Design
from pdsplit.designs.targets import TARGETS, own_arm

_SHARE_OUT_OF_REACH = 0.05
_SHARE_OF_ARM = 0.5
"""Overlap is poor if more of the population than the first is all but absent from an arm, and
weighting leaves that arm less than the second of its size."""
_SHARE_IN_COMMON = 0.1
"""The arms hardly meet if the rows that they have in common are worth less than this share of the
smallest arm."""
_TIMES_THE_MEAN = 5
"""A weight is never bounded below this multiple of the smallest arm's mean weight."""


def least_propensity(design: Design) -> float:
    """Below this, one of the design's `relative_propensities` is too small to divide by.

    It limits one row's share of an arm's total weight. For two equal arms and everyone's effect it
    is 5 / (sqrt(n) ln n), and otherwise twice the smallest arm takes the place of n in that share.
    """
    known = ~np.isnan(design.propensities[:, 0])
    smallest = max(np.bincount(design.arm[known], minlength=len(design.labels)).min(), 1)
    n = 2 * smallest
    largest_share = max(np.log(n) / (5 * np.sqrt(n)), _TIMES_THE_MEAN / smallest)
    population = TARGETS[design.target].density(design.propensities[known]).sum()
    return float(1 / max(largest_share * population, 1))


def with_mean_propensities(design: Design, estimated: Floats) -> Design:
    """The design with each row's estimated propensities averaged over the repetitions.

    `estimated` is (repetitions, rows, arms), and missing where a row was only trained on.
    """
    mean = np.ma.masked_invalid(estimated).mean(axis=0).filled(np.nan)
    return design.with_predictions({"propensities": mean})


@dataclass(frozen=True)
class Overlap:
    """How well each arm can stand for the population that a design's `target` names."""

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
        """Measure the overlap, among the rows that were held out and so have propensities."""
        known = ~np.isnan(design.propensities[:, 0])
        shares, arm = design.relative_propensities()[known], design.arm[known]
        density = TARGETS[design.target].density(design.propensities)[known, None] * (shares > 0)
        extreme = (shares > 0) & (shares < least_propensity(design))
        # The expected sum of squared weights also counts the kinds of row that an arm lacks.
        squares = (density / np.where(shares > 0, shares, 1)).sum(axis=0)
        sizes = np.bincount(arm, minlength=shares.shape[1]).astype(float)
        return cls(
            sizes,
            np.minimum(density.sum(axis=0) ** 2 / squares, sizes),
            (density * extreme).sum(axis=0) / density.sum(axis=0),
            int(extreme.any(axis=1).sum()),
            int(own_arm(1.0 * extreme, arm).sum()),
        )

    @property
    def is_poor(self) -> bool:
        weak = self.effective_sizes < _SHARE_OF_ARM * self.sizes
        return bool((weak & (self.out_of_reach > _SHARE_OUT_OF_REACH)).any())

    def in_words(self, design: Design) -> str:
        return "; ".join(
            f"{design.arm_name(arm)} has {size:,.0f} rows and an effective size of {effective:,.0f}"
            for arm, (size, effective) in enumerate(
                zip(self.sizes, np.maximum(self.effective_sizes, 1), strict=True)
            )
        )


def cautions(design: Design) -> list[str]:
    found, estimated = Overlap.of(design), "propensity" in design.nuisances
    if estimated and _arms_hardly_meet(design):
        return [
            "the confounders together all but determine the treatment, so the arms overlap poorly "
            f"for every `target`: {found.in_words(design)}. No row was dropped. Leave out any "
            "confounder that was measured after the treatment. If a rule decides who is treated, "
            "adjusting for confounders cannot find its effect."
        ]
    if not found.is_poor:
        return []
    extreme = f"For {found.n_extreme:,} of the rows, one arm has hardly any rows like them."
    if estimated:
        extreme += f" The bound on weights applied to {found.n_bounded or 'none'} of the rows."
    supported = "overlap" if Overlap.of(replace(design, target="treated")).is_poor else "treated"
    return [
        "the arms overlap poorly, so the estimate is extrapolated and its interval may be too "
        f"narrow: {found.in_words(design)}. {extreme} No row was dropped. These data can support "
        f"`target={supported!r}`."
    ]


def _arms_hardly_meet(design: Design) -> bool:
    in_common = Overlap.of(replace(design, target="overlap"))
    return bool(in_common.effective_sizes.min() < _SHARE_IN_COMMON * in_common.sizes.min())
