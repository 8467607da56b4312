"""A study in which the treatment was chosen, and its propensity must be estimated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.designs.design import Design
from pdsplit.designs.overlap import least_propensity
from pdsplit.designs.targets import own_arm
from pdsplit.estimators.regression import Controls


@dataclass(frozen=True, eq=False)
class Observational(Design):
    """The design of an observational study, whose propensities are estimated from confounders.

    `propensities` holds the arms' overall shares until `with_predictions` puts one repetition's
    estimates in their place.
    """

    assumption = (
        "This study is observational. Its effects are causal only if the confounders include "
        "everything that affects both the treatment and the outcome, which the data cannot show."
    )
    doubt_about_ranking = (
        "confounding that the models leave behind can pass for variation in the effect, so a test "
        "of a learnt ranking may reject two or three times as often as it should. Confirm the "
        "finding on new data, or with groups chosen beforehand in `fit.by_group()`."
    )

    @property
    def nuisances(self) -> tuple[str, ...]:
        return ("outcome", "propensity", *super().nuisances)

    def with_predictions(self, arrays: Mapping[str, Floats]) -> Self:
        return replace(self, propensities=arrays.get("propensities", self.propensities))

    def balancing(self, weight: Floats) -> Floats:
        """The inverse-propensity weights, with a floor under the propensity that they divide by."""
        own = own_arm(self.relative_propensities(), self.arm)
        return weight / np.maximum(own, least_propensity(self))

    def unadjusted(self) -> Design:
        same = {field.name: getattr(self, field.name) for field in fields(Design)}
        return replace(Design(**same), target="all")

    @property
    def _controls(self) -> Controls:  # type: ignore[override]
        return self.controls

    @property
    def strata(self) -> Ints:  # type: ignore[override]
        return np.zeros(len(self.arm), dtype=np.intp)
