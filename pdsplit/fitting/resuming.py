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
_CONTINUED = "continued"
_CAUSES = "its code, something that it uses, a dtype, or a version of pdsplit or a library"


def open_checkpoint(run: Run, path: Path, repetitions: range) -> tuple[Run, Checkpoint]:
    """The run's checkpoint, once what it holds has been shown to be this run's."""
    description = _description(run)
    checkpoint = Checkpoint(path, description, run.splits.folds)
    saved, same_settings = checkpoint.saved, True
    if checkpoint.from_first_release:
        # Its signatures vary between processes and versions, so retraining has the last word.
        same_settings = saved.get(_SETTINGS) == list(run.described(first=True).signatures)
        saved = saved | {_SETTINGS: list(description[_SETTINGS])}
    checkpoint.refuse(differences(saved, description))
    if checkpoint.from_first_release and (path / _CONTINUED).is_dir():
        return open_checkpoint(run, path / _CONTINUED, repetitions)
    for stored in checkpoint.witnesses(repetitions):
        run, changed = probing.checked(run, stored)
        if not changed:
            continue
        checkpoint.refuse("" if same_settings else _SETTINGS)
        if not checkpoint.from_first_release:
            checkpoint.refuse(
                f"what {changed} predicts when a stored fold is trained again, though the "
                f"settings are the same (look at {_CAUSES})"
            )
        warn(
            [
                f"{changed} no longer gives the predictions that an earlier pdsplit stored in the "
                f"checkpoint. They are left as they are, and the run starts again in "
                f"{path / _CONTINUED}."
            ]
        )
        return open_checkpoint(run, path / _CONTINUED, repetitions)
    return run, checkpoint


def check_trains_alike(run: Run) -> tuple[Run, str]:
    """The run with its learners settled, and how they differ from its predictions, if they do."""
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
