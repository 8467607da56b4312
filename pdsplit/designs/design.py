"""A randomised trial's design, which other designs build on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.designs.targets import TARGETS, own_arm
from pdsplit.estimators.blocks import Blocks, first_rows
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.regression import Controls

_UNITS_IN_A_STRATUM = 20
_NEGLIGIBLE = 1e-6
"""The weight of a row outside the population, which must not be 0 since its score divides by it."""


def arm_name(labels: tuple[Any, ...], arm: int) -> str:
    """How a message refers to an arm."""
    if labels == (0, 1):
        return f"the {('untreated', 'treated')[arm]} arm"
    return f"the arm {labels[arm]!r}"


@dataclass(frozen=True)
class Units:
    """Three ways in which rows belong together. None means that each row stands alone."""

    assigned: Ints | None
    """What was assigned to an arm."""
    folded: Ints | None
    """What stays together in a fold."""
    clustered: Ints | None
    """What errors are clustered by."""
    name: str
    """What the last two are called, as a plural."""


@dataclass(frozen=True, eq=False)
class Design:
    """Who got which treatment and with what probability, resolved once from the call.

    It says which nuisance models each repetition must cross-fit, and turns a repetition's
    predictions into the `Contrast` that answers every question about an effect.
    """

    labels: tuple[Any, ...]
    """Each arm's label in the user's data. The first is the reference arm."""
    arm: Ints
    """Each row's position in `labels`."""
    propensities: Floats
    """(rows, arms): the probability of each arm."""
    units: Units
    controls: Controls
    blocks: Blocks | None = None
    target: str = "all"
    takeup: Floats | None = None
    """Who took the treatment, if the arms are only offers of it."""
    only: int | None = None
    """The one arm that a fit is about, if it was picked from several."""
    notes: tuple[str, ...] = ()
    """Sentences that describe the design under a printed result."""

    assumption = ""
    """What a reader must accept, beyond randomisation, for an effect to be causal."""
    doubt_about_ranking = ""
    """Why a ranking that was learnt under this design may seem better than it is."""

    @property
    def compared(self) -> list[int]:
        """The arms whose effects are estimated, each against the reference."""
        return list(range(1, len(self.labels))) if self.only is None else [self.only]

    @property
    def nuisances(self) -> tuple[str, ...]:
        """The models to cross-fit, among "outcome", "propensity" and "takeup"."""
        return () if self.takeup is None else ("takeup",)

    @property
    def is_plain_trial(self) -> bool:
        """Whether it has two randomised arms, and asks for everyone's effect of being assigned."""
        return len(self.labels) == 2 and not self.nuisances and self.target == "all"

    def arm_name(self, arm: int) -> str:
        return arm_name(self.labels, arm)

    def with_predictions(self, arrays: Mapping[str, Floats]) -> Self:
        """The design in one repetition, given that repetition's held-out predictions."""
        return self

    def predicted_outcomes(self, arrays: Mapping[str, Floats], otherwise: str) -> Floats:
        """Those under the reference and the compared arm; or else the one array that is named."""
        if "outcomes" in arrays:
            return arrays["outcomes"][:, [0, self.compared[0]]]
        return arrays[otherwise][:, None]

    def comparable(self, arm: int) -> Bools:
        """The rows that could have been in this arm, and could have been in the reference."""
        return (self.propensities[:, 0] != 0) & (self.propensities[:, arm] != 0)

    def propensity(self, arm: int) -> Floats:
        """The probability of this arm, given that a row is in it or in the reference."""
        if len(self.labels) == 2:
            return self.propensities[:, 1]
        both = self.propensities[:, 0] + self.propensities[:, arm]
        return np.divide(self.propensities[:, arm], both, np.zeros(len(both)), where=both != 0)

    @property
    def any_treatment(self) -> tuple[Floats, Floats]:
        """Whether each row is outside the reference arm, and the probability of that."""
        return (self.arm > 0).astype(float), self.propensities[:, 1:].sum(axis=1)

    def population(self, weight: Floats) -> Floats:
        """The weights of the population whose effect is wanted, given the sampling weights."""
        if self.target == "all":
            return weight
        membership = TARGETS[self.target].membership(self.propensities, self.arm)
        return weight * np.maximum(membership, _NEGLIGIBLE)

    def relative_propensities(self) -> Floats:
        """(rows, arms): each arm's propensity, over the row's density in the population."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.propensities / TARGETS[self.target].density(self.propensities)[:, None]

    def balancing(self, weight: Floats) -> Floats:
        """The weights that make each arm stand for that population."""
        return weight / own_arm(self.relative_propensities(), self.arm)

    def contrast(
        self, estimator: type[Contrast], y: Floats, weight: Floats, folds: Ints, predicted: Floats
    ) -> Contrast:
        """The first of the compared arms against the reference, in the rows that `folds` holds out.

        `predicted` has a column for each held-out prediction that the estimator should adjust for.
        """
        treated, propensity, population, balancing = self._for_each_row
        everyone = estimator(
            position=np.arange(len(y)),
            y=y,
            treated=treated,
            propensity=propensity,
            weight=weight * population,
            balancing=weight * balancing,
            stratum=self.strata,
            fold=folds.astype(np.intp),
            assigned=self.units.assigned,
            cluster=self.units.clustered,
            controls=self._controls,
            predicted=predicted,
            blocks=self.blocks,
        )
        return everyone[folds >= 0].without_fold_shifts()

    @cached_property
    def _for_each_row(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The contrast's treatment, its propensity, and its two weights before sampling weights."""
        arm, ones = self.compared[0], np.ones(len(self.arm))
        comparable, in_either = self.comparable(arm), (self.arm == 0) | (self.arm == arm)
        return (
            (self.arm == arm).astype(float),
            self.propensity(arm),
            self.population(ones) * np.where(comparable, 1, _NEGLIGIBLE),
            self.balancing(ones) * (comparable & in_either),
        )

    def unadjusted(self) -> Design:
        """The design of the plain comparison that is printed beside an average effect."""
        return self

    @cached_property
    def _controls(self) -> Controls:
        propensity = self.propensity(self.compared[0])
        return self.controls.plus(propensity) if np.ptp(propensity) else self.controls

    @cached_property
    def strata(self) -> Ints:
        """Where the arms are balanced: each large block, and rows that share their propensities."""
        code = np.zeros(len(self.arm), dtype=np.intp)
        if np.ptp(self.propensities, axis=0).any():
            code = 1 + np.unique(self.propensities, axis=0, return_inverse=True)[1].ravel()
            assigned = np.s_[:] if self.units.assigned is None else first_rows(self.units.assigned)
            size = np.bincount(code[assigned], minlength=code.max() + 1)
            code *= size[code] >= _UNITS_IN_A_STRATUM
        if self.blocks is not None:
            code = np.where(self.blocks.whole, code, 1 + code.max() + self.blocks.code)
        return np.unique(np.r_[0, code], return_inverse=True)[1][1:]

    def fold_strata(self) -> list[Ints]:
        """Folds balance the arms: in each large block, while small ones are dealt by their size."""
        if self.blocks is None:
            return [self.arm]
        code, whole = self.blocks.code, self.blocks.whole
        assigned = np.arange(len(code)) if self.units.assigned is None else self.units.assigned
        size = np.bincount(code[first_rows(assigned)], minlength=code.max() + 1)[code]
        return [np.where(whole, len(self.labels), self.arm), np.where(whole, size, code)]

    def of_arm(self, arm: int) -> Self:
        return self if len(self.labels) == 2 else replace(self, only=arm)
