"""`EffectFit`: held-out predictions of a treatment's effect, and the questions they answer."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pdsplit.base import CausalFit
from pdsplit.data import tables
from pdsplit.errors import naming_close_options
from pdsplit.fitting import analyses
from pdsplit.narrowing import Narrowing
from pdsplit.questions import answers
from pdsplit.questions.trials import (
    average,
    clan,
    common,
    gates,
    policy,
    predicting,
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
class EffectFit(CausalFit, Narrowing):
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
        return tables.write_table(self._run.arrays["untreated"], self._run.sample)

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

    def policy(self, *, cost: float = 0, budget: float | None = None) -> Estimates:
        """The share that a rule treats, and its gain per person over three simpler rules.

        Those treat no one, everyone, and the same share at random. A higher outcome counts as
        better: if it is a harm, fit on its negative.

        Parameters
        ----------
        cost : float
            What treating one row costs, in the outcome's units. Gains are net of it, and the rule
            treats the rows whose predicted effect is above it.
        budget : float, optional
            Treat this top share by predicted effect instead, whatever the cost.

        Examples
        --------
        >>> list(effect_fit.policy(cost=1000))
        ['share treated', 'over no one', 'over everyone', 'over random']
        """
        return policy.policy(self, self._run, cost, budget)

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

    def predict(self, frame: pd.DataFrame, *, how: str = "average") -> pd.Series | pd.DataFrame:
        """Predict the effect for new rows. It needs a fit made with ``keep_models=True``.

        `how` is "average" for the mean of all splits' ensembles, "random" for one drawn for each
        row, or "each" for a column per split. `policy` and `gates` describe "random".

        Examples
        --------
        >>> kept = training.splitinfer.effects(
        ...     "re78", "treat", learners="linear", n_repeats=10, keep_models=True
        ... )
        >>> (kept.predict(training.head(3)) > 1000).shape
        (3,)
        """
        return predicting.predict(self._run, frame, how)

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
        hint = (
            "Ask it with gates, blp, clan, heterogeneity, targeting, rate, policy, by_group or "
            "project."
        )
        table = [[name, f"{weight:.2f}"] for name, weight in self.learner_weights.mean().items()]
        return answers.report(self._run, title, "", hint), [["", "mean weight"], *table]
