"""Ctrl-C, in a process that holds both R and Python.

Python's `signal.signal` also replaces the system's handler. When R is the host, that one is
reticulate's, which tells both languages: without it, nothing in the session could be interrupted.
"""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

_POINTER = ctypes.c_void_p
_system_handler = ctypes.PYFUNCTYPE(_POINTER, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
_set_system_handler = ctypes.PYFUNCTYPE(_POINTER, ctypes.c_int, _POINTER)(
    ("PyOS_setsig", ctypes.pythonapi)
)


def _handler() -> Any:
    """Python's handler, if there is one and this thread may replace it."""
    handler = signal.getsignal(signal.SIGINT)
    return handler if threading.current_thread() is threading.main_thread() else None


@contextmanager
def restored(meanwhile: Any = None) -> Iterator[None]:
    """Leave both handlers as they were found. `meanwhile` stands in for Python's alone."""
    handler, system = _handler(), _system_handler(signal.SIGINT)

    def install(chosen: Any) -> None:
        if handler is not None and chosen is not None:
            signal.signal(signal.SIGINT, chosen)
            _set_system_handler(signal.SIGINT, system)

    install(meanwhile)
    try:
        yield
    finally:
        install(handler)


@contextmanager
def stopping_r() -> Iterator[None]:
    """Stop R on Ctrl-C, and deliver the signal to Python once R has returned.

    Python would otherwise raise KeyboardInterrupt inside a callback from R, where it is lost.
    """
    handler = _handler()
    if not callable(handler):
        yield
        return
    library = import_module("rpy2.rinterface_lib.openrlib").rlib
    flag = "UserBreak" if os.name == "nt" else "R_interrupts_pending"
    received = []

    def stop_r(*details: Any) -> None:
        received.append(details)
        setattr(library, flag, 1)

    try:
        with restored(stop_r):
            yield
    finally:
        if received:
            setattr(library, flag, 0)
            handler(*received[0])
