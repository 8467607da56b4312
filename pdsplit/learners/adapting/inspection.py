"""Looking inside a user's estimator: its parts, its seeds and what it can take."""

from __future__ import annotations

import inspect
import re
import types
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

_ARRAY_LIBRARIES = {"sklearn", "xgboost", "lightgbm", "catboost", "imblearn", "econml", "pdsplit"}
_READS_COLUMNS = re.compile(
    r"ColumnTransformer|Function(Transformer|Sampler)|(Encoder|Vectorizer)$"
)
_COLUMN_SETTING = re.compile(
    r"(_constraints|_cst|cat(egorical)?_features?|feature_(types|weights|contri))$"
)
_TRAINED_KINDS = re.compile(r"FrozenEstimator|Booster|.*ResultsWrapper")


def parts(estimator: Any) -> Iterator[Any]:
    """The estimator and every estimator or splitter inside it, at any depth."""
    return filter(_is_part, _reached(estimator, _attributes))


def _is_part(item: Any) -> bool:
    return hasattr(item, "__dict__") and (hasattr(item, "fit") or hasattr(item, "split"))


def _attributes(item: Any) -> list[Any]:
    return list(vars(item).values()) if _is_part(item) else []


def _reached(start: Any, inside: Callable[[Any], list[Any]]) -> Iterator[Any]:
    pending, seen = deque([start]), set()
    while pending:
        item = pending.popleft()
        if id(item) in seen or isinstance(item, str | float | int | type | None):
            continue
        seen.add(id(item))
        if isinstance(item, dict):
            pending += item.values()
        elif isinstance(item, list | tuple):
            pending += item
        else:
            yield item
            pending += inside(item)


def trained_parts(estimator: Any) -> Iterator[Any]:
    """The fitted models that an estimator holds, or that its functions use."""
    return filter(_is_trained, _reached(estimator, _uses))


def _uses(item: Any) -> list[Any]:
    if isinstance(item, types.MethodType):
        return [item.__self__]
    if isinstance(item, partial):
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, types.FunctionType):
        named = [item.__globals__.get(name) for name in item.__code__.co_names]
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        return [*filter(_is_model, named), *cells, *(item.__defaults__ or ())]
    return _attributes(item)


def _is_model(item: Any) -> bool:
    return hasattr(type(item), "fit") or bool(_TRAINED_KINDS.fullmatch(type(item).__name__))


def _is_trained(item: Any) -> bool:
    if _TRAINED_KINDS.fullmatch(type(item).__name__):
        return True
    if not _is_model(item) or not hasattr(item, "__dict__"):
        return False
    # By scikit-learn's convention, what is learnt has a name that ends in an underscore.
    settings = {"classes_", *inspect.signature(type(item).__init__).parameters}
    return any(
        name.endswith("_") and not name.startswith("_") and name not in settings and _learnt(value)
        for name, value in vars(item).items()
    )


def _learnt(value: Any) -> bool:
    """It is not one of the placeholders that a constructor might set."""
    return hasattr(value, "shape") or (isinstance(value, int | float | list | dict) and bool(value))


def seed_parts(estimator: Any, seed: int) -> None:
    """Give each part that has no seed its own, in place."""
    for part in parts(estimator):
        if getattr(part, "random_state", 0) is None:
            part.random_state = seed
            seed = seed % (2**31 - 2) + 1


def library(part: Any) -> str:
    return type(part).__module__.partition(".")[0]


def reads_frames(estimator: Any) -> bool:
    """Whether it picks its own columns, so that encoding them could mislead it."""
    return bool(list(trained_parts(estimator))) or any(
        library(part) not in _ARRAY_LIBRARIES or _READS_COLUMNS.search(type(part).__name__)
        for part in parts(estimator)
        if hasattr(part, "fit")
    )


def is_all_scikit_learn(estimator: Any) -> bool:
    """Whether it holds no function, splitter or other object that might look at a frame."""
    return all(library(item) in ("sklearn", "numpy") for item in _reached(estimator, _attributes))


def refers_to_columns(estimator: Any) -> bool:
    """Whether a setting, or a search's grid, names columns or their positions."""
    for part in parts(estimator):
        settings = dict(vars(part))
        for value in vars(part).values():
            for grid in value if isinstance(value, list) else [value]:
                settings |= grid if isinstance(grid, dict) else {}
        for name, value in settings.items():
            default = value is None or (isinstance(value, str) and value == "from_dtype")
            if _COLUMN_SETTING.search(str(name)) and not default:
                return True
    return False


def weight_argument(estimator: Any) -> str | None:
    """The keyword that takes sample weights to the model that is finally fitted."""
    if steps := getattr(estimator, "steps", None):
        last = steps[-1][1]  # A search may leave it as a placeholder.
        inner = weight_argument(last) if hasattr(last, "fit") else "sample_weight"
        return inner and _through(steps[-1][0], inner)
    parameters = inspect.signature(estimator.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return None
    inner = getattr(estimator, "estimator", getattr(estimator, "regressor", None))
    if inner is not None:
        return weight_argument(inner)
    # Anyone else's **keywords might swallow the weights.
    return "sample_weight" if library(estimator) == "sklearn" else None


def group_argument(estimator: Any) -> str | None:
    """The keyword that takes the clusters to a splitter inside it, if one needs them."""
    for name, step in getattr(estimator, "steps", ()):
        if inner := group_argument(step):
            return _through(name, inner)
    if library(estimator) != "sklearn":
        return None
    settings = vars(estimator)
    if any(kind.__name__ == "GroupsConsumerMixin" for kind in type(settings.get("cv")).__mro__):
        return "groups"
    return group_argument(settings.get("estimator"))


def _through(step: str, argument: str) -> str:
    from sklearn import get_config

    return argument if get_config()["enable_metadata_routing"] else f"{step}__{argument}"


def takes_treatment(estimator: Any) -> bool:
    """Whether it is fitted as EconML's forests are, by ``fit(X, T, y)``."""
    return list(inspect.signature(estimator.fit).parameters)[:3] == ["X", "T", "y"]


def offers(estimator: Any, method: str) -> bool:
    """An unfitted stack hides the methods that its default final estimator will give it."""
    default_stack = getattr(estimator, "final_estimator", 0) is None
    return hasattr(type(estimator) if default_stack else estimator, method)


def is_classifier(estimator: Any) -> bool:
    from sklearn import base

    if isinstance(estimator, base.BaseEstimator) and (
        base.is_classifier(estimator) or base.is_regressor(estimator)
    ):
        return bool(base.is_classifier(estimator))
    declared = getattr(estimator, "_estimator_type", None) == "classifier"
    return (
        declared or hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function")
    )
