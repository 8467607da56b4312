"""R objects in forms that can be copied, pickled and sent to another process."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from r_bridge import session
from r_bridge.values import is_live


@dataclass(frozen=True, repr=False, slots=True)
class Frozen:
    """An R object as R's own bytes. Saved fits hold its `repr`, which must stay as it is."""

    label: str
    identity: str
    content: bytes
    name: str = ""
    """What results call a learner, if not by its `repr`."""
    workspace: bytes = b""
    """What its code uses from R's workspace, which R's own bytes leave out."""

    @property
    def settings(self) -> str:
        """A digest that is the same in every process, and sees what mlr3's hash leaves out."""
        return _settings(self)

    def __repr__(self) -> str:
        return f"<R {self.label} {self.identity[:16]}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __setstate__(self, state: list[Any]) -> None:
        # An earlier release's pickle lacks the later fields.
        values = [*state, *(field.default for field in fields(self)[len(state) :])]
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)


def freeze(value: Any) -> Any:
    """A snapshot of an rpy2 object. Any other value is returned as it is."""
    if not is_live(value):
        return value
    frozen = session.call("freeze", object=value)
    identity = frozen["identity"] and frozen["identity"][0]
    return from_r_bytes(frozen["label"][0], identity, frozen["bytes"], frozen["workspace"])


def from_r_bytes(
    label: str, identity: str | None, bytes: bytes, workspace: bytes, name: str = ""
) -> Frozen:
    """The object that `freeze` in `R/session.R` describes."""
    # A learner's bytes change as R compiles its methods, while mlr3's hash of it does not.
    return Frozen(label, identity or _digest(bytes), bytes, name, workspace)


def freeze_file(path: Path) -> Frozen:
    content = path.read_bytes()
    return Frozen(path.name, _digest(content), content)


@lru_cache(maxsize=64)
def _settings(frozen: Frozen) -> str:
    workspaces = workspaces_of([frozen])
    described = session.call("describe_frozen", workspaces=workspaces, bytes=frozen.content)
    return _digest("\n".join(described).encode())


def workspaces_of(values: Iterable[Any]) -> list[session.Handle]:
    """Where this process's R keeps the workspaces of the R objects among these values."""
    return [_workspace(x.workspace) for x in values if isinstance(x, Frozen) and x.workspace]


@lru_cache(maxsize=16)
def _workspace(content: bytes) -> session.Handle:
    handle = session.Handle()
    session.call("keep_workspace", key=handle.key, bytes=content)
    return handle


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Model:
    """A trained R model. It is serialised only when pickled, and restored only when used."""

    def __init__(self, packages: Sequence[str]) -> None:
        self.packages = list(packages)
        self._handle = session.Handle()
        self._waiting: bytes | None = None

    @property
    def key(self) -> str:
        """Where this process's R keeps the model."""
        key, content = self._handle.key, self._waiting
        if content is not None:
            session.call("load_model", key=key, bytes=content, packages=self.packages)
            self._waiting = None
        return key

    def __getstate__(self) -> tuple[list[str], bytes]:
        return self.packages, self._waiting or session.call("save_model", key=self._handle.key)

    def __setstate__(self, state: tuple[list[str], bytes]) -> None:
        self.packages, self._waiting = state
        self._handle = session.Handle()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share the model, which nothing changes after training."""
        return self
