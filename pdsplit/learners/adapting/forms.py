"""The ways to hand rows to a user's estimator, from untouched to fully encoded.

A run uses the first that the estimator accepts. So where a plain loop over the folds would run,
this is that loop.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.learners.adapting import inspection
from pdsplit.learners.adapting.encoding import Encoder, Encoding


@dataclass(frozen=True)
class Form:
    inputs: Encoding | str
    """An encoding; "frame" for the user's columns, or "factors" for those as R reads them;
    or "tidy" for floats and categories."""
    target: str = "coded"
    """The user's labels as an "array" or a "series", or the classes "coded" from 0."""
    weight_argument: str | None = None

    @property
    def needs_frame(self) -> bool:
        return self.inputs in ("frame", "factors")


def for_estimator(estimator: Any, classifies: bool, is_a_matrix: bool) -> tuple[Form, ...]:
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
    return tuple(Form(x, y, weight) for weight, x, y in product(weights, inputs, targets))


def worth_trying(forms: Sequence[Form], weighted: bool) -> list[Form]:
    return [form for form in forms if weighted or form.weight_argument == forms[0].weight_argument]


class Columns:
    """The features as one model takes them. Whatever is learnt comes from its training rows."""

    def __init__(self, inputs: Encoding | str, train: Features, y: Floats, mends: bool) -> None:
        """`mends` says to make new rows resemble the training rows if the model refuses them."""
        self._convert: Callable[[Features], Any] = _users_frame
        if isinstance(inputs, Encoding):
            encoder = Encoder(inputs, train, y)
            self._convert = encoder.in_place if inputs.in_place else encoder
        elif inputs == "tidy":
            self._convert = Features.tidy_frame
        elif inputs == "factors":
            self._convert = Features.factor_frame
        self._mends = mends
        self._medians: Floats | None = None
        self._dtypes: list[Any] = []

    def expect_new_rows(self, train: Features) -> None:
        if self._mends:
            self._medians = pd.DataFrame(train.values).median().fillna(0).to_numpy()
            self._dtypes = [] if train.frame is None else list(train.frame.dtypes)

    def __call__(self, features: Features) -> Any:
        x = self._convert(features)
        # A user's estimator may overwrite these shared values. A frame's order rounds as it would.
        return x.copy("F") if self._mends and x is features.values else x

    def ask(self, predict: Callable[[Any], Floats], new: Features) -> Floats:
        try:
            return predict(self(new))
        except Exception:
            if self._medians is None or new.in_sample:
                raise
        return predict(self(self._mended(new, self._medians)))

    def _mended(self, new: Features, medians: Floats) -> Features:
        numeric = np.array([labels is None for labels in new.labels])
        values = np.where(np.isnan(new.values) & numeric, medians, new.values)
        if new.frame is None:
            return replace(new, values=values)
        frame = new.frame.copy()
        for j, dtype in enumerate(self._dtypes):
            if numeric[j]:
                frame.isetitem(j, values[:, j])
            elif isinstance(dtype, pd.CategoricalDtype):
                codes = dtype.categories.get_indexer(frame.iloc[:, j].astype(object))
                frame.isetitem(j, pd.Categorical.from_codes(codes, dtype=dtype))
        return replace(new, values=values, frame=frame)


def _users_frame(features: Features) -> Any:
    return features.frame
