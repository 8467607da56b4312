"""`pdsplit.table`: results side by side for a paper, as text, LaTeX, HTML or Word."""

from __future__ import annotations

import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from pdsplit.errors import InputError, check_count
from pdsplit.results.report import wrap
from pdsplit.results.tables import cells, notes

_PAGE = '<!DOCTYPE html>\n<meta charset="utf-8">\n<title>Results</title>\n{}\n'


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A table of results for a paper, which `table` returns.

    It prints as text, and shows in a notebook. `notes` has the lines beneath it.

    Examples
    --------
    >>> pdsplit.table(fit.score("r2")).notes
    ('Fit: linear; n = 442, K = 3, M = 20, seed 1.',)
    """

    _cells: pd.DataFrame
    notes: tuple[str, ...]

    def to_latex(self) -> str:
        r"""The table as LaTeX. It shrinks if it is wider than the line.

        Returns
        -------
        str
            A ``threeparttable``, to go inside your own ``table`` environment with its caption.

        Examples
        --------
        >>> print(pdsplit.table(fit.calibration()).to_latex())
        % Needs \usepackage{booktabs, graphicx, makecell, threeparttable}
        ...
        """
        return _formats().latex(self._cells, self.notes)

    def to_html(self) -> str:
        """The table as HTML.

        Returns
        -------
        str
            A fragment of a page, with its styles.

        Examples
        --------
        >>> "slope" in pdsplit.table(fit.calibration()).to_html()
        True
        """
        return _formats().html(self._cells, self.notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.tex``, ``.docx`` or ``.html`` file, in place of any that is there.

        Examples
        --------
        >>> pdsplit.table(fit.calibration()).save(folder / "calibration.docx")
        """
        path = _checked(path)
        if path.suffix.lower() == ".docx":
            content = _formats().word(self._cells, self.notes)
        elif path.suffix.lower() == ".tex":
            content = self.to_latex().encode()
        else:
            content = _PAGE.format(self.to_html()).encode()
        path.write_bytes(content)

    def __repr__(self) -> str:
        remarks = [line for note in self.notes for line in wrap(note)]
        return "\n".join([*_formats().text(self._cells), "", *remarks])

    def _repr_html_(self) -> str:
        return self.to_html()

    def _repr_latex_(self) -> str:
        return self.to_latex()


def table(
    results: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    stars: bool = False,
    digits: int | None = None,
) -> Table:
    """Results side by side, with notes on how each was fitted and tested, and any caution.

    It needs the extra ``tables``. A single result gets a line for each term.

    Parameters
    ----------
    results : result, list, or mapping of column titles to results
        An `Estimate`, `Estimates`, `Clan`, `Test` or the table from `Estimates.adjust`; or a
        model of pyfixest, statsmodels or another package that maketables reads.
    path : path, optional
        A file to write, ending in ``.tex``, ``.docx`` or ``.html``.
    stars : bool, default False
        Mark p-values under 0.1, 0.05 and 0.01: the adjusted ones, where there are any.
    digits : int, optional
        Decimals. By default, as many as give each standard error three digits.

    Returns
    -------
    Table
        It prints as text, shows in a notebook, and can be saved in another format.

    Examples
    --------
    >>> scores = {"All features": fit.score(["mse", "r2"]), "Tree": fit.refit("tree").score("r2")}
    >>> print(pdsplit.table(scores, folder / "scores.tex").notes[1])
    Fit for (1): linear; n = 442, K = 3, M = 20, seed 1.
    """
    if path is not None:
        _checked(path)
    if stars not in (True, False):
        raise InputError(f"`stars={stars!r}` must be `True` or `False`.")
    style = cells.Style(bool(stars), None if digits is None else check_count("digits", digits, 0))
    _formats()
    from pdsplit.results.tables.columns import read

    columns = read(results)
    if len(columns) == 1:
        body = cells.across(columns[0].entries, style)
    else:
        body = cells.side_by_side(columns, style)
    made = Table(body, tuple(notes.notes(columns, style.stars)))
    if path is not None:
        made.save(path)
    return made


def _checked(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"`path` is a {type(path).__name__}, not a file's name. Give several results as a list."
        )
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".tex", ".docx", ".html"):
        raise InputError(
            f"`path={str(path)!r}` must end in .tex, .docx or .html. For a spreadsheet, save "
            "`result.tidy(details=True)`."
        )
    if not path.parent.is_dir():
        raise InputError(f"the folder {str(path.parent)!r} does not exist. Make it first.")
    return path


def _formats() -> ModuleType:
    if importlib.util.find_spec("maketables") is None:
        raise ImportError("tables need maketables: `pip install maketables`")
    return importlib.import_module("pdsplit.results.tables.formats")
