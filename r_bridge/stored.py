"""R objects in forms that can be copied, pickled and sent to another process."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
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

    @property
    def settings(self) -> str:
        """A digest that is the same in every process, and sees what mlr3's hash leaves out."""
        return _settings(self.content)

    def __repr__(self) -> str:
        return f"<R {self.label} {self.identity[:16]}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def freeze(value: Any) -> Any:
    """A snapshot of an rpy2 object. Any other value is returned as it is."""
    if not is_live(value):
        return value
    frozen = session.call("freeze", object=value)
    # A learner's bytes change as R compiles its methods, while mlr3's hash of it does not.
    identity = frozen["identity"][0] if frozen["identity"] else _digest(frozen["bytes"])
    return Frozen(frozen["label"][0], identity, frozen["bytes"])


def freeze_file(path: Path) -> Frozen:
    content = path.read_bytes()
    return Frozen(path.name, _digest(content), content)


@lru_cache(maxsize=64)
def _settings(content: bytes) -> str:
    return _digest("\n".join(session.call("describe_frozen", bytes=content)).encode())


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
