"""Whether a trial's columns predict its treatment beyond the stated propensity.

Each column gets a likelihood ratio of "each of its levels has a propensity of its own" to the
stated one. If that is right, the ratios' mean has an expectation of at most 1, however small the
levels are, and so passes 100 in under 1% of trials.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.special import betaln, logsumexp

from pdsplit.arrays import Floats, Ints
from pdsplit.data import blocks, columns, names
from pdsplit.data.sample import Sample
from pdsplit.designs.design import Design
from pdsplit.errors import listing
from pdsplit.estimators.blocks import first_rows

_RATIO = 100
_CONCENTRATIONS = np.array([[2.0], [10], [50], [250], [1250]])
"""Of the beta distributions from which the levels' own propensities would be drawn."""
_FEW_VALUES = 10


def cautions(sample: Sample) -> list[str]:
    assert sample.design is not None
    units, features = _AssignedUnits(sample.design), sample.features
    families = [
        dict(_design_ratios(sample, units)),
        {
            name: units.log_ratio(values, labels is not None)
            for name, values, labels in zip(
                features.names, features.values.T, features.labels, strict=True
            )
        },
    ]
    families = [family for family in families if family]
    shares: dict[Hashable, float] = {}
    for family in families:  # Equal weight for each, or many features would hide a stratum.
        for name, ratio in family.items():
            share = ratio - np.log(len(family) * len(families))
            shares[name] = np.logaddexp(share, shares.get(name, -np.inf))
    if logsumexp(list(shares.values())) < np.log(_RATIO):
        return []
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    telling = ranked[:1] + [name for name in ranked[1:] if shares[name] > np.log(_RATIO)]
    return [
        f"the treatment can be predicted from {listing(telling, 3)} beyond its stated propensity, "
        "so the effects may be badly biased. If the treated share differs by stratum, pass "
        "`blocks=` or a `propensity=` column; if groups were assigned whole, pass `cluster=`. "
        "Leave out anything measured after treatment. If the treatment was not randomised, name "
        "what it depends on with `confounders=`."
    ]


def _design_ratios(sample: Sample, units: _AssignedUnits) -> Iterator[tuple[Hashable, float]]:
    roles = sample.roles
    strata = tuple(name for name in roles.stratify if name != roles.y)
    for name in roles.controls:
        found = columns.read(names.column(sample.frame, name), name)
        yield name, units.log_ratio(found.values, found.labels is not None)
    for together in dict.fromkeys([*((name,) for name in strata), strata, roles.blocks]):
        if together:
            code = blocks.read_codes(sample.frame, together)[0]
            yield together if together[1:] else together[0], units.log_ratio(code, True)


class _AssignedUnits:
    """The treatment and propensity of each unit that was assigned."""

    def __init__(self, design: Design) -> None:
        assigned, cluster = design.units.assigned, design.units.clustered
        self.unit = np.arange(len(design.arm)) if assigned is None else assigned
        self.first = first_rows(self.unit)
        self.treated, propensity = (each[self.first] for each in design.any_treatment)
        # A propensity that is wrong on average has a caution of its own.
        self.propensity = np.clip(propensity + np.mean(self.treated - propensity), 1e-6, 1 - 1e-6)
        self.design_effect = 1.0
        if cluster is not None:  # Rows may share their treatment in part of a cluster.
            residual = self.treated - self.propensity
            sums = np.bincount(cluster[self.first], residual)
            self.design_effect = max(1.0, (sums @ sums) / (residual @ residual))

    def log_ratio(self, values: Floats | Ints, labelled: bool) -> float:
        """The log likelihood ratio of a propensity for each level of a column to the stated one.

        A numeric column's levels are its halves and its fifths, with a further level for missing.
        """
        if len(self.first) < len(values):
            values = values[self.first] if labelled else blocks.mean_by(self.unit, values)
        missing = np.isnan(values)
        if labelled or missing.all():
            return self._log_ratio(np.where(missing, 0, values + 1).astype(np.intp))
        some = values[~missing][:: 1 + len(values) // 5000]
        distinct = np.unique(some)
        cuts = [distinct]
        if len(distinct) > _FEW_VALUES:
            cuts = [np.quantile(some, [0.5]), np.quantile(some, [0.2, 0.4, 0.6, 0.8])]
        levels = (np.where(missing, 0, 1 + np.searchsorted(cut, values)) for cut in cuts)
        return np.logaddexp.reduce([*map(self._log_ratio, levels)]) - np.log(len(cuts))

    def _log_ratio(self, level: Ints) -> float:
        size = np.bincount(level)
        present = size > 0
        p = np.bincount(level, self.propensity)[present] / size[present]
        ones = np.bincount(level, self.treated)[present] / self.design_effect
        zeros = size[present] / self.design_effect - ones
        a, b = _CONCENTRATIONS * p, _CONCENTRATIONS * (1 - p)
        own = (betaln(a + ones, b + zeros) - betaln(a, b)).sum(axis=1)
        stated = ones @ np.log(p) + zeros @ np.log1p(-p)
        return np.logaddexp.reduce(own) - np.log(len(own)) - stated
