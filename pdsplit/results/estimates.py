"""`Estimates`: several numbers that were estimated together, with their joint covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.engine import seeds
from pdsplit.errors import (
    InputError,
    check_share,
    is_number,
    naming_close_options,
    suggestion,
)
from pdsplit.inference import normal, ratios
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.solver import derivative
from pdsplit.results import adjusting, joint, plots
from pdsplit.results.entries import Entry, Tabled, tidy_table
from pdsplit.results.estimate import UNGUARDED, Estimate, Term, companions, layout
from pdsplit.results.report import Printed, Report
from pdsplit.results.tests import Reproducibility, Test

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class UnknownTermError(InputError, KeyError):
    """A result has no term of this name. It is a KeyError too, since terms are looked up by key."""

    __str__ = InputError.__str__


@dataclass(frozen=True)
class Axis:
    """How a set of terms is drawn."""

    label: str = ""
    grid: Floats | None = None
    """For a curve, each term's place along the axis."""
    n_groups: int = 0
    """How many leading terms are groups on one scale, to be drawn without their differences."""
    average: Estimate | None = None
    """The overall value that the groups are drawn against."""
    bins: Callable[[], tuple[Floats, Estimates]] | None = None
    """For an intercept and a slope: gives each bin's mean prediction, and its mean outcome."""
    ranked: bool = False
    """Whether the terms have no order of their own, so that the largest are drawn first."""


