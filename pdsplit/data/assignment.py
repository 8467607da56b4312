"""Reading how the treatment was assigned from the columns that a call names, as a `Design`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import blocks, names, propensities, sampling
from pdsplit.data.arms import read_arms, read_takeup
from pdsplit.data.blocks import Grouping, Thresholds
from pdsplit.data.roles import Roles
from pdsplit.designs import overlap
from pdsplit.designs.design import Design, Units
from pdsplit.designs.observational import Observational
from pdsplit.errors import InputError, listing
from pdsplit.estimators.blocks import Blocks


def read_design(
    rows: pd.DataFrame,
    roles: Roles,
    cluster: Ints | None,
    weight: Floats,
    grouping: Grouping | Thresholds,
) -> tuple[Design, list[str]]:
    """The study's design, and any cautions about it.

    `grouping` is how a saved fit grouped its rows, or else the thresholds for deciding that.
    """
    labels, arm = read_arms(names.column(rows, roles.treatment), roles.treatment, roles.reference)
    code, cautions = blocks.read_codes(rows, roles.blocks) if roles.blocks else (None, [])
    if isinstance(grouping, Thresholds):
        grouping = blocks.decide_grouping(rows, roles, arm, cluster, code, grouping)
    if len(grouping.whole) != len(arm):
        raise InputError(
            f"the fit was saved from other data: it had {len(grouping.whole):,} usable rows, and "
            f"this frame has {len(arm):,}. Load it with the same rows, in the same order."
        )
    if sorted(grouping.arms) == sorted(as_text := [str(label) for label in labels]):
        order = [as_text.index(label) for label in grouping.arms]
        labels, arm = tuple(labels[j] for j in order), np.argsort(order)[arm]
    assigned = cluster if grouping.clusters_assigned else None
    found = None if code is None else Blocks(code, grouping.whole)
    together = cluster if found is None else blocks.sampling_units(found, cluster)
    units = Units(assigned, together, together, _name_of_units(together, found, cluster))

    if roles.propensity is None:
        table = propensities.observed_shares(arm, code, assigned)
    else:
        table = propensities.read_propensities(rows, roles.propensity, labels, arm)
    if code is not None:  # A block that lacks an arm says nothing about it.
        for j in range(len(labels)):
            table[blocks.mean_by(code, 1.0 * (arm == j))[code] == 0, j] = 0
    controls, more = sampling.read_controls(rows, roles.controls, roles.stratify, code)
    cautions += more
    kind = Observational if roles.confounders else Design
    design = kind(labels, arm, table, units, controls, found, roles.target)
    if roles.takeup is not None:
        design = replace(design, takeup=read_takeup(names.column(rows, roles.takeup), roles.takeup))
    if found is not None:
        design = replace(design, notes=(_about_blocks(roles, found),))
    _check_comparable(design)
    if roles.propensity is not None:
        cautions += propensities.cautions(design, weight)
    return design, cautions + overlap.cautions(design)


def _check_comparable(design: Design) -> None:
    everywhere = np.all([design.comparable(arm) for arm in design.compared], axis=0)
    for arm in design.compared:
        if not design.comparable(arm).any():
            raise InputError(
                f"{design.arm_name(arm)} never occurs beside the reference arm in one block or "
                "stratum, so the two cannot be compared. Leave out its rows."
            )
    if design.target == "overlap" and not everywhere.all():
        raise InputError(
            "`target='overlap'` needs every arm to be possible for every row, and some blocks or "
            "strata lack an arm. Use `target='all'`, or leave out those rows."
        )


def _name_of_units(together: Ints | None, found: Blocks | None, cluster: Ints | None) -> str:
    if together is None:
        return "rows"
    # Some clusters may hold several blocks.
    if found is None or not found.whole.any() or together.max() < found.code.max():
        return "clusters"
    others = "rows" if cluster is None else "clusters"
    return "blocks" if found.whole.all() else f"small blocks or other {others}"


def _about_blocks(roles: Roles, found: Blocks) -> str:
    n_blocks, n_whole = found.code.max() + 1, len(np.unique(found.code[found.whole]))
    text = f"Each of the {n_blocks:,} blocks in {listing(roles.blocks, 3)} has its own effect"
    text += ", and its treated share as propensity. " if roles.propensity is None else ". "
    whole, split = "kept whole in folds and standard errors", "spread over the folds by arm"
    if 0 < n_whole < n_blocks:
        text += f"Small ones ({n_whole:,}) are {whole}, and the others {split}."
    else:
        text += f"They are {whole if n_whole else split}."
    if roles.blocks_found:
        text += " They were taken as `blocks=` because treatment is balanced within them."
    return text
