"""The entry point of every call from R. Errors and warnings go back as values, for R to raise."""

from __future__ import annotations

import atexit
import inspect
import multiprocessing
import signal
import warnings
from importlib import resources
from typing import Any

import pandas as pd

import pdsplit
from pdsplit.data import names
from pdsplit.data.outcome import read_outcome
from pdsplit.for_r import incoming, methods, outgoing
from pdsplit.for_r.sketch import Sketch
from pdsplit.for_r.wording import in_r_words
from r_bridge import interrupts

PROTOCOL = 2
"""The R package of release 0.1.0 refuses any value but 1. Later ones compare versions instead."""


def bridge_files() -> list[str]:
    """The R code that reads mlr3's objects, which the package shares with rpy2's side."""
    folder = resources.files("r_bridge") / "R"
    return sorted(str(file) for file in folder.iterdir() if file.name.endswith(".R"))


def stop_workers() -> None:
    """R exits without shutting Python down, which would leave idle workers for five minutes."""
    if multiprocessing.active_children():
        from joblib.externals.loky import get_reusable_executor

        get_reusable_executor(reuse=True).shutdown(kill_workers=True)
    # Without this, joblib warns that it has leaked its semaphores and temporary folders.
    atexit._run_exitfuncs()


def call(request: incoming.Packed) -> Any:
    """Ask `target` for its attribute `name`, and call that if it is a method.

    A frame stands for its accessor, and no target for the package.
    """
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pdsplit.InferenceWarning)
        try:
            # reticulate 1.28's own handler raises RuntimeError, which would pass for a failure.
            with interrupts.restored(signal.default_int_handler):
                reply["value"] = outgoing.pack(_answer(**incoming.value(request)))
        except KeyboardInterrupt:
            return {"interrupted": True}
        except Exception as error:
            ours = type(error).__module__.startswith(("pdsplit.", "r_bridge."))
            reply["error"] = in_r_words(str(error) if ours else f"{type(error).__name__}: {error}")
            reply["input"] = isinstance(error, pdsplit.InputError)
            reply["lacks_rpy2"] = isinstance(error, ImportError) and error.name == "rpy2"
    reply["warnings"] = list(dict.fromkeys(in_r_words(str(each.message)) for each in caught))
    return reply


def _answer(target: Any, name: str, arguments: list[Any], options: Any) -> Any:
    options = dict(options)
    if name == "plot":
        return target.plot(Sketch())
    if name in methods.FOR_R:
        return methods.FOR_R[name](target, *arguments)
    if type(target) is pd.DataFrame:
        method = getattr(target.splitinfer, name)
        if "positive" in inspect.signature(method).parameters and options.get("positive") is None:
            options["positive"] = _second_level(target, arguments[0])
        return method(*arguments, **options)
    if target is not None and name not in dir(target):
        raise pdsplit.InputError(f"`{name}()` does not apply to a {type(target).__name__}.")
    found = getattr(pdsplit if target is None else target, name)
    return found(*arguments, **options) if inspect.isroutine(found) else found


def _second_level(frame: pd.DataFrame, y: Any) -> Any:
    """The class that counts as 1, if that must be said: a factor's second level, as in glm.

    Labels that spell yes and no are an exception: yes counts as 1 in either place.
    """
    names.check_frame(frame)
    series = names.column(frame, names.one_name(frame, y, "y"))
    if series.dtype != "category":
        return None
    present = set(series.dropna())
    levels = [level for level in series.cat.categories if level in present and str(level).strip()]
    if len(levels) != 2 or read_outcome(series.dropna(), y).classes in ((0, 1), tuple(levels)):
        return None
    return levels[1]
