"""Which column of a frame does what in an analysis."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pdsplit.data import names
from pdsplit.designs.targets import TARGETS
from pdsplit.errors import InputError, check_choice, check_share, is_number, plain

SINGLE = ("y", "treatment", "cluster", "weights", "takeup")
LISTS = ("features", "stratify", "controls", "blocks", "confounders")


@dataclass(frozen=True)
class Roles:
    """The columns and labels that a call names. `features=None` is every column without a role."""

    y: Any
    features: Any = None
    treatment: Any = None
    cluster: Any = None
    stratify: Any = None
    weights: Any = None
    propensity: Any = None
    """A number or a column; or a mapping from each arm to one of those."""
    controls: Any = None
    positive: Any = None
    as_classes: bool = False
    blocks: Any = None
    blocks_found: bool = False
    """Whether the blocks were found among the strata or controls, and not named as such."""
    reference: Any = None
    takeup: Any = None
    confounders: Any = None
    target: str = "all"

    def found_in(self, frame: pd.DataFrame, taken: tuple[Hashable, ...] = ()) -> Roles:
        """The same roles, with every name checked and lists as tuples."""
        single = {
            role: names.one_name(frame, getattr(self, role), role)
            for role in SINGLE
            if role == "y" or getattr(self, role) is not None
        }
        lists = {role: names.many_names(frame, getattr(self, role), role) for role in LISTS}
        for role in ("stratify", "controls"):  # A block is both already.
            lists[role] = tuple(name for name in lists[role] if name not in lists["blocks"])
        found = replace(self, propensity=_propensity(frame, self.propensity), **single, **lists)  # type: ignore[arg-type]
        if self.features is None:
            used = {*single.values(), *found.propensities, *taken}
            used.update(*lists.values())
            unused = tuple(plain(name) for name in frame.columns if name not in used)
            found = replace(found, features=found.confounders or unused)
        found._check()
        return found

    @property
    def propensities(self) -> list[Any]:
        """The numbers and columns in `propensity`."""
        if isinstance(self.propensity, Mapping):
            return list(self.propensity.values())
        return [] if self.propensity is None else [self.propensity]

    def role_after_assignment(self, name: Hashable) -> str | None:
        """What this column is, if the treatment determines it or can change it."""
        roles = {"outcome": self.y, "treatment": self.treatment, "take-up": self.takeup}
        return next((word for word, own in roles.items() if own is not None and own == name), None)

    def _check(self) -> None:
        check_choice("target", self.target, TARGETS)
        for among in ("features", "controls", "blocks", "confounders"):
            for name in getattr(self, among):
                if word := self.role_after_assignment(name):
                    raise InputError(f"the {word} {name!r} is listed among the {among}. Remove it.")
        others = {role: [getattr(self, role)] for role in ("treatment", "weights", "takeup")}
        for role, columns in (others | {"propensity": self.propensities}).items():
            if self.y in columns:
                raise InputError(f"{self.y!r} is both y and {role}. Name two columns.")
        if self.takeup is not None and self.takeup == self.treatment:
            raise InputError(
                f"{self.takeup!r} is both treatment and takeup. `treatment=` names the offer, and "
                "`takeup=` who took the treatment; if everyone complied, leave out `takeup=`."
            )
        if self.confounders and (self.blocks or self.propensity is not None):
            raise InputError(
                "`confounders=` is for a study whose propensity must be estimated, while "
                "`propensity=` and `blocks=` describe a randomised trial. Pass only the one kind."
            )


def _propensity(frame: pd.DataFrame, given: Any) -> Any:
    if isinstance(given, Mapping):
        return {plain(arm): _propensity(frame, value) for arm, value in given.items()}
    if is_number(given) and not names.has_column(frame, given):
        return check_share("propensity", given)
    return None if given is None else names.one_name(frame, given, "propensity")
