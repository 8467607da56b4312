"""Between the classes' positions, which a fit stores, and the labels that a model knows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.errors import listing
from pdsplit.learners.adapting.inspection import parts

Arrays = dict[str, np.ndarray]


def implied(prediction: Floats, many: bool) -> Floats:
    """The class that probabilities point to. It is NaN where they are."""
    label = prediction.argmax(axis=-1) if many else prediction > 0.5
    return np.where(np.isnan(prediction[..., 0] if many else prediction), np.nan, label)


def with_labels(arrays: Arrays, many: bool) -> Arrays:
    """The same predictions, with a label for each: the learner's own, or else the implied one."""
    label = implied(arrays["prediction"], many)
    own = arrays.get("label", label)
    return arrays | {"label": np.where(np.isnan(own), label, own)}


def positions(labels: Any, known: np.ndarray) -> Floats:
    """Where each label stands among the known ones."""
    position = {label: j for j, label in enumerate(known.tolist())}
    labels = np.asarray(labels)
    codes, distinct = pd.factorize(labels.ravel(), use_na_sentinel=False)
    if unknown := [label for label in distinct.tolist() if label not in position]:
        raise ValueError(f"it predicts {listing(unknown, 3)}, but was given {listing(known)}")
    found = np.array([position[label] for label in distinct.tolist()], dtype=float)
    return found[codes].reshape(labels.shape)


def without_holes(y: Floats, n_classes: int) -> np.ndarray:
    """Codes from 0 for the classes in `y`, and negative ones for the others."""
    present = np.isin(np.arange(n_classes), y)
    return np.where(present, np.cumsum(present) - 1, -1 - np.arange(n_classes))


def translate_class_weights(estimator: Any, own: Iterable[Any], codes: Iterable[int]) -> None:
    """Where classes are coded, weights keyed by the user's labels must follow. It is in place."""
    code = dict(zip(own, map(int, codes), strict=True))
    for part in parts(estimator):
        weights = vars(part).get("class_weight")
        if isinstance(weights, dict) and set(weights) <= set(code):
            part.class_weight = {code[label]: w for label, w in weights.items() if code[label] >= 0}
