"""Reading the features, or groups of them, whose importance is wanted."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from pdsplit.data import names
from pdsplit.errors import InputError, listing
from pdsplit.fitting.run import Run

STAND_INS = (
    "Above 0 means worse without it. Features that can stand in for each other look unimportant "
    "one at a time: name them as a group."
)


def read_feature_groups(run: Run, given: Any) -> dict[str, tuple[Hashable, ...]]:
    frame, known = run.sample.frame, run.sample.features.names
    if isinstance(given, Mapping):
        groups = [(key, names.many_in_copy(frame, each, "features")) for key, each in given.items()]
    else:
        single = known if given is None else names.many_in_copy(frame, given, "features")
        groups = [(name, (name,)) for name in single]
    if not groups or not all(members for _, members in groups):
        raise InputError("`features`, or a group in it, is empty. Name at least one in each.")
    for key, members in groups:
        if others := [name for name in members if name not in known]:
            raise InputError(
                f"{listing(others)} is not among this fit's features: {listing(known)}. "
                "Fit again with it, to see what it adds."
            )
        if len(members) == len(known):
            instead = "fit.rate()" if run.setup.kind == "effects" else "fit.compare('mean')"
            raise InputError(
                f"without {key!r} no feature is left. To compare with a model that has none, use "
                f"`{instead}`."
            )
    named = {str(key): members for key, members in groups}
    if len(named) < len(groups):
        raise InputError("two features or groups have names that print alike. Rename one.")
    return named
