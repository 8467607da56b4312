"""One interface over every kind of learner: train on some rows, predict others."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.errors import LearnerError
from pdsplit.learners.adapting import labels
from pdsplit.learners.adapting.encoding import Encoding
from pdsplit.learners.adapting.forms import Columns, Form, worth_trying
from pdsplit.learners.adapting.inspection import seed_parts
from pdsplit.learners.adapting.signature import first_signature, signature
from pdsplit.learners.builtin.named import RECIPES
from pdsplit.learners.model import Model

Result = TypeVar("Result")
_NO_PROBABILITIES = ("decision", "label")


@dataclass(frozen=True, eq=False)
class Learner:
    name: str
    template: Any
    """A Python learner's name, or an unfitted copy of the user's estimator."""
    key: str | None
    """The name that the user gave, from which it can be built again."""
    forms: tuple[Form, ...]
    """How it is handed its rows. Any after the first are for when it refuses that."""
    output: str
    """"value", "probability", "decision", "label", or "effect" if it predicts effects itself."""
    n_classes: int
    """0 for a regressor."""
    workers: str = "any"
    own_labels: pd.Series = field(default_factory=pd.Series)
    """Each class as the user's column holds it, under the outcome's name."""
    decides: bool = False
    """Whether it is asked for its labels as well as its probabilities."""
    mends: bool = False
    """Whether a kept model may fill the gaps of new rows that it would refuse."""
    picks_columns: bool = False
    """Whether it may rely on a column's name or position."""
    group_argument: str | None = None
    config: dict[str, Any] | None = None
    """scikit-learn's configuration at the call, which a worker would not have."""
    cautions: tuple[str, ...] = ()

    @property
    def is_named(self) -> bool:
        return isinstance(self.template, str)

    @property
    def inputs(self) -> Encoding | str:
        return self.forms[0].inputs

    @property
    def weight_argument(self) -> str | None:
        return self.forms[0].weight_argument

    @property
    def width(self) -> int:
        """How many numbers a fit must store for a row."""
        return (self.n_classes if self.n_classes > 2 else 1) + (self.output in _NO_PROBABILITIES)

    @property
    def gives_labels(self) -> bool:
        return self.decides or self.output in _NO_PROBABILITIES

    def signature(self, first: bool) -> str:
        if self.key or not first:
            return self.key or signature(self.template)
        estimator = copy.deepcopy(self.template)
        labels.translate_class_weights(estimator, self.own_labels, range(len(self.own_labels)))
        return first_signature(estimator)

    def first_that_runs(
        self, attempt: Callable[[Learner], Result], weighted: bool
    ) -> tuple[Learner, Result]:
        """The learner in the first form for which `attempt` raises no LearnerError."""
        errors: list[LearnerError] = []
        for form in worth_trying(self.forms, weighted):
            candidate = replace(self, forms=(form,))
            try:
                return candidate, attempt(candidate)
            except LearnerError as error:
                errors.append(error)
        first, last = errors[0], errors[-1]
        if str(first) == str(last):
            raise first
        raise LearnerError(
            f"{last}\nThat was with its input encoded. With your own columns and labels: "
            f"{first.__cause__!r}"
        ) from last.__cause__

    def as_arrays(self, predicted: Floats) -> dict[str, Floats]:
        """A model's predictions, with its labels apart unless its probabilities imply them."""
        if not self.gives_labels:
            return {"prediction": predicted}
        many, label = self.n_classes > 2, predicted[:, -1]
        scores = predicted[:, :-1] if many else predicted[:, 0]
        if self.decides and np.array_equal(label, labels.implied(scores, many), equal_nan=True):
            return {"prediction": scores}
        return {"prediction": scores, "label": label}

    def train(self, features: Features, y: Floats, weight: Floats | None, seed: int) -> Model:
        model = Model(self, features, y, seed)
        model.inputs.expect_new_rows(features)
        if model.estimator is not None:
            model.fit(features, y, weight)
        return model

    def train_and_predict(
        self, train: Features, y: Floats, weight: Floats | None, seed: int, new: Features
    ) -> Floats:
        """The same as training and then predicting, but a forest need not store its trees."""
        model = Model(self, train, y, seed)
        if self.workers == "threads" and model.estimator is not None:
            x, target = model.inputs(train), model.target(train, y)
            raw = model.estimator.predict_held_out(x, target, model.inputs(new), weight)
            return model.finish(raw, np.unique(target) if self.n_classes else None, len(new))
        if model.estimator is not None:
            model.fit(train, y, weight)
        return model.predict(new)

    def fresh(self, n: int, seed: int) -> Any:
        if self.is_named:
            return RECIPES[self.template].build(bool(self.n_classes), n, seed)
        estimator = copy.deepcopy(self.template)
        seed_parts(estimator, seed)
        return estimator

    def converter(self, train: Features, y: Floats) -> Columns:
        if self.n_classes > 2:
            y = (y == np.bincount(y.astype(int)).argmax()).astype(float)
        return Columns(self.inputs, train, y, self.mends)

    def fit_arguments(self, train: Features, weight: Floats | None) -> dict[str, Any]:
        given = {self.weight_argument: weight, self.group_argument: train.cluster}
        return {name: values for name, values in given.items() if name and values is not None}

    def configured(self) -> AbstractContextManager[Any]:
        if self.config is None:
            return nullcontext()
        from sklearn import config_context

        return config_context(**self.config)
