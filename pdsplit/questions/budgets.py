"""Reading `budget=` and `within=`: the share that is selected, and where it is spent."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsplit.arrays import Ints
from pdsplit.data import names
from pdsplit.errors import InputError, check_share
from pdsplit.estimators.budget import Allocation
from pdsplit.estimators.rows import cells
from pdsplit.fitting.run import Run

QUOTA_TERMS = ("free", "within", "within - free")
_ENOUGH_TO_RANK = 20
"""Among this many rows, a top share does nearly as well as among any number."""
_NOTICEABLE_SHARE = 0.25


def read_allocation(run: Run, budget: Any, within: Any) -> Allocation | None:
    if budget is None:
        if within is not None:
            raise InputError(
                "`within=` says where a budget is spent. Give the share that is selected too, as "
                "in `budget=0.3`."
            )
        return None
    share = check_share("budget", budget)
    if within is None:
        return Allocation(share)
    name = names.in_copy(run.sample.frame, within, "within")
    if role := run.sample.roles.role_after_assignment(name):
        raise InputError(
            f"`within` names the {role} {name!r}, which is not known when the rows are selected. "
            "Name a column such as the village or district."
        )
    codes, cautions = run.sample.within(name, run.in_question)
    assert codes is not None
    if np.bincount(codes[run.in_question]).max() == 1:
        raise InputError(
            f"every row has its own value of {name!r}, so there is no one to choose among. Name a "
            "column of groups, such as the village or district."
        )
    return Allocation(share, codes, str(name), (*cautions, *_split_groups(run, codes, name)))


def read_quotas(run: Run, budget: Any, within: Any) -> Allocation:
    """The allocation for a question that needs both `budget` and `within`."""
    if within is None:
        raise InputError("`within` must name the column whose groups each get a quota.")
    allocation = read_allocation(run, check_share("budget", budget), within)
    assert allocation is not None
    return allocation


def quota_note(allocation: Allocation) -> str:
    return (
        f"'free' selects the top {100 * allocation.share:g}% of each fold wherever they are, and "
        f"'within' selects that share within each value of {allocation.within_name}."
    )


def _split_groups(run: Run, codes: Ints, name: Any) -> list[str]:
    """A caution if the folds split the groups into parts that are too small to rank well.

    A row competes only with those in its own fold, since other folds' models saw its outcome.
    """
    rows = run.rows(0)
    cell = cells(rows.fold, codes[rows.position])
    rivals = np.bincount(cell)[cell]
    in_group = np.bincount(codes[run.in_question])[codes[rows.position]]
    if np.mean((rivals < in_group) & (rivals < _ENOUGH_TO_RANK)) <= _NOTICEABLE_SHARE:
        return []
    return [
        f"the folds split the groups of {name!r}, so a quota is filled from about "
        f"{np.median(rivals):.0f} of a group's {np.median(in_group):.0f} rows. That makes quotas "
        f"look costlier than they are. To keep each group whole, fit with `cluster={name!r}`."
    ]
