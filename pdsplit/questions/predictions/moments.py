"""Questions that the user writes as a function: means and Z-estimators."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.errors import InputError, check_choice, listing
from pdsplit.estimators import moments
from pdsplit.estimators.moments import Equations
from pdsplit.estimators.rows import Rows, Statistic, fold_average
from pdsplit.fitting.run import Run
from pdsplit.inference.adaptive import near_zero_hull
from pdsplit.inference.linearised import EstimationError, Linearised, is_binary, mean_of
from pdsplit.inference.solver import Solver
from pdsplit.questions import answers
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Estimates

AGGREGATES = ("repetition", "split", "pooled")


class Caller:
    """Calls a user's function on some rows, and checks what comes back."""

    def __init__(self, run: Run, function: Any, argument: str, signature: str) -> None:
        if not callable(function):
            raise InputError(f"{argument} must be a function `{argument}({signature})`.")
        self.function, self.argument = function, argument
        self._frame = run.sample.frame.copy()

    def on(self, rows: Rows) -> Callable[..., Floats]:
        """The function of its leading arguments. It gets copies, which it is free to change."""
        whole = len(rows) == len(self._frame)
        data = self._frame if whole else self._frame.take(rows.position)

        def call(*leading: Any) -> Floats:
            result = self.function(*leading, rows.y.copy(), rows.prediction.copy(), data)
            if isinstance(result, pd.Series | pd.DataFrame) and len(result) == len(data):
                index = result.index
                if not (index.equals(data.index) or index.equals(pd.RangeIndex(len(data)))):
                    raise InputError(f"{self.argument} must return its rows in the order of data.")
            try:
                if isinstance(result, pd.Series | pd.DataFrame):
                    return result.to_numpy(dtype=float, na_value=np.nan)
                return np.asarray(result, dtype=float)
            except (TypeError, ValueError) as error:
                raise InputError(f"{self.argument} must return numbers: {error}") from error

        return call

    def shaped(self, values: Floats, n: int, d: int) -> Floats:
        if values.shape != (n, d) and not (d == 1 and values.shape == (n,)):
            raise InputError(
                f"{self.argument} returned shape {values.shape}, and must return "
                + (f"({n},): one value for each row." if d == 1 else f"({n}, {d}): a row for each "
                   "row and a column for each parameter, as `np.column_stack` makes.")
            )  # fmt: skip
        return values.reshape(n, d)

    def finite(self, values: Floats, rows: Rows) -> Floats:
        bad = ~np.isfinite(values).all(axis=1)
        if bad.any():
            raise InputError(
                f"{self.argument} returned `NaN` or infinity for {bad.sum()} rows, first for row "
                f"{listing(self._frame.index[rows.position[bad][:1]])}. Check the columns that it "
                "reads for missing values, and its logarithms and ratios."
            )
        return values


def name_of(function: Any, default: str) -> str:
    name = getattr(function, "__name__", "<lambda>")
    return default if name == "<lambda>" else name


def mean_near_zero(n: int, gamma: float, estimate: float) -> tuple[float, float]:
    return estimate - (gamma / n) ** 0.5, estimate + (gamma / n) ** 0.5


def _means(values: Floats, rows: Rows) -> Linearised:
    means = mean_of(values, rows.weight)
    return means.as_rates(rows.weight) if is_binary(values) else means


def mean(fit: Any, run: Run, f: Any) -> Estimate:
    caller = Caller(run, f, "f", "y, prediction, data")

    def statistic(rows: Rows) -> Linearised:
        values = caller.shaped(caller.on(rows)(), len(rows), 1)
        return _means(caller.finite(values, rows), rows)

    quantity = f"mean of {name_of(f, 'f')}"
    term = Term(name_of(f, "mean"), adaptive=partial(mean_near_zero, run.n_rows))
    report = answers.report(
        run, f"{quantity}, predicting {run.sample.outcome.description}", quantity
    )
    return answers.one(fit, term, answers.pooled(run, map(statistic, run.repetitions())), report)


def mean_along(run: Run, f: Any, grid: Floats) -> Statistic:
    caller = Caller(run, f, "f", "t, y, prediction, data")

    def statistic(rows: Rows) -> Linearised:
        call = caller.on(rows)
        values = np.hstack([caller.shaped(call(t), len(rows), 1) for t in grid])
        return _means(caller.finite(values, rows), rows)

    return statistic


