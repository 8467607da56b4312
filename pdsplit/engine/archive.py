"""The container for saved fits and checkpoints: a zip of one JSON file and NumPy arrays."""

from __future__ import annotations

import json
import os
import secrets
import struct
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pdsplit.errors import InputError

PARTIAL = ".partial"
_HEADER = "pdsplit.json"
_END = struct.Struct("<4s6xH10x")  # A zip's last record: its mark, and its count of members.


def as_path(path: Any, argument: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"`{argument}={path!r}` must be a path.")
    return Path(path).expanduser().absolute()


def write(
    path: Path,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    *,
    sync: bool = True,
    replace: bool = True,
) -> None:
    """Write the file atomically: what was at `path` is replaced only by a complete new file."""
    partial = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_HEADER, json.dumps(header, indent=1))
                for name, values in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, values, allow_pickle=False)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        if replace:
            partial.replace(path)
        else:
            _place_unless_taken(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _place_unless_taken(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)  # Of several processes that try this, one succeeds.
    except OSError:
        if not path.exists():  # The file system has no links.
            partial.replace(path)


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Nothing is parsed before every member has passed its checksum."""
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            _check_whole(file, archive)
            header = dict(json.loads(archive.read(_HEADER)))
            arrays = {}
            for name in archive.namelist():
                if name.endswith(".npy"):
                    with archive.open(name) as member:
                        arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
            return header, arrays
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception as error:  # Each decompressor and parser has errors of its own.
        raise InputError(
            f"{path} was not saved by pdsplit, or is truncated or damaged ({str(error)[:200]}). "
            "Check the path, or copy the file again."
        ) from error


def _check_whole(file: BinaryIO, archive: zipfile.ZipFile) -> None:
    # The list of members has no checksum, and one wrong length in it hides those that follow.
    file.seek(-_END.size, os.SEEK_END)
    mark, n_members = _END.unpack(file.read())
    if mark == b"PK\x05\x06" and n_members != len(archive.infolist()):
        raise zipfile.BadZipFile("a member is missing")
    for info in archive.infolist():
        with archive.open(info) as member:
            while member.read(1 << 20):
                pass
