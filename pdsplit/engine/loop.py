"""The one loop over repetitions."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, field
from typing import Any, TypeVar

import joblib
import numpy as np

from pdsplit.engine.checkpoint import Checkpoint
from pdsplit.engine.progress import Progress, progress_bar
from pdsplit.engine.repetition import Repetition, Task, perform, raising_learner_errors
from pdsplit.errors import InputError, is_number

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Execution:
    """How many workers train, and whether progress is shown. Neither changes a result."""

    n_jobs: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.n_jobs is not None:
            if not (is_number(self.n_jobs) and self.n_jobs and float(self.n_jobs).is_integer()):
                raise InputError(
                    f"`n_jobs={self.n_jobs!r}` must be a number of workers, -1 for all, or `None`."
                )
            object.__setattr__(self, "n_jobs", int(self.n_jobs))
        if self.progress not in (None, True, False):
            raise InputError(f"`progress={self.progress!r}` must be `True`, `False` or `None`.")

    def overridden_by(self, n_jobs: int | None, progress: bool | None) -> Execution:
        """These settings, with any argument that is not None in place of its own."""
        return Execution(
            self.n_jobs if n_jobs is None else n_jobs,
            self.progress if progress is None else progress,
        )


@dataclass
class Trained:
    """All repetitions' results. Each array has a row per repetition: NaN if that gave none."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    models: list[list[Any]] = field(default_factory=list)
    fits: list[tuple[str, list[str]]] = field(default_factory=list)
    """For each fold that a learner trained in, its name and its warnings."""

    @property
    def cautions(self) -> list[str]:
        return learner_warnings(self.fits)


def run(
    task: Task,
    repetitions: range,
    execution: Execution,
    *,
    workers: str = "any",
    checkpoint: Checkpoint | None = None,
    progress: Progress | None = None,
) -> Trained:
    """Perform the task for each repetition that the checkpoint lacks, and collect all results.

    `workers` is "threads" if the task releases the GIL, and "processes" if it needs a process of
    its own. A new progress bar is shown, unless the `progress` of a longer run is given.
    """
    trained = Trained(models=[[] for _ in repetitions])
    fits: dict[int, list[tuple[str, list[str]]]] = {}

    def collect(done: Repetition) -> None:
        row = done.number - repetitions.start
        for name, values in done.arrays.items():
            if name not in trained.arrays:
                trained.arrays[name] = np.full((len(repetitions), *values.shape), np.nan)
            trained.arrays[name][row] = values
        trained.models[row], fits[done.number] = done.models, done.fits

    for done in checkpoint.finished(repetitions) if checkpoint else ():
        collect(done)
    remaining = [m for m in repetitions if m not in fits]
    own_bar = progress_bar(len(repetitions), 0, execution.progress, execution.n_jobs)
    with (
        raising_learner_errors(),
        closing(_dispatch(task, remaining, execution.n_jobs, workers)) as results,
        nullcontext(progress) if progress else own_bar as tick,
    ):
        tick.skip(len(fits))
        for done in results:
            if checkpoint:
                checkpoint.keep(done)
            collect(done)
            tick()
    trained.fits = [fit for m in repetitions for fit in fits[m]]
    return trained


def in_order(
    task: Task, numbers: Sequence[int], execution: Execution, workers: str, description: str
) -> Generator[Repetition]:
    """Each repetition in the order of `numbers`, for a caller that need not hold them all."""
    early: dict[int, Repetition] = {}
    awaited = deque(numbers)
    with (
        raising_learner_errors(),
        closing(_dispatch(task, numbers, execution.n_jobs, workers)) as results,
        progress_bar(len(numbers), 0, execution.progress, execution.n_jobs, description) as tick,
    ):
        for done in results:
            early[done.number] = done
            tick()
            while awaited and awaited[0] in early:
                yield early.pop(awaited.popleft())


def ask(question: Callable[[Repetition], Answer], number: int) -> Answer:
    """What `question` returns when it is run as the repetition with this number.

    It runs in this process, unless the work belongs on a Dask cluster.
    """
    with raising_learner_errors():
        (done,) = _dispatch(question, [number], n_jobs=1, workers="any")
    return done.answer


def _dispatch(task: Task, numbers: Sequence[int], n_jobs: int | None, workers: str) -> Any:
    prefer = "threads" if workers == "threads" else None
    backend, _ = joblib.parallel.get_active_backend(prefer=prefer)
    if hasattr(backend, "client"):
        from pdsplit.engine import dask_workers

        yield from dask_workers.dispatch(backend, task, numbers) if numbers else ()
        return
    options: dict[str, Any] = {"n_jobs": n_jobs, "prefer": prefer}
    if workers == "processes" and getattr(backend, "uses_threads", False):
        options["backend"] = "loky"
        options["n_jobs"] = n_jobs or joblib.parallel.get_active_backend()[1]
    in_worker = joblib.effective_n_jobs(joblib.Parallel(**options).n_jobs) > 1
    with ExitStack() as stack:
        calls = [joblib.delayed(perform)(task, m, in_worker) for m in numbers]
        if getattr(backend, "supports_return_generator", False):
            results = joblib.Parallel(return_as="generator_unordered", **options)(calls)
            stack.callback(_close_quietly, results)
            for done in results:  # noqa: UP028  (yield from would close it aloud)
                yield done
        else:
            parallel = stack.enter_context(joblib.Parallel(**options))
            step = 4 * joblib.effective_n_jobs(parallel.n_jobs)
            for start in range(0, len(calls), step):
                yield from parallel(calls[start : start + step])


def _close_quietly(results: Any) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # joblib reports the tasks that Ctrl-C cancelled.
        results.close()


def learner_warnings(fits: list[tuple[str, list[str]]]) -> list[str]:
    """One caution for each learner that warned, however many folds it warned in."""
    totals = Counter(name for name, _ in fits)
    noisy = defaultdict(list)
    for name, messages in fits:
        if messages:
            noisy[name].append(messages)
    cautions = []
    for name, folds in noisy.items():
        kinds = Counter(message for messages in folds for message in messages)
        message = " ".join(kinds.most_common(1)[0][0].split())[:300]
        others = f" (and {len(kinds) - 1} other messages)" if len(kinds) > 1 else ""
        cautions.append(f"{name} warned in {len(folds)} of {totals[name]} folds: {message}{others}")
    return cautions
