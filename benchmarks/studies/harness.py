"""Running a study's cells in seeded chunks that are kept on disk, and printing its tables."""

import argparse
import os
import sys
import warnings
import zlib
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pdsplit

FOLDER = Path(os.environ.get("PDSPLIT_RUNS", Path(__file__).parents[1] / ".runs"))
EVIDENCE = Path(__file__).parents[2] / "docs" / "evidence"
CHUNK = 50


def study(name, cells, near_misses=None):
    """`cells` maps a label to (function of a generator, runs). Returns each label's table of runs.

    A run's seed depends on its cell and its number alone, so a study that is stopped continues
    where it was. Delete the folder after changing the package.

    `near_misses(table)` names a cell's results that need more runs. Their runs are doubled, three
    times at most, by calling the cell's function with those names as `only`.
    """
    parser = argparse.ArgumentParser(description=f"The {name} study.")
    parser.add_argument("--runs", type=int, help="runs in each cell, in place of its own")
    parser.add_argument("--only", default="", help="only the cells whose label holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    tables = {label: pd.DataFrame() for label in cells if options.only in label}
    wanted = {label: (options.runs or cells[label][1], ()) for label in tables}
    for _ in range(4):
        chunks = sorted(
            (start, label, only)
            for label, (runs, only) in wanted.items()
            for start in range(len(tables[label]), runs, CHUNK)
        )
        parts = joblib.Parallel(options.jobs, batch_size=1)(
            joblib.delayed(_chunk)(name, label, cells[label][0], start, only)
            for start, label, only in chunks
        )
        for (_, label, _), part in zip(chunks, parts, strict=True):
            tables[label] = pd.concat([tables[label], part], ignore_index=True)
        if near_misses is None or options.runs:
            break
        wanted = {
            label: (2 * len(table), only)
            for label, table in tables.items()
            if (only := near_misses(table))
        }
    return tables


def _chunk(name, label, function, start, only):
    cell = zlib.crc32(f"{name} {label}".encode())
    subset = f"-{zlib.crc32(repr(only).encode()):08x}" if only else ""
    path = FOLDER / name / f"{cell:08x}-{start}{subset}.csv"
    function = partial(function, only=only) if only else function
    if not path.exists():
        with warnings.catch_warnings(), threadpool_limits(1):
            warnings.simplefilter("ignore", pdsplit.InferenceWarning)
            rows = [
                function(np.random.default_rng([cell, run])) for run in range(start, start + CHUNK)
            ]
        pd.DataFrame(rows).astype(float).to_csv(path.with_suffix(".partial"), index=False)
        path.with_suffix(".partial").replace(path)
    return pd.read_csv(path)


def asked(questions, only):
    """The answers to `questions`, a dict of functions: all of them, or those that `only` names."""
    return {name: ask() for name, ask in questions.items() if name in only or not only}


def too_often(events, limit):
    """Whether events are more frequent than `limit`, by so little that it may be chance."""
    events = events.dropna()
    return 0 < events.mean() - limit < 4 * np.sqrt(limit * (1 - limit) / len(events))


def rate(events):
    """A percentage with its Monte Carlo standard error."""
    events = np.asarray(pd.Series(events).dropna(), dtype=float)
    return f"{100 * events.mean():.1f} ({100 * events.std() / np.sqrt(len(events)):.1f})"


def keep(name, rows):
    """Write a study's cells, each a dict, to the manual's folder. A partial run writes nothing."""
    if any(argument.startswith(("--only", "--runs")) for argument in sys.argv):
        return
    EVIDENCE.mkdir(exist_ok=True)
    pd.DataFrame(rows).to_csv(EVIDENCE / f"{name}.csv", index=False, float_format="%.4g")


def rates(name, title, results):
    """Print and keep the share of runs with each event. `results` maps a label to its events."""
    rows = [
        {"design": label, "test": test, "runs": events.count(), "percent": 100 * events.mean()}
        for label, runs in results.items()
        for test, events in runs.items()
    ]
    keep(name, rows)
    for label, runs in results.items():
        show(f"{title}: {label}", {test: {"percent": rate(runs[test])} for test in runs})


def rejections(p_values):
    """Whether each 5% test rejects. A test that a run did not make stays missing."""
    return (p_values <= 0.05).astype(float).where(p_values.notna())


def show(title, rows, corner=""):
    """Print {row: {column: text}} as a Markdown table."""
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    print(f"### {title}\n\n| {' | '.join([corner, *columns])} |\n|{' --- |' * (len(columns) + 1)}")
    for label, row in rows.items():
        print(f"| {' | '.join([label, *(str(row.get(column, '')) for column in columns)])} |")
    print()
