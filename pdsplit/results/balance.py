"""The table of how alike the arms' confounders are, before and after weighting."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.errors import visible
from pdsplit.results.canvas import make
from pdsplit.results.report import Printed, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 25
_ROW_HEIGHT = 0.22
_HISTOGRAM_HEIGHT = 1.3
_MOST_HISTOGRAMS = 4


@dataclass(frozen=True)
class PropensityHistogram:
    """How the propensity of one arm is distributed in that arm, and in the reference arm."""

    quantity: str
    edges: Floats
    shares: dict[str, Floats]
    """Under each arm's name, with the reference first: the share of its rows in each bin."""


class Balance(Printed, pd.DataFrame):
    """A DataFrame of each confounder's standardised difference `before` and `after` weighting.

    A text column has a row for each level. A column with missing values also has a row for those.
    With more than two arms, a row's name starts with the arm that is compared with the reference.

    Examples
    --------
    >>> effect = training.splitinfer.ate("re78", "treat", confounders=["age", "educ"], n_repeats=2)
    >>> effect.fit.balance()["before"].round(2).to_dict()
    {'age': 0.11, 'educ': 0.14}
    """

    _metadata = ["_report", "_histograms"]  # noqa: RUF012  (pandas wants a list)
    _report: Report
    _histograms: list[PropensityHistogram]

    @classmethod
    def of(
        cls, differences: pd.DataFrame, histograms: list[PropensityHistogram], report: Report
    ) -> Balance:
        """Build the table, with the histograms that its plot shows and the text that it prints."""
        table = cls(differences)
        table._histograms, table._report = histograms, report
        return table

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons, if any, to read this result with care. The print repeats them."""
        return self._report.cautions

    def tidy(self) -> pd.DataFrame:
        """The differences as a plain table.

        Returns
        -------
        DataFrame
            It has the columns ``term``, ``before`` and ``after``.

        Examples
        --------
        >>> effect = training.splitinfer.ate("re78", "treat", confounders=["age"], n_repeats=2)
        >>> effect.fit.balance().tidy().columns.tolist()
        ['term', 'before', 'after']
        """
        return pd.DataFrame(self).rename_axis("term").reset_index()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the 25 largest differences, above a histogram of the propensities in each arm.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the differences. The histograms have axes of their own beneath.

        Examples
        --------
        >>> effect = training.splitinfer.ate("re78", "treat", confounders=["age"], n_repeats=2)
        >>> effect.fit.balance().plot().get_xlabel()
        'standardised difference'
        """
        table, histograms = pd.DataFrame(self), self._histograms[:_MOST_HISTOGRAMS]
        size = table[["before", "after"]].abs().max(axis=1).to_numpy()
        drawn = table.iloc[np.argsort(-size, kind="stable")[:_MOST_DRAWN]]
        heights = [_ROW_HEIGHT * (len(drawn) + 2), *[_HISTOGRAM_HEIGHT] * len(histograms)]
        canvas = make(ax, heights, sum(heights) + 0.55 * (len(heights) + 1))
        _draw_differences(canvas.axes[0], drawn)
        canvas.label(canvas.axes[0], "standardised difference", "")
        for panel, histogram in zip(canvas.axes[1:], histograms, strict=True):
            _draw_histogram(panel, histogram)
            canvas.label(panel, histogram.quantity, "share of the arm")
        notes = []
        if len(drawn) < len(table):
            notes.append(f"These are the {len(drawn)} largest of {len(table):,} differences.")
        if len(histograms) < len(self._histograms):
            notes.append(
                f"The propensities are those of the first {len(histograms)} arms. Pick another "
                "with `fit[arm]`."
            )
        return canvas.finish(self._report.title, self.cautions, *notes, *self._report.essentials)

    def _layout(self) -> tuple[Report, list[list[str]]]:
        rows = [
            [str(term), *(f"{x:z.3f}" if isinstance(x, float) else str(x) for x in values)]
            for term, *values in self.itertuples(name=None)
        ]
        return self._report, [["", *map(str, self.columns)], *rows]

    def __reduce__(self) -> tuple[Any, ...]:
        return Balance.of, (pd.DataFrame(self), self._histograms, self._report)


def _draw_differences(ax: Axes, table: pd.DataFrame) -> None:
    places = np.arange(len(table))
    ax.axvline(0, color="black", linestyle=":", linewidth=1)
    ax.plot(table["after"], places, "o", color="black", markersize=5, label="after weighting")
    ax.plot(table["before"], places, "x", color="0.4", label="before weighting")
    names = [visible(textwrap.shorten(str(name), 40, placeholder="...")) for name in table.index]
    ax.set_yticks(places, names, parse_math=False)
    ax.set_ylim(len(table) - 0.3, -0.7)


def _draw_histogram(ax: Axes, histogram: PropensityHistogram) -> None:
    """The reference arm is shaded, and the other is an outline over it."""
    (reference, shaded), (arm, outlined) = histogram.shares.items()
    corners = np.repeat(histogram.edges, 2)
    shaded, outlined = (np.r_[0, np.repeat(shares, 2), 0] for shares in (shaded, outlined))
    ax.fill_between(corners, np.zeros(len(corners)), shaded, color="0.8", label=visible(reference))
    ax.plot(corners, outlined, color="black", linewidth=1, label=visible(arm))
    ax.set_ylim(bottom=0)
