"""Making sure that stored repetitions and new ones come from the same training."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from pdsplit.data.fingerprint import differences, fingerprint
from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import warn
from pdsplit.fitting import probing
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
    """A call that the first release answered otherwise must still run, so it starts again."""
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
        run, changed = _retrained(run, checkpoint, repetitions)
        if not changed:
            return run, checkpoint
        reason = f"{changed} no longer gives its predictions"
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
        run, changed = probing.checked(run, stored)
        if changed:
            return run, changed
    return run, ""


def check_trains_alike(run: Run) -> tuple[Run, str]:
    """The run with its input formats chosen, and a sentence if its learners have changed."""
    first = Repetition(0, {name: values[0] for name, values in run.arrays.items()})
    run, changed = probing.checked(run, first)
    return run, changed and (
        f"{changed} no longer gives this fit's predictions when a fold is trained again (look at "
        f"{_CAUSES})."
    )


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
