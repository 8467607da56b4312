"""Saving a fit to one file and loading it again. docs/saving.md describes the format."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data import names
from pdsplit.data.blocks import Grouping
from pdsplit.data.fingerprint import changes, checksums, fingerprint
from pdsplit.data.roles import LISTS, SINGLE, Roles
from pdsplit.data.sample import Sample, read_sample
from pdsplit.engine import archive
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError, plain, warn
from pdsplit.fitting import design_checks, lineups, resuming
from pdsplit.fitting.migrations import EARLIER_THRESHOLDS, FORMAT, migrated
from pdsplit.fitting.run import Run, Setup
from pdsplit.learners.adapting.signature import is_first
from pdsplit.learners.learner import Learner
from pdsplit.learners.resolve import resolve
from pdsplit.version import __version__

_PLAIN_ROLES = ("as_classes", "blocks_found", "target")
_OF_SPLITS = ("seed", "stratified", "drawn", "automatic")


def save(run: Run, path: Any) -> None:
    path, sample, roles = archive.as_path(path, "path"), run.sample, run.sample.roles

    def named(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(arm): named(each) for arm, each in value.items()}
        return repr(plain(value)) if names.has_column(sample.frame, value) else value

    header: dict[str, Any] = {
        "format": FORMAT,
        "written_by": f"pdsplit {__version__}",
        "setup": asdict(run.described()),
        "roles": {
            **{role: named(getattr(roles, role)) for role in (*SINGLE, "propensity")},
            **{role: [repr(plain(name)) for name in getattr(roles, role)] for role in LISTS},
            "positive": None if roles.positive is None else str(roles.positive),
            "reference": None if roles.reference is None else str(run.design.labels[0]),
            **{role: getattr(roles, role) for role in _PLAIN_ROLES},
        },
        "splits": {key: getattr(run.splits, key) for key in _OF_SPLITS},
        "fingerprint": fingerprint(sample),
        "checksums": checksums(sample),
        "cautions": run.cautions,
    }
    arrays = {**run.arrays, "folds": run.splits.folds}
    if (design := sample.design) is not None:
        header["design"] = {
            "arms": [str(label) for label in design.labels],
            "only": design.only,
            "clusters_assigned": design.units.assigned is not None,
        }
        if design.blocks is not None:
            arrays["whole_blocks"] = design.blocks.whole
    # An imported result's groups and weights are not columns of the frame.
    if sample.cluster is not None and roles.cluster is None:
        arrays["cluster"] = sample.cluster
    if sample.training_weight is not None and roles.weights is None:
        arrays["weight"] = sample.weight
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot save to {path}. Name a file in a folder that exists.")
    archive.write(path, header, arrays)


def load(frame: pd.DataFrame, path: Any, learner: Any, propensity_learner: Any = None) -> Run:
    path = archive.as_path(path, "path")
    header, arrays = archive.read(path)
    if not isinstance(header.get("format"), int):
        raise InputError(f"{path} is not a saved fit. To continue a checkpoint, repeat its call.")
    if header["format"] > FORMAT:
        raise InputError(
            f"{path} has format {header['format']}, from a newer pdsplit; this one reads up to "
            f"format {FORMAT}. Upgrade pdsplit."
        )
    names.check_frame(frame)
    try:
        header = migrated(header)
        sample = _sample(frame, header, arrays)
        different = changes(header["fingerprint"], header.get("checksums", {}), sample)
        fields: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in header["setup"].items()
        }
        setup = Setup(**fields)
        splits = Splits(arrays.pop("folds"), **header["splits"])
        run = Run(sample, splits, setup, arrays=arrays, cautions=tuple(header["cautions"]))
        whole = all(len(values) == len(splits) for values in arrays.values())
        whole = whole and arrays["prediction"].shape[:2] == splits.folds.shape
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error!r}. Copy the file again.") from error
    if different:
        raise InputError(
            f"{path} was saved from other data: this frame differs in {different}. "
            "Load it with the same rows, in the same order."
        )
    if not whole or splits.folds.shape[1] != len(sample):
        raise InputError(f"{path} is damaged: its arrays do not fit together. Copy it again.")
    run, cautions = _with_learners(run, learner, propensity_learner), []
    if header["format"] == 1 and sample.design is not None:
        cautions = design_checks.unchecked_cautions(sample)
    if header["format"] <= 2 and sample.design is not None:
        cautions += design_checks.uneven_arms(run)
    warn(cautions)
    return replace(run, cautions=(*run.cautions, *cautions))


def _sample(frame: pd.DataFrame, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Sample:
    """The sample with the design that was saved. The arrays that describe it are taken out."""
    saved, grouping = header.get("design"), None
    if saved is not None:
        n = header["fingerprint"]["the number of rows"]
        whole = arrays.pop("whole_blocks", np.zeros(n, dtype=bool))
        grouping = Grouping(saved["clusters_assigned"], whole, tuple(saved["arms"]))
    roles = _roles(header["roles"], frame)
    sample = read_sample(frame, roles, grouping=grouping or EARLIER_THRESHOLDS)
    if saved is not None and sample.design is not None:
        sample = replace(sample, design=replace(sample.design, only=saved["only"]))
    cluster, weight = arrays.pop("cluster", sample.cluster), arrays.pop("weight", sample.weight)
    return replace(sample, cluster=cluster, weight=weight)


def _roles(saved: dict[str, Any], frame: pd.DataFrame) -> Roles:
    by_text = {repr(plain(name)): name for name in names.available(frame)}

    def column(text: Any) -> Any:
        if isinstance(text, dict):
            return {arm: column(each) for arm, each in text.items()}
        if isinstance(text, str) and text not in by_text:
            raise InputError(f"the fit was saved from other data: this frame has no column {text}.")
        return by_text[text] if isinstance(text, str) else text

    single = {role: column(saved[role]) for role in (*SINGLE, "propensity")}
    lists = {role: [column(text) for text in saved[role]] for role in LISTS}
    as_saved = {role: saved[role] for role in ("positive", "reference", *_PLAIN_ROLES)}
    fields: dict[str, Any] = {**single, **lists, **as_saved}
    return Roles(**fields)


def _with_learners(run: Run, given: Any, given_for_propensity: Any) -> Run:
    """Learners given by name are built again; the user's own must be passed, and must match."""
    setup, passed = run.setup, given is not None or given_for_propensity is not None
    if passed and not setup.keys:
        raise InputError("this fit's predictions were made elsewhere, so it takes no learner.")
    main = _given_or_named(given, setup.keys)
    of_propensity = _given_or_named(given_for_propensity, setup.propensity_keys)
    complete = bool(main) and all(each is not None for each in (*main, *of_propensity))
    if not passed:
        try:
            return replace(run, learners=_resolve(main, of_propensity, run)) if complete else run
        except ImportError:
            return run  # An R learner without R: every question can still be answered.
    counts = len(setup.names), len(setup.propensity_names)
    if complete and (len(main), len(of_propensity)) == counts:
        loaded = replace(run, learners=_resolve(main, of_propensity, run))
        if _same_learners(loaded):
            return loaded
    made_with, argument = ", ".join(setup.names), "`learner=`"
    if setup.propensity_names:
        made_with += f", and for the propensity {', '.join(setup.propensity_names)}"
        argument += " or `propensity_learner=`"
    raise InputError(
        f"the fit was made with {made_with}, and {argument} differs from that in kind or "
        "settings. Pass the same, or use `fit.refit(learner)` for another."
    )


def _given_or_named(given: Any, keys: tuple[str | None, ...]) -> list[Any]:
    return list(keys) if given is None else [each for _, each in lineups.listed(given, "learner")]


def _same_learners(run: Run) -> bool:
    saved = run.setup.signatures
    first = all(map(is_first, saved))
    if run.described(first).signatures == saved:
        return True
    # The first release's signatures vary between processes and versions of a library.
    keys = tuple(learner.key for learner in run.learners)
    return first and keys == run.setup.keys and resuming.gives_first_release_predictions(run)


def _resolve(main: list[Any], of_propensity: list[Any], run: Run) -> tuple[Learner, ...]:
    setup, sample = run.setup, run.sample
    if setup.kind == "crossfit":
        return (resolve(main[0], sample, for_effects=sample.design is not None),)
    named = dict(zip(setup.names, main, strict=True))
    if setup.kind == "effects":
        learners = lineups.effect_learners(named, setup.metalearners, sample)[0]
    else:
        learners = lineups.outcome_learners(named, sample)
    if not of_propensity:
        return learners
    named = dict(zip(setup.propensity_names, of_propensity, strict=True))
    return learners + lineups.propensity_learners(named, sample)
