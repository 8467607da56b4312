"""The saved format, which docs/saving.md describes."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data import names
from pdsplit.data.fingerprint import changes, checksums, fingerprint
from pdsplit.data.sample import Roles, Sample, read_sample
from pdsplit.engine import archive
from pdsplit.engine.folds import Splits
from pdsplit.errors import InputError, plain, warn
from pdsplit.fitting import designs, resuming
from pdsplit.fitting.analyses import effect_learners
from pdsplit.fitting.migrations import FORMAT, migrated
from pdsplit.fitting.run import Run, Setup
from pdsplit.learners.adapting.signature import is_first
from pdsplit.learners.learner import Learner
from pdsplit.learners.resolve import resolve
from pdsplit.version import __version__

_SINGLE = ("y", "treatment", "cluster", "weights", "propensity")
_LISTS = ("features", "stratify", "controls", "blocks")


def save(run: Run, path: Any) -> None:
    path, sample, roles = archive.as_path(path, "path"), run.sample, run.sample.roles

    def named(value: Any) -> Any:
        return repr(plain(value)) if names.has_column(sample.frame, value) else value

    header = {
        "format": FORMAT,
        "written_by": f"pdsplit {__version__}",
        "setup": asdict(run.described()),
        "roles": {
            **{role: named(getattr(roles, role)) for role in _SINGLE},
            **{role: [repr(plain(name)) for name in getattr(roles, role)] for role in _LISTS},
            "positive": None if roles.positive is None else str(roles.positive),
            "as_classes": roles.as_classes,
            "blocks_found": roles.blocks_found,
        },
        "splits": {key: getattr(run.splits, key) for key in ("seed", "stratified", "drawn")},
        "fingerprint": fingerprint(sample),
        "checksums": checksums(sample),
        "cautions": run.cautions,
    }
    arrays = {**run.arrays, "folds": run.splits.folds}
    # An mlr3 task's groups and weights are not columns of the frame.
    if sample.cluster is not None and roles.cluster is None and not roles.blocks:
        arrays["cluster"] = sample.cluster
    if sample.training_weight is not None and roles.weights is None:
        arrays["weight"] = sample.weight
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot save to {path}. Name a file in a folder that exists.")
    archive.write(path, header, arrays)


def load(frame: pd.DataFrame, path: Any, learner: Any) -> Run:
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
        sample = read_sample(frame, _roles(header["roles"], frame))
        sample = replace(
            sample,
            cluster=arrays.pop("cluster", sample.cluster),
            weight=arrays.pop("weight", sample.weight),
        )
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
    run = _with_learners(run, learner)
    if header["format"] == 1 and sample.assignment is not None:
        cautions = designs.unchecked_cautions(sample)
        warn(cautions)
        run = replace(run, cautions=(*run.cautions, *cautions))
    return run


def _roles(saved: dict[str, Any], frame: pd.DataFrame) -> Roles:
    by_text = {repr(plain(name)): name for name in frame.columns}

    def column(text: Any) -> Any:
        if isinstance(text, str) and text not in by_text:
            raise InputError(f"the fit was saved from other data: this frame has no column {text}.")
        return by_text[text] if isinstance(text, str) else text

    return Roles(
        **{role: column(saved[role]) for role in _SINGLE},
        **{role: [column(text) for text in saved[role]] for role in _LISTS},
        positive=saved["positive"],
        as_classes=saved["as_classes"],
        blocks_found=saved["blocks_found"],
    )


def _with_learners(run: Run, given: Any) -> Run:
    """Learners given by name are built again; the user's own must be passed, and must match."""
    setup = run.setup
    if given is None:
        if not setup.keys or None in setup.keys:
            return run
        try:
            return replace(run, learners=_resolve(list(setup.keys), setup, run.sample))
        except ImportError:
            return run  # An R learner without R: every question can still be answered.
    if not setup.keys:
        raise InputError("this fit's predictions were made elsewhere, so it takes no learner.")
    several = isinstance(given, list | tuple | np.ndarray | dict)
    given = list(given.values() if isinstance(given, dict) else given) if several else [given]
    if len(given) == len(setup.names):
        loaded = replace(run, learners=_resolve(given, setup, run.sample))
        if _same_learners(loaded):
            return loaded
    raise InputError(
        f"the fit was made with {', '.join(setup.names)}, and learner= differs from that in kind "
        "or settings. Pass the same, or use fit.refit(learner) for another."
    )


def _same_learners(run: Run) -> bool:
    saved = run.setup.signatures
    first = all(map(is_first, saved))
    if run.described(first).signatures == saved:
        return True
    # The first release's signatures vary between processes and versions of a library.
    keys = tuple(learner.key for learner in run.learners)
    return first and keys == run.setup.keys and not resuming.check_trains_alike(run)[1]


def _resolve(given: list[Any], setup: Setup, sample: Sample) -> tuple[Learner, ...]:
    if setup.kind == "effects":
        named = dict(zip(setup.names, given, strict=True))
        return effect_learners(named, setup.metalearners, sample)[0]
    return (resolve(given[0], sample, for_effects=sample.assignment is not None),)
