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
    tables = {label: pd.DataFrame() for label in cells if options.only in label}
    chunks = sorted(
        (start, label)
        for label in tables
        for start in range(0, options.runs or cells[label][1], CHUNK)
    )
    parts = joblib.Parallel(options.jobs, batch_size=1)(
        joblib.delayed(_chunk)(name, label, cells[label][0], start) for start, label in chunks
    )
    for (_, label), part in zip(chunks, parts, strict=True):
        tables[label] = pd.concat([tables[label], part], ignore_index=True)
    return tables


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


def asked(questions):
    """The answers to `questions`, a dict of functions."""
    return {name: ask() for name, ask in questions.items()}


def rate(events):
    """A percentage with its Monte Carlo standard error."""
    events = np.asarray(pd.Series(events).dropna(), dtype=float)
    return f"{100 * events.mean():.1f} ({100 * events.std() / np.sqrt(len(events)):.1f})"


def keep(name, rows):
    """Write a study's cells, each a dict, to the manual's folder.

    With `--only`, they replace the rows of the same designs. With `--runs`, nothing is kept.
    """
    table, path = pd.DataFrame(rows), EVIDENCE / f"{name}.csv"
    if table.empty or any(argument.startswith("--runs") for argument in sys.argv):
        return
    if any(argument.startswith("--only") for argument in sys.argv):
        if not path.exists() or "design" not in table:
            return
        earlier = pd.read_csv(path)
        keys = [key for key in ("study", "part", "design") if key in table]
        replaced = earlier.set_index(keys).index.isin(table.set_index(keys).index)
        table = pd.concat([earlier[~replaced], table])
    table.to_csv(path, index=False, float_format="%.4g")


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
