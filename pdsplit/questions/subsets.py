"""Reading which rows a fit should answer about, and checking that there are enough of them."""

from __future__ import annotations

import inspect
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pdsplit.arrays import Bools
from pdsplit.data import further_columns, names, sampling
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, suggestion, warn
from pdsplit.fitting.run import Run, Subset

_FEWEST_IN_A_FOLD = 4
_FEW_IN_AN_ARM = 5
_WORDS_OF_A_CONDITION = re.compile(r"""'[^']*'|"[^"]*"|@\w+|`([^`]*)`|(?<![.\w])(\w+)""")
"""Its groups match a column's name, with backticks or without. Text and variables are skipped."""


def subset(run: Run, rows: Any) -> Run:
    chosen, earlier = _read(run, rows), run.subset
    if earlier is not None:
        condition = f"({earlier.condition}) and ({chosen.condition})"
        named = earlier.condition and chosen.condition
        chosen = Subset(earlier.rows & chosen.rows, condition if named else "")
    narrowed = replace(run, subset=chosen)
    _require_rows_in_every_fold(narrowed)
    cautions = [each for each in _few_units(narrowed) if each not in run.cautions]
    warn(cautions)
    return replace(narrowed, cautions=(*run.cautions, *cautions))


def require_same_subset(run: Run, other: Run) -> None:
    """Another fit is judged on this one's rows, so a subset of its own would be ignored."""
    theirs, ours = other.subset, run.subset
    if theirs is not None and (ours is None or not np.array_equal(ours.rows, theirs.rows)):
        raise InputError(
            "the other fit is a subset of other rows than this one. Pass the whole fit: it is "
            "then judged on this one's rows."
        )


def _read(run: Run, rows: Any) -> Subset:
    sample, condition = run.sample, rows if isinstance(rows, str) else ""
    if isinstance(rows, str):
        rows = _evaluated(sample, rows)
    series = further_columns.as_series(rows, sample, "`rows`", run.in_subset)
    further_columns.require_before_assignment(sample, series.name, "rows")
    known = series.notna().to_numpy()
    values = series[known].astype(object)
    if not values.isin([True, False]).all():
        raise InputError(
            "`rows` must be true or false for each row, as a comparison is. To pick rows by the "
            "value of a column, use a condition such as `fit.subset('age >= 50')`."
        )
    inside = np.zeros(len(sample), dtype=bool)
    inside[known] = values.to_numpy(dtype=bool)
    return Subset(inside, condition)


def _evaluated(sample: Sample, condition: str) -> Any:
    frame = sample.frame
    if names.has_column(frame, condition):
        return names.column(frame, condition)
    for quoted, word in _WORDS_OF_A_CONDITION.findall(condition):
        further_columns.require_before_assignment(sample, quoted or word, "rows")
    try:
        found = frame.eval(condition, engine="python", local_dict=_variables_of_the_caller())
    except Exception as error:  # Pandas raises a dozen kinds, and the user's functions any.
        unknown = re.fullmatch(r"name '(.*)' is not defined", str(error))
        hint = "Write it as a condition on the columns, as in `fit.subset('age >= 50')`."
        if unknown:
            hint = f"{suggestion(unknown[1], names.available(frame))} {names.OWN_COPY}"
        raise InputError(f"the condition {condition!r} failed: {error}. {hint}") from error
    if isinstance(found, pd.DataFrame) or types.is_scalar(found):
        raise InputError(
            f"the condition {condition!r} is not true or false for each row. To test whether a "
            "column has a value, write two equals signs."
        )
    return found


def _variables_of_the_caller() -> dict[str, Any]:
    """What ``@name`` may refer to in a condition."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pdsplit."):
        frame = frame.f_back
    return {} if frame is None else {**frame.f_globals, **frame.f_locals}


def _require_rows_in_every_fold(run: Run) -> None:
    folds = run.splits.folds[:, run.in_question]
    if not folds.size:
        raise InputError("none of the fit's rows is in this subset. Check the condition.")
    fewest = min((folds == k).sum(axis=1).min() for k in range(run.splits.n_folds))
    if fewest < _FEWEST_IN_A_FOLD:
        other_way = "fit.gap(metric, by)" if run.sample.design is None else "fit.by_group(by)"
        raise InputError(
            f"the subset has {folds.shape[1]:,} rows, and one held-out fold has only {fewest} of "
            f"them, where {_FEWEST_IN_A_FOLD} are needed. Widen it, or ask `{other_way}`, which "
            "can estimate smaller groups."
        )


def _few_units(run: Run) -> list[str]:
    """Cautions about few clusters or a small arm. An arm with no error to measure is refused."""
    sample, inside = run.sample, run.in_question
    cluster, units, cautions = sample.units.clustered, sample.units.name, []
    if cluster is not None:
        codes = np.unique(cluster[inside], return_inverse=True)[1]
        cautions += sampling.few_clusters(codes, sample.weight[inside], f"{units} in the subset")
    if sample.design is None:
        return cautions
    for arm in (0, *sample.design.compared):
        size = _n_units(sample, inside & (sample.design.arm == arm))
        found = f"{sample.design.arm_name(arm)} has only {size} {units} in the subset"
        if size < 2:
            raise InputError(f"{found}, so no effect can be estimated there. Widen the subset.")
        if size < _FEW_IN_AN_ARM:
            cautions.append(f"{found}, so its intervals are rough. Widen the subset.")
    return cautions


def _n_units(sample: Sample, rows: Bools) -> int:
    cluster = sample.units.clustered
    return int(rows.sum()) if cluster is None else len(np.unique(cluster[rows]))
