"""`df.splitinfer`. The work is imported on first use, so that `import pdsplit` stays quick."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import pandas as pd

from pdsplit.errors import naming_close_options
from pdsplit.importers import Importers, Seed
from pdsplit.options import N_FOLDS, N_REPEATS, TEST_SIZE, Options, sharing_docs

if TYPE_CHECKING:
    from pdsplit.arms import ArmsFit
    from pdsplit.experiment import EffectFit
    from pdsplit.fitting.run import Run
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
        n_repeats: int | Literal["auto"] = N_REPEATS,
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
            Keep the fitted models, so that `CrossFit.predict` need not train them again.
        {options}

        Returns
        -------
        CrossFit
            The held-out predictions. Its methods, such as `score` and `compare`, give estimates
            with intervals and train nothing more.

        References
        ----------
        {fava}

        Examples
        --------
        >>> fit = patients.splitinfer.crossfit("progression", ["bmi", "bp"], learner="linear")
        >>> fit.compare().p_value < 0.01
        True
        """
        options = Options.among(locals())
        from pdsplit import CrossFit
        from pdsplit.fitting import analyses
        from pdsplit.questions import stopping

        criterion = stopping.by_default_score()
        run = analyses.crossfit(
            self._frame, learner, options, criterion, keep_models, y=y, features=features
        )
        return CrossFit(run)

    def rcf_mse(
        self,
        y: Hashable,
        features: Any = None,
        *,
        learner: Any = "forest",
        n_folds: int = N_FOLDS,
        n_repeats: int | Literal["auto"] = N_REPEATS,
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

        Returns
        -------
        Estimate
            The fitted models' average mean squared error on new data, with its standard error and
            interval. Its `fit` answers further questions.

        References
        ----------
        {fava}

        Examples
        --------
        >>> mse = patients.splitinfer.rcf_mse("progression", learner="linear", random_state=1)
        >>> [round(end, -2) for end in mse.conf_int()]
        [2700.0, 3400.0]
        """
        options = Options.among(locals())
        from pdsplit import CrossFit
        from pdsplit.fitting import analyses
        from pdsplit.questions import stopping

        criterion = stopping.by_default_score()
        run = analyses.crossfit(
            self._frame, learner, options, criterion, needs="mse", y=y, features=features
        )
        return CrossFit(run).score("mse")

    def effects(
        self,
        y: Hashable,
        treatment: Hashable,
        features: Any = None,
        *,
        learners: Any = LEARNERS,
        blocks: Any = None,
        propensity: Any = None,
        reference: Any = None,
        takeup: Hashable = None,
        confounders: Any = None,
        propensity_learner: Any = None,
        target: str = "all",
        metalearner: str | Sequence[str] | None = None,
        controls: Any = None,
        n_calibration_folds: int = 5,
        method: str = "guarded",
        keep_models: bool = False,
        n_folds: int = N_FOLDS,
        n_repeats: int | Literal["auto"] = N_REPEATS,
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
    ) -> EffectFit | ArmsFit:
        """Predict each row's treatment effect, in a randomised trial or an observational study.

        Parameters
        ----------
        {columns}
        {trial}
        {ensemble}
        keep_models : bool, default False
            Keep the fitted models, so that `EffectFit.predict` need not train them again. A
            forest's can take gigabytes.
        {options}

        Returns
        -------
        EffectFit or ArmsFit
            Each row's held-out predicted effect. Its methods, such as `gates` and `policy`, say
            whether the effect varies and whom to treat. With more than two arms it is an `ArmsFit`.

        References
        ----------
        {fava}

        {generic_ml}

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
        propensity: Any = None,
        reference: Any = None,
        takeup: Hashable = None,
        confounders: Any = None,
        propensity_learner: Any = None,
        target: str = "all",
        metalearner: str | Sequence[str] | None = None,
        controls: Any = None,
        n_calibration_folds: int = 5,
        method: str = "guarded",
        n_folds: int = N_FOLDS,
        n_repeats: int | Literal["auto"] = N_REPEATS,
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
        """Sorted group average treatment effects (GATES): do those predicted to gain more do so?

        Rows are sorted into groups by their held-out predicted effect, and the actual effect is
        estimated in each group. This is short for ``effects(...).gates(n_groups)``.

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

        Returns
        -------
        Estimates
            The average effect in "group 1" and up, and their difference "top - bottom", whose
            p-value is one-sided. With more than two arms, each arm has these terms. Its `fit`
            answers further questions.

        References
        ----------
        {fava}

        {generic_ml}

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
        learner: Any = None,
        blocks: Any = None,
        propensity: Any = None,
        reference: Any = None,
        takeup: Hashable = None,
        confounders: Any = None,
        propensity_learner: Any = None,
        target: str = "all",
        controls: Any = None,
        n_folds: int = N_FOLDS,
        n_repeats: int | Literal["auto"] = N_REPEATS,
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
    ) -> Estimate | Estimates:
        """The average treatment effect (ATE), adjusted by cross-fitted predictions of `y`.

        The outcome is modelled in each arm. In a trial that narrows the interval; with
        `confounders` it also removes their bias, together with the estimated propensity.

        Parameters
        ----------
        {columns}
        {trial}
        learner : str, estimator or list, optional
            Any that `crossfit` takes, or a list to stack. By default "forest"; with
            `confounders`, a stack of "forest", "boosting" and "linear".
        {options}

        Returns
        -------
        Estimate or Estimates
            The effect with its standard error and interval; with more than two arms, a term for
            each arm but the reference. Its `unadjusted` is the plain difference in means, which
            is printed beside it.

        References
        ----------
        {fava}

        {double_ml}

        Examples
        --------
        >>> round(training.splitinfer.ate("re78", "treat", learner="linear").unadjusted.estimate)
        1794
        """
        options, rest = Options.apart(locals())
        from pdsplit import AverageFit
        from pdsplit.fitting import analyses
        from pdsplit.questions import stopping

        criterion = stopping.by_average_effect()
        run = analyses.ate(self._frame, options=options, criterion=criterion, **rest)
        return AverageFit(run).ate()

    def load(
        self, path: Path, *, learner: Any = None, propensity_learner: Any = None
    ) -> CrossFit | EffectFit | ArmsFit:
        """The fit that was saved from this frame.

        It answers every question as it is, without training.

        Parameters
        ----------
        path : path
            The file that ``fit.save`` wrote.
        learner, propensity_learner : estimator or list, optional
            Your own estimators again, which a file cannot hold. They are needed only to train more
            models, as `extend` and `predict` do. Learners given by name need not be passed.

        Returns
        -------
        CrossFit, AverageFit, EffectFit or ArmsFit
            A fit of the kind that was saved.

        Examples
        --------
        >>> fit.save(folder / "fit.zip")
        >>> patients.splitinfer.load(folder / "fit.zip").score().estimate == fit.score().estimate
        True
        """
        from pdsplit import AverageFit, CrossFit
        from pdsplit.fitting import saving

        run = saving.load(self._frame, path, learner, propensity_learner)
        if run.setup.kind == "effects":
            return _fit_of_effects(run)
        return CrossFit(run) if run.sample.design is None else AverageFit(run)

    def _effects(self, arguments: dict[str, Any]) -> EffectFit | ArmsFit:
        from pdsplit.fitting import analyses
        from pdsplit.questions import stopping

        options, rest = Options.apart(arguments)
        if "n_groups" in rest:
            criterion = stopping.by_groups(rest["n_groups"], rest["cuts"])
        else:
            criterion = stopping.by_top_minus_bottom()
        run = analyses.effects(self._frame, options=options, criterion=criterion, **rest)
        return _fit_of_effects(run)


def _fit_of_effects(run: Run) -> EffectFit | ArmsFit:
    from pdsplit import ArmsFit, EffectFit

    return ArmsFit(run) if len(run.design.compared) > 1 else EffectFit(run)
