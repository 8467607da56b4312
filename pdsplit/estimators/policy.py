"""What acting on predicted effects would gain: a rule's value, and areas under the curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from scipy import special

from pdsplit.arrays import Floats, Ints
from pdsplit.estimators.budget import Budget
from pdsplit.estimators.contrast import Contrast, Scores
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.rows import centred
from pdsplit.inference.linearised import Linearised, mean_of, stack


def gains_of_rule(rows: Contrast, scores: Scores, cost: Floats | float, rule: Floats) -> Linearised:
    """The share treated, and the gain over treating no one, everyone and as many at random."""
    net = scores.values - cost
    # Each fold has a rule of its own, whose share moves with the other folds' outcomes. Only
    # against that share is the comparison with chance unbiased.
    changes = np.column_stack([rule, rule - 1, centred(rule, rows.weight, rows.fold)])
    gained = np.column_stack([net, net, net - np.average(net, weights=rows.weight)])
    gains = _gains(changes, gained, rows.weight, np.array([1, -1, 1]))
    return stack([_share(rows, rule), scores.finish(gains, changes)])


def gains_of_best_arm(
    rows: Contrast, scores: Sequence[Scores], costs: Floats, chosen: Ints
) -> Linearised:
    """The share given each arm, and then the gain over giving everyone each arm.

    Arm 0 is the reference, and `scores` has each other arm's effect against it.
    """
    given = (chosen[:, None] == np.arange(len(costs))).astype(float)
    parts = []
    for arm, score in enumerate(scores, 1):
        everyone = np.arange(len(costs)) == arm
        changes, net = given[:, [arm]] - everyone, score.values - (costs[arm] - costs[0])
        direction = np.where(everyone, -1, 1) / np.sqrt(len(scores))
        parts.append(score.finish(_gains(changes, net[:, None], rows.weight, direction), changes))
    return stack([*(_share(rows, rule) for rule in given.T), reduce(add, parts)])


def _gains(changes: Floats, gained: Floats, weight: Floats, direction: Floats) -> Linearised:
    """The means of each change in treatment times what it gains.

    A rule that changes nothing in these rows may still differ on new ones. So each row keeps a
    small part in the error, which adds up to the variance of one more row.
    """
    least = direction / np.sqrt(len(weight))
    floored = mean_of(np.where(np.abs(changes) < 1e-9, least, changes) * gained, weight)
    return replace(floored, estimate=mean_of(changes * gained, weight).estimate)


def _share(rows: Contrast, rule: Floats) -> Linearised:
    within_folds = mean_of(centred(rule, rows.weight, rows.fold), rows.weight)
    return replace(within_folds, estimate=mean_of(rule, rows.weight).estimate).as_rates(rows.weight)


def gains_of_budget(scores: Scores, cost: Floats | float, budget: Budget) -> Linearised:
    """The same as `gains_of_rule` for treating a top share, whose cut is estimated."""
    net, n = scores.values - cost, len(scores.values)
    everyone, over_no_one = mean_of(net, budget.weight), budget.mean(net, np.zeros(n))
    gains = stack([over_no_one, everyone]).times(np.array([[1, 1, 1], [0, -1, -budget.share]]))
    gains = scores.finish(gains, budget.selected[:, None] - [0, 1, budget.share])
    if budget.is_random:
        gains = gains.times(np.diag([1.0, 1, 0]))  # Rounding error must not pass for a gain.
    return stack([Linearised(np.array([budget.share]), np.zeros((n, 1))), gains])


def gain_over_no_one(scores: Scores, budget: Budget) -> Linearised:
    gain = budget.mean(scores.values, np.zeros(len(scores.values)))
    return scores.finish(gain, budget.selected[:, None])


def targeting(scores: Scores, ranking: Ranking, shares: Floats) -> Linearised:
    """The effect in each top share of the ranking, minus the average effect."""
    everyone, cuts = mean_of(scores.values, ranking.weight), (1 - shares)[:, None]
    tops = [ranking.group_means(scores.values, cut)[1:] if cut else everyone for cut in cuts]
    inside = (ranking.quantile >= cuts).T
    filled = np.average(inside, axis=0, weights=ranking.weight)
    multipliers = inside / np.where(filled > 0, filled, 1) - 1
    return scores.finish(stack([top - everyone for top in tops]), multipliers)


def _autoc_below(q: Floats) -> Floats:
    return special.xlogy(1 - q, 1 - q)


def _qini_below(q: Floats) -> Floats:
    return q * (q - 1) / 2


AREAS = {"autoc": _autoc_below, "qini": _qini_below}
"""The integrals from 0 to q of the weights -log(1 - q) - 1 and q - 1/2."""


def area(kind: str, scores: Scores, ranking: Ranking, share_ties: bool = False) -> Linearised:
    """The mean of the score times a weight that rises with the row's quantile in its fold.

    With `share_ties`, rows that tie get their mean weight, so their random order adds no error.
    """
    share, half = ranking.weight / ranking.weight.sum(), ranking.widths / 2
    low, high = np.clip([ranking.quantile - half, ranking.quantile + half], 0, 1)
    # A row gets the mean weight over the quantiles that it fills, so a fold's weights sum to 0.
    weight = (AREAS[kind](high) - AREAS[kind](low)) / np.maximum(high - low, 1e-300)
    deviation = scores.values - share @ scores.values
    # A row also raises the quantile of each row above it. That is summed over all folds, so
    # that its influence does not hang on its own fold's outcomes.
    slope = 1 / (1 - low / 2 - high / 2 + 1e-12) if kind == "autoc" else 1
    _, place = np.unique(ranking.quantile, return_inverse=True)
    at_place = np.bincount(place, share * deviation * slope)
    on_others: Floats = (np.cumsum(at_place[::-1])[::-1] - at_place / 2)[place]
    if share_ties:
        weight = ranking.mean_among_ties(weight).round(12)  # Exactly 0 if a whole fold ties.
        on_others = ranking.mean_among_ties(on_others)
    total = mean_of(deviation * weight + on_others, ranking.weight)
    mean = Linearised(np.array([share @ (deviation * weight)]), total.influence)
    return scores.finish(mean, (weight - share @ weight)[:, None])
