"""Asking any kind of fit about some of its rows, or about further columns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

from pdsplit.data import further_columns
from pdsplit.fitting.run import Run
from pdsplit.questions import subsets


class Narrowing:
    """The methods that give another view of the same held-out predictions, without training."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def subset(self, rows: Any) -> Self:
        """The same fit, answering every question about some of its rows only.

        The models stay those that were trained on all rows. Ranks, groups and budgets are formed
        within the subset. Choose it without looking at the results: an interval is not valid for a
        subset that was picked because it stood out.

        Parameters
        ----------
        rows : str or Series
            A condition as ``DataFrame.query`` takes it, or booleans with the frame's index. A
            missing value counts as false. In a study with a treatment, it must not depend on the
            outcome, the treatment or take-up.

        Returns
        -------
        fit
            Of the same kind. It can be extended, but only the whole fit can be saved.

        Examples
        --------
        >>> round(fit.subset("age >= 50").score("mae").estimate, -1)
        40.0
        """
        return type(self)(subsets.subset(self._run, rows))

    def assign(self, /, **columns: Any) -> Self:
        """The same fit with further columns to ask about. Its models do not see them.

        Parameters
        ----------
        **columns : Series, array, value or function
            As in ``DataFrame.assign``: a Series is aligned by its index, and a function is given
            the fit's copy of the frame. A column that the fit was made from cannot be replaced.

        Returns
        -------
        fit
            Of the same kind. A saved file holds no columns, so assign them again after loading.

        Examples
        --------
        >>> list(fit.assign(obese=patients["bmi"] >= 30).gap("mae", by="obese"))
        ['False', 'True', 'True - False']
        """
        sample = further_columns.assigned(self._run.sample, columns)
        return type(self)(replace(self._run, sample=sample))
