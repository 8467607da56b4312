"""A hypothesis test, and how reproducible its p-value is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdsplit.errors import InputError, check_share, naming_close_options
from pdsplit.inference import reproducibility
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.reproducibility import Evidence, Joint
from pdsplit.results import plots
from pdsplit.results.entries import Entry, Tabled, tidy_table
from pdsplit.results.report import Printed, Report, marking_sides, p_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@naming_close_options
@dataclass(frozen=True, repr=False, eq=False)
class Test(Printed, Tabled):
    """A test's `statistic` and `p_value`, with its `null_hypothesis` in words.

    Examples
    --------
    >>> test = fit.score("r2").test(0.3, alternative="greater")
    >>> test.null_hypothesis, test.p_value < 0.05
    ('r2 is at most 0.3', True)
    """

    __test__ = False  # Tells pytest that this is not a group of tests.

    name: str
    statistic: float
    p_value: float
    null_hypothesis: str
    _evidence: Evidence | Joint
    _report: Report
    _alternative: str
    _null: float = 0.0

    def tidy(self, *, details: bool = False) -> pd.DataFrame:
        """One row with the columns of `Estimate.tidy`, with no estimate or interval.

        >>> fit.score("r2").test(0.3).tidy().dropna(axis=1).columns.tolist()
        ['term', 'statistic', 'p_value']
        """
        return tidy_table(self._entries(), details)

    def reproducibility(self, beta: float = 0.1) -> Reproducibility:
        """How far the p-value could move with another seed.

        >>> steadiness = fit.score("r2").test(0.45).reproducibility()
        >>> steadiness.p_upper > steadiness.p_value
        True
        """
        beta, n_repeats = check_share("beta", beta), len(self._evidence.running_p)
        if beta > 0.5:
            raise InputError(f"beta={beta} is the chance of exceeding the bound: 0.5 or less.")
        if n_repeats < 10:
            raise InputError(
                f"reproducibility needs at least 10 repetitions, and this fit has {n_repeats}. "
                f"Add some with `fit.extend({10 - n_repeats})`."
            )
        p_upper = max(self.p_value, self._evidence.p_upper(beta, n_repeats))
        return Reproducibility(self.p_value, p_upper - self.p_value, p_upper, beta, n_repeats, self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """How the p-value settles as repetitions accumulate.

        >>> fit.score("r2").test(0.45).plot().get_xlabel()
        'repetitions'
        """
        return plots.settling(ax, self._evidence.running_p, self.null_hypothesis, self._report)

    def _entries(self, level: float = 0.95) -> list[Entry]:
        numbers = (np.nan, np.nan, self.statistic, self.p_value, np.nan, np.nan)
        side = "two-sided" if self._evidence.two_sided else self._alternative
        return [self._report.entry(self.name, *numbers, alternative=side, null=self._null)]

    def _layout(self) -> tuple[Report, list[list[str]]]:
        table = [
            ["", "statistic", "p_value"],
            [self.name, f"{self.statistic:.3f}", p_text(self.p_value)],
        ]
        report = self._report.noting(f"Null hypothesis: {self.null_hypothesis}.")
        return report, marking_sides(table, [not self._evidence.two_sided])


@naming_close_options
@dataclass(frozen=True, repr=False, eq=False)
class Reproducibility(Printed):
    """A run with another seed exceeds `p_upper` with probability about `beta`.

    For a two-sided test it is half of that. `delta` is `p_upper` minus `p_value`.

    Examples
    --------
    >>> steadiness = fit.calibration()["slope"].reproducibility()
    >>> steadiness.delta == steadiness.p_upper - steadiness.p_value
    True
    """

    p_value: float
    delta: float
    p_upper: float
    beta: float
    n_repeats: int
    _test: Test

    def repeats_needed(self, delta: float) -> int:
        """The total number of repetitions, from 10, that brings `delta` down to this value.

        >>> steadiness = fit.calibration()["slope"].reproducibility()
        >>> steadiness.repeats_needed(steadiness.delta / 2) > 3 * fit.n_repeats
        True
        """
        limit = self.p_value + check_share("delta", delta)
        return reproducibility.repeats_needed(self._test._evidence, self.beta, limit)

    def tidy(self) -> pd.DataFrame:
        """The numbers as one row.

        >>> fit.compare().reproducibility().tidy().columns.tolist()
        ['p_value', 'delta', 'p_upper', 'beta', 'n_repeats']
        """
        return pd.DataFrame([{k: v for k, v in vars(self).items() if not k.startswith("_")}])

    def plot(self, ax: Axes | None = None) -> Axes:
        """How the p-value settles as repetitions accumulate, with the bound for each number.

        >>> fit.calibration()["slope"].reproducibility().plot().get_ylabel()
        'p-value'
        """
        evidence = self._test._evidence
        bound = np.array([evidence.p_upper(self.beta, m + 1) for m in range(self.n_repeats)])
        null = self._test.null_hypothesis
        return plots.settling(ax, evidence.running_p, null, self._test._report, bound, self._rate())

    def _rate(self) -> float:
        return self.beta / 2 if self._test._evidence.two_sided else self.beta

    def _layout(self) -> tuple[Report, list[list[str]]]:
        table = [
            ["", "p_value", "delta", "p_upper"],
            [self._test.name, *map(p_text, (self.p_value, self.delta, self.p_upper))],
        ]
        rate = f"{100 * self._rate():.3g}%"
        report = self._test._report.noting(
            f"Null hypothesis: {self._test.null_hypothesis}.",
            f"With another seed, the p-value exceeds p_upper about {rate} of the time.",
        )
        return report, marking_sides(table, [not self._test._evidence.two_sided])


def from_evidence(
    name: str,
    statistic: float,
    evidence: Evidence,
    null: str,
    report: Report,
    alternative: str = "greater",
) -> Test:
    p_value = float(evidence.p_values(evidence.z))
    return Test(name, statistic, p_value, null, evidence, report, alternative)


def normal_test(
    name: str, term: str, pooled: Pooled, null: float, alternative: str, report: Report
) -> Test:
    relation = {"two-sided": "is", "less": "is at least", "greater": "is at most"}[alternative]
    return Test(
        name,
        *pooled.tested(null, alternative),
        f"{term} {relation} {null + 0:zg}",
        reproducibility.normal_evidence(pooled, null, alternative),
        report,
        alternative,
        null,
    )
