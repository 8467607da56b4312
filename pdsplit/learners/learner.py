"""One interface over every kind of learner: train on some rows, predict others."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.learners.encoding import Encoder, Encoding
from pdsplit.learners.inspection import seed_parts
from pdsplit.learners.named import RECIPES

_NO_PROBABILITIES = ("decision", "label")


@dataclass(frozen=True)
class Learner:
    name: str
    template: Any
    """A Python learner's name, or an unfitted copy of the user's estimator."""
    key: str | None
    """The name that the user gave, from which it can be built again."""
    inputs: Encoding | str
    """An encoding, or "frame" for the user's columns, or "tidy" for floats and categories."""
    output: str
    """"value", "probability", "decision", "label", or "effect" if it predicts effects itself."""
    n_classes: int
    """0 for a regressor."""
    weight_argument: str | None
    workers: str = "any"

    @property
    def width(self) -> int:
        """How many numbers it predicts for a row."""
        return (self.n_classes if self.n_classes > 2 else 1) + (self.output in _NO_PROBABILITIES)

    def as_arrays(self, predicted: Floats) -> dict[str, Floats]:
        """A model's predictions, with the labels apart if it gives those."""
        if self.output not in _NO_PROBABILITIES:
            return {"prediction": predicted}
        scores = predicted[:, :-1] if self.n_classes > 2 else predicted[:, 0]
        return {"prediction": scores, "label": predicted[:, -1]}

    def train(self, features: Features, y: Floats, weight: Floats | None, seed: int) -> Model:
        model = Model(self, features, y, seed)
        if model.estimator is not None:
            model.fit(features, y, weight)
        return model

    def train_and_predict(
        self, train: Features, y: Floats, weight: Floats | None, seed: int, new: Features
    ) -> Floats:
        """The same as training and then predicting, but a forest need not store its trees."""
        model = Model(self, train, y, seed)
        if self.workers == "threads" and model.estimator is not None:
            x, target = model.inputs(train), model.target(y)
            raw = model.estimator.predict_held_out(x, target, model.inputs(new), weight)
            return model.finish(raw, np.unique(target) if self.n_classes else None, len(new))
        if model.estimator is not None:
            model.fit(train, y, weight)
        return model.predict(new)

    def fresh(self, n: int, seed: int) -> Any:
        if isinstance(self.template, str):
            return RECIPES[self.template].build(bool(self.n_classes), n, seed)
        estimator = copy.deepcopy(self.template)
        seed_parts(estimator, seed)
        return estimator

    def converter(self, train: Features, y: Floats) -> Callable[[Features], Any]:
        if not isinstance(self.inputs, Encoding):
            return Features.tidy_frame if self.inputs == "tidy" else _users_frame
        if self.n_classes > 2:
            y = (y == np.bincount(y.astype(int)).argmax()).astype(float)
        return Encoder(self.inputs, train, y)

    def weighting(self, weight: Floats | None) -> dict[str, Floats]:
        if weight is None or self.weight_argument is None:
            return {}
        return {self.weight_argument: weight}


def _users_frame(features: Features) -> Any:
    return features.frame


class Model:
    """A learner on one training set.

    It predicts a value, a probability, or a column of probabilities for each of many classes.
    A classifier without probabilities gives its scores, then its label as a last column.
    """

    def __init__(self, learner: Learner, train: Features, y: Floats, seed: int) -> None:
        self.learner = learner
        self.centre, self.scale = 0.0, 1.0
        self.constant = float(y[0])
        named = isinstance(learner.template, str)
        trivial = (named or learner.n_classes) and y.min() == y.max()
        self.estimator = None if trivial else learner.fresh(len(y), seed)
        self.inputs = learner.converter(train, y)
        # Penalties and tolerances assume an outcome of ordinary size. The forest sees to its own.
        self.standardised = named and not learner.n_classes and learner.template != "forest"
        if self.standardised:
            self.centre, self.scale = float(y.mean()), float(y.std())

    def target(self, y: Floats) -> np.ndarray:
        if self.learner.n_classes:
            return y.astype(int)
        if not self.standardised:
            return y
        standard = (y - self.centre) / self.scale
        # A tree's ties must not be decided by the rounding that rescaling brings.
        return (
            standard.astype(np.float32).astype(float)
            if self.learner.template == "tree"
            else standard
        )

    def fit(self, train: Features, y: Floats, weight: Floats | None) -> None:
        assert self.estimator is not None
        target = self.target(y)
        self.classes = np.unique(target) if self.learner.n_classes else None
        fitted = self.estimator.fit(self.inputs(train), target, **self.learner.weighting(weight))
        if isinstance(self.learner.template, str):
            self.estimator = fitted
        self.classes = getattr(self.estimator, "classes_", self.classes)

    def predict(self, new: Features) -> Floats:
        output, n, estimator = self.learner.output, len(new), self.estimator
        if estimator is None:
            return self._constant(n)
        x = self.inputs(new)
        if output == "probability":
            return self.finish(estimator.predict_proba(x), self.classes, n)
        if output == "value":
            return self.finish(estimator.predict(x), None, n)
        label = checked(estimator.predict(x), (n,))
        if output == "label":
            return np.column_stack([self._indicators(label), label])
        scores = np.asarray(estimator.decision_function(x), dtype=float)
        if self.learner.n_classes > 2:
            scores = np.column_stack([-scores, scores]) if scores.ndim == 1 else scores
            scores = self._by_class(scores, self.classes, n, absent=scores.min() - 1)
        return np.column_stack([checked(scores, (n, *scores.shape[1:])), label])

    def finish(self, raw: Any, classes: np.ndarray | None, n: int) -> Floats:
        if not self.learner.n_classes:
            return self.centre + self.scale * checked(raw, (n,))
        probabilities = self._by_class(raw, classes, n, absent=0.0)
        if probabilities.min() < -1e-6 or probabilities.max() > 1 + 1e-6:
            raise ValueError("predict_proba returned values outside 0 to 1")
        return probabilities[:, 1] if self.learner.n_classes == 2 else probabilities

    def _by_class(self, raw: Any, classes: np.ndarray | None, n: int, absent: float) -> Floats:
        assert classes is not None
        columns = np.full((n, self.learner.n_classes), absent)
        columns[:, np.asarray(classes).astype(int)] = checked(raw, (n, len(classes)))
        return columns

    def _indicators(self, label: Floats) -> Floats:
        n_classes = self.learner.n_classes
        return (label[:, None] == np.arange(n_classes)).astype(float) if n_classes > 2 else label

    def _constant(self, n: int) -> Floats:
        label = np.full(n, self.constant)
        if self.learner.output not in _NO_PROBABILITIES:
            return self._indicators(label)
        return np.column_stack([self._indicators(label), label])


def checked(raw: Any, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(raw, dtype=float)
    if values.shape == (*shape, 1):
        values = values[..., 0]
    if values.shape != shape:
        raise ValueError(f"its predictions have shape {values.shape}, not {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{np.sum(~np.isfinite(values))} of its predictions are NaN or infinite")
    return values
