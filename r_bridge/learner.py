"""scikit-learn's `fit` and `predict`, around a model of an outcome that lives in R."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags, Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, column_or_1d

from r_bridge.columns import as_codes, levels_of, r_label
from r_bridge.errors import RError, RInterruptedError, RWarning
from r_bridge.estimator import REstimator, group_codes
from r_bridge.frames import Abilities, FrameEncoder, as_frame, same_table
from r_bridge.stored import Model


class RLearner(REstimator, ABC):
    """The base class of the learners of outcomes: `Ranger`, `Mlr3` and `RModel`.

    Any keyword but `random_state` is a parameter of the R learner, with underscores for dots.

    Examples
    --------
    >>> from r_bridge import Ranger
    >>> Ranger(num_trees=200).set_params(max_depth=4)
    Ranger(max_depth=4, num_trees=200)
    """

    _all_classes: Sequence[Any] = ()
    _failure_to_report = -1
    """Which attempt's error to raise if training fails on every version of the data."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "model_" in state and "levels_" not in state:
            # The first release had no `levels_`. It gave R the classes in order, as `str` has them.
            self.levels_ = list(self.classes_) if "classes_" in state else None
            self.labels_ = self.levels_ and [str(level) for level in self.levels_]

    @abstractmethod
    def _abilities(self, y: pd.Series | None = None) -> Abilities:
        """What the learner can do, given the outcome if it has yet to choose a task."""

    @abstractmethod
    def _settle(self, classify: bool) -> None:
        """Check the set-up and the parameters, and fix whatever was left open."""

    @abstractmethod
    def _train(self, data: dict[str, Any], y: pd.Series, takes: Abilities) -> Model:
        """Train on a table, outcome, classes and weights, and whatever `_roles` added."""

    @abstractmethod
    def _predict(self, data: dict[str, Any]) -> dict[str, Any]:
        """A table's `scores`, one class after another, and any `labels` of the learner's own."""

    def _in_order(self, levels: list[Any], positive: Any) -> list[Any]:
        """The classes as the levels of R's outcome."""
        return levels

    def _roles(
        self, weights: np.ndarray | None, groups: np.ndarray | None
    ) -> Iterator[tuple[dict[str, Any], str]]:
        """The ways to pass weights and groups to R, best first, each with what it leaves out."""
        yield {}, ""

    def for_task(self, classify: bool, classes: Sequence[Any] = ()) -> Self:
        """Check that R, its packages and the parameters are usable, before any training.

        Parameters
        ----------
        classify : bool
            Whether to classify, for a learner that could do either task.
        classes : sequence, optional
            All the classes that a `y` given as a Series can hold. Of two, the second is positive.

        Returns
        -------
        RLearner
            A copy that is ready to train.
        """
        ready = clone(self)
        ready._all_classes = list(classes)
        ready._seed()
        ready._settle(classify)
        return ready

    @property
    def takes_weights(self) -> bool:
        """Whether `fit` honours `sample_weight`."""
        return self._abilities().weights

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Train in R.

        Missing values are imputed, and labels encoded, only if the learner refuses them as they
        are. Rows with the same value of `groups` stay together when a learner splits its data.

        Returns
        -------
        RLearner
            This learner, trained.
        """
        frame = as_frame(X)
        outcome = y if isinstance(y, pd.Series) else pd.Series(column_or_1d(y, warn=True))
        if len(outcome) != len(frame):
            raise ValueError(f"X has {len(frame)} rows, but y has {len(outcome)}.")
        if outcome.isna().any() or (outcome.dtype.kind == "f" and np.isinf(outcome).any()):
            raise ValueError("y has missing or infinite values. Leave those rows out.")
        takes = self._abilities(outcome)
        if takes.classifies and outcome.dtype.kind == "f" and (outcome % 1).any():
            raise ValueError(f"{self!r} is a classifier, but y is continuous. Use a regressor.")
        weights = self._weights(sample_weight, len(frame), takes)
        roles = self._roles(weights, group_codes(groups, len(frame)))
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.seed_ = self._seed()
        self.n_features_in_ = frame.shape[1]
        if all(isinstance(name, str) for name in frame.columns):
            self.feature_names_in_ = frame.columns.to_numpy(dtype=object)
        if takes.classifies:
            self.classes_ = np.unique(outcome.to_numpy())
        if takes.classifies and len(self.classes_) == 1:
            self.layout_, self.model_ = FrameEncoder(frame, takes), None
            return self
        known = self._all_classes if outcome is y else ()
        failures = []
        for more, loss in roles:
            for data in self._versions(frame, outcome, known, takes):
                try:
                    self.model_ = self._train(data | {"weights": weights} | more, outcome, takes)
                except RInterruptedError:
                    raise
                except RError as error:
                    failures.append(error)
                    continue
                if loss:
                    warnings.warn(f"{self!r} fails with {loss}", RWarning, 2)
                return self
        raise failures[self._failure_to_report]

    def _versions(
        self, frame: pd.DataFrame, y: pd.Series, known: Sequence[Any], takes: Abilities
    ) -> Iterator[dict[str, Any]]:
        """The training data to try: first unchanged, then imputed and encoded if that differs."""
        first: dict[str, Any] = {}
        for as_is in (True, False):
            self.layout_ = FrameEncoder(frame, takes, as_is)
            self.levels_ = self._levels(y, known, as_is) if takes.classifies else None
            values = y.to_numpy() if self.levels_ is None else as_codes(y, self.levels_)
            table, classes = self.layout_.table(frame), self._labels()
            data = {"table": table, "y": values.astype(np.float64), "classes": classes}
            if not first or first["classes"] != classes or not same_table(first["table"], table):
                yield data
            first = data

    def _levels(self, y: pd.Series, known: Sequence[Any], spare: bool) -> list[Any]:
        classes = list(known if set(self.classes_) <= set(known) else self.classes_)
        if spare and y.dtype != "category":
            y = pd.Series(classes)
        elif len(classes) == 2:
            spare = False  # An unused level would turn two classes into many.
        return self._in_order(levels_of(y, spare), classes[-1])

    def _weights(self, given: Any, n_rows: int, takes: Abilities) -> np.ndarray | None:
        if given is None:
            return None
        weights = np.asarray(given, dtype=np.float64)
        if weights.shape != (n_rows,) or not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError(f"sample_weight must be {n_rows} finite numbers, none negative.")
        if not weights.any():
            raise ValueError("Every sample weight is zero, so there is nothing to train on.")
        if not takes.weights:
            warnings.warn(f"{self!r} takes no weights, so they are ignored.", RWarning, 3)
            return None
        return weights

    def _labels(self) -> list[str] | None:
        if labels := getattr(self, "labels_", None):
            return labels
        return None if self.levels_ is None else [r_label(level) for level in self.levels_]

    def _ask(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Predict in R. If the model fails on these rows, simplify them in two steps and try again.

        First the values that training never saw are replaced, and then every missing value.
        """
        assert self.model_ is not None
        data, tried = {"key": self.model_.key, "classes": self._labels()}, None
        found: dict[str, Any] | RError
        for easing in ({}, {"familiar": True}, {"familiar": True, "complete": True}):
            table = self.layout_.table(frame, **easing)
            if tried is not None and same_table(table, tried):
                continue
            tried = table
            try:
                found = self._predict(data | {"table": table})
            except RInterruptedError:
                raise
            except RError as error:
                found = error
                continue
            if not np.isnan(found["scores"]).any():
                break
        if isinstance(found, RError):
            raise found
        return found

    def predict_both(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """A classifier's probabilities and its chosen classes, from one call to R.

        Returns
        -------
        probabilities : ndarray
            A column for each of `classes_`. A classifier without probabilities gives 0 and 1.
        labels : ndarray
            The class that the learner chooses for each row.
        """
        check_is_fitted(self)
        frame = self.layout_.align(X)
        if self.model_ is None or frame.empty:
            return np.ones((len(frame), len(self.classes_))), self.classes_[:1].repeat(len(frame))
        assert self.levels_ is not None
        found = self._ask(frame)
        places = as_codes(pd.Series(self.classes_), self.levels_)
        scores = found["scores"].reshape((len(frame), -1), order="F")[:, places]
        chosen = scores.argmax(axis=1)
        if found["labels"] is not None:
            own = pd.Index(places).get_indexer(pd.Index(found["labels"]))
            chosen = np.where(own < 0, chosen, own)
        return scores, self.classes_[chosen]

    def predict(self, X: Any) -> np.ndarray:
        """Predict the outcome.

        Returns
        -------
        ndarray
            For each row of `X`, a number, or the class that the learner chooses.
        """
        check_is_fitted(self)
        if hasattr(self, "classes_"):
            return self.predict_both(X)[1]
        frame = self.layout_.align(X)
        return np.empty(0) if frame.empty else self._ask(frame)["scores"]

    @available_if(lambda self: self._abilities().probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        """Predict the probability of each class.

        Returns
        -------
        ndarray
            A row for each row of `X`, and a column for each of `classes_`.
        """
        return self.predict_both(X)[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Score the predictions for `X` against `y`, as scikit-learn's estimators do.

        Returns
        -------
        float
            The accuracy of a classifier, or the R squared of a regressor.
        """
        metric = accuracy_score if hasattr(self, "classes_") else r2_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self._abilities().classifies:
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        tags.target_tags.required = True
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.sparse = True
        return tags
