"""What a fit can be compared with, each as predictions in the shape of the fit's own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.data import names, tables
from pdsplit.data.names import OWN_COPY
from pdsplit.errors import InputError, suggestion
from pdsplit.estimators.left_out import LinearFit
from pdsplit.fitting import training
from pdsplit.fitting.run import Run
from pdsplit.learners.adapting import inspection
from pdsplit.learners.builtin.named import RECIPES
from pdsplit.learners.resolve import resolve
from pdsplit.questions import subsets

_SIMPLE = ("sklearn.linear_model", "sklearn.dummy", "sklearn.discriminant", "sklearn.naive_bayes")
_IN_SAMPLE = "The baseline is judged on the rows that it was fitted to, which can flatter it."


@dataclass(frozen=True)
class Baseline:
    """The predictor that a fit is compared with: a simple model, fixed scores or another fit."""

    name: str
    output: str
    fixed: dict[str, np.ndarray]
    """The predictions that every repetition shares. Empty for another fit."""
    run: Run | None = None
    cautions: list[str] = field(default_factory=list)
    note: str = ""
    linear: LinearFit | None = None
    """The baseline's own model, if it can be had without some rows and with no refit."""

    def arrays(self, run: Run) -> dict[str, np.ndarray]:
        if self.run is not None:
            return self.run.arrays
        return {
            name: np.broadcast_to(values, (run.n_repeats, *values.shape))
            for name, values in self.fixed.items()
        }

    def in_sample(self) -> Baseline:
        return replace(self, linear=None)

    def left_out(self, run: Run) -> Baseline:
        """The baseline as if fitted without each row, or its cluster, where that is possible.

        Judged on its own rows, it would look better by about 2 sigma^2 / n for each parameter.
        """
        if self.linear is None:
            return self
        cluster = run.sample.units.clustered
        unit = "row" if cluster is None else "cluster"
        return replace(
            self,
            fixed={"prediction": self.linear.without_own_unit(cluster)},
            note=f"The baseline is judged on each {unit} as if fitted without it.",
        )


def baseline(run: Run, other: Any) -> Baseline:
    sample, outcome = run.sample, run.sample.outcome
    if isinstance(other, Run):
        _check_same_design(run, other)
        subsets.require_same_subset(run, other)
        name = other.setup.names[0]
        name = f"the other {name}" if name == run.setup.names[0] else name
        return Baseline(name, other.setup.output, {}, replace(other, subset=run.subset))
    if isinstance(other, str) and other == "mean":
        y = outcome.values
        if outcome.kind == "many":
            y = y[:, None] == np.arange(len(outcome.classes or ()))
        mean = np.average(y, axis=0, weights=sample.weight)
        fixed = {"prediction": np.broadcast_to(mean, y.shape)}
        linear = LinearFit.least_squares(np.empty((len(y), 0)), y, sample.weight)
        name = "the sample mean" if run.subset is None else "the mean of the whole sample"
        return Baseline(name, "value", fixed, note=_IN_SAMPLE, linear=linear)
    if (
        (isinstance(other, str) and other == "linear")
        or hasattr(type(other), "fit")
        or isinstance(other, type)
    ):
        return _fitted_once(run, other)
    if isinstance(other, str) and not names.has_column(sample.frame, other):
        if other in RECIPES or other == "ranger" or "." in other:
            raise InputError(
                f"`other={other!r}` would be judged on the rows that it was fitted to. "
                f"Cross-fit it too: `fit.compare(fit.refit({other!r}))`."
            )
        close = suggestion(other, ["mean", "linear", *sample.frame.columns])
        raise InputError(
            f"`other={other!r}` is not 'mean', 'linear' or a column. {close} {OWN_COPY}"
        )
    values = tables.read_predictions(other, sample, "other")
    if len(values) != 1 or np.isnan(values[0, run.in_question]).any():
        raise InputError("`other` must hold one fixed prediction for every row, none missing.")
    label = (
        other if isinstance(other, str) else other.name if isinstance(other, pd.Series) else None
    )
    name = "the fixed predictions" if label is None else str(label)
    return Baseline(name, "value", {"prediction": values[0]})


def is_identical(run: Run, arrays: dict[str, np.ndarray]) -> bool:
    """Whether the two differ only by rounding, which must not be mistaken for evidence."""
    if set(run.arrays) != set(arrays):
        return False
    tolerance = 1e-9 * run.sample.outcome.values.std()
    return all(
        np.nanmax(np.abs(ours - theirs)) <= tolerance
        for name, values in run.arrays.items()
        for ours, theirs in zip(values, arrays[name], strict=True)
    )


def _fitted_once(run: Run, other: Any) -> Baseline:
    sample = run.sample
    if not sample.features.names:
        raise InputError(
            "this fit's predictions were made elsewhere, so it has no features to fit a baseline "
            "on. Pass the baseline's predictions as a `Series`."
        )
    learner, done = training.on_all_rows(run, resolve(other, sample))
    cautions = [f"{learner.name} warned: {message}" for message in done.fits[0][1][:1]]
    cautions += training.learner_cautions(sample, (learner,))
    modules = [type(part).__module__ for part in inspection.parts(learner.template)]
    if modules and not any(module.startswith(_SIMPLE) for module in modules):
        cautions.append(
            f"{learner.name} is fitted and judged on the same rows, which flatters it unless it "
            "is simple. To cross-fit it too, use `fit.compare(fit.refit(learner))`."
        )
    linear = None
    if learner.key == "linear" and learner.n_classes <= 2:
        y = sample.outcome.values
        x = learner.converter(sample.features, y)(sample.features)
        if learner.n_classes:
            linear = LinearFit.of_logit(x, y, sample.weight, done.arrays["prediction"], penalty=1)
        else:
            linear = LinearFit.least_squares(x, y, sample.weight)
    name = f"{learner.name} fitted to all rows"
    return Baseline(name, learner.output, done.arrays, None, cautions, _IN_SAMPLE, linear)


def _check_same_design(run: Run, other: Run) -> None:
    a, b = run.sample, other.sample
    for what, ours, theirs in (
        ("kind", run.setup.kind, other.setup.kind),
        ("outcome or rows", a.outcome.values, b.outcome.values),
        ("reading of the outcome as classes", a.outcome.kind, b.outcome.kind),
        ("clusters", a.units.clustered, b.units.clustered),
        ("weights", a.weight.astype(np.float32), b.weight.astype(np.float32)),
        ("folds", run.splits.folds, other.splits.folds),
    ):
        if not np.array_equal(ours, theirs):  # type: ignore[arg-type]
            raise InputError(
                f"the two fits differ in their {what}, so they cannot be compared. Make the other "
                "with `fit.refit(learner)`, or from the same frame and options with "
                "`folds=fit.folds`."
            )