def solve(
    fit: Any, run: Run, moment: Any, start: Any, names: Any, jacobian: Any, aggregate: Any
) -> Estimates:
    check_choice("aggregate", aggregate, AGGREGATES)
    theta, names = _parameters(start, names)
    equations = _equations(run, moment, jacobian, len(theta))
    solver, first = Solver(theta), run.rows(0)
    Caller(run, moment, "moment", "").finite(equations(first).values(theta), first)

    def statistic(rows: Rows) -> Linearised:
        return moments.solve(equations(rows), solver)

    try:
        if aggregate == "pooled":
            parts = [equations(rows) for rows in run.repetitions()]
            root = moments.solve_pooled(parts, solver)
            result = answers.pooled(run, (part.linearised(*root) for part in parts))
        else:
            solved = partial(fold_average, statistic) if aggregate == "split" else statistic
            result = answers.pooled(run, map(solved, run.repetitions()))
    except EstimationError as error:
        raise InputError(str(error)) from error
    terms = [
        Term(
            name,
            adaptive=_NearZero(run, moment, result.estimate, j, result.std_error[j]),
            unit=f"estimate of {name}",
        )
        for j, name in enumerate(names)
    ]
    title = (
        f"solution of {name_of(moment, 'the moments')}, predicting {run.sample.outcome.description}"
    )
    return answers.several(fit, terms, result, answers.report(run, title))


def _parameters(start: Any, names: Any) -> tuple[Floats, list[str]]:
    if isinstance(start, Mapping | pd.Series):
        names = list(start.keys()) if names is None else names
        start = list(dict(start).values())
    try:
        theta = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        theta = np.array([])
    if theta.ndim != 1 or not theta.size or not np.isfinite(theta).all():
        raise InputError(f"`start={start!r}` must hold one finite number for each parameter.")
    if names is None:
        return theta, [f"theta_{j}" for j in range(len(theta))]
    names = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(set(names)) != len(theta) or len(names) != len(theta):
        raise InputError(
            f"`names` must hold {len(theta)} different names, one for each of `start`."
        )
    return theta, names


def _equations(run: Run, moment: Any, jacobian: Any, d: int) -> Callable[[Rows], Equations]:
    signature = "theta, y, prediction, data"
    caller = Caller(run, moment, "moment", signature)
    slope_caller = None if jacobian is None else Caller(run, jacobian, "jacobian", signature)
    weighted = run.sample.training_weight is not None

    def equations(rows: Rows) -> Equations:
        n, share = len(rows), rows.weight / rows.weight.sum()
        call, slope_call = caller.on(rows), slope_caller.on(rows) if slope_caller else None

        def values(theta: Floats) -> Floats:
            return caller.shaped(call(theta.copy()), n, d)

        def slope(theta: Floats) -> Floats:
            assert slope_call is not None
            found = slope_call(theta.copy())
            if found.shape == (n, d, d) or (d == 1 and found.size == n):
                return np.tensordot(share, found.reshape(n, d, d), 1)
            if not weighted and (found.shape == (d, d) or found.size == d == 1):
                return found.reshape(d, d)
            raise InputError(
                f"`jacobian` returned shape {found.shape}, and must return each row's derivative, "
                f"({n}, {d}, {d})"
                + (", to be weighted." if weighted else f", or their mean, ({d}, {d}).")
            )

        return Equations(values, slope if slope_call else None, share)

    return equations


@dataclass(frozen=True)
class _NearZero:
    """The adaptive interval's extra values for one parameter."""

    run: Run
    moment: Any
    theta: Floats
    j: int
    std_error: float

    def __call__(self, gamma: float, estimate: float) -> tuple[float, float]:
        equations = _equations(self.run, self.moment, None, len(self.theta))
        parts = [equations(rows) for rows in self.run.repetitions()]

        def mean_moment(theta: Floats) -> Floats:
            return np.mean([part.share @ part.values(theta) for part in parts], axis=0)

        unit = self.std_error or abs(estimate) or 1.0
        return near_zero_hull(mean_moment, self.theta, self.j, gamma / self.run.n_rows, unit)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "moment": cloudpickle.dumps(self.moment)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, moment=cloudpickle.loads(state["moment"]))
