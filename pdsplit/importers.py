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

        Examples
        --------
        >>> again = patients.splitinfer.from_predictions("progression", fit.predictions, fit.folds)
        >>> again.score().estimate == fit.score().estimate
        True
        """
        from pdsplit import CrossFit
        from pdsplit.fitting import importing

        roles = {"y": y, "cluster": cluster, "weights": weights, "positive": positive}
        return CrossFit(
            importing.from_predictions(self._frame, predictions, folds, random_state, **roles)
        )

    def from_mlr3(self, y: Hashable, result: Any) -> CrossFit:
        """A fit from an mlr3 ``ResampleResult``, live or as the path of its ``.rds`` file.

        The frame holds the task's rows in the task's order. The resampling is ``holdout``,
        ``subsampling``, ``cv`` or ``repeated_cv``. Its groups, strata and weights carry over.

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
        from pdsplit.fitting import importing

        return CrossFit(importing.from_mlr3(self._frame, y, result))
