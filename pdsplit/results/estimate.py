"""`Estimate`: one estimated number, with its interval and its tests."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.errors import (
    InputError,
    check_choice,
    check_number,
    check_share,
    listing,
    naming_close_options,
)
from pdsplit.inference import normal
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.reproducibility import Joint
from pdsplit.results import plots, seed_influence
from pdsplit.results.entries import Entry, Tabled, tidy_table
from pdsplit.results.guard import Guard, Tests
from pdsplit.results.report import Essential, Printed, Report, estimates_table, marking_sides
from pdsplit.results.tests import Reproducibility, Test, normal_test

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_DEGREES = 40
UNGUARDED = Essential("These are Fava's standard errors and intervals, without pdsplit's guards.")


@dataclass(frozen=True)
class Term:
    """What is known about an estimate apart from its numbers: its name, null value and tests."""

    name: str
    null: float = np.nan
    bounds: tuple[float, float] = (-np.inf, np.inf)
    guard: Guard | None = None
    adaptive: Callable[[float, float], tuple[float, float]] | None = None
    """Takes gamma and the estimate, and returns the range in which the moments are near zero."""
    rivals: Callable[[float, str], pd.DataFrame] | None = None
    """Takes the level and the alternative, and returns the rows of `Estimate.other_methods`."""
    splits: Callable[[], Floats] | None = None
    """Gives a comparison's difference in each split."""
    unit: str = ""
    """What it measures, if not the result's `quantity`. Terms in one unit share a plot's axis."""


