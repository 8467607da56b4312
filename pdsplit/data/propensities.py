"""The probabilities with which a trial assigned its arms, and whether the data agree with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.data.arms import position_of_arm
from pdsplit.data.blocks import mean_by
from pdsplit.designs.design import Design
from pdsplit.designs.targets import own_arm
from pdsplit.errors import InputError, listing
from pdsplit.estimators.blocks import first_rows

_BEYOND_CHANCE = 3.3  # Standard errors.


def observed_shares(arm: Ints, block: Ints | None, assigned: Ints | None) -> Floats:
    """(rows, arms): each arm's share of the rows, or of the assigned units in a row's block."""
    shares = []
    for other in range(1, arm.max() + 1):
        inside = (arm == other).astype(float)
        if block is None:
            shares.append(np.full(len(arm), inside.mean()))
        elif assigned is None:
            shares.append(mean_by(block, inside)[block])
        else:
            shares.append(mean_by(block[first_rows(assigned)], mean_by(assigned, inside))[block])
    return np.column_stack([1 - np.sum(shares, axis=0), *shares])


def read_propensities(
    frame: pd.DataFrame, given: Any, labels: tuple[Any, ...], arm: Ints
) -> Floats:
    """(rows, arms). A mapping may leave out one arm, which gets what the others leave."""
    if not isinstance(given, Mapping):
        if len(labels) > 2:
            raise InputError(
                f"with {len(labels)} arms, `propensity=` must map each of {listing(labels, 4)} to "
                "its probability or to a column. Leave it out to use the arms' shares."
            )
        given = {labels[1]: given}
    stated = {
        position_of_arm(label, labels, "propensity"): each
        for label, each in given.items()
        if each is not None
    }
    unstated = [j for j in range(len(labels)) if j not in stated]
    if len(unstated) > 1:
        lacking = listing(labels[j] for j in unstated)
        raise InputError(f"`propensity=` has no probability for {lacking}. Give one for each arm.")
    table = np.zeros((len(arm), len(labels)))
    for j, each in stated.items():
        table[:, j] = _probabilities(frame, each, may_be_zero=len(labels) > 2)
    total = table.sum(axis=1)
    if unstated:
        table[:, unstated[0]] = np.maximum(1 - total, 0)
    wrong = total > 1.02 if unstated else np.abs(total - 1) > 0.02
    _refuse(frame, wrong, f"the arms' propensities sum to {total[wrong.argmax()]:g}, and not 1,")
    _refuse(frame, own_arm(table, arm) == 0, "the propensity of the row's own arm is 0")
    return table if len(labels) == 2 and unstated else table / table.sum(axis=1, keepdims=True)


def _probabilities(frame: pd.DataFrame, given: Any, may_be_zero: bool) -> Floats | float:
    if not names.has_column(frame, given):
        return float(given)
    series = names.column(frame, given)
    values = columns.read_numbers(series, given)
    bad = ~((values >= 0 if may_be_zero else values > 0) & (values < 1))
    if bad.any():
        raise InputError(
            f"the propensity {given!r} is {values[bad][0]:g} in row "
            f"{columns.first_row(series, bad)}. It must lie strictly between 0 and 1; leave out "
            "rows that could not have been in both arms."
        )
    return values


def _refuse(frame: pd.DataFrame, wrong: Bools, what: str) -> None:
    if wrong.any():
        raise InputError(f"{what} in row {columns.first_row(frame, wrong)}. Correct `propensity=`.")


def cautions(design: Design, weight: Floats) -> list[str]:
    """A stated propensity is doubted only if it fits neither rows, weights nor assigned units."""
    assigned = design.units.assigned
    countings = [np.ones(len(weight)), weight]
    if assigned is not None:
        countings.append(1 / np.bincount(assigned)[assigned])
    cluster = design.units.clustered if assigned is None and design.blocks is None else assigned
    for arm in design.compared:
        inside, p = (design.arm == arm).astype(float), design.propensities[:, arm]
        if all(_departs(inside, p, each, cluster) for each in countings):
            where = "treated" if design.labels == (0, 1) else f"in {design.arm_name(arm)}"
            return [
                f"the propensity averages {p.mean():.3g}, but {inside.mean():.3g} of the rows are "
                f"{where}. It must be the probability of treatment in the trial's design."
            ]
    return _weighted_twice(design, weight)


def _departs(inside: Floats, p: Floats, weight: Floats, cluster: Ints | None) -> bool:
    residual = weight * (inside - p)
    noise = float(np.sqrt(weight**2 @ (p * (1 - p))))
    if cluster is not None:
        centred = residual - weight * residual.sum() / weight.sum()
        noise = max(noise, float(np.linalg.norm(np.bincount(cluster, centred))))
    return bool(abs(residual.sum()) > max(_BEYOND_CHANCE * noise, 0.01 * weight.sum()))


def _weighted_twice(design: Design, weight: Floats) -> list[str]:
    """Weights that undo the propensity cancel only among rows that share a propensity."""
    loose = design.strata == 0
    own = own_arm(design.propensities, design.arm)[loose]
    if not (loose.any() and np.ptp(design.propensities[loose], axis=0).any() and np.ptp(weight)):
        return []
    if (
        np.var(np.log(weight[loose] * own))
        >= np.var(np.log(weight[loose])) - np.var(np.log(own)) / 2
    ):
        return []
    return [
        "the weights seem to include the inverse of the propensity, which is applied again, so the "
        "effects may be biased. Pass only sampling or response weights as `weights=`."
    ]
