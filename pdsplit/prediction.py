"""`CrossFit`: held-out predictions of an outcome, and the questions that they answer."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, overload

import pandas as pd
from numpy.typing import ArrayLike

from pdsplit.base import Fit
from pdsplit.errors import naming_close_options
from pdsplit.fitting import analyses
from pdsplit.questions import answers
from pdsplit.questions.predictions import (
    comparison,
    curves,
    importance,
    moments,
    predicting,
    quantiles,
    scores,
)
from pdsplit.results.estimate import Estimate
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Report


@naming_close_options
class CrossFit(Fit):
    """Held-out predictions of an outcome from repeated cross-fitting, ready to be asked about.

    ``df.splitinfer.crossfit`` makes one. Each of M repetitions splits the rows into K folds, and
    predicts each fold with a model that was trained on the others. Every answer is about those M x
    K models: their performance on new data, averaged over the models.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

    Examples
    --------
    >>> fit = patients.splitinfer.crossfit("progression", learner="linear", random_state=1)
    >>> fit.predictions.shape
    (442, 100)
    """

    @property
    def classes(self) -> list[Any] | None:
        """The outcome's classes, in the order that numbers them; of two, the second counts as 1."""
        classes = self._run.sample.outcome.classes
        return None if classes is None else list(classes)

    @overload
    def score(
        self,
        metric: str = ...,
        *,
        threshold: float | None = ...,
        budget: float | None = ...,
        within: Hashable = ...,
        aggregate: str = ...,
    ) -> Estimate: ...

    @overload
    def score(
        self,
        metric: list[str],
        *,
        threshold: float | None = ...,
        budget: float | None = ...,
        within: Hashable = ...,
        aggregate: str = ...,
    ) -> Estimates: ...

    def score(
        self,
        metric: str | list[str] = "mse",
        *,
        threshold: float | None = None,
        budget: float | None = None,
        within: Hashable = None,
        aggregate: str = "repetition",
    ) -> Estimate | Estimates:
        """How well the models predict new data, by one metric or several, with intervals.

        Parameters
        ----------
        metric : str or list of str
            mse, rmse, mae, r2, rsq, covariance, prob_accuracy, brier, log_loss, auc or
            average_precision; or of who is selected: accuracy, error_rate, balanced_accuracy, tpr,
            fnr, fpr, tnr, precision, npv, f1 or selection_rate. The names of scikit-learn, mlr3
            and yardstick work too.
            A name that starts with ``neg_`` gives the loss itself, not its negative.
        threshold : float, optional
            A row is selected, or predicted positive, when its prediction is above this. By default
            it is 0.5, unless the learner decides for itself, as one with a tuned threshold does.
        budget : float, optional
            Select this top share of each fold's predictions instead. The "fnr" is then the
            exclusion error, and one minus the "precision" the inclusion error.
        within : column, optional
            Spend the budget inside each of its values, as a programme with local quotas would.
        aggregate : {"repetition", "split", "pooled"}
            Compute the metric over each repetition, in each fold, or once over everything.

        Returns
        -------
        Estimate or Estimates
            One `Estimate` for one metric. For a list, a term for each with their joint covariance.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> round(fit.score("r2").estimate, 1)
        0.5
        """
        return scores.score(self, self._run, metric, threshold, budget, within, aggregate)

    def mean(self, f: Callable[..., ArrayLike]) -> Estimate:
        """The mean on new data of your own function of the outcome and the prediction.

        Parameters
        ----------
        f : function
            ``f(y, prediction, data)`` returns one value for each row, which must depend on that row
            alone. `y` and `prediction` are arrays, and `data` holds the same rows of the frame. A
            class outcome arrives as its position in `classes`.

        Returns
        -------
        Estimate
            The mean, with its standard error and interval.

        Examples
        --------
        >>> round(fit.mean(lambda y, prediction, data: y > prediction).estimate, 1)
        0.5
        """
        return moments.mean(self, self._run, f)

    def solve(
        self,
        moment: Callable[..., ArrayLike],
        start: Any,
        *,
        names: list[str] | None = None,
        jacobian: Callable[..., ArrayLike] | None = None,
        aggregate: str = "repetition",
    ) -> Estimates:
        """Estimate parameters that are defined by moment conditions (a Z-estimator).

        They are the values of `theta` at which ``moment(theta, y, prediction, data)`` averages
        zero. The last three arguments are as in `mean`.

        Parameters
        ----------
        moment : function
            Returns a row for each row and a column for each parameter.
        start : sequence or mapping
            Starting values. A mapping's keys name the parameters.
        names : list of str, optional
            The parameters' names; by default theta_0 and up.
        jacobian : function, optional
            Takes the same arguments, and returns each row's derivative (rows, d, d) or, without
            weights, their mean (d, d). By default it is numerical, which needs smooth moments.
        aggregate : {"repetition", "split", "pooled"}
            Solve over each repetition, in each fold, or once over everything.

        Returns
        -------
        Estimates
            A term for each parameter, with their joint covariance.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> ratio = fit.solve(lambda theta, y, p, data: y - theta[0] * p, {"ratio": 0})
        >>> round(ratio["ratio"].estimate, 1)
        1.0
        """
        return moments.solve(self, self._run, moment, start, names, jacobian, aggregate)

    def gap(
        self,
        metric: str,
        by: Any,
        *,
        reference: Any = None,
        threshold: float | None = None,
        budget: float | None = None,
        within: Hashable = None,
    ) -> Estimates:
        """A metric in each subgroup, and the differences between them, as in a fairness audit.

        Parameters
        ----------
        metric : str
            As in `score`.
        by : column or list of columns
            Its values are the groups. With several columns, their combinations are.
        reference : optional
            The group that the others are compared with, as a tuple for several columns. By default
            it is the first in sort order.
        threshold, budget, within : optional
            As in `score`. The groups compete for one budget.

        Returns
        -------
        Estimates
            A term for each group, and then each other group's difference from the reference.

        Examples
        --------
        >>> list(fit.gap("mae", by="sex"))
        ['1', '2', '2 - 1']
        """
        return scores.gap(self, self._run, metric, by, reference, threshold, budget, within)

    def quota_cost(self, within: Hashable, *, budget: float, metric: str = "fnr") -> Estimates:
        """What a metric loses when every group gets the same share of places.

        Parameters
        ----------
        within : column
            The groups, such as villages. If they are small, fit with ``cluster=`` on this column,
            so that each is ranked as a whole.
        budget : float
            The share of rows that is selected.
        metric : str
            A metric of who is selected, as in `score`. The default is the exclusion error.

        Returns
        -------
        Estimates
            The metric when the places are "free" to go anywhere, when they are filled "within"
            each group, and the paired difference "within - free".

        Examples
        --------
        >>> severe = patients.assign(severe=patients["progression"] > 200).splitinfer.crossfit(
        ...     "severe", ["bmi", "bp", "s5"], learner="linear", n_repeats=10
        ... )
        >>> list(severe.quota_cost("sex", budget=0.25))
        ['free', 'within', 'within - free']
        """
        return scores.quota_cost(self, self._run, within, budget, metric)

    def calibration(self) -> Estimates:
        """Check the predictions' calibration, by regressing the outcome on the prediction.

        Returns
        -------
        Estimates
            The least-squares "intercept" and "slope", tested against the 0 and 1 that perfectly
            calibrated predictions would give.

        Examples
        --------
        >>> round(fit.calibration()["slope"].estimate, 1)
        1.0
        """
        return scores.calibration(self, self._run)

    def by_quantile(
        self,
        n_groups: int = 3,
        *,
        cuts: ArrayLike | None = None,
        outcome: Hashable = None,
        within: Hashable = None,
    ) -> Estimates:
        """The mean outcome in groups of rows that are sorted by their prediction.

        Parameters
        ----------
        n_groups : int, default 3
            How many equal groups. Group 1 has the lowest predictions.
        cuts : list of float, optional
            Cut at these quantiles instead: ``[0.2, 0.8]`` compares the top and bottom fifths.
        outcome : column, optional
            Another column to average in the same groups.
        within : column, optional
            Rank rows inside each of its values, as a programme with local quotas would.

        Returns
        -------
        Estimates
            The mean in "group 1" and up, and the difference "top - bottom".

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> fit.by_quantile(4, outcome="bmi", within="sex").estimate.head(4).is_monotonic_increasing
        True
        """
        return quantiles.by_quantile(self, self._run, n_groups, cuts, outcome, within)

    def curve(
        self, kind: str | Callable[..., ArrayLike], grid: ArrayLike | None = None
    ) -> Estimates:
        """A rate or a mean at each point of a grid, with pointwise and simultaneous bands.

        Parameters
        ----------
        kind : {"error_cdf", "tpr", "fpr", "selection_rate"} or function
            The share of absolute errors up to each size; the true positive, false positive or
            selection rate at each threshold; or the mean of ``f(t, y, prediction, data)`` at each
            t.
        grid : list of float, optional
            The points. By default they span the middle 90% of the errors or predictions. A function
            of your own needs a grid.

        Returns
        -------
        Estimates
            A term for each point. Its `plot` draws the curve with both bands.

        Examples
        --------
        >>> round(fit.curve("error_cdf", grid=[25, 50, 100])[100].estimate, 1)
        0.9
        """
        return curves.curve(self, self._run, kind, grid)

    def compare(
        self,
        other: Any = "mean",
        *,
        metric: str = "mse",
        method: str = "guarded",
        alternative: str | None = None,
        slack: float = 0,
        threshold: float | None = None,
        budget: float | None = None,
        within: Hashable = None,
    ) -> Estimate:
        """Test whether this fit predicts better than a baseline or another fit.

        Parameters
        ----------
        other : "mean", "linear", estimator, Series, column or CrossFit
            A simple model that is fitted once on all rows, fixed predictions such as a score
            already in use, or another fit on the same folds. For a smooth metric, "mean" and
            "linear" are judged on each row as if fitted without it, or without its cluster. The
            print says when a baseline is judged on the rows that it was fitted to.
        metric : str
            As in `score`.
        method : {"guarded", "paper"}
            "guarded", the default, is a paired test of the difference, with pdsplit's allowances
            for skewness and for the error that folds share. It agrees with the interval. "paper"
            is Fava's test that some split's model beats a baseline fitted to all rows (the
            splitwise test), and stretches the interval to include 0 unless that rejects.
        alternative : {"better", "two-sided"}, optional
            By default "two-sided" against another fit, and otherwise "better".
        slack : float
            Test for being better by more than this, in the metric's units.
        threshold, budget, within : optional
            As in `score`, for both predictors.

        Returns
        -------
        Estimate
            This fit's metric minus the other's, so a negative difference in a loss favours this
            fit.

        References
        ----------
        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> fit.compare().p_value < 0.001
        True
        """
        other = other._run if isinstance(other, Fit) else other
        return comparison.compare(
            self, self._run, other, metric, method, alternative, slack, threshold, budget, within
        )

    def importance(
        self,
        features: Any = None,
        *,
        metric: str = "mse",
        threshold: float | None = None,
        budget: float | None = None,
        within: Hashable = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Estimates:
        """How much worse the metric is when the learner is trained again without each feature.

        This is leave-one-covariate-out (LOCO) importance. Each term is `compare` between this fit
        and a refit on the same folds, so it takes about as long as the fit did. It measures what a
        feature adds to the others for this learner, and is not a causal effect.

        Parameters
        ----------
        features : column, list or mapping, optional
            By default every feature. A mapping names groups to leave out together, as in
            ``{"housing": ["roof", "floor"]}``. A learner that may pick columns by name or position,
            such as a ColumnTransformer, gets them as constants instead.
        metric, threshold, budget, within
            As in `score`.
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        Estimates
            A term for each feature or group. Above 0 means that the predictions are worse without
            it.

        References
        ----------
        Lei, J., G'Sell, M., Rinaldo, A., Tibshirani, R. J. and Wasserman, L. (2018).
        Distribution-free predictive inference for regression. Journal of the American Statistical
        Association, 113, 1094-1111.

        Examples
        --------
        >>> fit.importance({"body": ["bmi", "bp"], "age": "age"}).estimate.idxmax()
        'body'
        """
        how = self._run.execution.overridden_by(n_jobs, progress)
        return importance.importance(
            self, self._run, features, metric, threshold, budget, within, how
        )

    def refit(
        self,
        learner: Any,
        *,
        keep_models: bool = False,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CrossFit:
        """Cross-fit another learner on the same folds, so that `compare` can pair the two.

        Parameters
        ----------
        learner : str or estimator
            Any that ``df.splitinfer.crossfit`` takes.
        keep_models : bool, default False
            Keep the fitted models, so that `predict` need not train them again.
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        CrossFit
            The new fit. This one is left as it is.

        Examples
        --------
        >>> fit.compare(fit.refit("tree")).estimate < 0
        True
        """
        run = analyses.refit(self._run, learner, keep_models, n_jobs, progress)
        return CrossFit(replace(run, subset=self._run.subset))

    def predict(
        self,
        frame: pd.DataFrame,
        *,
        how: str = "average",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Predict the outcome of new rows.

        Unless the fit was made with ``keep_models=True``, each model is trained again from its
        seed, which takes about as long as the fit did. A loaded fit can do this too. One stored
        fold is checked first, and a learner that no longer gives its predictions is refused.

        Parameters
        ----------
        frame : DataFrame
            The new rows, with the fit's features among their columns.
        how : {"average", "random", "each"}
            The mean of all models, one model drawn at random for each row, or every model's own
            prediction. The fit's estimates describe "random"; for a convex loss, such as the
            squared error, "average" is at least as good.
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        Series or DataFrame
            It has the index of `frame`. It is a DataFrame with a column for each model if `how` is
            "each", and with a column for each class if there are more than two.

        Examples
        --------
        >>> fit.predict(patients.head(3)).shape
        (3,)
        """
        return predicting.predict(self._run, frame, how, n_jobs, progress)

    def _layout(self) -> tuple[Report, list[list[str]]]:
        title = f"CrossFit: held-out predictions of {self._run.sample.outcome.description}"
        hint = (
            "Ask it with score, compare, importance, by_quantile, gap, quota_cost, calibration, "
            "`curve`, mean or solve."
        )
        return answers.report(self._run, title, "", hint), []
