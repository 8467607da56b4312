"""From the learners that a call about effects names to `Learner`s with distinct names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data.outcome import Outcome
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, check_choice
from pdsplit.learners.effects.metalearners import METALEARNERS
from pdsplit.learners.learner import Learner
from pdsplit.learners.resolve import resolve


def listed(given: Any, argument: str) -> list[tuple[str, Any]]:
    """One learner, a list, or a mapping from names, as pairs of a name and a learner."""
    if isinstance(given, Mapping):
        named = [(str(name), learner) for name, learner in given.items()]
    else:
        several = isinstance(given, list | tuple | np.ndarray | pd.Index)
        named = [("", learner) for learner in (given if several else [given])]
    if not named:
        raise InputError(
            f"`{argument}` is empty. Name at least one, as in `{argument}=['forest']`."
        )
    return named


def effect_learners(
    learners: Any, metalearner: Any, sample: Sample
) -> tuple[tuple[Learner, ...], tuple[str, ...]]:
    """The learners of a treatment's effect, and the metalearner of each.

    `metalearner` is one for all, one for each, or None for the design's default.
    """
    named, chosen = listed(learners, "learners"), metalearner is not None
    if not chosen:
        metalearner = "r" if sample.roles.confounders else "t"
    several = isinstance(metalearner, list | tuple)
    metas = list(metalearner) if several else [metalearner] * len(named)
    if len(metas) != len(named):
        raise InputError(
            f"there are {len(named)} learners and {len(metas)} metalearners. Give one "
            "metalearner, or one for each learner."
        )
    resolved = []
    for (name, given), meta in zip(named, metas, strict=True):
        check_choice("metalearner", meta, METALEARNERS)
        learner = resolve(given, _with_covariates(sample), for_effects=True, name=name)
        if learner.n_classes and meta in "xr":
            raise InputError(
                f"`metalearner={meta!r}`{'' if chosen else ', the default with confounders,'} "
                "regresses on imputed effects, which the classifier "
                f"{learner.name} cannot do. Use a regressor, or `metalearner='t'`."
            )
        if not name and len(set(metas)) > 1 and learner.output != "effect":
            learner = replace(learner, name=f"{learner.name} ({meta})")
        resolved.append(learner)
    if all(learner.output == "effect" for learner in resolved):
        if chosen and set(metas) != {"t"}:
            raise InputError("these learners predict effects themselves. Leave out `metalearner`.")
        metas = ["t"] * len(resolved)
    return _numbered(resolved), tuple(metas)


def outcome_learners(learners: Any, sample: Sample) -> tuple[Learner, ...]:
    resolved = [
        resolve(given, _with_covariates(sample), for_effects=True, name=name)
        for name, given in listed(learners, "learner")
    ]
    for learner in resolved:
        if learner.output == "effect":
            raise InputError(
                f"`ate` needs a learner of outcomes, and {learner.name} predicts effects. Use a "
                "learner such as 'forest', or pass this one to `effects` as `learners=`, and ask "
                "that fit for its `ate()`."
            )
    return _numbered(resolved)


def propensity_learners(learners: Any, sample: Sample) -> tuple[Learner, ...]:
    """The learners of the propensity. Each predicts the arm as a class, by the user's labels."""
    design = sample.design
    assert design is not None
    arms = pd.Series(design.labels, name=sample.roles.treatment)
    as_outcome = Outcome(arms.name, design.arm.astype(float), tuple(arms), arms)
    sample, resolved = replace(_with_covariates(sample), outcome=as_outcome), []
    for name, given in listed(learners, "propensity_learner"):
        try:
            learner = resolve(given, sample, name=name)
        except InputError as error:
            raise InputError(f"in `propensity_learner`, {error}") from None
        if learner.output not in ("probability", "value"):
            raise InputError(
                f"{learner.name} gives no probabilities, so it cannot be a `propensity_learner`. "
                "Use a classifier that has `predict_proba`, or a name such as 'forest'."
            )
        resolved.append(replace(learner, predicts_labels=False))
    return _numbered(resolved)


def _with_covariates(sample: Sample) -> Sample:
    return replace(sample, features=sample.covariates)


def _numbered(learners: Sequence[Learner]) -> tuple[Learner, ...]:
    seen: Counter[str] = Counter()
    distinct = []
    for learner in learners:
        seen[learner.name] += 1
        again = seen[learner.name]
        distinct.append(replace(learner, name=f"{learner.name} {again}") if again > 1 else learner)
    return tuple(distinct)
