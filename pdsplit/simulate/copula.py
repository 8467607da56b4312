"""Synthetic rows with the marginal distributions and rank correlations of a real frame."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import special, stats

from pdsplit.arrays import Floats
from pdsplit.data import columns, names
from pdsplit.engine.seeds import run_seed
from pdsplit.errors import InputError, check_count, check_number
from pdsplit.inference.normal import correlation_root


def copula(
    frame: pd.DataFrame,
    n: int | None = None,
    *,
    outcome: Hashable = None,
    signal: float = 1,
    random_state: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw independent rows from a Gaussian copula fitted to `frame`.

    Each column keeps its dtype and draws from its own values, missing ones included. Text is ranked
    in sort order. Ties, as in a binary column, make the correlations weaker than the frame's.

    Parameters
    ----------
    frame : DataFrame
        The data to imitate.
    n : int, optional
        The number of rows; by default, as many as the frame has.
    outcome : column, optional
        The column whose correlations `signal` scales.
    signal : float, default 1
        0 makes the outcome independent of the rest, for checking a test's size. Fava (2025) uses 3
        for checking its power.
    random_state : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    DataFrame
        `n` new rows, with the columns of `frame`.

    References
    ----------
    Fava, B. (2025). Training and testing with multiple splits: a central limit theorem for
    split-sample estimators. arXiv:2511.04957.

    Examples
    --------
    >>> noise = pdsplit.simulate.copula(patients, 5000, outcome="progression", signal=0)
    >>> bool(abs(noise["progression"].corr(noise["bmi"])) < 0.1)
    True
    """
    names.check_frame(frame)
    n = len(frame) if n is None else check_count("n", n)
    signal = check_number("signal", signal, 0)
    if outcome is None and signal != 1:
        raise InputError(
            "`signal` scales the outcome's correlations. Name the outcome with `outcome=`."
        )
    rng = np.random.default_rng(run_seed(random_state))

    values = [columns.read(names.column(frame, name), name).values for name in frame.columns]
    ranks = stats.rankdata(np.nan_to_num(values, nan=np.inf), axis=1)
    scores = special.ndtri(ranks / (len(frame) + 1))
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.where(np.ptp(ranks, axis=1) > 0, np.linalg.norm(scores, axis=1), np.inf)[:, None]
    correlation = scores @ scores.T
    if outcome is not None:
        j = list(frame.columns).index(names.one_name(frame, outcome, "outcome"))
        correlation[j] *= signal
        correlation[:, j] *= signal
    np.fill_diagonal(correlation, 1)

    normal = rng.standard_normal((n, len(values))) @ correlation_root(_nearest(correlation))
    places = np.minimum((special.ndtr(normal) * len(frame)).astype(int), len(frame) - 1)
    drawn = [
        frame.iloc[:, j].array.take(np.argsort(rank)[places[:, j]]) for j, rank in enumerate(ranks)
    ]
    return pd.DataFrame(dict(enumerate(drawn))).set_axis(frame.columns, axis=1)


def _nearest(matrix: Floats) -> Floats:
    """The nearest correlation matrix, by Higham's alternating projections."""
    correction = np.zeros_like(matrix)
    for _ in range(200):
        start = matrix - correction
        values, vectors = np.linalg.eigh(start)
        positive = (vectors * np.maximum(values, 1e-8)) @ vectors.T
        if np.abs(np.diag(positive) - 1).max() < 1e-6:
            break
        correction, matrix = positive - start, positive.copy()
        np.fill_diagonal(matrix, 1)
    return positive
