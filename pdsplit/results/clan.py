"""`Clan`: the traits of the rows that are predicted to gain most and least from a treatment."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdsplit.results import plots, seed_influence
from pdsplit.results.entries import Entry, Tabled, tidy_table
from pdsplit.results.estimate import Estimate
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Printed, Report, number, p_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Clan(Printed, Tabled, pd.DataFrame):
    """The result of a classification analysis (CLAN), which `EffectFit.clan` returns.

    It is a DataFrame of each column's mean among the rows with the lowest and the highest predicted
    effects, and their difference. Each of ``bottom``, ``top`` and ``difference`` has a
    ``_std_error``, ``_low`` and ``_high`` column. ``standardised`` is the difference in the
    column's standard deviations.

    References
    ----------
    Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine learning
    inference on heterogeneous treatment effects in randomized experiments. arXiv:1712.04802.

    Examples
    --------
    >>> effect_fit.clan(["age", "educ"])[["bottom", "top", "difference"]].shape
    (2, 3)
    """

    _metadata = ["_results", "_scales"]  # noqa: RUF012  (pandas wants a list)
    _results: dict[str, Estimates]
    _scales: dict[str, float]

    @classmethod
    def of(cls, results: dict[str, Estimates], scales: dict[str, float]) -> Clan:
        """Build the table from each column's three estimates and its standard deviation."""
        rows = []
        for name, result in results.items():
            row: dict[str, float] = {}
            for word, part in zip(("bottom", "top", "difference"), result._parts(), strict=True):
                ends = dict(zip((f"{word}_low", f"{word}_high"), part.conf_int(), strict=True))
                row |= {word: part.estimate, f"{word}_std_error": part.std_error, **ends}
            rows.append(
                row | {"p_value": part.p_value, "standardised": part.estimate / scales[name]}
            )
        table = cls(rows, index=pd.Index(list(results), name="term"))
        table._results, table._scales = results, scales
        return table

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons, if any, to read this result with care. The print repeats them."""
        return self._layout()[0].cautions

    @property
    def unguarded(self) -> Clan:
        """The same table with the paper's standard errors and normal intervals."""
        return Clan.of({name: self._results[name].unguarded for name in self.index}, self._scales)

    def tidy(self, level: float = 0.95, *, details: bool = False) -> pd.DataFrame:
        """The differences, top minus bottom, as a plain table.

        Returns
        -------
        DataFrame
            A row for each difference, with the columns of `Estimates.tidy`.

        Examples
        --------
        >>> effect_fit.clan(["age", "educ"]).tidy()["term"].tolist()
        ['age', 'educ']
        """
        return tidy_table(self._entries(level), details)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot up to 30 of the differences in standard deviations, the largest in size first.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on: `ax`, or else those of a new figure.

        Examples
        --------
        >>> effect_fit.clan().plot().get_xlabel()
        'top - bottom, in standard deviations'
        """
        tidy = self.tidy(details=True)
        tidy = plots.rescaled(tidy, tidy["term"].map(self._scales))
        unit = "top - bottom, in standard deviations"
        return plots.largest(ax, tidy, tidy["estimate"].abs(), unit, self._layout()[0])

    def _parts(self) -> list[Estimate]:
        """Each difference, under its column's name."""
        parts = []
        for name in self.index:
            result = self._results[name]
            difference = result["top - bottom"]
            term = replace(difference._term, name=name, unit=f"top - bottom in {name}")
            parts.append(replace(difference, _term=term, _report=result._report.only([name])))
        return parts

    def _entries(self, level: float = 0.95) -> list[Entry]:
        entries = []
        for part in self._parts():
            bottom, top, _ = self._results[part.term].estimate
            entries.append(replace(part._entries(level)[0], beside={"Bottom": bottom, "Top": top}))
        return entries

    def _layout(self) -> tuple[Report, list[list[str]]]:
        table = [["", "bottom", "top", "difference", "95% interval", "p_value"]]
        for name in self.index:
            result = self._results[name]
            bottom, top, difference = result._parts()
            values = (bottom.estimate, top.estimate, difference.estimate, *difference.conf_int())
            *means, low, high = (number(value, difference.std_error) for value in values)
            table.append([name, *means, f"[{low}, {high}]", p_text(difference.p_value)])
        report = result._report.only(self.index)
        null = "Null hypothesis, two-sided: each difference is 0."
        about_seed = seed_influence.notes(self._parts())
        return replace(report, notes=(*report.notes, null, *about_seed)), table

    def __reduce__(self) -> tuple[Any, ...]:
        return Clan.of, (self._results, self._scales)
