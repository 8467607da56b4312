"""The text of a table's cells."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from pdsplit.errors import visible
from pdsplit.results.entries import Entry, span
from pdsplit.results.report import number

if TYPE_CHECKING:
    from pdsplit.results.tables.columns import Column

STAR_LEVELS = (0.1, 0.05, 0.01)
MINUS = "\N{MINUS SIGN}"
INFINITY = "\N{INFINITY}"


@dataclass(frozen=True)
class Style:
    """How a table writes its numbers: with stars or not, and with how many decimals."""

    stars: bool
    digits: int | None

    def number(self, value: float, entry: Entry) -> str:
        if math.isnan(value):
            return ""
        if math.isinf(value):
            return MINUS * (value < 0) + INFINITY
        fixed = self.digits is not None
        text = f"{value:z,.{self.digits}f}" if fixed else number(value, entry.std_error)
        return text.replace("-", MINUS)

    def estimate(self, entry: Entry) -> str:
        p = entry.p_adjusted if entry.adjustment else entry.p_value
        stars = sum(p < level for level in STAR_LEVELS) if self.stars else 0
        return (self.number(entry.estimate, entry) or "undefined" * math.isnan(p)) + "*" * stars

    def std_error(self, entry: Entry) -> str:
        return self.number(entry.std_error, entry)

    def interval(self, entry: Entry) -> str:
        low, high = (self.number(end, entry) for end in (entry.conf_low, entry.conf_high))
        return f"[{low}, {high}]" if low and high else ""


def across(entries: Sequence[Entry], style: Style) -> pd.DataFrame:
    """One result: a line for each term."""

    def line(entry: Entry) -> dict[str, str]:
        return {
            **{name: style.number(value, entry) for name, value in entry.beside.items()},
            "Difference" if entry.beside else "Estimate": style.estimate(entry),
            "Std. error": style.std_error(entry),
            "95% interval": style.interval(entry),
            "p-value": _p(entry.p_value),
            "Adjusted p": _p(entry.p_adjusted),
            "n": span([entry.n]) if _sizes_differ(entries) else "",
        }

    table = pd.DataFrame(map(line, entries), [("terms", entry.term) for entry in entries])
    return _named(table.loc[:, (table != "").any()])


def side_by_side(columns: Sequence[Column], style: Style) -> pd.DataFrame:
    """Several results: a column for each, and a row for each term that any of them has."""

    def cell(entry: Entry, with_n: bool) -> str:
        lines = [
            style.estimate(entry),
            _worded("({})", style.std_error(entry)),
            style.interval(entry),
            _worded("p = {}", _p(entry.p_value)),
            _worded("adj. p = {}", _p(entry.p_adjusted)),
            _worded("n = {}", span([entry.n])) if with_n else "",
        ]
        return "\n".join(filter(None, lines)).replace("= <", "< ")

    rows: dict[tuple[str, str], dict[int, str]] = {}
    for j, column in enumerate(columns):
        for entry in column.entries:
            rows.setdefault(("terms", entry.term), {})[j] = cell(
                entry, _sizes_differ(column.entries)
            )
    sizes: dict[str, Callable[[Entry], int | None]] = {
        "Observations": lambda entry: entry.n,
        "Clusters": lambda entry: entry.clusters,
    }
    for name, size in sizes.items():
        row = {j: span([*map(size, column.entries)]) for j, column in enumerate(columns)}
        if any(row.values()):
            rows["sizes", name] = row
    table = pd.DataFrame(rows.values(), list(rows), range(len(columns))).fillna("")
    titles = [f"({j})\n{_fill(column.title, 18)}".strip() for j, column in enumerate(columns, 1)]
    return _named(table.set_axis(titles, axis=1))


def _named(table: pd.DataFrame) -> pd.DataFrame:
    index = [(block, _fill(term, 32)) for block, term in table.index]
    return table.set_axis(pd.MultiIndex.from_tuples(index)).astype(object)


def _fill(name: str, width: int) -> str:
    return textwrap.fill(visible(name), width, break_long_words=False, break_on_hyphens=False)


def _sizes_differ(entries: Sequence[Entry]) -> bool:
    return len({entry.n for entry in entries}) > 1


def _worded(template: str, text: str) -> str:
    return text and template.format(text)


def _p(p: float) -> str:
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"
