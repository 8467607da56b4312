"""Any mlr3 learner or pipeline as a scikit-learn estimator."""

import os
import pickle
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from r_bridge import session
from r_bridge.columns import levels_of, r_names
from r_bridge.errors import suggestion
from r_bridge.frames import Abilities
from r_bridge.learner import RLearner
from r_bridge.params import as_seed, for_r, with_r_names
from r_bridge.resampling import existing_file
from r_bridge.stored import Frozen, Model, freeze, freeze_file, workspaces_of

_LOSSES = {
    "weights_measure": "weighted measures, so it tunes on unweighted ones. A stack, or a "
    "measure that takes no weights, can cause that.",
    "group": "clusters, so it was trained without them, and any tuning inside it may split a "
    "cluster. Steps that add rows, and more inner folds than clusters, can cause that.",
}


@dataclass(frozen=True)
class Prototype:
    """An untrained learner in this process's R, which each fit copies."""

    handle: session.Handle
    abilities: Abilities
    packages: list[str]
    tunes: bool
    cautions: list[str]


class Mlr3(RLearner):
    """A regression or classification learner from mlr3.

    Parameters
    ----------
    learner : str, path or rpy2 object
        A key such as `"regr.glmnet"`, R source that makes a learner or pipeline, a live one, or
        the path of an `.rds` file that holds one. A live learner is copied at once.
    random_state : int, optional
        The seed of R's generator during training and prediction, unless `seed` is given too.
    **params
        The learner's hyperparameters, with underscores for dots. A classifier predicts
        probabilities if it can.

    References
    ----------
    Lang, M. and others (2019). mlr3: a modern object-oriented machine learning framework in R.
    Journal of Open Source Software, 4(44), 1903.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> Mlr3("classif.rpart", maxdepth=2).fit(X, y).predict_proba(X.head(1))
    array([[1., 0., 0.]])
    """

    _attributes = ("learner", "random_state")

    def __init__(self, learner: Any, *, random_state: Any = None, **params: Any) -> None:
        super().__init__(random_state=random_state, **params)
        self.learner = freeze(learner)

    def _description(self) -> str | Frozen:
        """The learner in a form that means the same in every process."""
        learner = freeze(self.learner)
        if isinstance(learner, os.PathLike) or (
            isinstance(learner, str) and learner.lower().endswith(".rds")
        ):
            return freeze_file(existing_file(learner))
        if not isinstance(learner, str | Frozen):
            raise ValueError(
                "Mlr3 takes a key such as 'regr.rpart', R source, an rpy2 object or the path of "
                f"an .rds file, but got {learner!r}."
            )
        return learner

    def _prototype(self) -> Prototype:
        try:
            settings = pickle.dumps(sorted(self._params.items()))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(f"A parameter of {self!r} cannot be sent to R: {error}") from error
        return _configure(self._description(), settings)

    def _abilities(self, y: pd.Series | None = None) -> Abilities:
        return self._prototype().abilities

    def _settle(self, classify: bool) -> None:
        self.learner = self._description()
        self._prototype()

    @property
    def takes_groups(self) -> bool:
        return True

    @property
    def cautions(self) -> list[str]:
        return self._prototype().cautions

    def _in_order(self, levels: list[Any], positive: Any) -> list[Any]:
        """mlr3's positive class is the first of two levels."""
        return levels[::-1] if len(levels) == 2 and levels[1] == positive else levels

    def _roles(
        self, weights: np.ndarray | None, groups: np.ndarray | None
    ) -> Iterator[tuple[dict[str, Any], str]]:
        given = {"weights_measure": weights if self._prototype().tunes else None, "group": groups}
        given = {role: values for role, values in given.items() if values is not None}
        for count in range(len(given) + 1):
            for lost in combinations(given, count):
                kept = {role: values for role, values in given.items() if role not in lost}
                yield {"roles": kept}, " It also fails with ".join(_LOSSES[role] for role in lost)

    def _train(self, data: dict[str, Any], y: pd.Series, takes: Abilities) -> Model:
        prototype = self._prototype()
        model = Model(prototype.packages)
        self._call(
            "mlr3_train",
            key=model.key,
            prototype=prototype.handle.key,
            target=r_names([*self.layout_.names, "y" if y.name is None else y.name])[-1],
            turned=len(self.levels_ or ()) == 2 and self.levels_ != levels_of(y),
            **data,
        )
        return model

    def _predict(self, data: dict[str, Any]) -> dict[str, Any]:
        return self._call("mlr3_predict", **data)


@lru_cache(maxsize=64)
def _build(learner: str | Frozen) -> tuple[session.Handle, dict[str, Any]]:
    """The learner as it was described, with its parameters' names and a caution if trained."""
    content: str | bytes
    if isinstance(learner, Frozen):
        form, content = "bytes", learner.content
    elif re.fullmatch(r"[\w.]+", learner):
        form, content = "key", learner
        keys = session.call("mlr3_keys", wanted=learner)
        if learner not in keys:
            raise ValueError(f"mlr3 has no learner {learner!r}. {suggestion(learner, keys)}")
    else:
        form, content = "source", learner
    handle = session.Handle()
    workspaces = workspaces_of([learner])
    return handle, session.call(
        "mlr3_build", workspaces=workspaces, key=handle.key, form=form, content=content
    )


@lru_cache(maxsize=256)
def _configure(learner: str | Frozen, settings: bytes) -> Prototype:
    """The learner with its parameters, which come pickled because lists cannot key a cache."""
    base, built = _build(learner)
    valid = built["parameters"]
    params = dict(pickle.loads(settings))
    seed = params.pop("seed", None)
    if seed is not None and "seed" in valid:
        params["seed"] = as_seed(seed)
    params = with_r_names(params, [*valid, "predict_type"], f"The mlr3 learner {learner!r}")
    predict_type = params.pop("predict_type", None)
    handle = session.Handle()
    found = session.call(
        "mlr3_configure", key=handle.key, base=base.key, predict_type=predict_type, **for_r(params)
    )
    abilities = Abilities(
        classifies=found["classifies"],
        probabilities=found["probabilities"],
        weights=found["weights"],
        kinds=frozenset(found["kinds"]),
        kinds_with_missing=frozenset(found["gaps"]),
        may_take_more=found["may_take_more"],
    )
    cautions = built["cautions"] + found["cautions"]
    return Prototype(handle, abilities, found["packages"], found["tunes"], cautions)
