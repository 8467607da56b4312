"""Printing a result as text or HTML."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from pdsplit.errors import listing, visible
from pdsplit.results.entries import Entry

_WIDTH = 88
NOT_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
"""The HTML classes that tell Jupyter's MathJax that a dollar sign is money."""


class About(str):
    """A caution about some of a result's terms, whose names take the place of {} in `text`."""

    text: str
    terms: tuple[str, ...]

    def __new__(cls, text: str, terms: Sequence[str]) -> Self:
        caution = super().__new__(cls, text.replace("{}", listing(terms, 4)))
        caution.text, caution.terms = text, tuple(terms)
        return caution

    @staticmethod
    def among(cautions: Sequence[str], terms: Collection[str]) -> list[str]:
        """The cautions, naming no terms but these."""
        found: list[str] = []
        for caution in cautions:
            if not isinstance(caution, About):
                found.append(caution)
            elif kept := [term for term in caution.terms if term in terms]:
                found.append(About(caution.text, kept))
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return About, (self.text, self.terms)


class Essential(str):
    """A note without which the numbers would be misread, so tables and figures repeat it."""


@dataclass(frozen=True)
class Report:
    """The text that is printed with a result's numbers: its title, notes and cautions."""

    title: str
    facts: str
    """The learner, n, K, M and the seed."""
    seed: int
    quantity: str = "estimate"
    """What the numbers measure, for a plot's axis."""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    outcome: str = ""
    n: int | None = None
    clusters: int | None = None
    picked: str = ""
    """The term's name, if it was picked from several."""
    automatic_repeats: bool = False
    """Whether the fit had `n_repeats="auto"`, so that the print states the seed's influence."""

    @property
    def essentials(self) -> list[str]:
        return [str(note) for note in self.notes if isinstance(note, Essential)]

    def entry(self, term: str, *numbers: Any, **more: Any) -> Entry:
        """`numbers` are those of the tidy table, in its order."""
        more |= {name: getattr(self, name) for name in ("outcome", "n", "clusters", "facts")}
        more["cautions"] = [*map(str, self.cautions)]
        more["notes"] = self.essentials
        return Entry(term, *numbers, **more)

    def noting(self, *notes: str) -> Report:
        return replace(self, notes=tuple(dict.fromkeys([*notes, *self.notes])))

    def only(self, terms: Collection[str]) -> Report:
        """For a table with only these terms, whose cautions must name no others."""
        return replace(self, cautions=tuple(About.among(self.cautions, terms)))

    def picking(self, term: str, unit: str) -> Report:
        if self.picked:
            return self
        return replace(self, title=f"{self.title}: {term}", quantity=unit, picked=term)

    def renaming(self, term: str) -> Report:
        """For one term that is a function of those that the cautions name."""
        cautions = (About(c.text, [term]) if isinstance(c, About) else c for c in self.cautions)
        return replace(self, cautions=tuple(cautions))


class Printed:
    """Gives a result its text and HTML from `_layout`."""

    def _layout(self) -> tuple[Report, list[list[str]]]:
        """The report, and a table whose first row is its header."""
        raise NotImplementedError

    def _visible_layout(self) -> tuple[Report, list[list[str]]]:
        report, table = self._layout()
        return report, [[visible(cell) for cell in row] for row in table]

    def __repr__(self) -> str:
        return self._as_text()

    def _as_text(self, translate: Callable[[str], str] = str) -> str:
        """`translate` rewords each note and caution, for the R package."""
        report, table = self._visible_layout()
        lines = [*wrap(report.title), *wrap(report.facts)]
        if table:
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines.append("")
            for first, *rest in table:
                cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
                lines.append("  ".join([first.ljust(widths[0]), *cells]).rstrip())
        remarks = [line for remark in _remarks(report) for line in wrap(translate(remark))]
        return "\n".join([*lines, *([""] if remarks else []), *remarks])

    def _repr_html_(self) -> str:
        report, table = self._visible_layout()

        def row(cells: Sequence[str], tag: str) -> str:
            first = f'<th style="text-align:left">{html.escape(cells[0])}</th>'
            rest = "".join(
                f'<{tag} style="text-align:right;padding-left:1em">{html.escape(cell)}</{tag}>'
                for cell in cells[1:]
            )
            return f"<tr>{first}{rest}</tr>"

        body = "".join(row(cells, "td") for cells in table[1:])
        grid = (
            f"<table><thead>{row(table[0], 'th')}</thead><tbody>{body}</tbody></table>"
            if table
            else ""
        )
        remarks = "".join(f"<div>{_as_html(remark)}</div>" for remark in _remarks(report))
        return (
            f'<div class="pdsplit {NOT_MATHEMATICS}">'
            f"<div><strong>{_as_html(report.title)}</strong></div>"
            f"<div>{_as_html(report.facts)}</div>{grid}{remarks}</div>"
        )


def estimates_table(tidy: pd.DataFrame, corner: str = "") -> list[list[str]]:
    tested = tidy["p_value"].notna().any()
    table = [[corner, "estimate", "std_error", "95% interval", "p_value"]]
    for row in tidy.itertuples():
        estimate, error, low, high = (
            number(value, row.std_error)
            for value in (row.estimate, row.std_error, row.conf_low, row.conf_high)
        )
        table.append([row.term, estimate, error, f"[{low}, {high}]", p_text(row.p_value)])
    return table if tested else [row[:-1] for row in table]


def marking_sides(table: list[list[str]], one_sided: Sequence[bool]) -> list[list[str]]:
    """A last column that marks the rows whose p-value is one-sided, if any is."""
    if not any(one_sided):
        return table
    marks = ["", *("one-sided" if mark else "" for mark in one_sided)]
    return [[*row, mark] for row, mark in zip(table, marks, strict=True)]


def number(value: float, std_error: float) -> str:
    """As many decimals as give the standard error three digits."""
    if not (math.isfinite(value) and std_error > 0):
        return f"{value:.4g}"
    decimals = 2 - math.floor(math.log10(std_error))
    if not -9 <= decimals <= 8:
        return f"{value:.3e}"
    return f"{value:z,.{max(decimals, 0)}f}"


def p_text(p: float) -> str:
    return "" if math.isnan(p) else "<0.0001" if p < 0.99e-4 else f"{p:.4f}"


def _remarks(report: Report) -> list[str]:
    return [*report.notes, *(f"Caution: {caution}" for caution in report.cautions)]


def _as_html(text: str) -> str:
    return html.escape(visible(text))


def wrap(text: str) -> list[str]:
    return textwrap.wrap(visible(text), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
