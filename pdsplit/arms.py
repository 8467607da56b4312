"""`ArmsFit`: the fit of a study with more than two arms."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from pdsplit.base import CausalFit
from pdsplit.data.arms import position_of_arm
from pdsplit.errors import InputError, listing, naming_close_options
from pdsplit.experiment import EffectFit
from pdsplit.narrowing import Narrowing
from pdsplit.questions import answers
from pdsplit.questions.trials import average, best_arm, common, predicting
from pdsplit.results.combined import combine
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import Report


@naming_close_options
class ArmsFit(CausalFit, Narrowing):
    """Held-out predictions of each arm's effect against the reference arm.

    ``fit[arm]`` is that arm's `EffectFit`, which predicts the effect for every row and answers
    every question about it. Iterating over the fit gives the labels of those arms.

    Examples
    --------
    >>> list(arms_fit)
    ['course', 'grant']
    >>> list(arms_fit["grant"].gates(2))
    ['group 1', 'group 2', 'top - bottom']
    """

    def __iter__(self) -> Iterator[Any]:
        return iter(self._run.design.labels[1:])

    def __len__(self) -> int:
        return len(self._run.design.compared)

    def __getitem__(self, arm: Any) -> EffectFit:
        position = position_of_arm(arm, self._run.design.labels, "fit[arm]")
        if position == 0:
            raise InputError(
                f"{arm!r} is the reference arm, which has no effect of its own. Choose from "
                f"{listing(self)}."
            )
        return EffectFit(self._run.of_arm(position))

    if not TYPE_CHECKING:  # Type checkers should still report a name that does not exist.

        def __getattr__(self, name: str) -> Any:
            message = f"'ArmsFit' object has no attribute {name!r}"
            if name.startswith("_") or not hasattr(EffectFit, name):
                raise AttributeError(message, name=name, obj=self)
            raise AttributeError(
                f"`{name}` is about one arm, and this fit has {len(self)} beside the reference. "
                f"Pick one first, as in `fit[{next(iter(self))!r}]`."
            )

    @property
    def reference(self) -> Any:
        """The label of the arm that the others are compared with."""
        return self._run.design.labels[0]

    @property
    def predictions(self) -> pd.DataFrame:
        """Held-out predicted effects, with a column for each arm and repetition."""
        return pd.concat({arm: self[arm].predictions for arm in self}, axis=1, names=["arm"])

    def ate(self) -> Estimates:
        """Each arm's average effect.

        Returns
        -------
        Estimates
            A term named after each arm but the reference, with their joint covariance.

        Examples
        --------
        >>> list(arms_fit.ate())
        ['course', 'grant']
        """
        result = average.ate(self, self._run)
        assert isinstance(result, Estimates)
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
        """Sorted group average treatment effects (GATES) for each arm: see `EffectFit.gates`.

        Each arm's groups are formed by its own predicted effect.

        Returns
        -------
        Estimates
            Each arm's terms, after its label.

        References
        ----------
        Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine
        learning inference on heterogeneous treatment effects in randomized experiments.
        arXiv:1712.04802.

        Examples
        --------
        >>> list(arms_fit.gates(2))[:3]
        ['course: group 1', 'course: group 2', 'course: top - bottom']
        """
        each = {
            arm: self[arm].gates(
                n_groups, cuts=cuts, outcome=outcome, within=within, alternative=alternative
            )
            for arm in self
        }
        return _side_by_side(each)

    def policy(self, *, cost: Any = 0) -> Estimates:
        """What a rule gains that gives each row the arm with the largest predicted net effect.

        A higher outcome counts as better: if it is a harm, fit on its negative.

        Parameters
        ----------
        cost : float or mapping
            What one row costs in each arm, in the outcome's units. A number applies to every arm
            but the reference, and an arm that a mapping leaves out costs nothing.

        Returns
        -------
        Estimates
            The rule's "share in" each arm, and its gain per person "over everyone in" each arm.

        Examples
        --------
        >>> list(arms_fit.policy(cost={"course": 500, "grant": 1000}))[2:4]
        ['share in grant', 'over everyone in none']
        """
        return best_arm.policy(self, self._run, cost)

    def predict(
        self,
        frame: pd.DataFrame,
        *,
        how: str = "average",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Predict each arm's effect for new rows: see `EffectFit.predict`.

        Returns
        -------
        DataFrame
            A column for each arm but the reference.

        Examples
        --------
        >>> arms_fit.predict(programmes.head(3)).columns.tolist()
        ['course', 'grant']
        """
        table = predicting.predict(self._run, frame, how, n_jobs, progress)
        assert isinstance(table, pd.DataFrame)
        return table

    def _layout(self) -> tuple[Report, list[list[str]]]:
        title = f"ArmsFit: predicted effects of {common.subject(self._run)}"
        hint = "Ask it with `ate`, `gates` or `policy`, or pick one arm's fit with `fit[arm]`."
        labels, arm = self._run.design.labels, self._run.design.arm[self._run.in_subset]
        rows = [[str(label), f"{(arm == j).sum():,}"] for j, label in enumerate(labels)]
        return answers.report(self._run, title, "", hint), [["arm", "rows"], *rows]


def _side_by_side(results: dict[Any, Any]) -> Estimates:
    """Each arm's answer to one question, as a single result under that question's title."""
    together, (arm, first) = combine(results), next(iter(results.items()))
    title = first._report.title.replace(f"({arm!r} against", "(each arm against", 1)
    together = replace(together, _report=replace(together._report, title=title))
    if first.offer is None:
        return together
    offer, takeup = (
        _side_by_side({arm: getattr(result, part) for arm, result in results.items()})
        for part in ("offer", "takeup")
    )
    return replace(together, offer=offer, takeup=takeup)
