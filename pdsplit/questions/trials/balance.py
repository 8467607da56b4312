"""How alike the arms of an observational study are, before and after they are weighted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data.sample import Sample
from pdsplit.designs import overlap
from pdsplit.designs.design import Design
from pdsplit.designs.targets import TARGETS
from pdsplit.errors import InputError
from pdsplit.fitting.run import Run
from pdsplit.questions import answers
from pdsplit.results.balance import Balance, PropensityHistogram
from pdsplit.results.report import Essential

_N_BINS = 25
_MEANING = (
    "Each number is an arm's mean less the reference arm's, over their pooled standard deviation "
    "before weighting. Under 0.1 in size is commonly taken as balanced. The estimate also adjusts "
    "for what remains, through its models of the outcome."
)
_LIMIT = Essential("Balance in these confounders says nothing about any that were not measured.")


def balance(run: Run) -> Balance:
    if "propensities" not in run.arrays:
        raise InputError(
            "`balance()` shows what weighting by an estimated propensity achieves, and this fit is "
            "of a randomised trial. If the treatment was not randomised, name its `confounders=`."
        )
    design, asked = run.design, run.in_question
    sampling, balancing = run.sample.weight * asked, _mean_balancing_weights(run) * asked
    columns = _confounders_as_numbers(run.sample)
    tables = []
    for arm in design.compared:
        prefix = f"{design.labels[arm]}: " if len(design.compared) > 1 else ""
        rows = [
            _standardised_differences(values, design.arm, arm, sampling, balancing)
            for _, values in columns
        ]
        terms = pd.Index([prefix + name for name, _ in columns], name="term")
        tables.append(pd.DataFrame(rows, terms, ["before", "after"]))

    averaged = overlap.with_mean_propensities(design, run.arrays["propensities"])
    histograms = [_histogram(averaged, arm, sampling) for arm in design.compared]
    title = f"balance of the confounders between the arms of {run.sample.roles.treatment}"
    if design.target != "all":
        title += f", weighted for the effect{TARGETS[design.target].description}"
    notes = (_MEANING, _about_sizes(averaged), _LIMIT)
    report = replace(answers.report(run, title), notes=notes)
    return Balance.of(pd.concat(tables), histograms, report)


def _mean_balancing_weights(run: Run) -> Floats:
    """Each row's weight, averaged over the repetitions, with 0 where it was only trained on."""
    total = np.zeros(len(run.sample))
    for m in range(run.n_repeats):
        weights = run.design.with_predictions(run.repetition(m)).balancing(run.sample.weight)
        total += np.where(run.splits.folds[m] >= 0, weights, 0)
    return total / run.n_repeats


def _confounders_as_numbers(sample: Sample) -> list[tuple[str, Floats]]:
    """Each numeric confounder, an indicator for each level of text, and one for being missing."""
    covariates, columns = sample.covariates, []
    for name in sample.roles.confounders:
        j = covariates.names.index(name)
        values, levels = covariates.values[:, j], covariates.labels[j]
        if levels is None:
            columns.append((str(name), values))
        else:
            columns += [
                (f"{name} = {level}", 1.0 * (values == code)) for code, level in enumerate(levels)
            ]
        if np.isnan(values).any():
            columns.append((f"{name} is missing", 1.0 * np.isnan(values)))
    return columns


def _standardised_differences(
    values: Floats, arm_of_row: Ints, arm: int, before: Floats, after: Floats
) -> list[float]:
    """One for each set of weights. Both share a scale, so that only the means can differ."""
    arms = [(arm_of_row == j) & ~np.isnan(values) for j in (0, arm)]
    if not all(after[rows].any() for rows in arms):
        return [np.nan, np.nan]
    if not np.ptp(values[(arms[0] | arms[1]) & (before > 0)]):
        return [0.0, 0.0]
    variances = [np.cov(values[rows], aweights=before[rows], ddof=0) for rows in arms]
    means = np.array(
        [[np.average(values[rows], weights=w[rows]) for w in (before, after)] for rows in arms]
    )
    with np.errstate(divide="ignore"):  # A column that is the treatment itself has no spread.
        return list((means[1] - means[0]) / np.sqrt(np.mean(variances)))


def _histogram(design: Design, arm: int, weight: Floats) -> PropensityHistogram:
    propensity, edges, shares = design.propensity(arm), np.linspace(0, 1, _N_BINS + 1), {}
    several = len(design.compared) > 1
    for j in (0, arm):
        rows = (design.arm == j) & ~np.isnan(propensity)
        counts = np.histogram(propensity[rows], edges, weights=weight[rows])[0]
        name = "the arm that the axis names" if several and j else design.arm_name(j)
        shares[name] = counts / (counts.sum() or 1)
    quantity = "estimated propensity"
    if design.labels != (0, 1):
        quantity += f" of {design.labels[arm]!r} against {design.labels[0]!r}"
    return PropensityHistogram(quantity, edges, shares)


def _about_sizes(design: Design) -> str:
    """The same sizes as in the caution about overlap, which is about the whole fit."""
    return f"In the whole sample, {overlap.Overlap.of(design).in_words(design)}."
