"""What surrounds a repetition: one thread for numerical libraries, and warnings held back.

Both settings belong to the whole process, while several repetitions may run in its threads.
So the first repetition to start applies them, and the last to finish restores them.
"""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_applied = ExitStack()
_running = 0
_thread = threading.local()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """The loaded numerical libraries, cached until an import changes the number of modules."""
    return ThreadpoolController()


@contextmanager
def isolated() -> Iterator[list[str]]:
    """Limit numerical libraries to one thread, and yield a list that collects the warnings.

    The limit holds for any `n_jobs`, because a threaded BLAS can round differently.
    """
    global _running
    with _lock:
        libraries = _libraries(len(sys.modules))
        if not _running:
            _applied.enter_context(libraries.select(user_api="blas").limit(limits=1))
            _applied.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)
            warnings.showwarning = _recorder(warnings.showwarning)
        _running += 1
    outer, _thread.heard = getattr(_thread, "heard", None), []
    try:
        # OpenMP's limit belongs to the thread that sets it.
        with libraries.select(user_api="openmp").limit(limits=1):
            yield _thread.heard
    finally:
        _thread.heard = outer
        with _lock:
            _running -= 1
            if not _running:
                _applied.close()


def _recorder(show: Any) -> Any:
    def record(message: Any, category: type[Warning], *rest: Any, **named: Any) -> None:
        heard = getattr(_thread, "heard", None)
        if heard is None:
            show(message, category, *rest, **named)
        else:
            heard.append(f"{category.__name__}: {message}")

    return record
