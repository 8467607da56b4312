"""Running a study's cells in seeded chunks that are kept on disk, and printing its tables."""

import argparse
import os
import sys
import warnings
import zlib
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import pdsplit

FOLDER = Path(os.environ.get("PDSPLIT_RUNS", Path(__file__).parents[1] / ".runs"))
EVIDENCE = Path(__file__).parents[2] / "docs" / "evidence"
CHUNK = 50


def study(name, cells):
    """`cells` maps a label to (function of a generator, runs). Returns each label's table of runs.

    A run's seed depends on its cell and its number alone, so a study that is stopped continues
    where it was. Delete the folder after changing the package.
    """
    parser = argparse.ArgumentParser(description=f"The {name} study.")
    parser.add_argument("--runs", type=int, help="runs in each cell, in place of its own")
    parser.add_argument("--only", default="", help="only the cells whose label holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    chunks = sorted(
        (start, label)
        for label, (_, runs) in cells.items()
        for start in range(0, options.runs or runs, CHUNK)
        if options.only in label
    )
    tables = joblib.Parallel(options.jobs, batch_size=1)(
        joblib.delayed(_chunk)(name, label, cells[label][0], start) for start, label in chunks
    )
    by_label = {label: [] for label in cells}
    for (_, label), table in zip(chunks, tables, strict=True):
        by_label[label].append(table)
    return {
        label: pd.concat(parts, ignore_index=True) for label, parts in by_label.items() if parts
    }


def _chunk(name, label, function, start):
    cell = zlib.crc32(f"{name} {label}".encode())
    path = FOLDER / name / f"{cell:08x}-{start}.csv"
    if not path.exists():
        with warnings.catch_warnings(), threadpool_limits(1):
            warnings.simplefilter("ignore", pdsplit.InferenceWarning)
            rows = [
                function(np.random.default_rng([cell, run])) for run in range(start, start + CHUNK)
            ]
        pd.DataFrame(rows).astype(float).to_csv(path.with_suffix(".partial"), index=False)
        path.with_suffix(".partial").replace(path)
    return pd.read_csv(path)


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


def show(title, rows, corner=""):
    """Print {row: {column: text}} as a Markdown table."""
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    print(f"### {title}\n\n| {' | '.join([corner, *columns])} |\n|{' --- |' * (len(columns) + 1)}")
    for label, row in rows.items():
        print(f"| {' | '.join([label, *(str(row.get(column, '')) for column in columns)])} |")
    print()
