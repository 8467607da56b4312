"""Converting features to what one model takes, and imputing new rows that it refuses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.learners.adapting.encoding import Encoder, Encoding


class FeatureConverter:
    """The features as one model takes them. Whatever is learnt comes from its training rows."""

    def __init__(self, inputs: Encoding | str, train: Features, y: Floats, imputes: bool) -> None:
        """With `imputes`, new rows that the model refuses have their missing values filled."""
        self._convert: Callable[[Features], Any] = _users_frame
        if isinstance(inputs, Encoding):
            encoder = Encoder(inputs, train, y)
            self._convert = encoder.in_place if inputs.in_place else encoder
        elif inputs == "tidy":
            self._convert = Features.tidy_frame
        elif inputs == "factors":
            self._convert = Features.factor_frame
        self._imputes = imputes
        self._medians: Floats | None = None
        self._dtypes: list[Any] = []

    def expect_new_rows(self, train: Features) -> None:
        if self._imputes:
            self._medians = pd.DataFrame(train.values).median().fillna(0).to_numpy()
            self._dtypes = [] if train.frame is None else list(train.frame.dtypes)

    def __call__(self, features: Features) -> Any:
        x = self._convert(features)
        # A user's estimator may overwrite these shared values. A frame's order rounds as it would.
        return x.copy("F") if self._imputes and x is features.values else x

    def ask(self, predict: Callable[[Any], Floats], new: Features) -> Floats:
        try:
            return predict(self(new))
        except Exception:
            if self._medians is None or new.in_sample:
                raise
        return predict(self(self._imputed(new, self._medians)))

    def _imputed(self, new: Features, medians: Floats) -> Features:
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
