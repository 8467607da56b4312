"""`df.splitinfer`. The work is imported on first use, so that `import pdsplit` stays quick."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from pdsplit.errors import naming_close_options
from pdsplit.importers import Importers, Seed
from pdsplit.options import N_FOLDS, N_REPEATS, TEST_SIZE, Options, sharing_docs

if TYPE_CHECKING:
    from pdsplit.experiment import EffectFit
    from pdsplit.prediction import CrossFit
    from pdsplit.results.estimate import Estimate
    from pdsplit.results.estimates import Estimates

Path: TypeAlias = "str | os.PathLike[str]"
LEARNERS = ("forest", "elastic_net", "boosting", "linear")


@pd.api.extensions.register_dataframe_accessor("splitinfer")
@naming_close_options
@sharing_docs
class SplitInfer(Importers):
    """Valid inference for models that are trained and judged on the same frame.

    Examples
    --------
    >>> patients.splitinfer.rcf_mse("progression", learner="linear").term
    'mse'
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def crossfit(
        self,
        y: Hashable,
        features: Any = None,
        *,
        learner: Any = "forest",
        keep_models: bool = False,
        n_folds: int = N_FOLDS,
        n_repeats: int = N_REPEATS,
        test_size: float = TEST_SIZE,
        folds: Any = None,
        cluster: Hashable = None,
        stratify: Any = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        checkpoint: Path | None = None,
    ) -> CrossFit:
        """Predict every row with models that did not see it, many times over.

        Parameters
        ----------
        {columns}
        {learner}
        keep_models : bool, default False
            Keep the fitted models, for `CrossFit.predict`.
        {options}

        Examples
        --------
        >>> fit = patients.splitinfer.crossfit("progression", ["bmi", "bp"], learner="linear")
        >>> fit.compare().p_value < 0.01
        True
        """
        options = Options.among(locals())
        from pdsplit import CrossFit
        from pdsplit.fitting import analyses

        return CrossFit(
            analyses.crossfit(self._frame, learner, options, keep_models, y=y, features=features)
        )

    def rcf_mse(
        self,
        y: Hashable,
        features: Any = None,
        *,
        learner: Any = "forest",
        n_folds: int = N_FOLDS,
        n_repeats: int = N_REPEATS,
        test_size: float = TEST_SIZE,
        folds: Any = None,
        cluster: Hashable = None,
        stratify: Any = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        checkpoint: Path | None = None,
    ) -> Estimate:
        """The mean squared error by repeated cross-fitting: ``crossfit(...).score("mse")``.

        Parameters
        ----------
        {columns}
        {learner}
        {options}

        Examples
        --------
        >>> mse = patients.splitinfer.rcf_mse("progression", learner="linear", random_state=1)
        >>> [round(end, -2) for end in mse.conf_int()]
        [2700.0, 3400.0]
        """
        options = Options.among(locals())
        from pdsplit import CrossFit
        from pdsplit.fitting import analyses

        run = analyses.crossfit(self._frame, learner, options, needs="mse", y=y, features=features)
        return CrossFit(run).score("mse")

    def effects(
        self,
        y: Hashable,
        treatment: Hashable,
        features: Any = None,
        *,
        learners: Any = LEARNERS,
        blocks: Any = None,
        propensity: Hashable = None,
        metalearner: str | Sequence[str] = "t",
        controls: Any = None,
        n_calibration_folds: int = 5,
        method: str = "guarded",
        keep_models: bool = False,
        n_folds: int = N_FOLDS,
        n_repeats: int = N_REPEATS,
        test_size: float = TEST_SIZE,
        folds: Any = None,
        cluster: Hashable = None,
        stratify: Any = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        checkpoint: Path | None = None,
    ) -> EffectFit:
        """Predict each row's treatment effect in a randomised trial with a known propensity.

        Parameters
        ----------
        {columns}
        {trial}
        {ensemble}
        keep_models : bool, default False
            Keep the fitted models, for `EffectFit.predict`.
        {options}

        Examples
        --------
        >>> fit = training.splitinfer.effects("re78", "treat", learners="linear", n_repeats=10)
        >>> list(fit.blp())
        ['ate', 'slope']
        """
        return self._effects(locals())

    def gates(
        self,
        y: Hashable,
        treatment: Hashable,
        features: Any = None,
        *,
        n_groups: int = 3,
        cuts: Sequence[float] | None = None,
        learners: Any = LEARNERS,
        blocks: Any = None,
        propensity: Hashable = None,
        metalearner: str | Sequence[str] = "t",
        controls: Any = None,
        n_calibration_folds: int = 5,
        method: str = "guarded",
        n_folds: int = N_FOLDS,
        n_repeats: int = N_REPEATS,
        test_size: float = TEST_SIZE,
        folds: Any = None,
        cluster: Hashable = None,
        stratify: Any = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        checkpoint: Path | None = None,
    ) -> Estimates:
        """Average effects in groups by predicted effect: ``effects(...).gates(n_groups)``.

        It is for a randomised trial with a known propensity.

        Parameters
        ----------
        {columns}
        {trial}
        n_groups : int, default 3
            How many equal groups. Group 1 has the lowest predicted effects.
        cuts : list of float, optional
            Cut at these quantiles instead, as in ``[0.2, 0.8]``.
        {ensemble}
        {options}

        Examples
        --------
        >>> list(training.splitinfer.gates("re78", "treat", learners="linear", n_repeats=10))
        ['group 1', 'group 2', 'group 3', 'top - bottom']
        """
        return self._effects(locals()).gates(n_groups, cuts=cuts)

    def ate(
        self,
        y: Hashable,
        treatment: Hashable,
        features: Any = None,
        *,
        learner: Any = "forest",
        blocks: Any = None,
        propensity: Hashable = None,
        controls: Any = None,
        n_folds: int = N_FOLDS,
        n_repeats: int = N_REPEATS,
        test_size: float = TEST_SIZE,
        folds: Any = None,
        cluster: Hashable = None,
        stratify: Any = None,
        weights: Hashable = None,
        positive: Any = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        checkpoint: Path | None = None,
    ) -> Estimate:
        """A randomised trial's average effect, adjusted by a cross-fitted prediction of `y`.

        The result's `unadjusted` is the plain difference in means, which is printed beside it.

        Parameters
        ----------
        {columns}
        {trial}
        {learner}
        {options}

        Examples
        --------
        >>> round(training.splitinfer.ate("re78", "treat", learner="linear").unadjusted.estimate)
        1794
        """
        options = Options.among(locals())
        from pdsplit import CrossFit
        from pdsplit.fitting import analyses
        from pdsplit.questions.trials import average

        roles = {"y": y, "treatment": treatment, "propensity": propensity, "controls": controls}
        run = analyses.crossfit(
            self._frame, learner, options, features=features, blocks=blocks, **roles
        )
        return average.ate(CrossFit(run), run)

    def load(self, path: Path, *, learner: Any = None) -> CrossFit | EffectFit:
        """The fit that was saved from this frame.

        It answers every question as it is. To `extend` a fit of your own estimators, pass them
        again as `learner`: a list, for an ensemble.

        Examples
        --------
        >>> fit.save(folder / "fit.zip")
        >>> patients.splitinfer.load(folder / "fit.zip").score().estimate == fit.score().estimate
        True
        """
        from pdsplit import CrossFit, EffectFit
        from pdsplit.fitting import saving

        run = saving.load(self._frame, path, learner)
        return EffectFit(run) if run.setup.kind == "effects" else CrossFit(run)

    def _effects(self, arguments: dict[str, Any]) -> EffectFit:
        from pdsplit import EffectFit
        from pdsplit.fitting import analyses

        options = Options.among(arguments)
        rest = {k: v for k, v in arguments.items() if k != "self" and not hasattr(options, k)}
        return EffectFit(analyses.effects(self._frame, options=options, **rest))
