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
    """The result of a hypothesis test.

    Attributes
    ----------
    name : str
        What was tested, or the name of the test.
    statistic, p_value : float
        The test statistic and its p-value.
    null_hypothesis : str
        The null hypothesis, in words.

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
        """The test as a table of one row.

        Returns
        -------
        DataFrame
            It has the columns of `Estimate.tidy`, with the estimate and the interval missing.

        Examples
        --------
        >>> fit.score("r2").test(0.3).tidy().dropna(axis=1).columns.tolist()
        ['term', 'statistic', 'p_value']
        """
        return tidy_table(self._entries(), details)

    def reproducibility(self, beta: float = 0.1) -> Reproducibility:
        """How far the p-value could move if someone ran the same analysis with another seed.

        Parameters
        ----------
        beta : float, default 0.1
            The chance that another seed's p-value exceeds the bound. It is at most 0.5.

        Returns
        -------
        Reproducibility
            The bound, which needs a fit of at least 10 repetitions.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> steadiness = fit.score("r2").test(0.45).reproducibility()
        >>> steadiness.p_upper > steadiness.p_value
        True
        """
        beta, n_repeats = check_share("beta", beta), len(self._evidence.running_p)
        if beta > 0.5:
            raise InputError(
                f"`beta={beta}` is the chance of exceeding the bound, and must be 0.5 or less."
            )
        if n_repeats < 10:
            raise InputError(
                f"reproducibility needs at least 10 repetitions, and this fit has {n_repeats}. "
                f"Add some with `fit.extend({10 - n_repeats})`."
            )
        p_upper = max(self.p_value, self._evidence.p_upper(beta, n_repeats))
        return Reproducibility(self.p_value, p_upper - self.p_value, p_upper, beta, n_repeats, self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the p-value against the number of repetitions, to show whether it has converged.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: `ax`, or else those of a new figure.

        Examples
        --------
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
    """A bound on the p-value that the same analysis would give with another seed.

    Attributes
    ----------
    p_value : float
        The p-value with this seed.
    p_upper : float
        The bound. Another seed's p-value exceeds it with probability about `beta`, or half of that
        for a two-sided test.
    delta : float
        `p_upper` minus `p_value`.
    beta : float
        The probability that was asked for.
    n_repeats : int
        The number of repetitions in the fit.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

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
        """How many repetitions would bring the bound to within `delta` of the p-value.

        Returns
        -------
        int
            The total number, counting those that the fit has. It is at least 10.

        Examples
        --------
        >>> steadiness = fit.calibration()["slope"].reproducibility()
        >>> steadiness.repeats_needed(steadiness.delta / 2) > 3 * fit.n_repeats
        True
        """
        limit = self.p_value + check_share("delta", delta)
        return reproducibility.repeats_needed(self._test._evidence, self.beta, limit)

    def tidy(self) -> pd.DataFrame:
        """The bound as a table of one row.

        Returns
        -------
        DataFrame
            It has a column for each attribute.

        Examples
        --------
        >>> fit.compare().reproducibility().tidy().columns.tolist()
        ['p_value', 'delta', 'p_upper', 'beta', 'n_repeats']
        """
        return pd.DataFrame([{k: v for k, v in vars(self).items() if not k.startswith("_")}])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the p-value and its bound against the number of repetitions.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: `ax`, or else those of a new figure.

        Examples
        --------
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
