"""Reading a ranking of the user's own, and the words for what a fit ranks by."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats
from pdsplit.data import further_columns, tables
from pdsplit.errors import InputError
from pdsplit.fitting.run import GivenRanking, Run
from pdsplit.questions import subsets
from pdsplit.questions.predictions import suitability

_SAME_FOLDS = (
    "Learn it on this fit's folds, with `df.splitinfer.crossfit(y, features, folds=fit.folds)`."
)


def ranked_by(run: Run, score: Any, argument: str = "score") -> Run:
    """The run that ranks by a column, a Series, a table of held-out scores, or another fit."""
    if isinstance(score, Run):
        ranking = _of_fit(run, score, argument)
    elif isinstance(score, pd.DataFrame):
        ranking = _of_table(run, score, argument)
    else:
        name, values = further_columns.baseline_numbers(
            score, run.sample, argument, run.in_question
        )
        ranking = GivenRanking("the given score" if name is None else str(name), values)
        if np.ptp(values[run.in_question]) == 0:
            raise InputError(
                f"`{argument}` is the same for every row, so it ranks no one. To compare with "
                "chance, use `fit.rate()` or `fit.policy(budget=0.3)`."
            )
    return replace(run, ranking=ranking)


def name_of(run: Run) -> str:
    return "predicted effect" if run.ranking is None else run.ranking.name


def aside(run: Run) -> str:
    """What a title adds if the ranking is the user's."""
    return "" if run.ranking is None else f", ranking by {run.ranking.name}"


def require_own_ranking(run: Run, question: str) -> None:
    if run.ranking is not None:
        raise InputError(
            f"{question} is about the learners' predicted effects, and this fit is ranked by "
            f"{run.ranking.name}. Ask the fit that `ranked_by` was called on. This one answers "
            "`gates`, `rate`, `targeting`, `clan`, `compare`, and `policy` with a `budget=`."
        )


def _of_fit(run: Run, other: Run, argument: str) -> GivenRanking:
    subsets.require_same_subset(run, other)
    _require_a_score_before_assignment(run, other, argument)
    labels = other.sample.frame.index
    found = further_columns.positions(labels, run.sample, f"`{argument}`", run.in_question)
    if other.ranking is not None and not other.ranking.is_learnt:
        fixed = other.ranking.scores[found]
        further_columns.require_known(fixed[None], run.in_question, f"`{argument}`")
        return replace(other.ranking, scores=fixed)
    rows = run.in_question
    if not np.array_equal(run.splits.folds[:, rows], other.splits.folds[:, found[rows]]):
        raise InputError(
            f"`{argument}` was fitted on other folds than this fit, so rows of one fold would be "
            f"ranked by models that saw each other's outcomes. {_SAME_FOLDS}"
        )
    if other.ranking is not None:
        return _learnt(run, other.ranking.name, other.ranking.scores[:, found], argument)
    name = f"predicted {other.sample.outcome.description}"
    if other.setup.kind == "effects":
        name = f"the effect predicted by {', '.join(other.setup.names)}"
    return _learnt(run, name, other.arrays["prediction"][:, found], argument)


def _require_a_score_before_assignment(run: Run, other: Run, argument: str) -> None:
    """Refuse a fit whose prediction for a row depends on that row's own arm or outcome."""
    if other.setup.kind == "ate":
        raise InputError(
            f"`{argument}` predicts each row by the model of its own arm, so its ranking would "
            f"reveal the treatment. {_SAME_FOLDS}"
        )
    if other.arrays["prediction"].ndim > 2:
        raise InputError(
            f"`{argument}` has several predictions for each row, so it gives no single ranking. "
            "Fit on an indicator of one class, or pick one arm with `fit[arm]`."
        )
    for name in other.sample.features.names:
        if role := run.sample.roles.role_after_assignment(name):
            raise InputError(
                f"`{argument}` has the {role} {name!r} among its features, so its ranking would "
                "make the arms incomparable. Fit it again, and name features that were fixed "
                "before the treatment was assigned."
            )
    suitability.require("ranking", "a ranking", other.setup.output, other.arrays["prediction"])


def _of_table(run: Run, table: pd.DataFrame, argument: str) -> GivenRanking:
    if table.shape[1] != run.n_repeats:
        raise InputError(
            f"a table in `{argument}` must hold held-out scores as `fit.untreated` does, with a "
            f"column for each of the {run.n_repeats} repetitions, and this one has "
            f"{table.shape[1]}. For a fixed score, pass a `Series` or a column's name."
        )
    for name in table.columns:
        further_columns.require_before_assignment(run.sample, name, argument)
    found = further_columns.positions(table.index, run.sample, f"`{argument}`", run.in_question)
    return _learnt(run, "the given scores", tables.numbers(table, argument)[:, found], argument)


def _learnt(run: Run, name: str, scores: Floats, argument: str) -> GivenRanking:
    held_out: Bools = (run.splits.folds >= 0) & run.in_question
    further_columns.require_known(scores, held_out, f"`{argument}`")
    return GivenRanking(name, scores)
