"""What is known about a learner before it is trained."""

from __future__ import annotations

import copy
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.data.features import Features
from pdsplit.learners.adapting.conversion import FeatureConverter
from pdsplit.learners.adapting.encoding import Encoding
from pdsplit.learners.adapting.input_formats import InputFormat
from pdsplit.learners.adapting.inspection import seed_parts
from pdsplit.learners.builtin.named import RECIPES

_NO_PROBABILITIES = ("decision", "label")


@dataclass(frozen=True, eq=False)
class Specification:
    """How to build an estimator, what it must be given, and what kind of prediction it returns."""

    name: str
    template: Any
    """A Python learner's name, or an unfitted copy of the user's estimator."""
    key: str | None
    """The name that the user gave, from which it can be built again."""
    input_formats: tuple[InputFormat, ...]
    """How it is handed its rows. Any after the first are for when it refuses that."""
    output: str
    """"value", "probability", "decision", "label", or "effect" if it predicts effects itself."""
    n_classes: int
    """0 for a regressor."""
    workers: str = "any"
    """What its repetitions can run in: "threads", "processes", or "any"."""
    own_labels: pd.Series = field(default_factory=pd.Series)
    """Each class as the user's column holds it, under the outcome's name."""
    predicts_labels: bool = False
    """Whether it is asked for its labels as well as its probabilities."""
    imputes: bool = False
    """Whether a kept model may fill the missing values of new rows that it would refuse."""
    picks_columns: bool = False
    """Whether it may rely on a column's name or position."""
    group_argument: str | None = None
    """The keyword of `fit` that takes the clusters to a splitter inside it."""
    config: dict[str, Any] | None = None
    """scikit-learn's configuration at the call, which a worker would not have."""
    cautions: tuple[str, ...] = ()

    @property
    def is_named(self) -> bool:
        return isinstance(self.template, str)

    @property
    def inputs(self) -> Encoding | str:
        return self.input_formats[0].inputs

    @property
    def weight_argument(self) -> str | None:
        return self.input_formats[0].weight_argument

    @property
    def width(self) -> int:
        """How many numbers a fit must store for a row."""
        return (self.n_classes if self.n_classes > 2 else 1) + (self.output in _NO_PROBABILITIES)

    @property
    def gives_labels(self) -> bool:
        return self.predicts_labels or self.output in _NO_PROBABILITIES

    def fresh(self, n: int, seed: int) -> Any:
        """A new, unfitted estimator for `n` training rows."""
        if self.is_named:
            return RECIPES[self.template].build(bool(self.n_classes), n, seed)
        estimator = copy.deepcopy(self.template)
        seed_parts(estimator, seed)
        return estimator

    def converter(self, train: Features, y: Floats) -> FeatureConverter:
        if self.n_classes > 2:
            y = (y == np.bincount(y.astype(int)).argmax()).astype(float)
        return FeatureConverter(self.inputs, train, y, self.imputes)

    def fit_arguments(self, train: Features, weight: Floats | None) -> dict[str, Any]:
        given = {self.weight_argument: weight, self.group_argument: train.cluster}
        return {name: values for name, values in given.items() if name and values is not None}

    def configured(self) -> AbstractContextManager[Any]:
        if self.config is None:
            return nullcontext()
        from sklearn import config_context

        return config_context(**self.config)
