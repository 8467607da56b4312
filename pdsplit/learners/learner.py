"""One interface over every kind of learner: train on some rows, predict others."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.errors import LearnerError
from pdsplit.learners.adapting import labels
from pdsplit.learners.adapting.input_formats import worth_trying
from pdsplit.learners.adapting.signature import first_signature, signature
from pdsplit.learners.model import Model
from pdsplit.learners.specification import Specification

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Learner(Specification):
    """A method of prediction that can be trained on any rows of one sample.

    `resolve` makes one from a built-in learner's name, a user's estimator or an R learner, so the
    rest of the program treats them all alike. A learner holds nothing that was learnt from data:
    each call to `train` builds a new estimator from its seed, and returns it as a `Model`.
    """

    def signature(self, first: bool) -> str:
        if self.key or not first:
            return self.key or signature(self.template)
        estimator = copy.deepcopy(self.template)
        labels.translate_class_weights(estimator, self.own_labels, range(len(self.own_labels)))
        return first_signature(estimator)

    def first_that_runs(
        self, attempt: Callable[[Learner], Result], weighted: bool
    ) -> tuple[Learner, Result]:
        """The learner in the first input format for which `attempt` raises no LearnerError."""
        errors: list[LearnerError] = []
        for input_format in worth_trying(self.input_formats, weighted):
            candidate = replace(self, input_formats=(input_format,))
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
        if self.predicts_labels and np.array_equal(
            label, labels.implied(scores, many), equal_nan=True
        ):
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
