"""Calling R when R is the host, and Python runs inside it through reticulate.

rpy2 lets go of Python's lock while R works. If R then collects a Python object, reticulate 1.28
frees it without taking the lock, and the process aborts. So here the lock is kept.
"""

import ctypes
import os
import platform
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


@cache
def _library(home: str) -> ctypes.PyDLL:
    """R's functions, called with Python's lock held."""
    path = import_module("rpy2.situation").get_rlib_path(home, platform.system())
    library = ctypes.PyDLL(path)
    library.R_gc.restype = None
    library.R_tryEval.argtypes = [ctypes.c_void_p] * 3
    library.R_tryEval.restype = ctypes.c_void_p
    return library


def collect_garbage(r: Any) -> None:
    """Leave R nothing to free during the calls that rpy2 makes as it starts."""
    _library(r.openrlib.R_HOME).R_gc()


def evaluate(r: Any, function: Any, *arguments: Any) -> Any:
    """The same as `function(*arguments)`."""
    ffi = r.openrlib.ffi
    failed = ffi.new("int *", 0)
    with r.memorymanagement.rmemory() as memory:
        call = memory.protect(r._rinterface.build_rcall(function.__sexp__._cdata, arguments))
        pointers = (call, r.globalenv.__sexp__._cdata, failed)
        address = _library(r.openrlib.R_HOME).R_tryEval(
            *(int(ffi.cast("uintptr_t", pointer)) for pointer in pointers)
        )
        if failed[0]:
            raise r.embedded.RRuntimeError("R stopped before it could answer.")
        return r.conversion._cdata_to_rinterface(memory.protect(ffi.cast("SEXP", address)))


def prepare_for_workers(r: Any) -> None:
    """Workers start an R of their own, which must find the same packages and libraries."""
    os.environ["R_LIBS"] = os.pathsep.join(r.baseenv[".libPaths"]())
    # conda's R needs its own C++ library, and a worker's Python would load the system's first.
    prefix = Path(r.openrlib.R_HOME).parent.parent
    library, preloaded = prefix / "lib" / "libstdc++.so.6", os.environ.get("LD_PRELOAD", "")
    if (prefix / "conda-meta").is_dir() and library.exists() and "libstdc++" not in preloaded:
        os.environ["LD_PRELOAD"] = f"{library} {preloaded}".strip()
