"""What the kinds of fit have in common."""

from __future__ import annotations

import os
from typing import Any, Self

import pandas as pd

from pdsplit.errors import InputError, naming_close_options
from pdsplit.fitting import saving, training
from pdsplit.narrowing import Narrowing
from pdsplit.questions import stopping
from pdsplit.questions.trials import balance
from pdsplit.results.balance import Balance
from pdsplit.results.report import Printed, Report


@naming_close_options
class Fit(Narrowing, Printed):
    """Held-out predictions from repeated splits, which can be extended and saved."""

    @property
    def predictions(self) -> pd.DataFrame:
        """Held-out predictions, with the frame's index and a column per repetition.

        A row that a repetition only trained on has none. With more than two classes, a second
        column level holds the class.
        """
        return self._run.table(self._run.arrays["prediction"])

    @property
    def folds(self) -> pd.DataFrame:
        """Each row's fold in each repetition, from 0; -1 where it was only trained on."""
        return self._run.table(self._run.splits.folds)

    @property
    def n_rows(self) -> int:
        """How many rows were analysed."""
        return self._run.n_rows

    @property
    def n_folds(self) -> int:
        """K, the folds in each repetition."""
        return self._run.splits.n_folds

    @property
    def n_repeats(self) -> int:
        """M, the repetitions. With ``n_repeats="auto"``, it is the number that was chosen."""
        return self._run.n_repeats

    @property
    def random_state(self) -> int:
        """The seed that reproduces this fit."""
        return self._run.splits.seed

    @property
    def features(self) -> list[Any]:
        """The names of the columns that the learners were given."""
        return list(self._run.sample.features.names)

    def extend(
        self, n_repeats: int, *, n_jobs: int | None = None, progress: bool | None = None
    ) -> Self:
        """A fit with that many more repetitions, equal to having asked for them at first.

        Parameters
        ----------
        n_repeats : int
            How many repetitions to add.
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        A fit of the same kind
            It has the old repetitions and the new ones. This fit is left as it is.

        Examples
        --------
        >>> fit.n_repeats, fit.extend(5).n_repeats
        (20, 25)
        """
        self._run.check_can_extend()
        return type(self)(training.extend(self._run, n_repeats, n_jobs, progress))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, without pickle or the data, for ``df.splitinfer.load``.

        Parameters
        ----------
        path : path
            The file to write, in a folder that exists. A file of that name is replaced.

        Examples
        --------
        >>> fit.save(folder / "fit.zip")
        >>> patients.splitinfer.load(folder / "fit.zip").n_repeats
        20
        """
        self._run.check_can_save()
        saving.save(self._run, path)

    def _visible_layout(self) -> tuple[Report, list[list[str]]]:
        report, table = super()._visible_layout()
        about_seed = stopping.notes_for_fit(self._run, has_treatment=isinstance(self, CausalFit))
        return report.noting(*about_seed), table


@naming_close_options
class CausalFit(Fit):
    """A fit of a study with a treatment."""

    @property
    def propensities(self) -> pd.DataFrame:
        """An observational study's held-out propensities, with a column per repetition.

        With more than two arms, the first column level holds the arm.
        """
        run = self._run
        if "propensities" not in run.arrays:
            raise InputError(
                "this fit is of a randomised trial, whose propensities are known. They are "
                "estimated only for a study that names its `confounders=`."
            )
        estimated, design = run.arrays["propensities"], run.design
        if len(design.compared) == 1:
            return run.table(estimated[..., design.compared[0]])
        each = [run.table(estimated[..., j]) for j in range(len(design.labels))]
        return pd.concat(each, axis=1, keys=design.labels, names=["arm"])

    def balance(self) -> Balance:
        """How alike the arms of an observational study are, before and after weighting.

        The weights are those of the fit's `target`, averaged over the repetitions.

        Returns
        -------
        Balance
            A DataFrame with a row for each confounder or level, and its standardised difference
            ``before`` and ``after``. Its `plot` also shows each arm's propensities.

        Examples
        --------
        >>> effect = training.splitinfer.ate("re78", "treat", confounders=["age"], n_repeats=2)
        >>> effect.fit.balance().columns.tolist()
        ['before', 'after']
        """
        return balance.balance(self._run)
