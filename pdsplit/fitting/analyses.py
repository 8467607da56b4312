"""Checking each kind of call and starting its run."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from pdsplit.data import copies
from pdsplit.data.sample import Sample
from pdsplit.engine import checkpoint
from pdsplit.engine.loop import Execution
from pdsplit.errors import InputError, LearnerError, check_choice, check_count, warn
from pdsplit.fitting import assembly, design_checks, lineups, planning, training
from pdsplit.fitting.nuisances import STACK
from pdsplit.fitting.repeating import Criterion
from pdsplit.fitting.run import Run, Setup
from pdsplit.learners.learner import Learner
from pdsplit.learners.resolve import declares_classifier, resolve
from pdsplit.options import Options

_METHODS = ("guarded", "paper")


def crossfit(
    frame: pd.DataFrame,
    learner: Any,
    options: Options,
    criterion: Criterion,
    keep_models: bool = False,
    needs: str | None = None,
    **roles: Any,
) -> Run:
    """Check a call to `crossfit`, and train its run.

    `needs` names a metric that will be asked for, so that a classifier that cannot give it is
    refused before any training.
    """
    execution = Execution(options.n_jobs, options.progress)
    sample = _sample(frame, options, as_classes=declares_classifier(learner), **roles)
    resolved = resolve(learner, sample)
    if needs and resolved.output in ("decision", "label"):
        raise InputError(
            f"{needs!r} needs probabilities, and {resolved.name} has no `predict_proba`. "
            "Use `crossfit` and a label metric such as 'accuracy', or another learner."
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
    return training.start(run, cautions, criterion)


def refit(
    run: Run, learner: Any, keep_models: bool, n_jobs: int | None, progress: bool | None
) -> Run:
    if not run.sample.features.names:
        raise InputError(
            "`refit` needs features, and this fit's predictions were made elsewhere. "
            "Use `df.splitinfer.crossfit(y, features, learner=..., folds=fit.folds)`."
        )
    resolved = resolve(learner, run.sample, for_effects=run.sample.design is not None)
    if resolved.output == "effect":
        raise InputError(
            f"{resolved.name} predicts effects, and `refit` needs a learner of outcomes. Use it in "
            "`df.splitinfer.effects(..., folds=fit.folds)`, or pass one such as 'forest'."
        )
    planning.check_size(len(run.sample), run.n_repeats, resolved.width)
    other = Run(
        run.sample,
        run.splits,
        _prediction_setup(resolved),
        (resolved,),
        models=[] if keep_models else None,
        execution=run.execution.overridden_by(n_jobs, progress),
    )
    return training.start(other, planning.check_splits(run.splits, run.sample))


def ate(
    frame: pd.DataFrame,
    learner: Any,
    propensity_learner: Any,
    options: Options,
    criterion: Criterion,
    **roles: Any,
) -> Run:
    execution = Execution(options.n_jobs, options.progress)
    sample = _sample(frame, options, **roles)
    default = STACK if sample.roles.confounders else "forest"
    resolved = lineups.outcome_learners(default if learner is None else learner, sample)
    of_propensity = _propensity_learners(propensity_learner, sample)
    setup = Setup.of("ate", resolved, of_propensity)
    setup = replace(setup, output=resolved[0].output if len(resolved) == 1 else "value")
    splits, cautions = planning.plan(sample, options, 1 + _nuisance_width(sample, setup))
    design_checks.check_arms(sample, splits, None)
    path = planning.checkpoint_path(options)
    run = Run(sample, splits, setup, resolved + of_propensity, execution=execution, checkpoint=path)
    if not run.design.is_plain_trial or len(resolved) > 1:
        return _started(run, cautions, criterion)

    # One model of both arms is valid too, and is what earlier releases trained.
    pooled = replace(run, setup=_prediction_setup(resolved[0]))
    if path and (checkpoint.saved_run(path) or {}).get("the kind of analysis") == "crossfit":
        return _started(pooled, cautions, criterion)
    try:
        return _started(run, cautions, criterion)
    except LearnerError as error:
        reason = (
            f"one model was trained on both arms, since the learner cannot be trained on each "
            f"({error}). The interval is valid, but one that suits fewer rows may narrow it."
        )
    found = _started(replace(pooled, checkpoint=path and path / "both-arms"), cautions, criterion)
    warn([reason])
    return replace(found, cautions=(*found.cautions, reason))


def effects(
    frame: pd.DataFrame,
    learners: Any,
    metalearner: Any,
    propensity_learner: Any,
    n_calibration_folds: Any,
    method: Any,
    options: Options,
    criterion: Criterion,
    keep_models: bool = False,
    n_groups: Any = 2,
    cuts: Any = None,
    **roles: Any,
) -> Run:
    """Check a call to `effects` or `gates`, and train its run.

    The groups are checked here, so that `gates` does not train before it finds them wrong.
    """
    execution = Execution(options.n_jobs, options.progress)
    check_choice("method", method, _METHODS)
    n_calibration_folds = check_count("n_calibration_folds", n_calibration_folds, 2)
    sample = _sample(frame, options, n_calibration_folds, **roles)
    assert sample.design is not None
    resolved, metalearners = lineups.effect_learners(learners, metalearner, sample)
    of_propensity = _propensity_learners(propensity_learner, sample)
    setup = replace(
        Setup.of("effects", resolved, of_propensity),
        metalearners=metalearners,
        method=method,
        n_calibration_folds=n_calibration_folds,
    )
    width = (2 * len(resolved) + 3) * len(sample.design.compared) + _nuisance_width(sample, setup)
    splits, cautions = planning.plan(sample, options, width)
    splits.check_groups(n_groups, cuts)
    run = Run(
        sample,
        splits,
        setup,
        resolved + of_propensity,
        models=[] if keep_models else None,
        execution=execution,
        checkpoint=planning.checkpoint_path(options),
    )
    design_checks.check_arms(sample, splits, n_calibration_folds)
    return _started(run, cautions + _method_cautions(run), criterion)


def recombine(run: Run, method: Any) -> Run:
    setup = replace(run.setup, method=check_choice("method", method, _METHODS), estimator="scores")
    other = replace(run, setup=setup, checkpoint=None)
    outdated, cautions = _method_cautions(run), _method_cautions(other)
    warn(cautions)
    kept = [caution for caution in run.cautions if caution not in outdated]
    return replace(assembly.recombined(other), cautions=(*kept, *cautions))


def _started(run: Run, cautions: list[str], criterion: Criterion) -> Run:
    run = training.start(run, cautions, criterion)
    warn(design_checks.estimated_overlap(run))
    return run


def _method_cautions(run: Run) -> list[str]:
    cautions = design_checks.uneven_arms(run)
    if run.setup.method != "paper":
        return cautions
    if not run.design.is_plain_trial:
        raise InputError(
            "`method='paper'` is for a randomised trial with two arms. Leave it out to use "
            "several arms, `takeup=`, `confounders=` or `target=`."
        )
    if len(run.setup.names) > 4 or run.splits.n_folds > 5:
        cautions.append(
            "`method='paper'` rejects too often with more than four learners or five folds. "
            "Use the default, `method='guarded'`."
        )
    return cautions


def _propensity_learners(given: Any, sample: Sample) -> tuple[Learner, ...]:
    if sample.roles.confounders:
        return lineups.propensity_learners(STACK if given is None else given, sample)
    if given is not None:
        raise InputError(
            "`propensity_learner` is for an observational study. Name its `confounders=`, or "
            "leave it out for a randomised trial."
        )
    return ()


def _nuisance_width(sample: Sample, setup: Setup) -> int:
    """How many numbers a repetition stores for each row, from the nuisance models."""
    assert sample.design is not None
    models = {*sample.design.nuisances, *(["outcome"] if setup.kind == "ate" else [])}
    own_columns = len(setup.propensity_names) + ("outcome" in models) * len(setup.names)
    return len(models) * len(sample.design.labels) + own_columns


def _prediction_setup(learner: Learner) -> Setup:
    return replace(Setup.of("crossfit", (learner,)), output=learner.output)


def _sample(
    frame: pd.DataFrame, options: Options, n_calibration_folds: int | None = None, **roles: Any
) -> Sample:
    if "treatment" in roles and roles["treatment"] is None:
        raise InputError("`treatment` must name the column that says who was treated.")
    sample = planning.sample_for(frame, options, **roles)
    if roles.get("confounders") is not None and not sample.roles.confounders:
        raise InputError(
            "`confounders` is empty. Name the columns to adjust for, or leave it out if the "
            "treatment was randomised."
        )
    if sample.design is not None:
        sample = design_checks.checked_sample(frame, sample, options, n_calibration_folds)
    return replace(sample, cautions=(*sample.cautions, *copies.cautions(sample)))
