"""`EffectFit`: held-out predictions of a treatment's effect, and the questions they answer."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pdsplit.base import CausalFit, Fit
from pdsplit.errors import naming_close_options
from pdsplit.fitting import analyses
from pdsplit.questions import answers
from pdsplit.questions.trials import (
    average,
    clan,
    common,
    comparison,
    gates,
    importance,
    policy,
    predicting,
    rankings,
    slope,
    subgroups,
    targeting,
)
from pdsplit.results.clan import Clan
from pdsplit.results.estimate import Estimate
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Report
from pdsplit.results.tests import Test


@naming_close_options
class EffectFit(CausalFit):
    """Held-out predictions of a treatment's effect, and the questions that they answer.

    ``df.splitinfer.effects`` makes one. An ensemble of learners predicts each row's conditional
    average treatment effect (CATE) without having seen that row. The methods ask whether the effect
    varies as predicted, for whom it is largest, and whom to treat.

    A claim that the effect varies gets a guarded p-value. The ranking is learnt from the same data,
    so the usual one-sided normal test rejects too often. The guarded p-value is the larger of that
    test's and a sequential test's (see `heterogeneity`), but at most twice the former.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

    Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine learning
    inference on heterogeneous treatment effects in randomized experiments. arXiv:1712.04802.

    Examples
    --------
    >>> effect_fit = training.splitinfer.effects(
    ...     "re78", "treat", learners=["linear", "tree"], n_repeats=10, random_state=1
    ... )
    >>> effect_fit.learner_weights.columns.tolist()
    ['linear', 'tree']
    """

    @property
    def learner_weights(self) -> pd.DataFrame:
        """Each learner's weight in each repetition, averaged over the calibration folds.

        They sum to 1, except under ``method="paper"``, where they are regression coefficients.
        """
        weights = self._run.arrays["learner_weights"]
        table = pd.DataFrame(weights, columns=list(self._run.setup.names), copy=True)
        return table.rename_axis(index="repetition", columns="learner")

    @property
    def untreated(self) -> pd.DataFrame:
        """Each row's predicted outcome without treatment, with a column per repetition.

        It is the mean of the learners' held-out predictions, and serves as a control in the
        estimates of effects.
        """
        return self._run.table(self._run.arrays["untreated"])

    def groups(
        self, n_groups: int = 3, *, cuts: ArrayLike | None = None, within: Hashable = None
    ) -> pd.DataFrame:
        """The group that `gates` puts each row in, given the same arguments.

        Returns
        -------
        DataFrame
            It has the frame's index and a column per repetition. Groups count from 1, the lowest
            predicted effects; 0 marks a row that the repetition only trained on.

        Examples
        --------
        >>> sorted(effect_fit.groups(3)[0].unique().tolist())
        [1, 2, 3]
        """
        return gates.group_table(self._run, n_groups, cuts, within)

    def ate(self) -> Estimate:
        """The average treatment effect (ATE), adjusted by this fit's predictions.

        Returns
        -------
        Estimate
            The effect. Its `unadjusted` is the estimate without the learners' predictions.

        Examples
        --------
        >>> round(effect_fit.ate().estimate, -3)
        2000.0
        """
        result = average.ate(self, self._run)
        assert isinstance(result, Estimate)
        return result

    def gates(
        self,
        n_groups: int = 3,
        *,
        cuts: ArrayLike | None = None,
        outcome: Hashable = None,
        within: Hashable = None,
        alternative: str = "greater",
    ) -> Estimates:
        """Sorted group average treatment effects (GATES): the effect by predicted effect.

        Rows are sorted into groups by their held-out predicted effect, and the actual effect is
        estimated in each group.

        Parameters
        ----------
        n_groups : int
            How many equal groups. Group 1 has the lowest predicted effects.
        cuts : list of float, optional
            Cut at these quantiles instead: ``[0.2, 0.8]`` compares the top and bottom fifths.
        outcome : column, optional
            Another outcome, whose effects are estimated in the same groups.
        within : column, optional
            Rank rows inside each of its values, as a programme with local quotas would.
        alternative : {"greater", "less", "two-sided"}
            For top minus bottom. Another outcome may call for another direction.

        Returns
        -------
        Estimates
            The average effect in "group 1" and up, and the difference "top - bottom", whose
            one-sided p-value is guarded (see `EffectFit`).

        References
        ----------
        Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine
        learning inference on heterogeneous treatment effects in randomized experiments.
        arXiv:1712.04802.

        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> list(effect_fit.gates(2))
        ['group 1', 'group 2', 'top - bottom']
        """
        return gates.gates(self, self._run, n_groups, cuts, outcome, within, alternative)

    def blp(self) -> Estimates:
        """The best linear predictor (BLP) of the effect, given the predicted effect.

        Returns
        -------
        Estimates
            The average effect, "ate", and the "slope" of the actual effect on the predicted one.
            The slope is 1 if the predictions are calibrated and 0 if they are noise. Its p-value is
            one-sided and guarded (see `EffectFit`).

        References
        ----------
        Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine
        learning inference on heterogeneous treatment effects in randomized experiments.
        arXiv:1712.04802.

        Examples
        --------
        >>> round(effect_fit.blp()["ate"].estimate, -3)
        2000.0
        """
        return slope.blp(self, self._run)

    def clan(
        self, columns: Any = None, *, n_groups: int = 3, cuts: ArrayLike | None = None
    ) -> Clan:
        """Classification analysis (CLAN): who is predicted to gain most, and who least.

        Parameters
        ----------
        columns : column or list of columns, optional
            The traits to describe; by default every feature. A text column gets a row per level.
        n_groups, cuts
            The groups, as in `gates`.

        Returns
        -------
        Clan
            A DataFrame of each column's mean in the bottom and top groups and their difference,
            with intervals.

        References
        ----------
        Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine
        learning inference on heterogeneous treatment effects in randomized experiments.
        arXiv:1712.04802.

        Examples
        --------
        >>> effect_fit.clan(["age", "educ"]).index.tolist()
        ['age', 'educ']
        """
        return clan.clan(self, self._run, columns, n_groups, cuts)

    def heterogeneity(self, test: str = "sequential") -> Test:
        """Test whether the learners find any variation in the treatment's effect.

        Parameters
        ----------
        test : {"sequential", "residual"}
            "sequential" judges each fold by models that were trained only on the folds before it.
            It weights the learners equally, so it can miss what only one of them finds. "residual"
            asks whether the predicted effects lower the outcome's squared residuals. It is the test
            of Fava (2025), corrected to keep its level, and has little power.

        Returns
        -------
        Test
            A small p-value is evidence that the effect varies. A large one does not show that it is
            constant.

        References
        ----------
        Wager, S. (2024). Sequential validation of treatment heterogeneity. arXiv:2405.05534.

        Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
        split-sample estimators. arXiv:2511.04957.

        Examples
        --------
        >>> effect_fit.heterogeneity().p_value > 0.05
        True
        """
        return slope.any_heterogeneity(self._run, test)

    def targeting(self, shares: ArrayLike | None = None) -> Estimates:
        """The targeting operator characteristic (TOC): how much more the top-ranked rows gain.

        Parameters
        ----------
        shares : list of float, optional
            The top shares of rows by predicted effect. By default they are 0.1, 0.2, ..., 0.9.

        Returns
        -------
        Estimates
            For each share, the average effect among those rows minus the average effect in all. Its
            `plot` draws the curve.

        References
        ----------
        Yadlowsky, S., Fleming, S., Shah, N., Brunskill, E. and Wager, S. (2025). Evaluating
        treatment prioritization rules via rank-weighted average treatment effects. Journal of the
        American Statistical Association, 120, 38-51.

        Examples
        --------
        >>> list(effect_fit.targeting([0.25, 0.5]))
        ['0.25', '0.5']
        """
        return targeting.targeting(self, self._run, shares)

    def rate(self, kind: str = "autoc") -> Estimate:
        """The rank-weighted average treatment effect (RATE): the area under `targeting`'s curve.

        Parameters
        ----------
        kind : {"autoc", "qini"}
            "autoc" counts every top share alike, and suits an effect that is large for a few.
            "qini" weights each share by its size, and suits an effect that varies throughout.

        Returns
        -------
        Estimate
            The area, with a guarded test (see `EffectFit`) of whether it is above 0.

        References
        ----------
        Yadlowsky, S., Fleming, S., Shah, N., Brunskill, E. and Wager, S. (2025). Evaluating
        treatment prioritization rules via rank-weighted average treatment effects. Journal of the
        American Statistical Association, 120, 38-51.

        Examples
        --------
        >>> effect_fit.rate("qini").term
        'qini'
        """
        return policy.rate(self, self._run, kind)

    def policy(
        self, *, cost: Any = 0, budget: float | None = None, within: Hashable = None
    ) -> Estimates:
        """What would be gained by treating only the rows whose predicted effect is large enough.

        A higher outcome counts as better: if it is a harm, fit on its negative.

        Parameters
        ----------
        cost : float, column or Series
            What treating one row costs, in the outcome's units; a column gives each row its own.
            Gains are net of it, and the rule treats the rows whose predicted effect is above it.
        budget : float, optional
            Treat this top share by predicted effect instead, whatever the cost.
        within : column, optional
            Spend the budget inside each of its values, as a programme with local quotas would.

        Returns
        -------
        Estimates
            The "share treated" by the rule, and its gain per person over three simpler rules: "over
            no one" being treated, "over everyone", and "over random", which treats the same share
            at random.

        Examples
        --------
        >>> list(effect_fit.policy(cost=1000))
        ['share treated', 'over no one', 'over everyone', 'over random']
        """
        return policy.policy(self, self._run, cost, budget, within)

    def quota_cost(self, within: Hashable, *, budget: float) -> Estimates:
        """What a programme loses when it must treat the same share of every group.

        Parameters
        ----------
        within : column
            The groups, such as villages. If they are small, fit with ``cluster=`` on this column,
            so that each is ranked as a whole.
        budget : float
            The share of rows that is treated.

        Returns
        -------
        Estimates
            The gain per person over treating no one when the places are "free" to go anywhere,
            when they are filled "within" each group, and the paired difference "within - free".

        Examples
        --------
        >>> list(effect_fit.quota_cost("marr", budget=0.3))
        ['free', 'within', 'within - free']
        """
        return policy.quota_cost(self, self._run, within, budget)

    def ranked_by(self, score: Any) -> EffectFit:
        """The same fit, ranking the rows by a score of your own, highest first.

        Choose the score without looking at the outcomes, or the intervals are not valid.

        Parameters
        ----------
        score : column, Series, DataFrame or fit
            A column or Series is a fixed score from before the treatment; negate it to put the
            lowest first. A score that is learnt from these data must be held out on the same
            folds: a `CrossFit` made with ``folds=fit.folds``, another `EffectFit`, or a table with
            a column for each repetition, such as ``-fit.untreated``.

        Returns
        -------
        EffectFit
            Its `gates`, `groups`, `rate`, `targeting`, `clan`, `compare`, `quota_cost` and `policy`
            with a budget use the score. Its `predictions` stay the predicted effects, and still
            adjust every estimate.

        References
        ----------
        Abadie, Chingos and West (2018), Endogenous stratification in randomized experiments.

        Examples
        --------
        >>> list(effect_fit.ranked_by("age").gates(2))
        ['group 1', 'group 2', 'top - bottom']
        >>> effect_fit.ranked_by(-effect_fit.untreated).rate().term
        'autoc'
        """
        return EffectFit(rankings.ranked_by(self._run, _run_if_fit(score)))

    def compare(
        self,
        other: Any,
        *,
        metric: str = "autoc",
        budget: float | None = None,
        within: Hashable = None,
    ) -> Estimate:
        """How much better this fit's ranking finds large effects than another ranking does.

        Parameters
        ----------
        other : column, Series, DataFrame or fit
            The other ranking, highest first, as in `ranked_by`.
        metric : {"autoc", "qini", "gain"}
            An area, as in `rate`, or the gain per person from treating the top share `budget`.
        budget, within : optional
            For the "gain", as in `policy`.

        Returns
        -------
        Estimate
            The paired difference, this fit's minus the other's, with a two-sided p-value.

        References
        ----------
        Yadlowsky, Fleming, Shah, Brunskill and Wager (2025), Evaluating treatment prioritization
        rules via rank-weighted average treatment effects.

        Examples
        --------
        >>> effect_fit.compare(-training["re75"], metric="gain", budget=0.3).term
        'gain difference'
        """
        return comparison.compare(self, self._run, _run_if_fit(other), metric, budget, within)

    def importance(
        self,
        features: Any = None,
        *,
        metric: str = "autoc",
        budget: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Estimates:
        """How much worse the ranking is when the effect is learnt without each feature.

        The learners are trained again on the same folds, once with all features and once without
        each, so every term takes about half as long as the fit did. They all learn from the outcome
        less a prediction of it by every feature. A feature that moves only the baseline therefore
        gets no credit for removing noise.

        Parameters
        ----------
        features : column, list or mapping, optional
            By default every feature. A mapping names groups to leave out together, as in
            ``{"earnings": ["re74", "re75"]}``.
        metric, budget
            As in `compare`.
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        Estimates
            For each feature or group, the metric with all features minus the metric without it.
            It measures what a feature adds to the others for these learners, and does not show
            that the feature causes the effect to vary.

        References
        ----------
        Lei, J., G'Sell, M., Rinaldo, A., Tibshirani, R. J. and Wasserman, L. (2018).
        Distribution-free predictive inference for regression. Journal of the American Statistical
        Association, 113, 1094-1111.

        Examples
        --------
        >>> list(effect_fit.importance({"earnings": ["re74", "re75"], "age": "age"}))
        ['earnings', 'age']
        """
        how = self._run.execution.overridden_by(n_jobs, progress)
        return importance.importance(self, self._run, features, metric, budget, how)

    def by_group(self, by: Any, *, reference: Any = None) -> Estimates:
        """The average effect in subgroups of your choice, and the differences between them.

        Parameters
        ----------
        by : column or list of columns
            Its values, or their combinations, are the groups. The treatment must not have been able
            to change them.
        reference : optional
            The group that the others are compared with, as in `CrossFit.gap`.

        Returns
        -------
        Estimates
            A term for each group, and then each other group's difference from the reference.

        Examples
        --------
        >>> list(effect_fit.by_group("marr"))
        ['0', '1', '1 - 0']
        """
        return subgroups.by_group(self, self._run, by, reference)

    def project(self, columns: Any) -> Estimates:
        """The best linear projection of the treatment's effect on columns of your choice.

        Parameters
        ----------
        columns : column or list of columns
            The treatment must not have been able to change them. They need not be features. A text
            column gets a term for each level after its first.

        Returns
        -------
        Estimates
            The "intercept", and each column's slope with the others held fixed.

        References
        ----------
        Semenova, V. and Chernozhukov, V. (2021). Debiased machine learning of conditional average
        treatment effects and other causal functions. The Econometrics Journal, 24, 264-289.

        Examples
        --------
        >>> list(effect_fit.project(["age", "educ"]))
        ['intercept', 'age', 'educ']
        """
        return subgroups.project(self, self._run, columns)

    def predict(
        self,
        frame: pd.DataFrame,
        *,
        how: str = "average",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Predict the treatment's effect for new rows.

        Unless the fit was made with ``keep_models=True``, each model is trained again from its
        seed, which takes about as long as the fit did. A loaded fit can do this too. One stored
        fold is checked first, and a learner that no longer gives its predictions is refused.

        Parameters
        ----------
        frame : DataFrame
            The new rows, with the fit's features among their columns.
        how : {"average", "random", "each"}
            The mean of all splits' ensembles, one drawn at random for each row, or every split's
            own prediction. The estimates of `policy` and `gates` describe "random".
        n_jobs, progress : optional
            By default the fit's own.

        Returns
        -------
        Series or DataFrame
            It has the index of `frame`, and a column for each split if `how` is "each".

        Examples
        --------
        >>> (effect_fit.predict(training.head(3)) > 1000).shape
        (3,)
        """
        rankings.require_own_ranking(self._run, "`predict`")
        return predicting.predict(self._run.whole, frame, how, n_jobs, progress)

    def recombine(self, method: str) -> EffectFit:
        """The fit that the other `method` would have given, without training again.

        Parameters
        ----------
        method : {"guarded", "paper"}
            As in ``df.splitinfer.effects``. For a fit that release 0.1.0 saved, "guarded" also
            switches to the current estimator of effects.

        Returns
        -------
        EffectFit
            A new fit from the same learners' predictions.

        Examples
        --------
        >>> list(effect_fit.recombine("paper").gates()["top - bottom"].tests)
        ['normal']
        """
        return EffectFit(analyses.recombine(self._run, method))

    def _layout(self) -> tuple[Report, list[list[str]]]:
        title = f"EffectFit: predicted effects of {common.subject(self._run)}"
        title += rankings.aside(self._run)
        hint = (
            "Ask it with gates, blp, clan, heterogeneity, targeting, rate, policy, quota_cost, "
            "compare, importance, by_group or project."
        )
        if self._run.ranking is not None:
            hint = "Ask it with gates, clan, targeting, rate, policy, quota_cost or compare."
        table = [[name, f"{weight:.2f}"] for name, weight in self.learner_weights.mean().items()]
        return answers.report(self._run, title, "", hint), [["", "mean weight"], *table]


def _run_if_fit(score: Any) -> Any:
    return score._run if isinstance(score, Fit) else score
