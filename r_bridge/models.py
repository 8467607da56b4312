"""A pair of R functions, a parsnip model or a tidymodels workflow as a scikit-learn estimator."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from r_bridge import session
from r_bridge.columns import NUMBERS, kind_of, r_label
from r_bridge.frames import EVERY_KIND, Abilities
from r_bridge.learner import RLearner
from r_bridge.stored import Frozen, Model, freeze, workspaces_of


class RModel(RLearner):
    """A learner that was written in R, without mlr3.

    Parameters
    ----------
    learner : rpy2 object
        A parsnip model, a workflow, or a list of the functions `fit(x, y)` and
        `predict(model, x)`. It is copied at once, with what it uses from R's workspace.
    classify : bool, optional
        Whether the outcome is a class, for a learner that does not say. By default the outcome
        decides.
    random_state : int, optional
        The seed of R's generator during training and prediction.

    Examples
    --------
    >>> from rpy2.robjects import r
    >>> line = r('''list(
    ...     fit = function(x, y) lm(y ~ ., cbind(x, y)),
    ...     predict = function(model, x) predict(model, x)
    ... )''')
    >>> RModel(line).fit([[0], [1], [2]], [1.0, 3.0, 5.0]).predict([[3]])
    array([7.])
    """

    _attributes = ("learner", "classify", "random_state")
    _failure_to_report = 0  # The error that the user would get in R.

    def __init__(
        self, learner: Any, *, classify: bool | None = None, random_state: Any = None
    ) -> None:
        super().__init__(random_state=random_state)
        self.learner, self.classify = freeze(learner), classify

    def _built(self, y: pd.Series | None = None) -> tuple[session.Handle, dict[str, Any]]:
        if not isinstance(self.learner, Frozen):
            raise ValueError(
                "RModel takes an rpy2 object: a parsnip model, a workflow, or a list of the "
                f"functions fit and predict. It got {self.learner!r}."
            )
        classify = self.classify
        if classify is None:
            classify = hasattr(self, "classes_") if y is None else kind_of(y) not in NUMBERS
        return _build(self.learner, classify)

    def _abilities(self, y: pd.Series | None = None) -> Abilities:
        found = self._built(y)[1]
        return Abilities(
            classifies=found["classifies"],
            probabilities=found["probabilities"],
            weights=found["weights"],
            kinds=EVERY_KIND,
            kinds_with_missing=frozenset(),
            may_take_more=True,
        )

    def _settle(self, classify: bool) -> None:
        if self.classify is None:
            self.classify = classify
        self._built()

    @property
    def takes_groups(self) -> bool:
        return self._built()[1]["groups"]

    @property
    def cautions(self) -> list[str]:
        return self._built()[1]["cautions"]

    def _roles(
        self, weights: np.ndarray | None, groups: np.ndarray | None
    ) -> Iterator[tuple[dict[str, Any], str]]:
        yield {"groups": groups}, ""

    def _own_names(self) -> list[str]:
        """The columns' names as the user wrote them, which the learner's code may refer to."""
        pairs = zip(self.layout_.columns, self.layout_.names, strict=True)
        return [column.name if isinstance(column.name, str) else safe for column, safe in pairs]

    def _train(self, data: dict[str, Any], y: pd.Series, takes: Abilities) -> Model:
        prototype, found = self._built(y)
        model = Model(found["packages"])
        self._call(
            "model_train",
            key=model.key,
            prototype=prototype.key,
            own_names=self._own_names(),
            target="y" if y.name is None else str(y.name),
            **data,
        )
        return model

    def _predict(self, data: dict[str, Any]) -> dict[str, Any]:
        prototype, found = self._built()
        classes = [*(self._all_classes or self.levels_ or ())]
        return self._call(
            "model_predict",
            prototype=prototype.key,
            own_names=self._own_names(),
            positive=r_label(classes[-1]) if classes else None,
            probabilities=found["probabilities"],
            **data,
        )


@lru_cache(maxsize=64)
def _build(learner: Frozen, classify: bool) -> tuple[session.Handle, dict[str, Any]]:
    """The untrained learner in this process's R, and what it can do."""
    handle = session.Handle()
    found = session.call(
        "model_build",
        workspaces=workspaces_of([learner]),
        key=handle.key,
        bytes=learner.content,
        classify=classify,
    )
    return handle, found
