"""The progress bar, which names the faster ways to run once it is clear that a run will be long."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

import joblib

_DELAY = 2.0  # Seconds.
_LONG = 60.0
# Without tqdm's percentage and rate, the advice fits in a terminal of 80 columns.
_LAYOUT = "{desc}: {n_fmt}/{total_fmt} |{bar}| [{elapsed}<{remaining}{postfix}]"


class Progress:
    """Call it as each step ends."""

    def __init__(self, bar: Any, faster_ways: Sequence[str]) -> None:
        self._bar, self._faster_ways = bar, faster_ways
        self._steps_timed, self._first_end = 0, 0.0
        self._steps_to_run = bar.total - bar.n

    def __call__(self) -> None:
        now = monotonic()
        if not self._steps_timed:
            # The first step may include imports and compiling, so it does not set the pace.
            self._first_end = now
        elif self._faster_ways:
            pace = (now - self._first_end) / self._steps_timed
            if pace * self._steps_to_run > _LONG:
                self._bar.set_postfix_str(f"try {' or '.join(self._faster_ways)}", refresh=False)
        self._steps_timed += 1
        self._bar.update()

    def skip(self, n_steps: int) -> None:
        """Count steps that were done earlier, and so say nothing about the pace."""
        self._steps_to_run -= n_steps
        self._bar.initial = getattr(self._bar, "initial", 0) + n_steps
        self._bar.n += n_steps
        self._bar.last_print_n = self._bar.n

    def expect(self, total: int) -> None:
        """Revise the total, for a run that finds out its length as it goes."""
        self._steps_to_run += total - self._bar.total
        self._bar.total = total


@contextmanager
def progress_bar(
    total: int,
    done: int,
    progress: bool | None,
    n_jobs: int | None,
    desc: str = "Repetitions",
    faster_ways: Sequence[str] = (),
) -> Iterator[Progress]:
    """`faster_ways` are the options to suggest in a long run, besides more workers."""
    more_workers = ["`n_jobs=-1`"] if _leaves_cores_idle(n_jobs) else []
    with _bar(total, done, progress, desc) as bar:
        yield Progress(bar, [*faster_ways, *more_workers])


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
        bar_format=_LAYOUT,
    )
