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
    """An ensemble's held-out predictions of a treatment's effect, and the questions they answer.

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
        """The learners' mean held-out prediction of the untreated outcome, a control throughout."""
        return self._run.table(self._run.arrays["untreated"])

    def groups(
        self, n_groups: int = 3, *, cuts: ArrayLike | None = None, within: Hashable = None
    ) -> pd.DataFrame:
        """Each row's group in `gates`, from 1, in each repetition; 0 where it was only trained on.

        Examples
        --------
        >>> sorted(effect_fit.groups(3)[0].unique().tolist())
        [1, 2, 3]
        """
        return gates.group_table(self._run, n_groups, cuts, within)

    def ate(self) -> Estimate:
        """The average effect, adjusted by this fit's predictions.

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
        """The average effect in groups by predicted effect, and guarded top minus bottom.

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

        Examples
        --------
        >>> list(effect_fit.gates(2))
        ['group 1', 'group 2', 'top - bottom']
        """
        return gates.gates(self, self._run, n_groups, cuts, outcome, within, alternative)

    def blp(self) -> Estimates:
        """The best linear predictor: the average effect, and the guarded slope on the prediction.

        Examples
        --------
        >>> round(effect_fit.blp()["ate"].estimate, -3)
        2000.0
        """
        return slope.blp(self, self._run)

    def clan(
        self, columns: Any = None, *, n_groups: int = 3, cuts: ArrayLike | None = None
    ) -> Clan:
        """Each column's mean in the bottom and top groups and their difference, with intervals.

        The default is every feature. A text column gets a row for each level. The groups are
        those of `gates`.

        Examples
        --------
        >>> effect_fit.clan(["age", "educ"]).index.tolist()
        ['age', 'educ']
        """
        return clan.clan(self, self._run, columns, n_groups, cuts)

    def heterogeneity(self, test: str = "sequential") -> Test:
        """Test whether the learners find any variation in the effect.

        "sequential" weights the learners equally, so it can miss what only one of them finds. In
        `gates`, `blp` and `rate` it can raise the normal test's one-sided p-value, at most to twice
        that. "residual" is the paper's, corrected to keep its level; it has little power.

        Examples
        --------
        >>> effect_fit.heterogeneity().p_value > 0.05
        True
        """
        return slope.any_heterogeneity(self._run, test)

    def targeting(self, shares: ArrayLike | None = None) -> Estimates:
        """The effect in each top share by predicted effect, minus the average effect.

        The default shares are 0.1 to 0.9.

        Examples
        --------
        >>> list(effect_fit.targeting([0.25, 0.5]))
        ['0.25', '0.5']
        """
        return targeting.targeting(self, self._run, shares)

    def rate(self, kind: str = "autoc") -> Estimate:
        """The area under the `targeting` curve, with a guarded test that it is above 0.

        "autoc" counts every top share alike, and suits an effect that is large for a few. "qini"
        weights each by its size, and suits one that varies throughout.

        Examples
        --------
        >>> effect_fit.rate("qini").term
        'qini'
        """
        return policy.rate(self, self._run, kind)

    def policy(
        self, *, cost: Any = 0, budget: float | None = None, within: Hashable = None
    ) -> Estimates:
        """The share that a rule treats, and its gain per person over three simpler rules.

        Those treat no one, everyone, and the same share at random. A higher outcome counts as
        better: if it is a harm, fit on its negative.

        Parameters
        ----------
        cost : float, column or Series
            What treating one row costs, in the outcome's units; a column gives each row its own.
            Gains are net of it, and the rule treats the rows whose predicted effect is above it.
        budget : float, optional
            Treat this top share by predicted effect instead, whatever the cost.
        within : column, optional
            Spend the budget inside each of its values, as a programme with local quotas would.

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

        Examples
        --------
        >>> list(effect_fit.importance({"earnings": ["re74", "re75"], "age": "age"}))
        ['earnings', 'age']
        """
        how = self._run.execution.unless(n_jobs, progress)
        return importance.importance(self, self._run, features, metric, budget, how)

    def by_group(self, by: Any, *, reference: Any = None) -> Estimates:
        """The average effect in each group of `by`, and each group's difference from one of them.

        `by` is a column, or a list of them, that treatment cannot have changed. `reference` is as
        in `CrossFit.gap`.

        Examples
        --------
        >>> list(effect_fit.by_group("marr"))
        ['0', '1', '1 - 0']
        """
        return subgroups.by_group(self, self._run, by, reference)

    def project(self, columns: Any) -> Estimates:
        """The best linear projection of the effect on columns that treatment cannot have changed.

        They need not be features. A text column gets a term for each level after its first.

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
        """Predict the effect for new rows.

        Unless the fit was made with ``keep_models=True``, each model is trained again from its
        seed, which takes about as long as the fit did. A loaded fit can do this too. One stored
        fold is checked first, and a learner that no longer gives its predictions is refused.
        `n_jobs` and `progress` are by default the fit's own.

        `how` is "average" for the mean of all splits' ensembles, "random" for one drawn for each
        row, or "each" for a column per split. `policy` and `gates` describe "random".

        Examples
        --------
        >>> (effect_fit.predict(training.head(3)) > 1000).shape
        (3,)
        """
        rankings.require_own_ranking(self._run, "`predict`")
        return predicting.predict(self._run.whole, frame, how, n_jobs, progress)

    def recombine(self, method: str) -> EffectFit:
        """The fit that `method`, "guarded" or "paper", would have given, without training again.

        For a fit that an earlier release saved, "guarded" also switches to today's estimator.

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
