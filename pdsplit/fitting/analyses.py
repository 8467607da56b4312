"""Checking each kind of call and starting its run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data import copies
from pdsplit.data.sample import Sample
from pdsplit.engine.isolation import isolated
from pdsplit.engine.loop import Execution
from pdsplit.errors import InputError, check_choice, check_count, warn
from pdsplit.estimators.trial import average_effect
from pdsplit.fitting import assembly, designs, planning, training
from pdsplit.fitting.run import Run, Setup
from pdsplit.learners.effects.metalearners import METALEARNERS
from pdsplit.learners.learner import Learner
from pdsplit.learners.resolve import declares_classifier, resolve
from pdsplit.options import Options

_METHODS = ("guarded", "paper")


def crossfit(
    frame: pd.DataFrame,
    learner: Any,
    options: Options,
    keep_models: bool = False,
    needs: str | None = None,
    **roles: Any,
) -> Run:
    """With a treatment among the roles, this is the prediction that `ate` adjusts for.

    `needs` names a metric that will be asked for and that labels cannot answer.
    """
    execution = Execution(options.n_jobs, options.progress)
    in_trial = "treatment" in roles
    as_classes = not in_trial and declares_classifier(learner)
    sample = _sample(frame, options, as_classes=as_classes, **roles)
    resolved = resolve(learner, sample, for_effects=in_trial)
    if resolved.output == "effect":
        raise InputError(f"ate needs a learner of outcomes, and {resolved.name} predicts effects.")
    if needs and resolved.output in ("decision", "label"):
        raise InputError(
            f"{needs!r} needs probabilities, and {resolved.name} has no predict_proba. "
            "Use crossfit and a label metric such as 'accuracy', or another learner."
        )
    splits, cautions = planning.plan(sample, options, resolved.width)
    run = Run(
        sample,
        splits,
        _prediction_setup(resolved),
        (resolved,),
        models=[] if keep_models else None,
        execution=execution,
        checkpoint=planning.checkpoint_path(options),
    )
    if in_trial:
        designs.check_arms(sample, splits, None)
    return training.start(run, cautions)


def refit(
    run: Run, learner: Any, keep_models: bool, n_jobs: int | None, progress: bool | None
) -> Run:
    if not run.sample.features.names:
        raise InputError(
            "refit needs features, and this fit's predictions were made elsewhere. "
            "Use df.splitinfer.crossfit(y, features, learner=..., folds=fit.folds)."
        )
    resolved = resolve(learner, run.sample, for_effects=run.sample.assignment is not None)
    planning.check_size(len(run.sample), run.n_repeats, resolved.width)
    other = Run(
        run.sample,
        run.splits,
        _prediction_setup(resolved),
        (resolved,),
        models=[] if keep_models else None,
        execution=run.execution.unless(n_jobs, progress),
    )
    return training.start(other, planning.check_splits(run.splits, run.sample))


def effects(
    frame: pd.DataFrame,
    learners: Any,
    metalearner: Any,
    n_calibration_folds: Any,
    method: Any,
    options: Options,
    keep_models: bool = False,
    n_groups: Any = 2,
    cuts: Any = None,
    **roles: Any,
) -> Run:
    """The groups are checked here so that `gates` does not train before it finds them wrong."""
    execution = Execution(options.n_jobs, options.progress)
    check_choice("method", method, _METHODS)
    n_calibration_folds = check_count("n_calibration_folds", n_calibration_folds, 2)
    sample = _sample(frame, options, n_calibration_folds, **roles)
    resolved, metalearners = effect_learners(learners, metalearner, sample)
    splits, cautions = planning.plan(sample, options, 2 * len(resolved) + 3)
    splits.check_groups(n_groups, cuts)
    setup = Setup(
        "effects",
        tuple(learner.name for learner in resolved),
        keys=tuple(learner.key for learner in resolved),
        metalearners=metalearners,
        method=method,
        n_calibration_folds=n_calibration_folds,
    )
    run = Run(
        sample,
        splits,
        setup,
        resolved,
        models=[] if keep_models else None,
        execution=execution,
        checkpoint=planning.checkpoint_path(options),
    )
    designs.check_arms(sample, splits, n_calibration_folds)
    return training.start(run, cautions + _method_cautions(run))


def recombine(run: Run, method: Any) -> Run:
    setup = replace(run.setup, method=check_choice("method", method, _METHODS))
    other = replace(run, setup=setup, checkpoint=None)
    combine = assembly.combiner(other)
    with isolated():
        made = [
            combine(m, run.arrays["effects"][m], run.arrays["untreated"][m])
            for m in range(run.n_repeats)
        ]
    arrays = run.arrays | {name: np.array([each[name] for each in made]) for name in made[0]}
    kept = [caution for caution in run.cautions if caution not in _method_cautions(run)]
    warn(_method_cautions(other))
    return replace(other, arrays=arrays, cautions=(*kept, *_method_cautions(other)))


def _method_cautions(run: Run) -> list[str]:
    if run.setup.method != "paper" or (len(run.setup.names) <= 4 and run.splits.n_folds <= 5):
        return []
    return [
        "method='paper' rejects too often with more than four learners or five folds. "
        "Use the default, method='guarded'."
    ]


def effect_learners(
    learners: Any, metalearner: Any, sample: Sample
) -> tuple[tuple[Learner, ...], tuple[str, ...]]:
    """One learner, a list, or a mapping from names; one metalearner, or one for each."""
    if isinstance(learners, Mapping):
        named = [(str(name), learner) for name, learner in learners.items()]
    else:
        several = isinstance(learners, list | tuple | np.ndarray | pd.Index)
        named = [("", learner) for learner in (learners if several else [learners])]
    if not named:
        raise InputError("learners is empty. Name at least one, as in learners=['forest'].")
    metas = (
        list(metalearner) if isinstance(metalearner, list | tuple) else [metalearner] * len(named)
    )
    if len(metas) != len(named):
        raise InputError(
            f"there are {len(named)} learners and {len(metas)} metalearners. Give one "
            "metalearner, or one for each learner."
        )
    resolved: list[Learner] = []
    seen: Counter[str] = Counter()
    for (name, given), meta in zip(named, metas, strict=True):
        check_choice("metalearner", meta, METALEARNERS)
        learner = resolve(given, sample, for_effects=True, name=name)
        if learner.n_classes and meta in "xr":
            raise InputError(
                f"metalearner={meta!r} regresses on imputed effects, which the classifier "
                f"{learner.name} cannot do. Use a regressor, or metalearner='t' or 's'."
            )
        if not name and len(set(metas)) > 1 and learner.output != "effect":
            learner = replace(learner, name=f"{learner.name} ({meta})")
        seen[learner.name] += 1
        if seen[learner.name] > 1:
            learner = replace(learner, name=f"{learner.name} {seen[learner.name]}")
        resolved.append(learner)
    if set(metas) != {"t"} and all(learner.output == "effect" for learner in resolved):
        raise InputError("these learners predict effects themselves. Leave out metalearner.")
    return tuple(resolved), tuple(metas)


def _prediction_setup(learner: Learner) -> Setup:
    return Setup("crossfit", (learner.name,), learner.output, (learner.key,))


def _sample(
    frame: pd.DataFrame, options: Options, n_calibration_folds: int | None = None, **roles: Any
) -> Sample:
    if "treatment" in roles and roles["treatment"] is None:
        raise InputError("treatment must name the column that says who was treated.")
    sample = planning.sample_for(frame, options, **roles)
    if sample.assignment is not None:
        sample = designs.settled(frame, sample, options, n_calibration_folds)
    if sample.assignment and np.isnan(average_effect(assembly.whole_trial(sample)).estimate[0]):
        raise InputError(
            "the controls or the propensity determine the treatment, so its effect cannot be "
            "told from theirs. Remove the control that is constant within each arm, such as the "
            "unit of assignment."
        )
    return replace(sample, cautions=(*sample.cautions, *copies.cautions(sample)))
