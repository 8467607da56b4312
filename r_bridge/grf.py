"""The causal forest of R's grf, as a learner of treatment effects."""

from collections.abc import Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from r_bridge import session
from r_bridge.estimator import REstimator, group_codes
from r_bridge.frames import Abilities, FrameEncoder, as_frame
from r_bridge.params import for_r, with_r_names
from r_bridge.stored import Model

DATA_ARGUMENTS = frozenset({"X", "Y", "W", "Y.hat", "W.hat", "sample.weights", "clusters"})
# Out-of-bag predictions are never read, and leaving them out changes no other.
DEFAULTS = {"num.threads": 1, "compute.oob.predictions": False}
# grf takes a matrix of numbers, in which some may be missing.
ABILITIES = Abilities(
    classifies=False,
    probabilities=False,
    weights=True,
    kinds=frozenset({"numeric"}),
    kinds_with_missing=frozenset({"numeric"}),
)


@cache
def _arguments() -> tuple[str, ...]:
    return tuple(name for name in session.call("grf_arguments") if name not in DATA_ARGUMENTS)


class Grf(REstimator):
    """The causal forest of the R package grf. The learner `"grf"` is `Grf()`.

    It is given the study's propensities, weights and clusters. A text or categorical feature
    becomes one column for each of its values.

    Parameters
    ----------
    random_state : int, optional
        grf's `seed`, unless that is given too.
    **params
        Arguments of `grf::causal_forest`, with underscores for dots. The defaults are grf's, on
        one thread.

    References
    ----------
    Athey, S., Tibshirani, J. and Wager, S. (2019). Generalized random forests. The Annals of
    Statistics, 47, 1148-1178.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, treated = rng.normal(size=(400, 2)), rng.integers(0, 2, 400)
    >>> forest = Grf(num_trees=50, random_state=1).fit(X, treated, treated * X[:, 0])
    >>> np.sign(forest.predict([[-1, 0], [1, 0]]))
    array([-1.,  1.])
    """

    takes_weights = True

    def _r_params(self) -> dict[str, Any]:
        return DEFAULTS | with_r_names(self._params, _arguments(), "grf's causal forest")

    def for_task(self, classify: bool, classes: Sequence[Any] = ()) -> Self:
        """Check that R, grf and the parameters are usable, before any training.

        Returns
        -------
        Grf
            A copy that is ready to train.
        """
        self._seed()
        self._r_params()
        return clone(self)

    def fit(
        self,
        X: Any,
        T: Any,
        y: Any,
        sample_weight: Any = None,
        propensity: Any = None,
        cluster: Any = None,
    ) -> Self:
        """Train on the features `X`, the 0/1 treatment `T` and the outcome `y`.

        Without `propensity`, grf estimates the probability of treatment.

        Returns
        -------
        Grf
            This learner, trained.
        """
        frame = as_frame(X)
        self.seed_, self.layout_ = self._seed(), FrameEncoder(frame, ABILITIES)
        vectors = {"y": y, "treated": T, "propensity": propensity, "weights": sample_weight}
        model = Model(["grf"])
        self._call(
            "grf_train",
            key=model.key,
            table=self.layout_.table(frame),
            cluster=group_codes(cluster, len(frame)),
            **{name: None if v is None else np.array(v, float) for name, v in vectors.items()},
            **for_r(self._r_params() | {"seed": self.seed_}),
        )
        self.model_ = model
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Predict the effect of the treatment.

        Returns
        -------
        ndarray
            The conditional average treatment effect (CATE) for each row of `X`.
        """
        return self._predict(X, "effect")

    def predict_untreated(self, X: Any) -> np.ndarray:
        """Predict the outcome without treatment, from a forest of the control rows.

        Returns
        -------
        ndarray
            A prediction for each row of `X`.
        """
        return self._predict(X, "untreated")

    def _predict(self, X: Any, forest: str) -> np.ndarray:
        check_is_fitted(self)
        frame = self.layout_.align(X)
        if frame.empty:
            return np.empty(0)
        table, threads = self.layout_.table(frame), self._r_params()["num.threads"]
        key = self.model_.key
        return self._call("grf_predict", key=key, table=table, forest=forest, threads=threads)
