"""The one embedded R of this process, and the only door to it.

R is single-threaded, so every call holds a lock. Models stay in a table on the R side and Python
keeps only their keys: an rpy2 object could be freed by any thread while another is inside R.
"""

import atexit
import itertools
import logging
import multiprocessing
import os
import re
import shutil
import threading
import warnings
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module, resources
from typing import Any

from r_bridge import hosted, install, interrupts
from r_bridge.errors import RError, RInterruptedError, RWarning
from r_bridge.values import from_r, to_r

_lock = threading.RLock()
_keys = itertools.count()
_released: deque[str] = deque()


class Handle:
    """The key of an object kept in this process's R, which is freed after the handle is."""

    def __init__(self) -> None:
        self.key = str(next(_keys))
        weakref.finalize(self, _released.append, self.key)


def call(
    function: str, *, seed: int = 1, workspaces: Sequence[Handle] = (), **arguments: Any
) -> Any:
    """Run a function of `R/*.R` quietly, under its own seed, and return plain Python values.

    `workspaces` hold the variables that the user's code is to find while it runs.
    """
    with _lock:
        r, entry = _start()
        released = [_released.popleft() for _ in range(len(_released))]
        enter = partial(hosted.evaluate, r, entry) if _r_is_host(r) else entry
        request = (function, arguments, seed, released, [handle.key for handle in workspaces])
        with interrupts.stopping_r(), _quiet():
            reply = from_r(r, enter(*(to_r(r, x) for x in request)))
    if "error" in reply:
        # The caller may go on to try something else, to which these warnings would not apply.
        error = RError(_explained(reply["error"][0]))
        for message in reply["warnings"]:
            error.add_note(f"R had warned: {message}")
        raise error
    for message in reply["warnings"]:
        warnings.warn(message, RWarning, stacklevel=2)
    if "packages" in reply:
        raise install.missing_packages(reply["packages"], reply["reason"][0])
    if "refusal" in reply:
        raise ValueError(reply["refusal"][0])
    if "interrupted" in reply:
        raise RInterruptedError("R was interrupted.")
    return reply["value"]


def _explained(message: str) -> str:
    """R's error, and in a worker the likely reason for a name that is missing there."""
    lacks_a_name = re.search(r"could not find function|object '.*' not found", message)
    if not lacks_a_name or multiprocessing.parent_process() is None:
        return message
    return (
        f"{message}\nWorkers cannot see R's workspace. They get a copy of what a live learner's "
        "code names, but not of what source text, a file or `get()` refers to. Define it inside "
        "the learner, or use `n_jobs=1`."
    )


@cache
def _start() -> tuple[Any, Any]:
    """rpy2's interface, and the R function that every call goes through."""
    with _undisturbed():
        r = install.import_rpy2()
        if _r_is_host(r):
            hosted.collect_garbage(r)
        if not r.embedded.isinitialized():
            try:
                started_here = r.initr(interactive=False)
            except Exception as error:
                raise install.cannot_start(error) from error
            if started_here:
                atexit.register(_remove_temporary, r.baseenv["tempdir"]()[0], os.getpid())
    if _r_is_host(r):
        hosted.prepare_for_workers(r)
    # With base R as its parent, this code cannot be shadowed by the user's workspace.
    namespace = r.baseenv["new.env"](parent=r.baseenv)
    for file in (resources.files("r_bridge") / "R").iterdir():
        if file.name.endswith(".R"):
            r.baseenv["eval"](r.parse(file.read_text(encoding="utf-8")), namespace)
    return r, namespace["enter"]


@cache
def _r_is_host(r: Any) -> bool:
    """reticulate names itself in the variable that tells rpy2 not to start an R."""
    named = "reticulate" in os.environ.get("R_SESSION_INITIALIZED", "")
    return named and bool(r.embedded.is_r_externally_initialized())


def _remove_temporary(folder: str, owner: int) -> None:
    """rpy2 3.5 never shuts R down, which would leave a folder behind for each process."""
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """rpy2 logs, warns, and replaces the Ctrl-C handler and the library path as it starts.

    With R's library path, worker processes would load the system's libpython and not their own.
    """
    library_path = os.environ.get("LD_LIBRARY_PATH")
    logger = logging.getLogger("rpy2")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with interrupts.restored(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rpy2")
            yield
    finally:
        logger.setLevel(level)
        if library_path is None:
            os.environ.pop("LD_LIBRARY_PATH", None)
        else:
            os.environ["LD_LIBRARY_PATH"] = library_path


@contextmanager
def _quiet() -> Iterator[None]:
    console: Any = import_module("rpy2.rinterface_lib.callbacks")
    before = console.consolewrite_print, console.consolewrite_warnerror
    console.consolewrite_print = console.consolewrite_warnerror = lambda text: None
    try:
        yield
    finally:
        console.consolewrite_print, console.consolewrite_warnerror = before
