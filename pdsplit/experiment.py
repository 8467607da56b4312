"""`EffectFit`: the same for a randomised trial."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pdsplit.base import Fit
from pdsplit.data import tables
from pdsplit.errors import naming_close_options
from pdsplit.fitting import analyses
from pdsplit.questions import answers
from pdsplit.questions.trials import clan, common, gates, slope, targeting
from pdsplit.results.clan import Clan
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Report
from pdsplit.results.tests import Test


@naming_close_options
class EffectFit(Fit):
    """An ensemble's held-out predictions of a treatment's effect, in a randomised trial.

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

    def groups(self, n_groups: int = 3, *, within: Hashable = None) -> pd.DataFrame:
        """Each row's group in `gates`, from 1, in each repetition; 0 where it was only trained on.

        Examples
        --------
        >>> sorted(effect_fit.groups(3)[0].unique().tolist())
        [1, 2, 3]
        """
        return gates.group_table(self._run, n_groups, within)

    def gates(
        self,
        n_groups: int = 3,
        *,
        outcome: Hashable = None,
        within: Hashable = None,
        alternative: str = "greater",
    ) -> Estimates:
        """The average effect in equal groups by predicted effect, and guarded top minus bottom.

        Parameters
        ----------
        n_groups : int
            Group 1 has the lowest predicted effects.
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
        return gates.gates(self, self._run, n_groups, outcome, within, alternative)

    def blp(self) -> Estimates:
        """The best linear predictor: the average effect, and the guarded slope on the prediction.

        Examples
        --------
        >>> round(effect_fit.blp()["ate"].estimate, -3)
        2000.0
        """
        return slope.blp(self, self._run)

    def clan(self, columns: Any = None, *, n_groups: int = 3) -> Clan:
        """Each column's mean in the bottom and top groups and their difference, with intervals.

        The default is every feature. A text column gets a row for each level.

        Examples
        --------
        >>> effect_fit.clan(["age", "educ"]).index.tolist()
        ['age', 'educ']
        """
        return clan.clan(self, self._run, columns, n_groups)

    def heterogeneity(self, test: str = "sequential") -> Test:
        """Test whether the learners find any variation in the effect.

        "sequential" is the test that guards `gates` and `blp`. "residual" is the paper's, corrected
        to keep its level; it has little power.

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

    def recombine(self, method: str) -> EffectFit:
        """The fit that `method`, "guarded" or "paper", would have given, without training again.

        Examples
        --------
        >>> list(effect_fit.recombine("paper").gates()["top - bottom"].tests)
        ['normal']
        """
        return EffectFit(analyses.recombine(self._run, method))

    def _layout(self) -> tuple[Report, list[list[str]]]:
        title = f"EffectFit: predicted effects of {common.subject(self._run)}"
        hint = "Ask it with gates, blp, clan, heterogeneity or targeting."
        table = [[name, f"{weight:.2f}"] for name, weight in self.learner_weights.mean().items()]
        return answers.report(self._run, title, "", hint), [["", "mean weight"], *table]
