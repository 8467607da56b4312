"""The validated rows of one analysis, copied so that later edits to the frame cannot reach them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import blocks, columns, design, names
from pdsplit.data.features import Features, read_features
from pdsplit.data.outcome import Outcome, read_outcome, read_quantity, read_treatment, total_row
from pdsplit.errors import InputError, check_share, is_number, listing, plain
from pdsplit.estimators.blocks import Blocks
from pdsplit.estimators.regression import Controls


@dataclass(frozen=True)
class Roles:
    """Which column does what. `features=None` is every column that has no other role."""

    y: Any
    features: Any = None
    treatment: Any = None
    cluster: Any = None
    stratify: Any = None
    weights: Any = None
    propensity: Any = None
    controls: Any = None
    positive: Any = None
    as_classes: bool = False
    blocks: Any = None
    blocks_found: bool = False
    """Whether the blocks were found among the strata or controls, and not named as such."""

    def found_in(self, frame: pd.DataFrame, taken: tuple[Hashable, ...] = ()) -> Roles:
        """The same roles, with every name checked and lists as tuples."""
        single = {"y": names.one_name(frame, self.y, "y")}
        for role in ("treatment", "cluster", "weights", "propensity"):
            value = getattr(self, role)
            if role == "propensity" and is_number(value) and not names.has_column(frame, value):
                single[role] = check_share(role, value)
            elif value is not None:
                single[role] = names.one_name(frame, value, role)
        lists = {
            role: names.many_names(frame, getattr(self, role), role)
            for role in ("features", "stratify", "controls", "blocks")
        }
        for role in ("stratify", "controls"):  # A block is both already.
            lists[role] = tuple(name for name in lists[role] if name not in lists["blocks"])
        if self.features is None:
            used = {
                *single.values(),
                *lists["stratify"],
                *lists["controls"],
                *lists["blocks"],
                *taken,
            }
            lists["features"] = tuple(plain(name) for name in frame.columns if name not in used)
        for role, word in (("y", "outcome"), ("treatment", "treatment")):
            for among in ("features", "controls", "blocks"):
                if role in single and single[role] in lists[among]:
                    raise InputError(
                        f"the {word} {single[role]!r} is listed among the {among}. Remove it."
                    )
        for role in ("treatment", "weights", "propensity"):
            if single.get(role) == single["y"]:
                raise InputError(f"{single['y']!r} is both y and {role}. Name two columns.")
        return replace(self, **single, **lists)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Assignment:
    """A trial's treatment and what its regressions control for."""

    treated: Floats
    propensity: Floats
    controls: Controls
    blocks: Blocks | None = None


@dataclass(frozen=True)
class Sample:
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
    """The units of folds and errors: the clusters, with each small block of a trial as one."""
    strata: tuple[Ints, ...]
    assignment: Assignment | None
    cautions: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def training_weight(self) -> Floats | None:
        return None if (self.weight == 1).all() else self.weight

    @property
    def blocks(self) -> Blocks | None:
        return None if self.assignment is None else self.assignment.blocks

    @property
    def units(self) -> str:
        """What `cluster` counts, as a plural."""
        named = "rows" if self.roles.cluster is None else "clusters"
        if self.cluster is None:
            return "rows"
        if self.blocks is None or not self.blocks.whole.any():
            return "clusters"
        if self.cluster.max() < self.blocks.code.max():  # Some clusters hold several blocks.
            return "clusters"
        return "blocks" if self.blocks.whole.all() else f"small blocks or other {named}"

    def series(self, name: Any, argument: str) -> pd.Series:
        return names.column(self.frame, names.in_copy(self.frame, name, argument))

    def quantity(self, name: Any) -> tuple[Outcome, list[str]]:
        """The `outcome` argument of a question: another column, or by default the fit's own."""
        if name is None or (names.has_column(self.frame, name) and name == self.roles.y):
            return self.outcome, []
        outcome = read_quantity(self.series(name, "outcome"), name)
        gaps = np.count_nonzero(np.isnan(outcome.values))
        caution = f"{gaps} rows have no {name!r}. They are ranked, but left out of its means."
        return outcome, [*outcome.cautions, *([caution] if gaps else [])]

    def within(self, name: Any) -> tuple[Ints | None, list[str]]:
        """The `within` argument of a question, as codes."""
        if name is None:
            return None, []
        found = columns.read_labels(self.series(name, "within"), name)
        gaps = np.count_nonzero(np.isnan(found.values))
        caution = f"{gaps} rows have no {name!r}, and are ranked as one more group."
        return pd.factorize(found.codes())[0], columns.spellings(found) + (
            [caution] if gaps else []
        )


