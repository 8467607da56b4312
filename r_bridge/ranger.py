"""R's ranger as a scikit-learn estimator."""

from functools import cache
from typing import Any

import pandas as pd

from r_bridge import session
from r_bridge.columns import NUMBERS, kind_of
from r_bridge.frames import Abilities
from r_bridge.learner import RLearner
from r_bridge.params import for_r, with_r_names
from r_bridge.stored import Model

DATA_ARGUMENTS = frozenset(
    {"...", "case.weights", "data", "dependent.variable.name", "formula", "status.variable.name"}
    | {"x", "y"}
)
# The out-of-bag error is never read, and leaving it out changes no prediction.
DEFAULTS = {"num.threads": 1, "oob.error": False, "verbose": False}


@cache
def _arguments() -> tuple[str, ...]:
    return tuple(name for name in session.call("ranger_arguments") if name not in DATA_ARGUMENTS)


class Ranger(RLearner):
    """A random forest from the R package ranger.

    Parameters
    ----------
    random_state : int, optional
        ranger's `seed`, unless that is given too.
    **params
        Arguments of `ranger::ranger`, with underscores for dots. `probability=True` makes a
        classifier and `False` a regressor; left out, the outcome decides. The defaults are
        ranger's, on one thread.

    References
    ----------
    Wright, M. N. and Ziegler, A. (2017). ranger: a fast implementation of random forests for high
    dimensional data in C++ and R. Journal of Statistical Software, 77(1), 1-17.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> forest = Ranger(num_trees=50, min_node_size=10, random_state=1).fit(X, y)
    >>> forest.predict(X.head(3)).shape
    (3,)
    """

    def _abilities(self, y: pd.Series | None = None) -> Abilities:
        probability = self._params.get("probability")
        if probability is not None:
            classifies = probability or self._params.get("classification")
        elif self._params.get("classification") is not None:
            classifies = self._params["classification"]
        else:
            classifies = hasattr(self, "classes_") if y is None else kind_of(y) not in NUMBERS
        return Abilities(
            classifies=bool(classifies),
            probabilities=bool(classifies if probability is None else probability),
            weights=True,
            kinds=frozenset({*NUMBERS, "logical", "factor", "ordered"}),
            kinds_with_missing=frozenset(),
            may_take_more=True,  # From version 0.17, ranger takes missing values.
        )

    def _r_params(self) -> dict[str, Any]:
        return DEFAULTS | with_r_names(self._params, _arguments(), "ranger")

    def _settle(self, classify: bool) -> None:
        params = self._r_params()
        if params.get("probability") is None:
            own = params.get("classification")
            self.set_params(probability=bool(classify if own is None else own))

    def _train(self, data: dict[str, Any], y: pd.Series, takes: Abilities) -> Model:
        params = self._r_params() | {"probability": takes.probabilities, "seed": self.seed_}
        if (always := params.get("always.split.variables")) is not None:
            names = [always] if isinstance(always, str | int) else always
            params["always.split.variables"] = [self.layout_.r_name(name) for name in names]
        model = Model(["ranger"])
        self._call("ranger_train", key=model.key, **data, **for_r(params))
        return model

    def _predict(self, data: dict[str, Any]) -> dict[str, Any]:
        threads = self._r_params()["num.threads"]
        return self._call("ranger_predict", threads=threads, **data)