@naming_close_options
@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Printed, Tabled):
    """One estimated number, with its standard error, confidence interval and p-value.

    The interval and the tests allow for skewness and small counts, so the interval need not be
    symmetric. These allowances, and the others that pdsplit adds to the formulas of Fava (2025),
    are called guards; `unguarded` leaves them out.

    A comparison of predictors, and a claim that a treatment's effect varies, has a `p_value` of its
    own, usually one-sided, which comes from its `tests`. `fit` is the fit that the estimate came
    from, and answers further questions.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

    Examples
    --------
    >>> mse = fit.score("mse")
    >>> round(mse.estimate, -2), round(mse.std_error, -2)
    (3000.0, 200.0)
    """

    fit: Any
    _term: Term
    _pooled: Pooled
    _report: Report
    unadjusted: Estimate | None = None
    """For `ate`, the same effect without the learners' predictions."""
    offer: Estimate | None = None
    """For an effect on compliers, the effect of the offer on the outcome."""
    takeup: Estimate | None = None
    """For an effect on compliers, the effect of the offer on take-up."""

    @property
    def term(self) -> str:
        """The name of the quantity that was estimated, such as "mse"."""
        return self._term.name

    @property
    def estimate(self) -> float:
        """The point estimate, from all repetitions together."""
        return float(self._pooled.estimate[0])

    @property
    def std_error(self) -> float:
        """The standard error, which allows for the repetitions' use of the same rows."""
        return float(self._pooled.std_error[0])

    @property
    def p_value(self) -> float:
        """The p-value, or NaN for a quantity such as an MSE that has no natural null value.

        It is two-sided, unless the estimate has `tests` of its own. The print says which.
        """
        return self._tested()[1]

    @property
    def tests(self) -> Mapping[str, Test]:
        """The tests behind the p-value of a comparison or of a varying effect, by name."""
        return self._term.guard.tests if self._term.guard else Tests({})

    @property
    def unguarded(self) -> Estimate:
        """The same estimate with the paper's variance, normal interval and two-sided p-value."""
        return replace(
            self,
            _term=replace(self._term, guard=None),
            _pooled=self._pooled.plain,
            _report=self._report.noting(UNGUARDED),
            **companions(self, lambda each: each.unguarded),
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons, if any, to read this result with care. The print repeats them."""
        return self._report.cautions

    @property
    def repetitions(self) -> pd.DataFrame:
        """Each repetition's own estimate and standard error."""
        pooled = self._pooled
        table = {
            "estimate": pooled.estimates[:, 0],
            "std_error": pooled.covariances[:, 0, 0] ** 0.5,
        }
        return pd.DataFrame(table, copy=True).rename_axis("repetition")

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The two-sided confidence interval.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        tuple of float
            The lower and the upper end.

        Examples
        --------
        >>> low, high = fit.score("r2").conf_int(0.9)
        >>> 0.4 < low < high < 0.6
        True
        """
        level = check_share("level", level)
        return self._interval(normal.critical_value(level, self._pooled.least_df), level)

    def adaptive_conf_int(self, gamma: float, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval that stays valid if the variance of the moment vanishes.

        It adds to `conf_int` every value at which the squared mean moment is within ``gamma / n``
        of zero. It is for a score that is an average, and for `CrossFit.mean` and `CrossFit.solve`.

        Parameters
        ----------
        gamma : float
            The tolerance, in the units of a squared moment. Choose it before seeing the results.
        level : float, default 0.95
            The confidence level.

        Returns
        -------
        tuple of float
            The lower and the upper end.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> mae = fit.score("mae")
        >>> low, high = mae.adaptive_conf_int(gamma=442 * 10**2)
        >>> round(high - mae.estimate, 6)
        10.0
        """
        if self._term.adaptive is None:
            raise InputError(
                "`adaptive_conf_int` is for a score that is an average, and for `mean` and "
                f"`solve`, not for {self.term!r}. Write its moments for `fit.solve()`, or use "
                "`conf_int`."
            )
        low, high = self.conf_int(level)
        near_low, near_high = self._term.adaptive(check_number("gamma", gamma, 0), self.estimate)
        return self._bounded(min(low, near_low), max(high, near_high))

    def test(self, null: float = 0, *, alternative: str = "two-sided") -> Test:
        """Test whether the estimated quantity equals a given value.

        For a claim that an effect varies, `p_value` draws on a second, sequential test. A test in
        the same direction, of a value between 0 and the estimate, draws on it too, so that it never
        gives a smaller p-value than the test of 0.

        Parameters
        ----------
        null : float, default 0
            The value under the null hypothesis.
        alternative : {"two-sided", "less", "greater"}
            On which side of `null` the alternative lies, as in SciPy.

        Returns
        -------
        Test
            The statistic and the p-value.

        Examples
        --------
        >>> fit.score("rmse").test(70, alternative="less").p_value < 0.001
        True
        """
        null = check_number("null", null)
        check_choice("alternative", alternative, normal.ALTERNATIVES)
        test = normal_test(self.term, self.term, self._pooled, null, alternative, self._report)
        guard = self._term.guard
        inside = min(0, self.estimate) <= null <= max(0, self.estimate)
        if not (guard and alternative in guard.binds and inside):
            return test
        evidence = Joint(np.maximum, test._evidence, guard.test._evidence)
        return replace(test, p_value=max(test.p_value, guard.test.p_value), _evidence=evidence)

    def reproducibility(
        self, beta: float = 0.1, *, null: float | None = None, alternative: str | None = None
    ) -> Reproducibility:
        """How far the p-value could move if someone ran the same analysis with another seed.

        Parameters
        ----------
        beta : float, default 0.1
            The chance that another seed's p-value exceeds the bound. It is at most 0.5.
        null, alternative : optional
            Another hypothesis, as in `test`. By default it is the one behind `p_value`.

        Returns
        -------
        Reproducibility
            The bound, and a way to find how many repetitions would tighten it.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> fit.compare().reproducibility().p_upper < 0.01
        True
        """
        if self._term.guard and null is None and alternative is None:
            return replace(self._term.guard.test, name=self.term).reproducibility(beta)
        null = self._term.null if null is None else null
        if isinstance(null, float) and np.isnan(null):
            raise InputError(
                f"{self.term!r} has no natural null hypothesis, so no p-value to reproduce. "
                "Give one with `null=`, or ask about `fit.compare()`."
            )
        return self.test(null, alternative=alternative or self._alternative()).reproducibility(beta)

    def other_methods(self, level: float = 0.95) -> pd.DataFrame:
        """This result beside what three other ways of using sample splits would give.

        They are twice the median of the folds' own p-values; sequential aggregation, which judges
        each fold by a model trained on the folds before it; and a single split. For a `CrossFit`
        with three or more folds, the first call trains the K - 2 further models per repetition that
        sequential aggregation needs.

        Returns
        -------
        DataFrame
            A row for each method, with its estimate, interval and p-value. The column ``note`` says
            why a method gives no answer.

        References
        ----------
        Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine
        learning inference on heterogeneous treatment effects in randomized experiments.
        arXiv:1712.04802.

        Wager, S. (2024). Sequential validation of treatment heterogeneity. arXiv:2405.05534.

        Examples
        --------
        >>> fit.compare().other_methods()["method"].tolist()
        ['pdsplit', 'twice the median', 'sequential aggregation', 'single split']
        """
        if self._term.rivals is None:
            raise InputError(
                "`other_methods` is for a comparison and for 'top - bottom', not for "
                f"{self.term!r}."
            )
        low, high = self.conf_int(level)
        others = self._term.rivals(level, self._alternative())
        ours = {
            "method": "pdsplit",
            "learner": "ensemble",
            "estimate": self.estimate,
            "conf_low": low,
            "conf_high": high,
            "p_value": self.p_value,
            "note": "",
        }
        return pd.concat([pd.DataFrame([ours])[others.columns], others], ignore_index=True)

    def tidy(self, level: float = 0.95, *, details: bool = False) -> pd.DataFrame:
        """The estimate as a table of one row.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        details : bool, default False
            Add the p-value's ``alternative`` and ``null``, and the ``cautions`` as one text.

        Returns
        -------
        DataFrame
            Its columns are those of R's broom, in snake case.

        Examples
        --------
        >>> fit.score().tidy().columns.tolist()
        ['term', 'estimate', 'std_error', 'statistic', 'p_value', 'conf_low', 'conf_high']
        >>> fit.compare().tidy(details=True).loc[0, "alternative"]
        'less'
        """
        return tidy_table(self._entries(level), details)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each repetition's estimate against the overall estimate and its interval.

        For a comparison of predictors, the points are the differences in each split.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: `ax`, or else those of a new figure.

        Examples
        --------
        >>> fit.compare().plot().get_xlabel()
        'repetition'
        """
        splits = self._term.splits
        return plots.around_mean(
            ax,
            self._pooled.estimates if splits is None else splits(),
            self.estimate,
            self.conf_int(),
            self._term.null,
            self._report,
        )

    def _tested(self) -> tuple[float, float]:
        """The statistic and the p-value."""
        guard = self._term.guard
        if guard and not guard.stretch:
            return guard.test.statistic, guard.test.p_value
        statistic, p_value = self._pooled.tested(self._term.null, "two-sided")
        return statistic, guard.test.p_value if guard else p_value

    def _entries(self, level: float = 0.95) -> list[Entry]:
        numbers = (self.estimate, self.std_error, *self._tested(), *self.conf_int(level))
        null = float(self._term.guard.null if self._term.guard else self._term.null)
        side = None if np.isnan(null) else self._alternative()
        return [self._report.entry(self.term, *numbers, alternative=side, null=null)]

    def _unit(self) -> str:
        """What the estimate measures, as the label of a plot's axis."""
        return self._term.unit or self._report.quantity

    def _interval(self, critical: float, level: float) -> tuple[float, float]:
        below, above = self._pooled.reach(critical)
        low, high = self.estimate - below, self.estimate + above
        guard = self._term.guard
        if guard and guard.stretch and self.p_value > 1 - level + 1e-12:
            low, high = min(low, 0.0), max(high, 0.0)
        return self._bounded(low, high)

    def _bounded(self, low: float, high: float) -> tuple[float, float]:
        low, high = np.clip([low, high], *self._term.bounds)
        return float(low), float(high)

    def _alternative(self) -> str:
        return self._term.guard.alternative if self._term.guard else "two-sided"

    def _guard_notes(self) -> list[str]:
        guard, interval = self._term.guard, self.conf_int()
        if guard is None:
            return []
        stretched = guard.stretch and interval != self.unguarded.conf_int()
        return [guard.note(self.term, interval, stretched)]

    def _layout(self) -> tuple[Report, list[list[str]]]:
        if self.unadjusted is None:
            return layout([self], self._report)
        notes = tuple(dict.fromkeys([*self._report.notes, *self.unadjusted._report.notes]))
        return layout([self, self.unadjusted], replace(self._report, notes=notes))


def companions(result: Any, change: Callable[[Any], Any]) -> dict[str, Any]:
    """Apply `change` to the `unadjusted`, `offer` and `takeup` results that a result carries."""
    found = {name: getattr(result, name) for name in ("unadjusted", "offer", "takeup")}
    return {name: None if each is None else change(each) for name, each in found.items()}


def layout(
    parts: list[Estimate], report: Report, corner: str = ""
) -> tuple[Report, list[list[str]]]:
    """The report and table that print these estimates, with each null hypothesis in words."""
    by_null: dict[float, list[str]] = {}
    for part in parts:
        if not part._term.guard and not np.isnan(part._term.null):
            by_null.setdefault(part._term.null, []).append(part.term)
    nulls = [f"{_each_of(terms, len(by_null))} is {null:g}" for null, terms in by_null.items()]
    notes = [f"Null hypothesis, two-sided: {'; '.join(nulls)}."] if nulls else []
    notes += [note for part in parts for note in part._guard_notes()]
    notes += _reasons_for_width(parts) + seed_influence.notes(parts)
    tidy = tidy_table([entry for part in parts for entry in part._entries()])
    one_sided = [part._alternative() != "two-sided" for part in parts]
    return report.noting(*notes), marking_sides(estimates_table(tidy, corner), one_sided)


def _reasons_for_width(parts: list[Estimate]) -> list[str]:
    """Why an interval or a p-value may be weaker than the standard error suggests."""
    notes, df = [], [part._pooled.least_df for part in parts]
    if min(df) <= _FEW_DEGREES:
        ends = " to ".join(
            dict.fromkeys(f"{each:.0f}" for each in (min(df), max(filter(np.isfinite, df))))
        )
        notes.append(f"Intervals and tests use the t distribution with {ends} degrees of freedom.")
    if weakened := [part.term for part in parts if _is_weakened(part)]:
        notes.append(
            f"Skewness or a small count, and not the standard error alone, sets the p-value of "
            f"{listing(weakened, 4)}."
        )
    return notes


def _is_weakened(part: Estimate) -> bool:
    """Whether the test's statistic is well under the t-statistic, where a reader could see it."""
    if part.offer is not None or not (part.std_error > 0 and part.p_value > 1e-4):
        return False
    t = abs(part.estimate - part._term.null) / part.std_error
    return bool(t > 2 and abs(part._pooled.tested(part._term.null, "two-sided")[0]) < 0.75 * t)


def _each_of(terms: list[str], n_nulls: int) -> str:
    unreadable = any("," in term or term[:1].isdigit() for term in terms)  # As in "0, 1 - 0, 0".
    if n_nulls == 1 and (len(terms) > 4 or unreadable):
        return "each tested term"
    return terms[0] if len(terms) == 1 else f"each of {', '.join(terms)}"
