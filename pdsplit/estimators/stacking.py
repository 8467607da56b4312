"""Combining several learners' held-out predictions of an outcome, or of the arm a row is in."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from pdsplit.arrays import Floats, Ints

_RIDGE = 1e-3
_MOST_STEPS = 50
_LEAST_PROBABILITY = 1e-9


def convex_mix(predicted: Floats, y: Floats, weight: Floats) -> Floats:
    """The non-negative shares, summing to 1, whose mix of the columns has the least error."""
    errors = (predicted - y[:, None]) * np.sqrt(weight)[:, None]
    size = np.linalg.norm(errors, axis=0).min()
    if predicted.shape[1] == 1 or not size:
        return np.eye(predicted.shape[1])[np.linalg.norm(errors, axis=0).argmin()]
    # Any multiple of the best mix solves this, since the errors are linear in the shares.
    system = np.vstack([np.linalg.qr(errors / size, mode="r"), np.ones(predicted.shape[1])])
    shares = optimize.nnls(system, np.eye(len(system))[-1], maxiter=50 * predicted.shape[1])[0]
    return shares / shares.sum()


def stacked_propensities(predicted: Floats, arm: Ints, weight: Floats) -> Floats:
    """A logit of the arm on the learners' log probabilities, which are (rows, arms, learners).

    Each arm has an intercept, and each learner one slope. A row of weight 0 only gets a prediction.
    """
    n, n_arms, n_learners = predicted.shape
    observed = arm[:, None] == np.arange(n_arms)
    # A forest can give a probability of 0, which says no more than that the arm is rare.
    shares = np.average(observed, axis=0, weights=weight)
    logs = np.log(np.clip(predicted, shares[:, None] / 100, 1))
    intercepts = np.broadcast_to(np.eye(n_arms)[:, 1:], (n, n_arms, n_arms - 1))
    x = np.concatenate([logs - logs[:, :1], intercepts], axis=2)
    start = np.r_[np.full(n_learners, 1 / n_learners), np.zeros(n_arms - 1)]

    def evaluated(slopes: Floats) -> tuple[float, Floats]:
        log_chance = special.log_softmax(x @ slopes, axis=1)
        penalty = _RIDGE * np.sum((slopes - start) ** 2) / 2
        return penalty - weight @ log_chance[observed], np.exp(log_chance)

    slopes = start
    loss, chance = evaluated(slopes)
    for _ in range(_MOST_STEPS):
        deviations = x - np.einsum("ia,iaj->ij", chance, x)[:, None]
        rooted = (deviations * np.sqrt(weight[:, None] * chance)[:, :, None]).reshape(
            -1, len(start)
        )
        gradient = weight @ deviations[observed] - _RIDGE * (slopes - start)
        step = np.linalg.solve(rooted.T @ rooted + _RIDGE * np.eye(len(start)), gradient)
        if step @ gradient < 1e-9:
            break
        while (better := evaluated(slopes + step))[0] > loss and np.abs(step).max() > 1e-12:
            step /= 2
        slopes, (loss, chance) = slopes + step, better
    return np.clip(chance, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)


def calibrated_propensities(propensities: Floats, arm: Ints, weight: Floats) -> Floats:
    """Each arm's propensities, replaced by that arm's share among the rows with similar ones.

    A logit fits the bulk of the rows, and can be far too sure in the tails, where a propensity's
    inverse is a large weight. Isotonic regression keeps the order, and lets the data set the size.
    """
    calibrated = np.empty_like(propensities)
    for j, column in enumerate(propensities.T):
        place = np.unique(column, return_inverse=True)[1]
        total = np.bincount(place, weight)
        share_in_arm = np.bincount(place, weight * (arm == j)) / total
        steps = optimize.isotonic_regression(share_in_arm, weights=total).x[place]
        # The lowest rows may hold none of the arm, and the highest nothing else. Shares of 0 and 1
        # would claim too much, so those rows keep their own values, as far as the order allows.
        lowest, highest = steps < _LEAST_PROBABILITY, steps > 1 - _LEAST_PROBABILITY
        between = steps[~(lowest | highest)]
        steps[lowest] = np.minimum(column[lowest], between.min(initial=1))
        steps[highest] = np.maximum(column[highest], between.max(initial=0))
        calibrated[:, j] = steps
    return calibrated / calibrated.sum(axis=1, keepdims=True)
