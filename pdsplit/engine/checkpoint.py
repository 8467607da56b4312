"""A folder that keeps each finished repetition, so that a broken run can continue."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdsplit.arrays import Ints
from pdsplit.data.fingerprint import differences, digest
from pdsplit.engine import archive
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import InputError

_VERSION = 1
_RUN = "run.zip"


def saved_run(path: Path) -> dict[str, Any] | None:
    """The description of the run that a checkpoint belongs to; None if there is none yet."""
    if not path.exists():
        return None
    if path.is_dir() and all(file.name.endswith(archive.PARTIAL) for file in path.iterdir()):
        return None
    header = archive.read(path / _RUN)[0] if (path / _RUN).is_file() else {}
    if "checkpoint" not in header:
        raise InputError(
            f"checkpoint={str(path)!r} exists and is not a pdsplit checkpoint. It was left as it "
            "is; name a new folder."
        )
    if header["checkpoint"] != _VERSION:
        raise InputError(f"the checkpoint {path} is from a newer pdsplit. Upgrade to continue it.")
    return header["run"]


class Checkpoint:
    def __init__(self, path: Path, run: dict[str, Any], folds: Ints) -> None:
        """`run` describes all that decides the results, apart from the folds."""
        self.path, self.folds = path, folds
        self.cautions: list[str] = []
        saved = saved_run(path)
        if saved is not None:
            self._refuse(differences(saved, run))
            return
        try:
            path.mkdir(parents=True, exist_ok=True)
            archive.write(path / _RUN, {"checkpoint": _VERSION, "run": run}, {})
        except OSError as error:
            raise InputError(
                f"cannot write the checkpoint {path}: {error.strerror}. Name another folder."
            ) from error

    def finished(self, repetitions: range) -> Iterator[Repetition]:
        for m in repetitions:
            try:
                header, arrays = archive.read(self._file(m))
            except InputError:
                continue  # Not there, or torn by a power cut: it is trained again.
            self._refuse("" if header["folds"] == digest(self.folds[m]) else "the folds")
            yield Repetition(m, arrays, fits=[tuple(fit) for fit in header["fits"]])

    def keep(self, done: Repetition) -> None:
        """A full disk must not cost the run that is in memory, so it is only a caution."""
        header = {"folds": digest(self.folds[done.number]), "fits": done.fits}
        try:
            archive.write(self._file(done.number), header, done.arrays, sync=False)
        except OSError as error:
            self.cautions = [
                f"some repetitions could not be written to the checkpoint ({error.strerror}). "
                "This result is complete; a rerun would train those again."
            ]

    def _file(self, m: int) -> Path:
        return self.path / f"repetition-{m:06d}.zip"

    def _refuse(self, difference: str) -> None:
        if difference:
            raise InputError(
                f"the checkpoint {self.path} belongs to another analysis, which differs in "
                f"{difference}. It was left as it is; repeat that call, or name a new folder."
            )
