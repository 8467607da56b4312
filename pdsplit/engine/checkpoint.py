"""A folder that keeps each finished repetition, so that a broken run can continue."""

from __future__ import annotations

import errno
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pdsplit.arrays import Ints
from pdsplit.data.fingerprint import digest
from pdsplit.engine import archive
from pdsplit.engine.repetition import Repetition
from pdsplit.errors import InputError

_VERSION = 2
_RUN = "run.zip"
_FILE_MANAGERS_FILES = {
    ".ds_store",
    ".localized",
    ".directory",
    "thumbs.db",
    "desktop.ini",
    "icon\r",
}


def _is_incidental(file: Path) -> bool:
    """Whether it is an unfinished write, or a file that a desktop leaves in folders it shows."""
    name = file.name.lower()
    # macOS keeps a file's attributes in "._name" on drives that cannot hold them.
    return name in _FILE_MANAGERS_FILES or name.startswith("._") or name.endswith(archive.PARTIAL)


def _claim(path: Path) -> dict[str, Any] | None:
    """What the folder says about the run that it belongs to; None if there is none yet."""
    if not path.exists():
        return None
    if path.is_dir() and all(map(_is_incidental, path.iterdir())):
        return None
    header = archive.read(path / _RUN)[0] if (path / _RUN).is_file() else {}
    if "checkpoint" not in header:
        raise InputError(
            f"`checkpoint={str(path)!r}` exists and is not a pdsplit checkpoint. It was left as it "
            "is; name a new folder."
        )
    if header["checkpoint"] > _VERSION:
        raise InputError(f"the checkpoint {path} is from a newer pdsplit. Upgrade to continue it.")
    return header


def saved_run(path: Path) -> dict[str, Any] | None:
    """The description of the run that a checkpoint belongs to; None if there is none yet."""
    claim = _claim(path)
    return claim and claim["run"]


class Checkpoint:
    """A folder of finished repetitions, from which an interrupted run can continue.

    The first run claims the folder, and each repetition's file names that claim. Calls with the
    same settings may still train differently, as after a change to a learner's code. So each file
    also names its line of descent: the call that wrote it, or an earlier one whose results that
    call was shown to reproduce.
    """

    def __init__(self, path: Path, run: dict[str, Any], folds: Ints) -> None:
        """`run` describes all that decides the results, apart from the folds."""
        self.path, self.folds = path, folds
        self.cautions: list[str] = []
        self.start_again()
        try:
            if _claim(path) is None:
                path.mkdir(parents=True, exist_ok=True)
                ours = {"checkpoint": _VERSION, "claim": secrets.token_hex(8), "run": run}
                archive.write(path / _RUN, ours, {}, replace=False)
            self._stamp = (path / _RUN).read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot write the checkpoint {path}: {error.strerror}. Name another folder."
            ) from error
        claim = _claim(path) or {"run": {}}
        self.saved, self._claim = claim["run"], claim.get("claim")

    @property
    def from_first_release(self) -> bool:
        return self._claim is None

    def start_again(self) -> None:
        """Start a new line of descent, so that none of the stored repetitions is used."""
        self._line, self._trusted = secrets.token_hex(8), set[str | None]()

    def witnesses(self, repetitions: range) -> list[Repetition]:
        """One stored repetition from each line of descent, for the caller to verify by training.

        From then on, only the repetitions of those lines count as finished.
        """
        found: dict[str | None, Repetition] = {}
        for line, done in self._stored(repetitions):
            found.setdefault(line, done)
        self._trusted = set(found)
        self._line = next(filter(None, found), self._line)
        return list(found.values())

    def finished(self, repetitions: range) -> Iterator[Repetition]:
        stored = self._stored(repetitions) if self._trusted else ()
        return (done for line, done in stored if line in self._trusted)

    def _stored(self, repetitions: range) -> Iterator[tuple[str | None, Repetition]]:
        for m in repetitions:
            try:
                header, arrays = archive.read(self._file(m))
            except InputError:
                continue  # Not there, or damaged: it is trained again.
            if header.get("claim") == self._claim and "folds" in header:
                self.refuse("" if header["folds"] == digest(self.folds[m]) else "the folds")
                fits = [tuple(fit) for fit in header["fits"]]
                yield header.get("line"), Repetition(m, arrays, fits=fits)

    def keep(self, done: Repetition) -> None:
        """Write a finished repetition. A failure, such as a full disk, is only a caution."""
        folds = digest(self.folds[done.number])
        header = {"claim": self._claim, "line": self._line, "folds": folds, "fits": done.fits}
        try:
            if (self.path / _RUN).read_bytes() != self._stamp:
                raise OSError(errno.EEXIST, "another run has taken the folder")
            archive.write(self._file(done.number), header, done.arrays, sync=False)
        except OSError as error:
            self.cautions = [
                f"some repetitions could not be written to the checkpoint ({error.strerror}). "
                "This result is complete; a rerun would train those again."
            ]

    def _file(self, m: int) -> Path:
        return self.path / f"repetition-{m:06d}.zip"

    def refuse(self, difference: str) -> None:
        """Raise an error that names the `difference` from the stored run, unless it is empty."""
        if difference:
            raise InputError(
                f"the checkpoint {self.path} belongs to another analysis, which differs in "
                f"{difference}. It was left as it is; repeat that call, or name a new folder."
            )
