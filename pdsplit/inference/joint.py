"""The joint distribution of estimates that were pooled separately, as from different fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.small_arms import SmallArms


class Joined(Pooled):
    """Estimates from separate fits, whose correlation is that of their mean influences."""

    def transformed(self, value: float, gradient: Floats) -> Pooled:
        """The delta method, made conservative for the error that the influences do not explain.

        The mean influences explain only part of each variance. In the difference of two similar
        models' scores, the rest is most of the error. Its correlation across fits is unknown, so it
        is given the correlation that makes the variance largest.
        """
        result = super().transformed(value, gradient)
        if result.shared is None:
            return result
        rest = np.sqrt(np.fmax(self.std_error**2 - (self.influence**2).sum(axis=0), 0))
        variance = (result.influence**2).sum() + (np.abs(gradient) @ rest) ** 2
        return replace(result, shared=np.full_like(result.shared, variance))


def joined(parts: Sequence[Pooled], influence: Floats) -> Pooled:
    """One-term estimates with their own errors, and the correlation of their influences.

    `influence` is (units, terms), on units that all have in common.
    """
    influence = np.nan_to_num(influence)
    norm = np.linalg.norm(influence, axis=0)
    direction = influence / np.where(norm > 0, norm, 1)
    correlation = direction.T @ direction
    np.fill_diagonal(correlation, 1)
    std_error = np.concatenate([part.std_error for part in parts])
    covariance = correlation * np.outer(std_error, std_error)
    # Repetitions pair up only if all have as many. Otherwise their means stand as one.
    paired = len({len(part.estimates) for part in parts}) == 1
    estimates = np.hstack([part.estimates if paired else part.estimate[None] for part in parts])
    each = np.broadcast_to(covariance, (len(estimates), *covariance.shape))
    own_df = np.array([part.least_df for part in parts])
    in_arms = any(part.small_arms is not None for part in parts)
    return Joined(
        estimates=estimates,
        covariances=each,
        df=min(part.df for part in parts),
        overlap=1.0,
        influence=influence,
        rates=np.zeros((len(parts), 2, 2)),
        shared=None if all(part.shared is None for part in parts) else each,
        small_arms=SmallArms(own_df, np.zeros((len(parts), 2, 3))) if in_arms else None,
    )
