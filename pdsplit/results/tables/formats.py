"""A table's text as LaTeX, HTML or Word, through maketables."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence

import pandas as pd
from maketables import MTable

from pdsplit.results.report import NOT_MATHEMATICS
from pdsplit.results.tables.cells import INFINITY, MINUS

_TEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        # At the start of a line these would be read as options of the line break before it.
        **{sign: f"{{{sign}}}" for sign in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        MINUS: "$-$",
        INFINITY: r"$\infty$",
    }
)
# The table is at most as wide as the line, and its notes as wide as it or half the line.
_BEFORE = r"""\sbox0{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%
\begin{tabular}"""
_AFTER = r"""\end{tabular}}}
\xdef\pdsplitwidth{\the\dimexpr\ifdim\wd0>.5\linewidth\wd0\else.5\linewidth\fi\relax}
\smallskip\usebox0\par"""
_NOTES = r"\centering\begin{minipage}{\pdsplitwidth}"


def latex(cells: pd.DataFrame, notes: Sequence[str]) -> str:
    def escape(text: str) -> str:
        unjoined = re.sub(r"-(?=-)", "-{}", text.translate(_TEX))
        return re.sub(r"(?<!\S)'", "`", unjoined)

    escaped = cells.map(escape).rename(index=escape, columns=escape)
    style = {"group_intro": r"\centering\small", "tab_width": None, "tabcolsep": "5pt"}
    body = _table(escaped, [*map(escape, notes)]).make("tex", tex_style=style)
    body = body.replace(r"\begin{tabular}", _BEFORE).replace(r"\end{tabular}", _AFTER)
    body = body.replace(r"\noindent\begin{minipage}{\linewidth}", _NOTES)
    return f"% Needs \\usepackage{{booktabs, graphicx, makecell, threeparttable}}\n{body}\n"


def html(cells: pd.DataFrame, notes: Sequence[str]) -> str:
    style = {"source_notes_font_size": "12px", "data_row_padding": "4px"}
    return (
        f'<div class="{NOT_MATHEMATICS}">{_table(cells, notes).make("html", gt_style=style)}</div>'
    )


def word(cells: pd.DataFrame, notes: Sequence[str]) -> bytes:
    widths = [width + 3 for width in _widths(cells)]
    size = max(7, min(11, 900 // sum(widths)))
    style = {"font_size_pt": size, "notes_font_size_pt": min(size, 9), "notes_align": "left"}
    # An empty cell would keep the default font, and make its row taller than the others.
    document = _table(cells.replace("", " "), notes).make("docx", docx_style=style)
    page, (table,) = document.sections[0], document.tables
    room = page.page_width - page.left_margin - page.right_margin
    for column, width in zip(table.columns, widths, strict=True):
        column.width = room * width // sum(widths)
        for cell in column.cells[:-1]:
            cell.width = column.width
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def text(cells: pd.DataFrame) -> list[str]:
    cells = cells.replace(INFINITY, "inf", regex=True)  # As in a print, which any console shows.
    lines, (stub, *widths) = [], _widths(cells)
    for row in _rows(cells):
        parts = [cell.split("\n") for cell in row]
        for i in range(max(map(len, parts))):
            first, *rest = (part[i] if i < len(part) else "" for part in parts)
            right = [cell.rjust(width) for cell, width in zip(rest, widths, strict=True)]
            lines.append("  ".join([first.ljust(stub), *right]).rstrip().replace(MINUS, "-"))
    return lines


def _table(cells: pd.DataFrame, notes: Sequence[str]) -> MTable:
    return MTable(cells, notes="\n".join(notes), rgroup_display=False)


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [["", *cells.columns], *([name[1], *row] for name, *row in cells.itertuples())]


def _widths(cells: pd.DataFrame) -> list[int]:
    columns = zip(*_rows(cells), strict=True)
    return [max(map(len, "\n".join(column).split("\n"))) for column in columns]
