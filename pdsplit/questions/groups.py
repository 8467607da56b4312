"""Ranking a repetition's rows by prediction, and naming the groups."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.engine.seeds import Use
from pdsplit.estimators.quantiles import Ranking, equal_cuts
from pdsplit.estimators.rows import Rows
from pdsplit.fitting.run import Run


def ranking(run: Run, m: int, rows: Rows, within: Ints | None) -> Ranking:
    cell = None if within is None else within[rows.position]
    return Ranking.of(rows.prediction, rows.weight, rows.fold, cell, run.rng(Use.TIES, m))


def group_names(n_groups: int) -> list[str]:
    return [f"group {j + 1}" for j in range(n_groups)]


def within_words(within: Any) -> str:
    return "" if within is None else f" within {within}"


def cut_words(cuts: Floats) -> str:
    """Where the groups are cut, unless they are equal."""
    if np.allclose(cuts, equal_cuts(len(cuts) + 1)):
        return ""
    return f", cut at quantile{'s' * (len(cuts) > 1)} {', '.join(f'{cut:g}' for cut in cuts)}"
