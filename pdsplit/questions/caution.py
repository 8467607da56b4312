"""When a normal interval cannot be trusted. docs/evidence.md has the studies behind these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data.design import effective_count
from pdsplit.errors import InputError, listing
from pdsplit.estimators import metrics
from pdsplit.estimators.rows import Rows, Statistic, cells
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, mean_of
from pdsplit.inference.normal import t_statistic
from pdsplit.inference.variance import Pooled, alone, pool

_SKEWED = 0.3
_TIED = 0.25
_MANY_CLUSTERS = 100
_CLEAR_SIGNAL = 3.0
_MANY_ROWS = 500


class Mild(str):
    """A caution that is printed with its result, and not also raised as a warning."""


def checked(names: Sequence[str], results: Pooled | list[Pooled], remedy: str = "") -> list[str]:
    """Cautions about terms whose normal interval cannot be trusted."""

    def named(which: np.ndarray) -> str:
        return listing(np.array(names, dtype=object)[which], 4)

    parts = results if isinstance(results, list) else [results]
    std_error = np.concatenate([part.std_error for part in parts])
    skewness = np.abs(np.concatenate([part.skewness for part in parts]))
    undefined = np.isnan(std_error)
    if undefined.all():
        raise InputError(f"{named(undefined)} cannot be estimated in every repetition. {remedy}")
    cautions = []
    if undefined.any():
        cautions.append(f"{named(undefined)} cannot be estimated in every repetition. {remedy}")
    skewed = skewness > _SKEWED
    if skewed.any():
        cautions.append(
            f"a few rows or clusters dominate {named(skewed)} (skewness over root n is "
            f"{skewness[skewed].max():.2f}), so the interval may cover less often "
            "than stated. Heavy tails and rare events do this."
        )
    leaning = (skewness > (0.1 if parts[0].df < _MANY_CLUSTERS else 0.2)) & ~skewed
    if leaning.any():
        cautions.append(
            Mild(
                f"{named(leaning)} is somewhat skewed for a sample of this size, so the interval "
                "may cover a few points less often than stated."
            )
        )
    flat = std_error == 0
    if flat.any():
        cautions.append(
            f"{named(flat)} does not vary in this sample, so its interval has no width and says "
            "nothing about rare events."
        )
    return cautions


def few_repetitions(run: Run) -> list[str]:
    """For statistics whose folds are correlated when there is nothing to predict."""
    if run.n_repeats >= 10 or run.splits.n_folds == 1:
        return []
    return [
        f"with only {run.n_repeats} repetitions, this test rejects too often when there is "
        "nothing to predict. Use 10 or more."
    ]


def many_folds(run: Run, part: str, guarded: str) -> list[str]:
    if run.splits.n_folds <= 3:
        return []
    return [
        Mild(
            f"with {run.splits.n_folds} folds, each {part}'s own interval can be too narrow if "
            f"the effect does not vary. Judge that by {guarded}."
        )
    ]


def small_and_weighted(run: Run) -> list[str]:
    """The samples that undercover are those that miss the tail, so their skewness looks low."""
    effective = effective_count(run.sample.weight)
    if effective >= min(_MANY_ROWS, 0.95 * len(run.sample)):
        return []
    return [
        Mild(
            f"with their weights these rows count as about {effective:.0f} equal ones, so "
            "intervals may cover a few points less often than stated."
        )
    ]


def reversed_ranking(run: Run) -> list[str]:
    """The paper's unconstrained weights can turn the learners' ranking upside down."""

    def agreement(rows: Rows, effects: Floats) -> float:
        return (rows.prediction - rows.prediction.mean()) @ effects[rows.position].mean(axis=1)

    if run.setup.method != "paper":
        return []
    if sum(map(agreement, run.repetitions(), run.arrays["effects"])) >= 0:
        return []
    return [
        Mild(
            "negative weights reverse the learners' ranking: the top holds those whom they predict "
            "to gain least. Noise alone can do this. Compare with recombine('guarded')."
        )
    ]


def ties(shares: Sequence[float]) -> list[str]:
    share = float(np.mean(shares))
    if share <= _TIED:
        return []
    return [
        f"tied predictions put {share:.0%} of the rows in a group at random. The learner tells "
        "few rows apart; use fewer groups or a more flexible one."
    ]


def weak_signal(run: Run) -> list[str]:
    """Without signal, a statistic's variance comes from the models' noise, which folds share."""

    def covariance(rows: Rows) -> Linearised:
        return mean_of(metrics.cross_product(rows, 0), rows.weight)

    def strength() -> float:
        result = pool(((covariance(rows), rows.cluster) for rows in run.repetitions()), run.overlap)
        return float(t_statistic(result.estimate, result.std_error)[0])

    fixed = run.splits.n_folds == 1 and run.n_repeats == 1
    if fixed or (t := run.once("signal", strength)) >= _CLEAR_SIGNAL:
        return []
    return [
        f"the predictions show little signal (t = {t:.1f} for their covariance with the outcome). "
        "The interval is then unreliable, more so with many folds. To test for signal, use "
        "compare(), which stays valid."
    ]


def needs_signal(run: Run, statistic: Statistic, std_error: float) -> bool:
    """Whether most of a statistic's variance would vanish with constant predictions."""
    rows = run.rows(0)
    constant = np.average(metrics.is_class(rows), axis=0, weights=rows.weight)
    if run.sample.outcome.kind == "two" and abs(constant - 0.5) < 0.1:
        return True  # With balanced classes, a constant's loss is nearly the same in every row.
    flat = replace(rows, prediction=np.broadcast_to(constant, rows.prediction.shape), label=None)
    return not alone(statistic(flat), rows.cluster)[1] * np.sqrt(run.overlap) > 0.7 * std_error


def small_folds(run: Run, estimate: float, std_error: float) -> list[str]:
    """Centring within folds shrinks a covariance by about one part in a fold's size."""
    cluster = run.sample.cluster
    size = run.overlap * (len(run.sample) if cluster is None else cluster.max() + 1)
    size /= run.splits.n_folds
    if abs(estimate) / size <= 0.2 * std_error:
        return []
    return [
        f"with about {size:.0f} rows or clusters in a fold, centring within folds shrinks the "
        f"covariance by up to {1 / size:.0%}, and its interval covers too rarely. Use fewer folds."
    ]


def small_cells(run: Run, within: Ints | None, n_groups: int) -> list[str]:
    if within is None:
        return []
    rows = run.rows(0)
    cell = cells(rows.fold, within[rows.position])
    share = np.mean(np.bincount(cell)[cell] < n_groups)
    if share <= _TIED:
        return []
    return [
        f"for {share:.0%} of the rows, their fold has fewer than {n_groups} rows with the same "
        "value of `within`, so their group is partly random. Use fewer groups or folds, or keep "
        "those rows together with cluster=."
    ]
