"""The progress bar, which mentions `n_jobs` when a run on one core will be long."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import joblib

_DELAY = 2.0  # Seconds.
_LONG = 60.0


@contextmanager
def progress_bar(
    total: int, done: int, progress: bool | None, n_jobs: int | None, desc: str = "Repetitions"
) -> Iterator[Callable[[], None]]:
    """Yields what to call as each of the steps that are not yet `done` ends."""
    ends: list[float] = []
    may_hint = _leaves_cores_idle(n_jobs)

    def advance() -> None:
        ends.append(monotonic())
        if may_hint and len(ends) > 1:
            # The first repetition may include imports and compiling, so it does not set the pace.
            pace = (ends[-1] - ends[0]) / (len(ends) - 1)
            if pace * (total - done) > _LONG:
                bar.set_postfix_str("try `n_jobs=-1`", refresh=False)
        bar.update()

    with _bar(total, done, progress, desc) as bar:
        yield advance


def _leaves_cores_idle(n_jobs: int | None) -> bool:
    backend, configured = joblib.parallel.get_active_backend()
    return (n_jobs or configured or backend.default_n_jobs) == 1 < joblib.cpu_count()


def _bar(total: int, done: int, progress: bool | None, desc: str) -> Any:
    notebook = "ipykernel" in sys.modules
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without widgets, tqdm says that it falls back to text.
        from tqdm.auto import tqdm
    shown = progress if progress is not None else notebook or (sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        initial=done,
        desc=desc,
        disable=not shown,
        delay=0 if progress else _DELAY,
        leave=bool(progress),
    )
