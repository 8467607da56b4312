"""The validated rows of one analysis, copied so that later edits to the frame cannot reach them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import blocks, columns, names, sampling
from pdsplit.data.assignment import read_design
from pdsplit.data.features import Features, read_features
from pdsplit.data.missing_rows import usable_rows
from pdsplit.data.outcome import Outcome, read_outcome, read_quantity, total_row
from pdsplit.data.roles import Roles as Roles
from pdsplit.designs.design import Design, Units
from pdsplit.errors import InputError, listing


@dataclass(frozen=True)
class Sample:
    """The rows of one analysis as validated arrays, with the design by which they were treated."""

    roles: Roles
    frame: pd.DataFrame
    """All columns of the rows that are used."""
    full_index: pd.Index
    kept: Bools
    """Which rows of the user's frame those are."""
    outcome: Outcome
    features: Features
    weight: Floats
    """Sampling weights with mean 1."""
    cluster: Ints | None
    """The clusters that the user named. Folds and errors follow `units`."""
    strata: tuple[Ints, ...]
    """What the folds are balanced on."""
    design: Design | None
    """None if there is no treatment."""
    cautions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def training_weight(self) -> Floats | None:
        return None if (self.weight == 1).all() else self.weight

    @property
    def units(self) -> Units:
        if self.design is not None:
            return self.design.units
        return Units(
            None, self.cluster, self.cluster, "rows" if self.cluster is None else "clusters"
        )

    @property
    def takeup(self) -> Outcome | None:
        """Take-up as a second outcome, if the arms are only offers of the treatment."""
        if self.design is None or self.design.takeup is None:
            return None
        return Outcome(self.roles.takeup, self.design.takeup)

    @cached_property
    def covariates(self) -> Features:
        """What the nuisance models see: the features, and any other confounders."""
        if set(self.roles.confounders) <= set(self.features.names):
            return self.features
        wanted = tuple(dict.fromkeys([*self.features.names, *self.roles.confounders]))
        return read_features(self.frame, wanted, self.outcome.values, True)[0]

    def series(self, name: Any, argument: str) -> pd.Series:
        return names.column(self.frame, names.in_copy(self.frame, name, argument))

    def quantity(self, name: Any, rows: Bools) -> tuple[Outcome, list[str]]:
        """The `outcome` argument of a question about `rows`: a column, by default the fit's own."""
        if name is None or (names.has_column(self.frame, name) and name == self.roles.y):
            return self.outcome, []
        outcome = read_quantity(self.series(name, "outcome"), name)
        n_missing = np.count_nonzero(np.isnan(outcome.values[rows]))
        if n_missing == rows.sum():
            raise InputError(f"{name!r} is missing in all of these rows. Name another `outcome=`.")
        caution = f"{n_missing} rows have no {name!r}. They are ranked, but left out of its means."
        return outcome, [*outcome.cautions, *([caution] if n_missing else [])]

    def within(self, name: Any, rows: Bools) -> tuple[Ints | None, list[str]]:
        """The `within` argument of a question about `rows`, as codes for the whole sample."""
        if name is None:
            return None, []
        found = columns.read_labels(self.series(name, "within"), name)
        n_missing = np.count_nonzero(np.isnan(found.values[rows]))
        caution = f"{n_missing} rows have no {name!r}, and are ranked as one more group."
        return pd.factorize(found.codes())[0], columns.spellings(found) + (
            [caution] if n_missing else []
        )


def read_sample(
    frame: pd.DataFrame,
    roles: Roles,
    taken: tuple[Hashable, ...] = (),
    grouping: blocks.Grouping | blocks.Thresholds | None = None,
) -> Sample:
    """`taken` names further columns that `features=None` must not pick up.

    `grouping` is for a saved fit, whose blocks must stay as they were resolved.
    """
    names.check_frame(frame)
    chosen = roles.features is not None or roles.confounders is not None
    roles = roles.found_in(frame, taken)
    kept, cautions = usable_rows(frame, roles)
    rows = frame.copy() if kept.all() else frame.take(np.flatnonzero(kept))

    outcome = read_outcome(names.column(rows, roles.y), roles.y, roles.positive, roles.as_classes)
    features, more = read_features(rows, roles.features, outcome.values, chosen)
    cautions += [*outcome.cautions, *more, *total_row(outcome)]
    weight = np.ones(len(rows))
    if roles.weights is not None:
        given = sampling.read_weights(names.column(rows, roles.weights), roles.weights)
        weight = given / given.mean() if np.ptp(given) else weight
    cluster = None
    if roles.cluster is not None:
        cluster, more = sampling.cluster_codes(names.column(rows, roles.cluster), roles.cluster)
        cautions += more
    design, strata, about_design = None, [], list[str]()
    if roles.treatment is not None:
        _require_a_mean(outcome)
        grouping = grouping or blocks.Thresholds(blocks.SMALL, blocks.MIXED)
        design, about_design = read_design(rows, roles, cluster, weight, grouping)
        strata = design.fold_strata()
    for name in roles.stratify:
        codes, more = sampling.read_strata(names.column(rows, name), name)
        strata.append(outcome.values.astype(int) if name == roles.y and outcome.classes else codes)
        cautions += [] if name == roles.y else more
    index = frame.index.copy()
    sample = Sample(
        roles, rows, index, kept, outcome, features, weight, cluster, (*strata,), design
    )
    units = sample.units
    if units.clustered is not None:
        where = listing([roles.cluster] if units.name == "clusters" else roles.blocks, 3)
        cautions += sampling.few_clusters(units.clustered, weight, f"{units.name} in {where}")
    return replace(sample, cautions=tuple(dict.fromkeys(cautions + about_design)))


def _require_a_mean(outcome: Outcome) -> None:
    if outcome.kind == "many":
        raise InputError(
            f"the outcome {outcome.name!r} has the classes {listing(outcome.classes or ())}, so it "
            "has no average effect. Use a numeric or two-valued outcome."
        )