@naming_close_options
@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Printed, Tabled):
    """Several estimated numbers, called terms, with their joint `covariance`.

    ``result["term"]`` is one term as an `Estimate`, and iterating gives the terms' names. `fit` is
    the fit that they came from.

    Examples
    --------
    >>> terciles = fit.by_quantile(3)
    >>> list(terciles)
    ['group 1', 'group 2', 'group 3', 'top - bottom']
    >>> terciles["top - bottom"].estimate > 100
    True
    """

    fit: Any
    _terms: tuple[Term, ...]
    _pooled: Pooled
    _report: Report
    _axis: Axis = Axis()
    unadjusted: Estimates | None = None
    """For `ate`, the same effects without the learners' predictions."""
    offer: Estimates | None = None
    """For effects on compliers, the same question about the offer's effect on the outcome."""
    takeup: Estimates | None = None
    """For effects on compliers, the same question about the offer's effect on take-up."""

    def __iter__(self) -> Iterator[str]:
        return (term.name for term in self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __getitem__(self, term: str | float) -> Estimate:
        names, grid = list(self), self._axis.grid
        if grid is not None and is_number(term):
            (close,) = np.nonzero(np.isclose(grid, float(term), rtol=1e-9, atol=0))
            term = names[close[0]] if len(close) else term
        if str(term) not in names:
            raise UnknownTermError(f"there is no term {term!r}. {suggestion(term, names)}")
        part = self._part(names.index(str(term)))
        if len(self) == 1:
            return part
        return replace(part, _report=part._report.picking(part.term, part._unit()))

    @property
    def estimate(self) -> pd.Series:
        """Each term's point estimate."""
        return pd.Series(self._pooled.estimate, self._index(), name="estimate")

    @property
    def std_error(self) -> pd.Series:
        """Each term's standard error."""
        return pd.Series(self._pooled.std_error, self._index(), name="std_error")

    @property
    def p_value(self) -> pd.Series:
        """Each term's p-value, as in `Estimate.p_value`. They are not adjusted: see `adjust`."""
        return pd.Series([part.p_value for part in self._parts()], self._index(), name="p_value")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, with a row and a column for each term."""
        return pd.DataFrame(self._pooled.covariance, self._index(), self._index())

    @property
    def grid(self) -> Floats | None:
        """For a curve, the point that each term belongs to."""
        return None if self._axis.grid is None else self._axis.grid.copy()

    @property
    def unguarded(self) -> Estimates:
        """The same estimates with the paper's covariance, normal intervals and two-sided tests."""
        average = self._axis.average
        return replace(
            self,
            _terms=tuple(replace(term, guard=None) for term in self._terms),
            _pooled=self._pooled.plain,
            _report=self._report.noting(UNGUARDED),
            _axis=replace(self._axis, average=average and average.unguarded),
            **companions(self, lambda each: each.unguarded),
        )

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons, if any, to read this result with care. The print repeats them."""
        return self._report.cautions

    def conf_int(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """A two-sided confidence interval for each term.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        simultaneous : bool, default False
            Widen the intervals so that they cover all terms at once with that probability.

        Returns
        -------
        DataFrame
            A row for each term, with the columns ``conf_low`` and ``conf_high``.

        Examples
        --------
        >>> fit.curve("error_cdf", [25, 50]).conf_int(simultaneous=True).columns.tolist()
        ['conf_low', 'conf_high']
        """
        level, pooled = check_share("level", level), self._pooled
        critical = normal.critical_value(level, pooled.df)
        if simultaneous:
            rng = seeds.generator(self._report.seed, seeds.Use.DRAWS)
            critical = normal.simultaneous_critical_value(pooled.covariance, level, pooled.df, rng)
        # Each term has its own degrees of freedom, and leaves out the same tail.
        each = 1 - 2 * float(normal.lower_tail(-critical, pooled.df))
        ends = [
            part._interval(normal.critical_value(each, part._pooled.least_df), level)
            for part in self._parts()
        ]
        return pd.DataFrame(ends, self._index(), ["conf_low", "conf_high"])

    def transform(self, h: Callable[[pd.Series], float], name: str = "h(theta)") -> Estimate:
        """Estimate a smooth function of the terms, such as a ratio, by the delta method.

        Parameters
        ----------
        h : function
            It gets the terms' estimates as a Series, and returns one number.
        name : str, optional
            What to call the result.

        Returns
        -------
        Estimate
            The function's value, with its standard error and interval.

        Examples
        --------
        >>> ratio = fit.by_quantile(3).transform(lambda t: t["group 3"] / t["group 1"])
        >>> ratio.conf_int()[0] > 2
        True
        """
        index, pooled = self._index(), self._pooled

        def value(theta: Floats) -> Floats:
            result = np.asarray(h(pd.Series(theta, index, copy=True)), dtype=float)
            if result.size != 1 or not np.isfinite(result).all():
                raise InputError(
                    f"`h` must return one finite number at and near the estimate, not {result}."
                )
            return result.reshape(1)

        known = np.flatnonzero(pooled.std_error > 0)

        def value_of_known(part: Floats) -> Floats:
            theta = pooled.estimate
            theta[known] = part
            return value(theta)

        at_estimate = float(value(pooled.estimate)[0])
        gradient = np.zeros(len(self))
        if len(known):
            steps = np.maximum(1e-4 * pooled.std_error, 1e-12 * np.abs(pooled.estimate))[known]
            gradient[known] = derivative(value_of_known, pooled.estimate[known], steps)[0]
        used = [term for term, slope in zip(self, gradient, strict=True) if slope]
        report = self._report.only(used).renaming(name)
        report = replace(report, title=f"{report.title}: {name}", quantity=name)
        each = [part._pooled for part in self._parts()]
        result = ratios.function_of(each, pooled, at_estimate, gradient)
        return Estimate(self.fit, Term(name), result, report)

    def joint_test(self, null: str = "zero") -> Test:
        """Wald's test that the terms are all 0, or all the same.

        A term that is a combination of those before it, as "top - bottom" is, adds nothing and is
        left out, and so are a rule's shares. For some of the terms only, `combine` them first.

        Parameters
        ----------
        null : {"zero", "equal"}
            The null hypothesis.

        Returns
        -------
        Test
            Its `statistic` is an F statistic.

        Examples
        --------
        >>> fit.by_quantile(3).joint_test("equal").p_value < 0.001
        True
        """
        return joint.joint_test(self, null)

    def other_methods(self, level: float = 0.95) -> pd.DataFrame:
        """What other ways of using sample splits would give for the term "top - bottom".

        Returns
        -------
        DataFrame
            The table of `Estimate.other_methods`.

        Examples
        --------
        >>> len(fit.by_quantile().other_methods())
        4
        """
        if self.offer is not None:
            raise InputError(
                "the other methods have no version for effects on compliers. Compare them on the "
                "effects of the offer, with `result.offer.other_methods()`."
            )
        return self._top_minus_bottom("other_methods").other_methods(level)

    def reproducibility(self, beta: float = 0.1) -> Reproducibility:
        """How far the p-value of the term "top - bottom" could move with another seed.

        Returns
        -------
        Reproducibility
            The bound of `Estimate.reproducibility`.

        Examples
        --------
        >>> fit.by_quantile().reproducibility().p_upper < 0.001
        True
        """
        return self._top_minus_bottom("reproducibility").reproducibility(beta)

    def _top_minus_bottom(self, method: str) -> Estimate:
        if "top - bottom" not in list(self):
            raise UnknownTermError(
                f"`{method}` is about one term. Pick it first, as in "
                f"`result[{list(self)[-1]!r}].{method}()`."
            )
        return self["top - bottom"]

    def adjust(self, method: str = "romano_wolf") -> pd.DataFrame:
        """Adjust the p-values for multiple testing.

        The family of tests is every term that has a p-value; for a smaller family, `combine` its
        terms first. A one-sided or guarded test stays so.

        Parameters
        ----------
        method : "romano_wolf", "holm" or "bh"
            The first two bound the chance of any false rejection; Romano and Wolf's uses the
            terms' correlation, and so rejects more. Benjamini and Hochberg's bounds the expected
            share of rejections that are false.

        Returns
        -------
        DataFrame
            The table of `tidy`, with the further column ``p_adjusted``.

        References
        ----------
        Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
        Econometrica, 73, 1237-1282.

        Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian
        Journal of Statistics, 6, 65-70.

        Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and
        powerful approach to multiple testing. Journal of the Royal Statistical Society B, 57,
        289-300.

        Examples
        --------
        >>> adjusted = effect_fit.gates().adjust()
        >>> bool((adjusted["p_adjusted"] >= adjusted["p_value"]).all())
        True
        """
        covariance = self._pooled.covariance
        return adjusting.adjusted(self._entries(), covariance, method, self._report.seed)

    def tidy(self, level: float = 0.95, *, details: bool = False) -> pd.DataFrame:
        """The estimates as a table with a row for each term.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        details : bool, default False
            Add each p-value's ``alternative`` and ``null``, and the term's ``cautions``.

        Returns
        -------
        DataFrame
            Its columns are those of R's broom, in snake case.

        Examples
        --------
        >>> fit.score(["mse", "mae"]).tidy()["term"].tolist()
        ['mse', 'mae']
        """
        return tidy_table(self._entries(level), details)

    def plot(self, ax: Axes | None = None, *, unit: str | None = None) -> Axes:
        """Plot each term's interval, or a curve with its pointwise and simultaneous bands.

        A calibration line is drawn over the mean outcome in up to ten bins of the prediction.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        unit : str, optional
            Put all terms on one axis with this label. Otherwise terms in different units get axes
            of their own, which share the space of `ax`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on, or the first of several.

        Examples
        --------
        >>> fit.by_quantile(5).plot().get_ylabel()
        'mean progression'
        """
        axis, tidy = self._axis, self.tidy(details=True)
        if unit is not None:
            return plots.terms(ax, tidy, [str(unit)] * len(self), self._report)
        if axis.grid is not None:
            band = self.conf_int(simultaneous=True)
            null = self._terms[0].null
            return plots.curve(ax, axis.grid, tidy, band, null, axis.label, self._report)
        if axis.bins is not None:
            return plots.calibration(ax, *self._line_and_bins(*axis.bins()), self._report)
        if axis.ranked:
            return plots.largest(ax, tidy, tidy["estimate"], self._report.quantity, self._report)
        if not axis.n_groups:
            return plots.terms(ax, tidy, [part._unit() for part in self._parts()], self._report)
        average = None if axis.average is None else axis.average.tidy(details=True)
        report = self._report.only(list(self)[: axis.n_groups])
        return plots.groups(ax, tidy.head(axis.n_groups), average, axis.label, report)

    def _line_and_bins(self, places: Floats, bins: Estimates) -> tuple[pd.DataFrame, pd.DataFrame]:
        pooled, line = self._pooled, []
        grid = np.linspace(places.min(), places.max(), 25)
        for x in grid:
            height = pooled.transformed(pooled.estimate @ [1, x], np.array([1, x]))
            line += Estimate(self.fit, Term("line"), height, self._report)._entries()
        bins = bins.unguarded if pooled.shared is None else bins
        return tidy_table(line).assign(prediction=grid), bins.tidy().assign(prediction=places)

    def _entries(self, level: float = 0.95) -> list[Entry]:
        return [entry for part in self._parts() for entry in part._entries(level)]

    def _index(self) -> pd.Index:
        return pd.Index(list(self), name="term")

    def _part(self, j: int) -> Estimate:
        term = self._terms[j]
        related = companions(self, lambda each: each._part(j))
        if (plain := related["unadjusted"]) and plain.term == term.name:  # They print together.
            renamed = replace(plain._term, name=f"{term.name}, unadjusted")
            related["unadjusted"] = replace(plain, _term=renamed)
        return Estimate(
            self.fit, term, self._pooled.term(j), self._report.only([term.name]), **related
        )

    def _parts(self) -> list[Estimate]:
        return [self._part(j) for j in range(len(self))]

    def _layout(self) -> tuple[Report, list[list[str]]]:
        corner = "" if self._axis.grid is None else self._axis.label
        return layout(self._parts(), self._report, corner)