def read_sample(frame: pd.DataFrame, roles: Roles, taken: tuple[Hashable, ...] = ()) -> Sample:
    """`taken` names further columns that `features=None` must not pick up."""
    names.check_frame(frame)
    chosen = roles.features is not None
    roles = roles.found_in(frame, taken)
    kept, cautions = _usable_rows(frame, roles)
    rows = frame.copy() if kept.all() else frame.take(np.flatnonzero(kept))

    outcome = read_outcome(names.column(rows, roles.y), roles.y, roles.positive, roles.as_classes)
    features, more = read_features(rows, roles.features, outcome.values, chosen)
    cautions += [*outcome.cautions, *more, *total_row(outcome)]
    weight = np.ones(len(rows))
    if roles.weights is not None:
        given = design.read_weights(names.column(rows, roles.weights), roles.weights)
        weight = given / given.mean() if np.ptp(given) else weight
    cluster = None
    if roles.cluster is not None:
        series = names.column(rows, roles.cluster)
        cluster, more = design.cluster_codes(series, roles.cluster)
        cautions += more
    assignment, balanced, trial_cautions = None, [], list[str]()
    if roles.treatment is not None:
        assignment, trial_cautions = _read_assignment(rows, roles, outcome, cluster)
        balanced = [assignment.treated.astype(int)]
    if assignment and assignment.blocks:
        balanced = blocks.fold_strata(assignment.blocks, assignment.treated)
        cluster = blocks.sampling_units(assignment.blocks, cluster)
    strata = []
    for name in roles.stratify:
        codes, more = design.read_strata(names.column(rows, name), name)
        strata.append(outcome.values.astype(int) if name == roles.y and outcome.classes else codes)
        cautions += [] if name == roles.y else more
    sample = Sample(
        roles,
        rows,
        frame.index.copy(),
        kept,
        outcome,
        features,
        weight,
        cluster,
        (*balanced, *strata),
        assignment,
    )
    if cluster is not None:
        where = [roles.cluster] if sample.units == "clusters" else roles.blocks
        cautions += design.few_clusters(cluster, weight, f"{sample.units} in {listing(where, 3)}")
    return replace(sample, cautions=tuple(dict.fromkeys(cautions + trial_cautions)))


def _usable_rows(frame: pd.DataFrame, roles: Roles) -> tuple[Bools, list[str]]:
    kept, reasons = np.ones(len(frame), dtype=bool), []
    for name in (roles.y, roles.treatment, roles.cluster, roles.weights, *roles.blocks):
        if name is not None:
            missing = columns.is_missing(names.column(frame, name)) & kept
            reasons += [f"{missing.sum()} with no {name!r}"] if missing.any() else []
            kept &= ~missing
    if roles.weights is not None:
        zero = design.read_weights(names.column(frame, roles.weights)[kept], roles.weights) == 0
        reasons += [f"{zero.sum()} with a weight of 0"] if zero.any() else []
        kept[np.flatnonzero(kept)[zero]] = False
    if not kept.any():
        raise InputError(f"no row can be used: there are {' and '.join(reasons)}.")
    if roles.blocks:
        code = blocks.read_codes(frame[kept], roles.blocks)[0]
        treated = read_treatment(names.column(frame, roles.treatment)[kept], roles.treatment)
        lone = ~blocks.with_both_arms(code, treated, roles.blocks)
        count = len(np.unique(code[lone]))
        where = f"{count} block{'s' * (count > 1)} of {listing(roles.blocks, 3)}"
        reasons += [f"{lone.sum()} in {where} with only one arm"] if count else []
        kept[np.flatnonzero(kept)[lone]] = False
    if kept.all():
        return kept, []
    return kept, [f"{(~kept).sum()} of {len(kept)} rows are left out: {', '.join(reasons)}."]


def _read_assignment(
    rows: pd.DataFrame, roles: Roles, outcome: Outcome, cluster: Ints | None
) -> tuple[Assignment, list[str]]:
    if outcome.kind == "many":
        raise InputError(
            f"the outcome {roles.y!r} has the classes {listing(outcome.classes or ())}, so it has "
            "no average effect. Use a numeric or two-valued outcome."
        )
    treated = read_treatment(names.column(rows, roles.treatment), roles.treatment)
    found, cautions = None, list[str]()
    if roles.blocks:
        found, cautions = blocks.read_blocks(rows, roles.blocks, roles.cluster, cluster, treated)
    if names.has_column(rows, roles.propensity):
        propensity = design.read_propensity(rows, None, roles.propensity, treated)
    elif found and roles.propensity is None:
        propensity = blocks.treated_share(found, treated)
    else:
        propensity = design.read_propensity(rows, roles.propensity, None, treated)
    absorbed = None if found is None else found.code
    controls, more = design.read_controls(rows, roles.controls, roles.stratify, absorbed)
    if np.ptp(propensity):
        controls = controls.plus(propensity)
    cautions += more + design.propensity_cautions(treated, propensity, cluster)
    return Assignment(treated, propensity, controls, found), cautions
