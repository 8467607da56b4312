"""What each Python learner's name stands for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pdsplit.learners.adapting.encoding import Encoding


def _forest(classify: bool, n: int, seed: int) -> Any:
    from pdsplit.learners.forest import ForestClassifier, ForestRegressor

    return (ForestClassifier if classify else ForestRegressor)(random_state=seed)


def _linear(classify: bool, n: int, seed: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    from pdsplit.learners.builtin.linear import LeastSquares

    # The logistic keeps a light penalty, without which separated classes have no solution.
    return LogisticRegression(max_iter=1000) if classify else LeastSquares()


def _elastic_net(classify: bool, n: int, seed: int) -> Any:
    from pdsplit.learners.builtin.elastic_net import NetClassifier, NetRegressor

    return (NetClassifier if classify else NetRegressor)(seed)


def _boosting(classify: bool, n: int, seed: int) -> Any:
    from pdsplit.learners.builtin import boosting

    if boosting.matches_scikit_learn(n):
        return (boosting.BoostingClassifier if classify else boosting.BoostingRegressor)()
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if classify else HistGradientBoostingRegressor
    return kind(max_iter=100, max_depth=3, early_stopping=False, random_state=seed)


def _knn(classify: bool, n: int, seed: int) -> Any:
    from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

    return (KNeighborsClassifier if classify else KNeighborsRegressor)(round(n**0.5))


def _tree(classify: bool, n: int, seed: int) -> Any:
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    kind = DecisionTreeClassifier if classify else DecisionTreeRegressor
    return kind(max_depth=6, min_samples_leaf=max(1, min(20, n // 10)), random_state=seed)


def _mlp(classify: bool, n: int, seed: int) -> Any:
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    kind = MLPClassifier if classify else MLPRegressor
    return kind(
        hidden_layer_sizes=(32,),
        alpha=1.0,
        learning_rate_init=0.01,
        tol=1e-3,
        max_iter=500,
        random_state=seed,
    )


def _causal_forest(classify: bool, n: int, seed: int) -> Any:
    from pdsplit.learners.effects.causal_forest import CausalForest

    return CausalForest(seed=seed)


@dataclass(frozen=True)
class Recipe:
    """How to build a built-in learner's estimator, and how its features must be encoded."""

    build: Callable[[bool, int, int], Any]
    """(classify, training rows, seed) -> an estimator."""
    encoding: Encoding
    predicts_effects: bool = False


TREES = Encoding(ordered=True, fill=False)
_SCALED = Encoding(scale=True)

RECIPES = {
    "forest": Recipe(_forest, TREES),
    "linear": Recipe(_linear, _SCALED),
    "elastic_net": Recipe(_elastic_net, _SCALED),
    "boosting": Recipe(_boosting, TREES),
    "knn": Recipe(_knn, _SCALED),
    "tree": Recipe(_tree, Encoding(ordered=True)),
    "mlp": Recipe(_mlp, _SCALED),
    # Text becomes indicators, since the order of its levels' outcomes is not that of their effects.
    "causal_forest": Recipe(_causal_forest, Encoding(fill=False), predicts_effects=True),
}
