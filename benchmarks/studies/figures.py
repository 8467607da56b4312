"""The two figures of docs/evidence.md, from the studies' tables.

python -m benchmarks.studies.figures
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.studies.harness import EVIDENCE

OURS, GREY = "#1f5fa8", "#8a8a8a"
METHODS = {
    "pdsplit": {"color": OURS, "marker": "o", "s": 55, "zorder": 3},
    "single split": {"color": "#c8551b", "marker": "s"},
    "sequential aggregation": {"color": "#2e8b57", "marker": "^"},
    "twice the median": {"color": GREY, "marker": "D", "s": 25},
}


def coverage():
    """Every cell twice: with the paper's interval, and with pdsplit's."""
    cells = pd.read_csv(EVIDENCE / "coverage.csv")
    row, names = pd.factorize(cells["estimate"])
    height = row + np.random.default_rng(0).uniform(-0.25, 0.25, len(row))
    figure = Figure(figsize=(8, 7), layout="constrained")
    panels = [("paper_coverage", "The paper's interval", GREY), ("coverage", "pdsplit", OURS)]
    pair = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (column, title, colour) in zip(pair, panels, strict=True):
        axes.axvline(95, color="black", linewidth=0.8)
        axes.axvline(92.5, color="black", linewidth=0.8, linestyle=":")
        axes.scatter(cells[column], height, s=9, color=colour, alpha=0.7, linewidths=0)
        axes.set(title=title, xlabel="coverage of a 95% interval, %")
        axes.set_yticks(range(len(names)), names)
    pair[0].set_ylim(len(names) - 0.3, -0.7)
    return figure


def power():
    """The methods that keep their size, in the cells that have something to find."""
    cells = pd.read_csv(EVIDENCE / "power.csv")
    cells = cells[~cells["design"].str.contains("signal 0")]
    question, method = cells["test"].str.split(": ", expand=True).T.to_numpy()
    row, names = pd.factorize(cells["design"] + ": " + question)
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, style in METHODS.items():
        axes.scatter(cells["percent"][method == name], row[method == name], label=name, **style)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="rejections at 5%, %", ylim=(len(names) - 0.5, -0.5), axisbelow=True)
    axes.grid(axis="y", color="0.9")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    for draw in (coverage, power):
        draw().savefig(EVIDENCE / f"{draw.__name__}.png", dpi=100)
