"""A learner that has been trained on one set of rows."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.learners.adapting import labels
from pdsplit.learners.specification import Specification


class Model:
    """A learner on one training set.

    It predicts a value, a probability, or a column of probabilities for each of many classes.
    A classifier that gives its own labels adds them as a last column.
    """

    def __init__(self, learner: Specification, train: Features, y: Floats, seed: int) -> None:
        self.learner, self.seed = learner, seed
        self.centre, self.scale = 0.0, 1.0
        self.constant = float(y[0])
        named = learner.is_named
        trivial = (named or learner.n_classes) and y.min() == y.max()
        self.estimator = None if trivial else learner.fresh(len(y), seed)
        self.inputs = learner.converter(train, y)
        # Penalties and tolerances assume an outcome of ordinary size. The forest sees to its own.
        self.standardised = named and not learner.n_classes and learner.template != "forest"
        if self.standardised:
            self.centre, self.scale = float(y.mean()), float(y.std())
        self.target_format = learner.input_formats[0].target
        if self.target_format == "coded":
            self._code(np.arange(learner.n_classes))
        else:
            self.known_labels = learner.own_labels.to_numpy()

    def _code(self, codes: np.ndarray) -> None:
        self.target_format, self.known_labels = "coded", codes
        if len(self.learner.own_labels):
            labels.translate_class_weights(self.estimator, self.learner.own_labels, codes)

    def target(self, train: Features, y: Floats) -> Any:
        if self.target_format == "series":
            own, index = self.learner.own_labels, getattr(train.frame, "index", None)
            values = own.array.take(y.astype(int)) if self.learner.n_classes else y
            return pd.Series(values, index, name=own.name)
        if self.learner.n_classes:
            return self.known_labels[y.astype(int)]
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
        n_classes = self.learner.n_classes
        try:
            self._fit(train, y, weight)
        except ValueError:
            # XGBoost wants classes numbered without holes, and this fold may lack one.
            counted = set(self.known_labels.tolist()) == set(range(n_classes))
            if not counted or len(np.unique(y)) >= n_classes:
                raise
            self.estimator = self.learner.fresh(len(y), self.seed)
            self._code(labels.without_holes(y, n_classes))
            self._fit(train, y, weight)

    def _fit(self, train: Features, y: Floats, weight: Floats | None) -> None:
        assert self.estimator is not None
        learner, target = self.learner, self.target(train, y)
        with learner.configured():
            more = learner.fit_arguments(train, weight)
            fitted = self.estimator.fit(self.inputs(train), target, **more)
        if learner.is_named:
            self.estimator = fitted
        if learner.n_classes:
            self.classes = getattr(self.estimator, "classes_", None)
            if self.classes is None:
                self.classes = np.unique(self.known_labels[y.astype(int)])

    def predict(self, new: Features) -> Floats:
        if self.estimator is None:
            return self._constant(len(new))
        with self.learner.configured():
            return self.inputs.ask(self._predict, new)

    def _predict(self, x: Any) -> Floats:
        """Of two calls the first gets a copy, since a step with copy=False overwrites its input."""
        assert self.estimator is not None
        output, n, estimator = self.learner.output, len(x), self.estimator
        if output == "value":
            return self.finish(estimator.predict(x), None, n)
        if output == "probability":
            return self._probabilities(estimator, x)
        label = self._labels(estimator.predict(deepcopy(x)), n)
        if output == "label":
            return np.column_stack([self._indicators(label), label])
        scores = np.asarray(estimator.decision_function(x), dtype=float)
        if scores.size == n:  # It is the score of the second class.
            scores = np.column_stack([-scores, scores])
        scores = self._by_class(scores, self.classes, n, absent=scores.min() - 1)
        return np.column_stack([scores if self.learner.n_classes > 2 else scores[:, 1], label])

    def _probabilities(self, estimator: Any, x: Any) -> Floats:
        if not self.learner.predicts_labels:
            return self.finish(estimator.predict_proba(x), self.classes, len(x))
        both = getattr(estimator, "predict_both", None)
        raw, decided = both(x) if both else (estimator.predict_proba(deepcopy(x)), None)
        probabilities = self.finish(raw, self.classes, len(x))
        try:
            label = self._labels(decided if both else estimator.predict(x), len(x))
        except Exception:
            if self.target_format != "coded":
                raise
            # Its predict gives no classes in any format, so its probabilities must serve.
            label = labels.implied(probabilities, self.learner.n_classes > 2)
        return np.column_stack([probabilities, label])

    def _labels(self, raw: Any, n: int) -> Floats:
        return checked(labels.positions(raw, self.known_labels), (n,))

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
        at = labels.positions(classes, self.known_labels).astype(int)
        columns[:, at] = checked(raw, (n, len(classes)))
        return columns

    def _indicators(self, label: Floats) -> Floats:
        n_classes = self.learner.n_classes
        return (label[:, None] == np.arange(n_classes)).astype(float) if n_classes > 2 else label

    def _constant(self, n: int) -> Floats:
        label = np.full(n, self.constant)
        if not self.learner.gives_labels:
            return self._indicators(label)
        return np.column_stack([self._indicators(label), label])


def checked(raw: Any, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(raw, dtype=float)
    if values.shape == (*shape, 1):
        values = values[..., 0]
    if values.shape != shape:
        raise ValueError(f"its predictions have shape {values.shape}, not {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{np.sum(~np.isfinite(values))} of its predictions are `NaN` or infinite")
    return values
