"""Wald's test that several terms are all 0, or all the same."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from pdsplit.arrays import Floats
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.reproducibility import Evidence, leave_one_out_means, running_means, z_of

_OWN_SHARE = 1e-6


def independent_terms(result: Pooled, candidates: Sequence[int]) -> list[int]:
    """The candidates that vary, and that are not combinations of those before them."""
    covariance, chosen = result.covariances.mean(axis=0), list[int]()
    for j in (j for j in candidates if covariance[j, j] > 0):
        among = [*chosen, j]
        sd = np.sqrt(np.diag(covariance)[among])
        correlation = covariance[np.ix_(among, among)] / np.outer(sd, sd)
        explained = correlation[-1, :-1] @ np.linalg.solve(
            correlation[:-1, :-1], correlation[-1, :-1]
        )
        if explained < 1 - _OWN_SHARE:
            chosen = among
    return chosen


def wald_test(
    terms: Sequence[Pooled], estimates: Floats, covariance: Floats, equal: bool
) -> tuple[float, Evidence]:
    """The F statistic and its evidence. `estimates` has a row for each repetition.

    Where skewness or few events make a term's own test weaker than its standard error suggests,
    the term gets that much more variance.
    """
    estimate, variance = estimates.mean(axis=0), np.diag(covariance)
    centre = np.average(estimate, weights=1 / variance) if equal else 0.0
    own = np.array([term.tested(centre, "two-sided")[0] for term in terms])
    clear = np.abs(estimate - centre) > np.sqrt(variance)
    implied = np.where(clear, (estimate - centre) / np.maximum(np.abs(own), 0.5), 0) ** 2
    covariance = covariance + np.diag(np.maximum(implied - variance, 0))

    contrasts = np.diff(np.eye(len(terms)), axis=0) if equal else np.eye(len(terms))
    q, df = len(contrasts), min(term.least_df for term in terms)
    scale = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    contrasts = contrasts / scale[:, None]
    precision = np.linalg.inv(contrasts @ covariance @ contrasts.T)

    def statistic(means: Floats) -> Floats:
        differences = means @ contrasts.T
        return np.einsum("mi,ij,mj->m", differences, precision, differences) / q

    def z(means: Floats) -> Floats:
        if np.isinf(df):
            return z_of(special.chdtrc(q, q * statistic(means)) / 2)
        left = max(df - q + 1, 1)  # Hotelling's allowance for an estimated covariance.
        return z_of(special.fdtrc(q, left, statistic(means) * left / df) / 2)

    running = z(np.apply_along_axis(running_means, 0, estimates))
    left_out = z(np.apply_along_axis(leave_one_out_means, 0, estimates))
    return float(statistic(estimate[None])[0]), Evidence(
        float(running[-1]), left_out, running, True
    )
