"""`AverageFit`: the fit behind an average effect."""

from __future__ import annotations

from typing import Any

from pdsplit.base import CausalFit
from pdsplit.errors import naming_close_options
from pdsplit.prediction import CrossFit
from pdsplit.questions.trials import average


@naming_close_options
class AverageFit(CrossFit, CausalFit):
    """The `fit` of a result of ``df.splitinfer.ate``: a `CrossFit` of the outcome in each arm.

    A row's entry in `predictions` averages the arms' predicted outcomes by its propensities, so it
    does not depend on the row's own treatment. `predict` does the same for new rows, with the
    sample's average propensities.

    Examples
    --------
    >>> effect = training.splitinfer.ate("re78", "treat", learner="linear", n_repeats=10)
    >>> effect.fit.predictions.shape
    (445, 10)
    """

    def ate(self) -> Any:
        """The average effect again, as after `extend` or loading.

        Returns
        -------
        Estimate or Estimates
            What ``df.splitinfer.ate`` returns.

        Examples
        --------
        >>> effect = training.splitinfer.ate("re78", "treat", learner="linear", n_repeats=10)
        >>> effect.fit.extend(5).ate().fit.n_repeats
        15
        """
        return average.ate(self, self._run)
