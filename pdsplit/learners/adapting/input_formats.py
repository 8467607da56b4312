"""The ways to hand rows to a user's estimator, from untouched to fully encoded.

A run uses the first that the estimator accepts. So where a plain loop over the folds would run,
this is that loop.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pdsplit.learners.adapting import inspection
from pdsplit.learners.adapting.encoding import Encoding


@dataclass(frozen=True)
class InputFormat:
    """One way to hand an estimator its features, its outcome and its weights."""

    inputs: Encoding | str
    """An encoding; "frame" for the user's columns, or "factors" for those as R reads them;
    or "tidy" for floats and categories."""
    target: str = "coded"
    """The user's labels as an "array" or a "series", or the classes "coded" from 0."""
    weight_argument: str | None = None

    @property
    def needs_frame(self) -> bool:
        return self.inputs in ("frame", "factors")


def for_estimator(estimator: Any, classifies: bool, is_a_matrix: bool) -> tuple[InputFormat, ...]:
    inputs: list[Encoding | str] = ["frame"]
    targets = ["array", "coded"] if classifies else ["array"]
    if inspection.reads_frames(estimator) and inspection.library(estimator) != "econml":
        targets.insert(1, "series")
    elif inspection.refers_to_columns(estimator):
        inputs += ["tidy", *(Encoding(fill=fill, in_place=True) for fill in (False, True))]
    elif is_a_matrix and inspection.is_all_scikit_learn(estimator):
        # It would make this matrix itself, which takes twice as long as a small model's fit.
        inputs = [Encoding(fill=False)]
    else:
        inputs += [Encoding(fill=False), Encoding(fill=True)]
    weights = [inspection.weight_argument(estimator)]
    # A meta-estimator's signature does not say whether its parts take weights.
    if weights[0] and sum(hasattr(part, "fit") for part in inspection.parts(estimator)) > 1:
        weights.append(None)
    return tuple(InputFormat(x, y, weight) for weight, x, y in product(weights, inputs, targets))


def worth_trying(formats: Sequence[InputFormat], weighted: bool) -> list[InputFormat]:
    """Without weights, formats that differ only in how they pass weights are the same."""
    return [
        each for each in formats if weighted or each.weight_argument == formats[0].weight_argument
    ]
