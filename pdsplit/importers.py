"""The methods of `df.splitinfer` that take predictions which were made elsewhere."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from pdsplit.errors import naming_close_options

if TYPE_CHECKING:
    from pdsplit.prediction import CrossFit

Seed: TypeAlias = "int | np.random.Generator | None"


@naming_close_options
class Importers:
    """The methods of `df.splitinfer` that build a fit from predictions made by other software."""

    _frame: pd.DataFrame

    def from_predictions(
        self,
        y: Hashable,
        predictions: Any,
        folds: Any,
        *,
        cluster: Hashable = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = 0,
    ) -> CrossFit:
        """A fit from held-out predictions that were made elsewhere.

        Parameters
        ----------
        y : column
            The outcome.
        predictions, folds : table, Series, array or column
            Shaped like ``fit.predictions`` and ``fit.folds``. A table is matched by its index,
            an array by position. For a score that was not trained on these rows, every fold is 0.
        cluster, weights, positive
            As in `crossfit`.
        random_state : int, default 0
            The seed for breaking ties and for simulated p-values.

        Returns
        -------
        CrossFit
            It gives scores, comparisons and intervals as any other does. It has no learner, so it
            cannot `extend`, `predict` or measure `importance`.

        Examples
        --------
        >>> again = patients.splitinfer.from_predictions("progression", fit.predictions, fit.folds)
        >>> again.score().estimate == fit.score().estimate
        True
        """
        from pdsplit import CrossFit
        from pdsplit.fitting.importing import wide

        roles = {"y": y, "cluster": cluster, "weights": weights, "positive": positive}
        return CrossFit(
            wide.from_predictions(self._frame, predictions, folds, random_state, **roles)
        )

    def from_prediction_table(
        self,
        y: Hashable,
        table: pd.DataFrame,
        *,
        id: Hashable = None,
        row: Hashable = None,
        fold: Hashable = None,
        repetition: Hashable = None,
        prediction: Hashable = None,
        random_folds: bool = False,
        cluster: Hashable = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = 0,
    ) -> CrossFit:
        """A fit from a long table, with a line for each held-out prediction. It needs no R.

        The tables of mlr3, caret and tidymodels are recognised by their columns.

        Parameters
        ----------
        y : column
            The outcome. If the table has it too, the two are compared line by line.
        table : DataFrame
            The predictions of one model, from cross-validation or from hold-out sets.
        id : column, optional
            The frame's column of row ids. By default, ids are row numbers counted from 1.
        row, fold, repetition, prediction : column of the table, optional
            For any other layout. `prediction` holds numbers, classes or the positive class's
            probability; without it, columns named after the classes hold their probabilities.
            Without `repetition`, the folds' numbers are taken to continue from one repetition to
            the next: 1 to 5 in the first, 6 to 10 in the second, and so on.
        random_folds : bool, default False
            Vouch that hold-out sets of unequal size were drawn at random, and are no bootstrap.
        cluster, weights, positive, random_state
            As in `from_predictions`. Without `weights`, the table's own are used if tidymodels or
            mlr3 scored with them.

        Returns
        -------
        CrossFit
            A fit without a learner, as from `from_predictions`.

        Examples
        --------
        >>> lines = fit.predictions.stack().to_frame("guess").assign(fold=fit.folds.stack())
        >>> lines = lines.rename_axis(["patient", "repetition"]).reset_index()
        >>> again = patients.assign(patient=patients.index).splitinfer.from_prediction_table(
        ...     "progression", lines, id="patient",
        ...     row="patient", fold="fold", repetition="repetition", prediction="guess",
        ... )
        >>> again.predictions.equals(fit.predictions)
        True
        """
        from pdsplit import CrossFit
        from pdsplit.data.sample import Roles
        from pdsplit.fitting.importing import long

        roles = Roles(y, (), cluster=cluster, weights=weights, positive=positive)
        given = {"row": row, "fold": fold, "repetition": repetition, "prediction": prediction}
        return CrossFit(
            long.from_table(self._frame, table, roles, id, given, random_folds, random_state)
        )

    def from_mlr3(
        self, y: Hashable, result: Any, *, id: Hashable = None, random_folds: bool = False
    ) -> CrossFit | dict[str, CrossFit]:
        """A fit from an mlr3 ``ResampleResult``, live or as the path of its ``.rds`` file.

        The resampling must be ``holdout``, ``subsampling``, ``cv`` or ``repeated_cv``. Its groups,
        strata and weights carry over.

        Parameters
        ----------
        y : column
            The outcome. It and the features are compared with the task's, row by row.
        result : rpy2 object or path
            What ``resample()`` or ``benchmark()`` returned.
        id : column, optional
            The column that holds mlr3's row ids. By default, rows are in the task's order.
        random_folds : bool, default False
            Vouch that the splits of ``custom`` or ``custom_cv`` were drawn at random.

        Returns
        -------
        CrossFit or dict of CrossFit
            One fit for a ``ResampleResult``. A ``BenchmarkResult`` on one task gives a dict of fits
            by learner id.

        References
        ----------
        Lang, M. and others (2019). mlr3: a modern object-oriented machine learning framework in R.
        Journal of Open Source Software, 4(44), 1903.

        Examples
        --------
        >>> from rpy2.robjects import r
        >>> result = r('''
        ...     library(mlr3); lgr::get_logger("mlr3")$set_threshold("warn")
        ...     resample(tsk("mtcars"), lrn("regr.rpart"), rsmp("cv", folds = 4))
        ... ''')
        >>> import pandas as pd
        >>> cars = pd.DataFrame(list(r("mtcars$mpg")), columns=["mpg"])
        >>> cars.splitinfer.from_mlr3("mpg", result).n_folds
        4
        """
        from pdsplit import CrossFit
        from pdsplit.fitting.importing import mlr3

        found = mlr3.from_mlr3(self._frame, y, result, id, random_folds)
        if isinstance(found, dict):
            return {learner: CrossFit(run) for learner, run in found.items()}
        return CrossFit(found)
