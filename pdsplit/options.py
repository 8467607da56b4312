"""The options that fitting calls share, and their documentation."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from pdsplit.errors import Class


class Default:
    """Marks a default value, so that giving an option that does not apply can be refused."""


class DefaultInt(int, Default):
    """An integer that is an option's default value, and was not passed by the user."""


class DefaultFloat(float, Default):
    """A float that is an option's default value, and was not passed by the user."""


N_FOLDS, N_REPEATS, TEST_SIZE = DefaultInt(3), DefaultInt(100), DefaultFloat(1 / 3)


@dataclass(frozen=True)
class Options:
    """The arguments that every fitting call takes, as the user gave them and not yet checked."""

    n_folds: Any
    n_repeats: Any
    test_size: Any
    folds: Any
    cluster: Any
    stratify: Any
    weights: Any
    positive: Any
    random_state: Any
    n_jobs: Any
    progress: Any
    checkpoint: Any

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """The shared options among a method's arguments."""
        options = cls(**{field.name: arguments[field.name] for field in fields(cls)})
        # A generator of splits could be read only once.
        lasting = list(options.folds) if isinstance(options.folds, Iterator) else options.folds
        return replace(options, folds=lasting)

    @classmethod
    def apart(cls, arguments: Mapping[str, Any]) -> tuple[Options, dict[str, Any]]:
        """A method's shared options, and its other arguments."""
        options = cls.among(arguments)
        others = {k: v for k, v in arguments.items() if k != "self" and not hasattr(options, k)}
        return options, others


_DOCS = {
    "columns": """\
y : column
    The outcome.
features : list of columns, optional
    By default, every column that has no other role in the call.""",
    "learner": """\
learner : str or estimator, default "forest"
    "forest", "linear", "elastic_net", "boosting", "knn", "tree" or "mlp"; "ranger" or an
    mlr3 key; or any scikit-learn estimator or pipeline.""",
    "trial": """\
treatment : column
    0/1, True/False or yes/no; or, with `reference`, any labels for up to 20 arms.
blocks : column or list of columns, optional
    The pairs, blocks or strata within which treatment was randomised. Each gets its own
    effect, and one of under 20 rows or assigned clusters stays in one fold.
propensity : float, column or mapping, optional
    The probability of treatment in the design. By default, the treated share: of each
    block's rows or assigned clusters, if there are blocks. With several arms, a mapping from
    each arm to a number or a column.
reference : optional
    The label of the arm that the others are compared with.
takeup : column, optional
    Who took the treatment, as 0/1, when `treatment` is only an offer. `ate`, `gates` and
    `by_group` then give effects on compliers.
confounders : list of columns, optional
    For an observational study: the columns that, held fixed, make the treatment as good as
    random. The propensity is then estimated, and `features` defaults to them.
propensity_learner : str, estimator or list, optional
    With `confounders`, a classifier or a list to stack. By default a forest, boosting and a
    logit.
target : {"all", "treated", "overlap"}
    Whose effect: everyone's, that of the rows outside the reference arm, or an average that
    weights rows by how likely they were to be in every arm.
controls : list of columns, optional
    Further regressors. A text or category column gets a dummy per level.""",
    "ensemble": """\
learners : list or mapping of learners
    Any that `crossfit` takes; "causal_forest", which is much faster than "forest" on a large
    sample; and any with EconML's ``fit(Y, T, X=)`` and ``effect(X)``.
metalearner : {"t", "s", "x", "r"}, or a list with one for each learner
    How a learner of outcomes predicts effects: "t" trains a model in each arm, "s" one model
    with the treatment as a feature, "x" models of imputed effects, and "r" a model of the
    outcome's residuals on the treatment's. By default "t"; with `confounders`, "r".
n_calibration_folds : int, default 5
    The folds on which the learners' weights are chosen.
method : {"guarded", "paper"}
    "guarded" gives the learners non-negative weights, and checks any claim that the effect
    varies with a second, sequential test. "paper" is Algorithm 1 of Fava (2025).""",
    "options": """\
n_folds : int, default 3
    K, the folds in each repetition. 1 means sample-splitting, with `test_size`.
n_repeats : int or "auto", default 100
    M, the repetitions. More make the answer depend less on the seed. "auto" adds ten at a time,
    up to 500, until the seed's influence (the Monte Carlo error) is under 5% of the standard
    error. It judges by the call's own result: for `crossfit` that is the default score, and for
    `effects` the top group's effect minus the bottom group's.
test_size : float or int, default 1/3
    The share or number of rows held out when ``n_folds=1``.
folds : table or scikit-learn splitter, optional
    Your own splits: a table like ``fit.folds``, or a splitter such as ``RepeatedKFold``.
cluster : column, optional
    A cluster stays in one fold, and standard errors are clustered.
stratify : column or list of columns, optional
    What to balance across folds. A trial always balances its treatment.
weights : column, optional
    Sampling weights, used in training and in inference.
positive : optional
    Which value of a two-valued outcome counts as 1.
random_state : int or numpy.random.Generator, optional
    By default a seed is drawn, and kept as ``fit.random_state``.
n_jobs : int, optional
    Workers, as in scikit-learn. ``joblib.parallel_config`` is honoured, so Dask works.
progress : bool, optional
    By default, a bar in a terminal or notebook once a run takes a few seconds.
checkpoint : path, optional
    A folder that keeps finished repetitions. The same call continues from them.""",
    "fava": """\
Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
split-sample estimators. arXiv:2511.04957.""",
    "generic_ml": """\
Chernozhukov, V., Demirer, M., Duflo, E. and Fernández-Val, I. (2018). Generic machine learning
inference on heterogeneous treatment effects in randomized experiments. arXiv:1712.04802.""",
    "double_ml": """\
Chernozhukov, V., Chetverikov, D., Demirer, M., Duflo, E., Hansen, C., Newey, W. and Robins, J.
(2018). Double/debiased machine learning for treatment and structural parameters. The
Econometrics Journal, 21, C1-C68.""",
}


def sharing_docs(cls: Class) -> Class:
    """Fill each method's docstring with the descriptions that it shares with the others."""
    for name, method in vars(cls).items():
        if not name.startswith("_") and method.__doc__:
            method.__doc__ = inspect.cleandoc(method.__doc__).format(**_DOCS)
    return cls
