"""From what the user passed as a learner to a `Learner`, with every check made before training."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data import names
from pdsplit.data.outcome import Outcome
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing, suggestion
from pdsplit.learners.adapting import input_formats, inspection, r_learners
from pdsplit.learners.adapting.input_formats import InputFormat
from pdsplit.learners.adapting.r_learners import is_r
from pdsplit.learners.builtin.named import RECIPES, TREES
from pdsplit.learners.learner import Learner


def declares_classifier(given: Any) -> bool:
    """Whether the learner itself asks for a numeric outcome to be read as classes."""
    estimator = _estimator(given, False, None)
    return not isinstance(estimator, str) and inspection.is_classifier(estimator)


def resolve(given: Any, sample: Sample, *, for_effects: bool = False, name: str = "") -> Learner:
    """For effects, a learner that could be either is a regressor: only means are needed."""
    outcome = sample.outcome
    classify = outcome.kind != "numeric" and not for_effects
    estimator = _estimator(given, classify, outcome)
    key = given if isinstance(given, str) else None
    name = name or key or _name(estimator)
    n_classes = len(outcome.classes or ())
    if isinstance(estimator, str):
        recipe = RECIPES[estimator]
        output = "probability" if classify else "value"
        if recipe.predicts_effects:
            output = _effect_output(name, for_effects)
        weight_argument = inspection.weight_argument(_built_in(estimator, classify))
        return Learner(
            name,
            estimator,
            key,
            (InputFormat(recipe.encoding, "coded", weight_argument),),
            output,
            n_classes if classify else 0,
            "threads" if estimator == "forest" else "any",
        )

    output = _output(estimator, name, outcome, for_effects)
    n_classes *= output in ("probability", "decision", "label")
    if type(estimator).__module__.startswith("pdsplit.learners.forest"):
        only = InputFormat(TREES, "coded", "sample_weight")
        return Learner(name, estimator, key, (only,), output, n_classes, "threads")

    from sklearn import get_config

    in_r = [part for part in inspection.parts(estimator) if is_r(part)]
    if is_r(estimator):
        formats, groups = r_learners.input_formats(estimator), r_learners.group_argument(estimator)
    else:
        formats = input_formats.for_estimator(estimator, bool(n_classes), _is_a_matrix(sample))
        groups = inspection.group_argument(estimator)
    cautions = _already_trained(estimator, name)
    cautions += [caution for part in in_r for caution in r_learners.cautions(part)]
    return Learner(
        name,
        estimator,
        key,
        formats,
        output,
        n_classes,
        "processes" if in_r else "any",
        own_labels=outcome.own_labels if n_classes else pd.Series(name=outcome.name),
        predicts_labels=classify
        and output == "probability"
        and inspection.offers(estimator, "predict"),
        imputes=any(not isinstance(each.inputs, str) for each in formats),
        picks_columns=inspection.reads_frames(estimator) or inspection.refers_to_columns(estimator),
        group_argument=groups,
        config=get_config(),
        cautions=tuple(cautions),
    )


def _built_in(name: str, classify: bool) -> Any:
    """The estimator that a name stands for. Building it imports the libraries that it needs."""
    try:
        return RECIPES[name].build(classify, 1, 0)
    except ImportError as error:
        raise ImportError(
            f"the learner {name!r} cannot be loaded: {error}. The installed numba, llvmlite or "
            "scikit-learn does not fit pdsplit or NumPy. Run `pip install --upgrade pdsplit numba "
            "scikit-learn`, or pass an estimator of your own as the learner."
        ) from error


def _is_a_matrix(sample: Sample) -> bool:
    """Whether the features have no missing values, and NumPy would make them 64-bit floats."""
    dtypes = set(names.select(sample.frame.iloc[:0], sample.features.names).dtypes)
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes)
    return plain and np.dtype(float) in dtypes and not sample.features.has_missing.any()


def _already_trained(estimator: Any, name: str) -> list[str]:
    kinds = [type(part).__name__ for part in inspection.trained_parts(estimator)]
    if not kinds:
        return []
    return [
        f"{name} uses a model that is already fitted ({kinds[0]}), and cloning does not reset it. "
        "It must not have seen these rows, or the scores are too good. If it has, pass it "
        "unfitted, so that each fold trains its own."
    ]


def _estimator(given: Any, classify: bool, outcome: Outcome | None) -> Any:
    """A Python learner's name as it is, and anything else as an unfitted copy."""
    if isinstance(given, str):
        if given in RECIPES:
            return given
        if not r_learners.is_key(given):
            choices = [*RECIPES, *r_learners.EXAMPLE_KEYS]
            raise InputError(f"`learner={given!r}` is not known. {suggestion(given, choices)}")
        given = r_learners.from_key(given)
    if is_r(given):
        return r_learners.prepared(given, classify, outcome)
    if isinstance(given, type):
        raise InputError(
            f"`learner={given.__name__}` is a class. Pass an instance: "
            f"`learner={given.__name__}()`."
        )
    if not callable(getattr(given, "fit", None)) or not any(
        inspection.offers(given, method) for method in ("predict", "predict_proba", "effect")
    ):
        raise InputError(
            f"a learner needs `fit` and `predict` methods, which this {type(given).__name__} "
            "lacks. Pass a name, as in `learner='forest'`, or an estimator, as in "
            "`learner=Ridge()`."
        )
    from sklearn.base import clone

    try:
        return clone(given)
    except (TypeError, RuntimeError, AttributeError):
        return copy.deepcopy(given)


def _name(estimator: Any) -> str:
    if is_r(estimator):
        return r_learners.name(estimator)
    steps = getattr(estimator, "steps", None)
    return f"Pipeline({_name(steps[-1][1])})" if steps else type(estimator).__name__


def _effect_output(name: str, for_effects: bool) -> str:
    if not for_effects:
        raise InputError(
            f"{name} predicts effects, not outcomes. Use it in `effects` or `gates`, or pass a "
            "learner of outcomes such as 'forest'."
        )
    return "effect"


def _output(estimator: Any, name: str, outcome: Outcome, for_effects: bool) -> str:
    has_effect = hasattr(estimator, "effect") and (for_effects or not hasattr(estimator, "predict"))
    if has_effect or inspection.takes_treatment(estimator):
        return _effect_output(name, for_effects)
    if not inspection.is_classifier(estimator):
        if outcome.kind == "many":
            raise InputError(
                f"{name} is a regressor, but {outcome.name!r} has the classes "
                f"{listing(outcome.classes or ())}. Use a classifier, or a name such as 'forest'."
            )
        return "value"
    if outcome.kind == "numeric":
        raise InputError(
            f"{name} is a classifier, but {outcome.name!r} is read as a number. Use a regressor, "
            "or for a two-valued outcome say which value counts as 1 with `positive=`."
        )
    if inspection.offers(estimator, "predict_proba"):
        return "probability"
    if for_effects:
        raise InputError(f"{name} gives no probabilities, so it cannot predict an effect.")
    return "decision" if hasattr(estimator, "decision_function") else "label"
