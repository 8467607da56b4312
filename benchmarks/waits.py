"""What a default `gates` costs: python -m benchmarks.waits [--against CHECKOUT]

Each checkout has its own new process and an empty cache, and they take turns at the repetitions.
Times are CPU times on one thread.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import data
from benchmarks.peers import timed

TURNS = 10


def enter(checkout, cache):
    sys.path.insert(0, str(checkout))
    os.environ["NUMBA_CACHE_DIR"] = cache
    import pdsplit

    if not Path(pdsplit.__file__).is_relative_to(checkout):
        raise SystemExit(f"{checkout} is not a checkout of pdsplit.")
    warnings.simplefilter("ignore", pdsplit.InferenceWarning)
    threadpool_limits(1)


@contextmanager
def new_processes(checkouts, cache):
    spawn = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        yield [
            stack.enter_context(ProcessPoolExecutor(1, spawn, enter, (checkout, cache)))
            for checkout in checkouts
        ]


def gates(trial, m, seed):
    """Seconds, and the top group's estimate."""
    frame, arguments = trial
    seconds, result = timed(frame.splitinfer.gates, **arguments, n_repeats=m, random_state=seed)
    return seconds, result.tidy()["estimate"].iloc[-2]


def first_call(trial):
    """The seconds that a process's first call takes beyond its second."""
    return gates(trial, 1, 0)[0] - gates(trial, 1, 0)[0]


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def ask(processes, function, *arguments):
    return np.array([process.submit(function, *arguments).result() for process in processes])


def show(label, values, unit):
    ratio = [f"{values[1] / values[0]:.2f}"] if len(values) > 1 else []
    print(
        "|", " | ".join([label, *(f"{value:,.2f} {unit}".strip() for value in values), *ratio]), "|"
    )
    sys.stdout.flush()


def measure(checkouts, cache, n_repeats):
    trials = data.trials()
    for label in ("A first call adds, compiling", "A first call adds, from the cache"):
        with new_processes(checkouts, cache) as processes:
            show(label, ask(processes, first_call, trials["Loans, 5 features"]), "s")
    for name, trial in trials.items():
        with new_processes(checkouts, cache) as processes:
            ask(processes, gates, trial, 1, 0)
            turns = [ask(processes, gates, trial, n_repeats // TURNS, s) for s in range(TURNS)]
            seconds, estimates = np.sum(turns, axis=0).T
            show(f"{name}: time", seconds, "s")
            show(f"{name}: the process's peak", ask(processes, peak_memory), "MB")
            show(f"{name}: the top group's effect", estimates / TURNS, "")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, help="another checkout, to time beside this one")
    parser.add_argument("--repeats", type=int, default=100, help=f"a multiple of {TURNS}")
    options = parser.parse_args()
    checkouts = [path.resolve() for path in (Path(__file__).parents[1], options.against) if path]
    heads = ["", "This checkout", *(["The other", "Ratio"] if options.against else [])]
    print("|", " | ".join(heads), "|\n|" + " --- |" * len(heads))
    with tempfile.TemporaryDirectory() as cache:
        measure(checkouts, cache, options.repeats)
