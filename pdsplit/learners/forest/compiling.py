"""How the kernels are compiled and cached."""

import contextlib
import functools
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import cpu, event
from numba.extending import register_jitable


def _options() -> dict[str, Any]:
    """Options for kernels, which allocate nothing and rely on no check for division by zero.

    Two are undocumented and only save time, so they are left out if numba does not know them.
    """
    optional = {"_nrt": False, "no_cfunc_wrapper": True}
    known = getattr(cpu, "CPUTargetOptions", None)
    return {"error_model": "numpy"} | {
        name: value for name, value in optional.items() if hasattr(known, name)
    }


_OPTIONS = _options()


def _digest_of_sources() -> int:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))


_SUFFIX = f"_{_digest_of_sources():08x}"


class _Notice(event.Listener):
    """Says in a terminal that a kernel is compiling. Loading from the cache raises no event.

    The line is written over and then wiped, so any number of workers show it once.
    """

    TEXT = "pdsplit is compiling its learners. This takes about ten seconds, once."

    def on_start(self, compiling: Any) -> None:
        self._show(compiling, self.TEXT)

    def on_end(self, compiling: Any) -> None:
        self._show(compiling, " " * len(self.TEXT))

    def _show(self, compiling: Any, text: str) -> None:
        is_kernel = compiling.data["dispatcher"].py_func.__qualname__.endswith(_SUFFIX)
        if is_kernel and sys.stderr and sys.stderr.isatty():
            print(f"\r{text}", end="\r", file=sys.stderr, flush=True)


event.register("numba:compile", _Notice())


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only other compiled functions call."""
    # Unlike njit, this does not compile again for each constant that is passed as an argument.
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls: without the GIL, and cached where that is possible."""
    # numba watches only a kernel's own file. The digest in the cache's file name stands for the
    # other files that are compiled into it.
    function.__qualname__ += _SUFFIX
    try:
        compiled = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        compiled = numba.njit(nogil=True, **_OPTIONS)(function)

    def call_despite_cache(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except OSError:  # the cache could not be saved, but the machine code is in memory
            return compiled(*arguments)
        except (EOFError, pickle.UnpicklingError):  # a cache file was emptied or cut short
            with contextlib.suppress(OSError):
                # This resets the cache for the next process, and leaves running kernels alone.
                numba.njit(cache=True)(function).recompile()
            compiled = numba.njit(nogil=True, **_OPTIONS)(function)
            return compiled(*arguments)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return call_despite_cache(*arguments)
        except Exception as error:  # A kernel that has been compiled raises nothing.
            raise RuntimeError(_why_not_compiled()) from error

    return call


def _why_not_compiled() -> str:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        cause = "NUMBA_DISABLE_JIT is set, and pdsplit's learners run only when compiled. Unset it"
    else:
        cause = (
            f"numba {numba.__version__} with llvmlite {llvmlite.__version__} could not compile "
            "pdsplit's learners. Run `pip install --upgrade pdsplit`, or install an earlier numba"
        )
    return (
        f"{cause}. The learners 'linear', 'tree', 'knn' and 'mlp' need no compiling, and nor does "
        "an estimator of your own."
    )
