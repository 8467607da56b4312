"""The synthetic trial of Fava (2025), for an outcome that is often zero."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from pdsplit.arrays import Floats
from pdsplit.data.sample import Roles, read_sample
from pdsplit.engine.seeds import run_seed
from pdsplit.errors import InputError, warn
from pdsplit.learners.adapting.encoding import Encoder, Encoding
from pdsplit.simulate.copula import copula

_LOGIT_BOOST, _POISSON_SCALE = 4, 0.05


def experiment(
    frame: pd.DataFrame,
    y: Hashable,
    treatment: Hashable,
    features: Any = None,
    *,
    n: int | None = None,
    heterogeneity: bool = True,
    effect_column: Hashable = None,
    random_state: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw a trial, with propensity 1/2, that is calibrated to a real one.

    The features and the untreated outcome Y(0) come from a `copula` of the control arm. In each
    arm, a logit gives the chance of a positive outcome, with the treatment's part multiplied by
    4, and a Poisson regression on the positive outcomes gives their mean, multiplied by 0.05.
    Together they give q(arm), the chance of exceeding Y(0). Treatment raises a row's outcome with
    probability q(1) - q(0), to a Poisson draw above Y(0), and otherwise leaves it as it is.

    Parameters
    ----------
    frame : DataFrame
        The real trial.
    y, treatment : column
        The outcome is 0 or more, with both zeros and positive values in each arm.
    features : list of columns, optional
        By default, all the others.
    n : int, optional
        The number of rows; by default, as many as the frame has.
    heterogeneity : bool, default True
        If False the treatment is shuffled last, so that it has no effect on any row.
    effect_column : str, optional
        The name of a further column with each row's true effect. Keep it out of the features.
    random_state : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    DataFrame
        `n` new rows with the outcome, the treatment as 0 and 1, the features and any
        `effect_column`.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

    Examples
    --------
    >>> trial = pdsplit.simulate.experiment(training, "re78", "treat", n=1000, effect_column="gain")
    >>> len(trial), bool(trial["gain"].min() == 0 < trial["gain"].max())
    (1000, True)
    """
    from sklearn.linear_model import LogisticRegression, PoissonRegressor

    sample = read_sample(frame, Roles(y, features, treatment))
    assert sample.design is not None
    warn(sample.cautions)
    outcome, arms = sample.outcome.values, [sample.design.arm == arm for arm in (0, 1)]
    if outcome.min() < 0 or any(len(np.unique(outcome[arm] > 0)) < 2 for arm in arms):
        raise InputError(
            f"this design needs an outcome that is never negative, with zeros and positive values "
            f"in each arm, and {y!r} is not. Use `copula`, and add an effect of your own."
        )
    used = [y, treatment, *sample.features.names]
    if effect_column in used:
        raise InputError(f"`effect_column={effect_column!r}` is already a column. Choose another.")
    rng = np.random.default_rng(run_seed(random_state))
    control = sample.frame[used].copy()
    control[y] = outcome
    trial = copula(control[arms[0]], len(sample) if n is None else n, random_state=rng)

    encode = Encoder(Encoding(scale=True), sample.features, outcome)
    x, new = encode(sample.features), encode(sample.features.like(trial))
    logits, means = [], []
    for arm in arms:
        positive = arm & (outcome > 0)
        logit = LogisticRegression(max_iter=1000).fit(x[arm], outcome[arm] > 0)
        logits.append(logit.decision_function(new))
        # Few positive outcomes cannot carry many coefficients, hence the penalty and the cap.
        typical = outcome[positive].mean()
        poisson = PoissonRegressor(alpha=1 / positive.sum(), solver="newton-cholesky")
        predicted = poisson.fit(x[positive], outcome[positive] / typical).predict(new) * typical
        means.append(_POISSON_SCALE * np.minimum(predicted, outcome.max()))
    logits[1] = logits[0] + _LOGIT_BOOST * (logits[1] - logits[0])

    untreated = trial[y].to_numpy(dtype=float)
    above = [stats.poisson.sf(untreated, mean) for mean in means]
    chance = special.expit(logits[1]) * above[1] - special.expit(logits[0]) * above[0]
    raised = rng.random(len(trial)) < chance
    effect: Floats = np.zeros(len(trial))
    tail = above[1][raised] * (1 - rng.random(raised.sum()))
    effect[raised] = np.maximum(stats.poisson.isf(tail, means[1][raised]) - untreated[raised], 0)

    treated = rng.integers(2, size=len(trial))
    trial[y] = untreated + treated * effect
    trial[treatment] = treated if heterogeneity else rng.permutation(treated)
    if effect_column is not None:
        trial[effect_column] = effect if heterogeneity else 0.0
    return trial
