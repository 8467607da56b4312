"""Making sure that stored repetitions and new ones come from the same training."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from pdsplit.data.fingerprint import differences, fingerprint
from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import warn
from pdsplit.fitting import first_release, probing
from pdsplit.fitting.run import Run

_SETTINGS = "the learners' settings"
_DESIGN = ("the clusters", "the block ", "the stratum ", "the control ")
_CONTINUED = "continued"
_CAUSES = "its code, something that it uses, a dtype, or a version of pdsplit or a library"


def open_checkpoint(run: Run, path: Path, repetitions: range) -> tuple[Run, Checkpoint]:
    """The run's checkpoint, once what it holds has been shown to be this run's."""
    description = _description(run)
    checkpoint = Checkpoint(path, description, run.splits.folds)
    if checkpoint.from_first_release:
        return _open_first(run, checkpoint, repetitions)
    checkpoint.refuse(differences(checkpoint.saved, description))
    run, changed = _retrained(run, checkpoint, repetitions)
    if changed:
        checkpoint.refuse(
            f"what {changed} predicts when a stored fold is trained again, though the settings "
            f"are the same (look at {_CAUSES})"
        )
    return run, checkpoint


def _open_first(run: Run, checkpoint: Checkpoint, repetitions: range) -> tuple[Run, Checkpoint]:
    """Open a checkpoint from release 0.1.0.

    If that release would have trained this call differently, its repetitions cannot be used. The
    call must still run, so it starts again in a subfolder.
    """
    saved, reblocked = checkpoint.saved, run.sample.roles.blocks_found
    # Its signatures vary between processes and versions, so retraining has the last word.
    ignored = (_SETTINGS, *(_DESIGN if reblocked else ()))
    before, now = (
        {key: value for key, value in each.items() if not key.startswith(ignored)}
        for each in (saved, _description(run))
    )
    checkpoint.refuse(differences(before, now))
    continued = checkpoint.path / _CONTINUED
    if continued.is_dir():
        return open_checkpoint(run, continued, repetitions)
    if reblocked:
        reason = "its folds ignore the trial's blocks"
    else:
        compared = first_release.without_own_labels(run)
        checked, changed = _retrained(compared, checkpoint, repetitions)
        stored = partial(checkpoint.finished, repetitions)
        if changed:
            reason = f"{changed} no longer gives its predictions"
        elif not first_release.asks_for_labels(run):
            return checked, checkpoint
        elif first_release.needs_own_labels(checked, stored()):
            reason = _lacks_labels(run)
        else:
            return first_release.with_caution_about_ties(checked, stored()), checkpoint
    if saved.get(_SETTINGS) != list(run.described(first=True).signatures):
        checkpoint.refuse(_SETTINGS)
    warn(
        [
            f"the checkpoint is from an earlier pdsplit, and {reason}. It is left as it is, and "
            f"the run starts again in {continued}."
        ]
    )
    return open_checkpoint(run, continued, repetitions)


def _retrained(run: Run, checkpoint: Checkpoint, repetitions: range) -> tuple[Run, str]:
    for stored in checkpoint.witnesses(repetitions):
        run, changed = probing.retrain_first_fold(run, stored)
        if changed:
            return run, changed
    return run, ""


def check_trains_alike(run: Run) -> tuple[Run, str]:
    """The run ready to train more, and a message if new models would differ from its own."""
    first = _first_repetition(run)
    if not first_release.saved_without_labels(run):
        run, changed = probing.retrain_first_fold(run, first)
        return run, changed and _no_longer_alike(changed)
    run, changed = probing.retrain_first_fold(first_release.without_own_labels(run), first)
    if changed:
        change = _no_longer_alike(changed)
    elif first_release.needs_own_labels(run, [first]):
        change = f"this fit is from an earlier pdsplit, and {_lacks_labels(run)}."
    else:
        return first_release.with_caution_about_ties(run, [first]), ""
    return first_release.with_own_labels(run), change


def gives_first_release_predictions(run: Run) -> bool:
    """Whether the learners give the predictions that the first release saved in this fit."""
    return not probing.retrain_first_fold(
        first_release.without_own_labels(run), _first_repetition(run)
    )[1]


def _first_repetition(run: Run) -> Repetition:
    return Repetition(0, run.repetition(0))


def _no_longer_alike(learners: str) -> str:
    return (
        f"{learners} no longer gives this fit's predictions when a fold is trained again (look at "
        f"{_CAUSES})."
    )


def _lacks_labels(run: Run) -> str:
    return f"it does not hold the labels that {run.learners[0].name} predicts"


def _description(run: Run) -> dict[str, Any]:
    setup = run.described()
    return {
        "the kind of analysis": setup.kind,
        "the learners": setup.names,
        _SETTINGS: setup.signatures,
        "the seed": run.splits.seed,
        "n_folds": run.splits.n_folds,
        "metalearner": setup.metalearners,
        "method": setup.method,
        "n_calibration_folds": setup.n_calibration_folds,
        **fingerprint(run.sample),
    }
