"""The notes beneath a table. Each is said once, with the cells that it is about."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from pdsplit.errors import listing, visible
from pdsplit.results.entries import Entry, fits
from pdsplit.results.tables.cells import STAR_LEVELS

if TYPE_CHECKING:
    from pdsplit.results.tables.columns import Column

Cells = list[tuple[int, Entry]]
"""Entries with their column's number."""
_TERM = "\0"


def notes(columns: Sequence[Column], stars: bool) -> list[str]:
    cells = [(j, entry) for j, column in enumerate(columns, 1) for entry in column.entries]
    reading = []
    if len(columns) > 1:
        reading.append("Standard errors are in parentheses, and 95% intervals in brackets.")
        for text, about in _grouped(cells, lambda e: [" minus ".join(reversed(e.beside))]):
            reading.append(f"Estimates{_where(about, cells, ' in {}')} are {text.lower()}.")
    if clustered := [(j, entry) for j, entry in cells if entry.clusters]:
        where = _where(clustered, cells, " for {}", by_source=True)
        reading.append(f"Standard errors{where} are clustered.")
    reading += _tests([(j, entry) for j, entry in cells if not math.isnan(entry.p_value)], stars)
    lines = [" ".join(reading)] if reading else []
    for facts, which in fits([entry for _, entry in cells]):
        about = [cells[j] for j in which]
        lines.append(f"Fit{_where(about, cells, ' for {}', by_source=True)}: {facts}.")
    for text, about in _grouped(cells, lambda entry: entry.notes):
        lines.append(f"{_where(about, cells, 'For {}: ', by_source=True)}{text}")
    return [visible(line) for line in lines + _cautions(cells)]


def _cautions(cells: Cells) -> list[str]:
    """What each of several terms has to say about itself is said once, about all of them."""
    terms = {
        text: {entry.term for _, entry in about}
        for text, about in _grouped(cells, lambda entry: entry.cautions)
    }

    def unnamed(entry: Entry) -> list[str]:
        name = repr(entry.term)
        return [
            visible(text).replace(name, _TERM) if len(terms[text]) == 1 else visible(text)
            for text in entry.cautions
        ]

    lines = []
    for text, about in _grouped(cells, unnamed):
        text = text.replace(_TERM, listing(dict.fromkeys(entry.term for _, entry in about), 4))
        lines.append(f"Caution{_where(about, cells, ' for {}', by_source=True)}: {text}")
    return lines


def _tests(tested: Cells, stars: bool) -> list[str]:
    def unusual(entry: Entry) -> list[str]:
        if entry.one_sided:
            side = "below" if entry.alternative == "less" else "above"
            return [f"one-sided, for a value {side} {entry.null:,g}"]
        return [f"two-sided, against {entry.null:,g}"] if entry.null != 0 else []

    said, n_usual = [], len(tested)
    for text, about in _grouped(tested, unusual):
        said.append(f"P-values{_where(about, tested, ' for {}')} are {text}.")
        n_usual -= len(about)
    if n_usual:
        said.append(f"{'Other p' if said else 'P'}-values are two-sided, against 0.")
    adjusted = _grouped(tested, lambda entry: [entry.adjustment])
    for text, about in adjusted:
        said.append(f"Adjusted p-values{_where(about, tested, ' in {}')} {text}.")
    if stars and tested:
        levels = ", ".join(f"{'*' * k} p < {level:g}" for k, level in enumerate(STAR_LEVELS, 1))
        said.append(f"{levels}{', by the adjusted p-value where there is one' * bool(adjusted)}.")
    return said


def _grouped(cells: Cells, texts: Callable[[Entry], Iterable[str]]) -> list[tuple[str, Cells]]:
    found: dict[str, Cells] = {}
    for j, entry in cells:
        for text in filter(None, texts(entry)):
            found.setdefault(text, []).append((j, entry))
    return list(found.items())


def _where(some: Cells, cells: Cells, template: str, by_source: bool = False) -> str:
    """The shortest true name for some of the cells: whole columns, whole rows, or each cell."""

    def places(among: Cells) -> list[tuple[int, str]]:
        return list(dict.fromkeys((j, (by_source and e.source) or e.term) for j, e in among))

    if len(some) == len(cells):
        return ""
    inside = places(some)
    outside = [place for place in places(cells) if place not in inside]
    split_columns, split_rows = {j for j, _ in outside}, {name for _, name in outside}
    names = [
        f"({j})" if j not in split_columns else f"{name} in ({j})" if name in split_rows else name
        for j, name in inside
    ]
    return template.format(", ".join(dict.fromkeys(names)))
