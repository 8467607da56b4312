"""What acting on predicted effects would gain: a rule's value, and areas under the curve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from pdsplit.arrays import Floats
from pdsplit.estimators.budget import Budget
from pdsplit.estimators.quantiles import Ranking
from pdsplit.estimators.rows import centred
from pdsplit.estimators.trial import Trial
from pdsplit.inference.linearised import Linearised, mean_of, stack


def gains_of_rule(trial: Trial, net: Floats, rule: Floats) -> Linearised:
    """The share treated, and the gain over treating no one, everyone and as many at random.

    `net` is each row's score for its effect, less the cost.
    """
    # Each fold has a rule of its own, whose share moves with the other folds' outcomes. Only
    # against that share is the comparison with chance unbiased.
    beyond_chance = centred(rule, trial.weight, trial.fold)
    deviation = net - np.average(net, weights=trial.weight)
    # A rule that treats all or none of these rows may still differ on new ones. So each row keeps
    # a small part in each gain's error, which adds up to the variance of one more row.
    differences = np.column_stack([rule, rule - 1, beyond_chance])
    least = np.array([1, -1, 1]) / np.sqrt(len(trial))
    scores = np.column_stack([net, net, deviation])
    gains = mean_of(differences * scores, trial.weight)
    floored = mean_of(
        np.where(np.abs(differences) < 1e-9, least, differences) * scores, trial.weight
    )
    share = replace(
        mean_of(beyond_chance, trial.weight), estimate=mean_of(rule, trial.weight).estimate
    )
    return stack([share.as_rates(trial.weight), replace(gains, influence=floored.influence)])


def gains_of_budget(trial: Trial, net: Floats, budget: Budget) -> Linearised:
    """The same for treating a top share, whose cut is estimated."""
    everyone = mean_of(net, trial.weight)
    share = Linearised(np.array([budget.share]), np.zeros((len(trial), 1)))
    over_no_one = budget.mean(net, np.zeros(len(trial)))
    at_random = Linearised(budget.share * everyone.estimate, budget.share * everyone.influence)
    return stack([share, over_no_one, over_no_one - everyone, over_no_one - at_random])


def _autoc_below(q: Floats) -> Floats:
    return special.xlogy(1 - q, 1 - q)


def _qini_below(q: Floats) -> Floats:
    return q * (q - 1) / 2


AREAS = {"autoc": _autoc_below, "qini": _qini_below}
"""The integrals from 0 to q of the weights -log(1 - q) - 1 and q - 1/2."""


def area(kind: str, score: Floats, ranking: Ranking) -> Linearised:
    """The mean of the score times a weight that rises with the row's quantile in its fold."""
    w = ranking.weight
    share = w / w.sum()
    half = w / np.bincount(ranking.cell, w)[ranking.cell] / 2
    low, high = np.clip([ranking.quantile - half, ranking.quantile + half], 0, 1)
    # A row gets the mean weight over the quantiles that it fills, so a fold's weights sum to 0.
    weight = (AREAS[kind](high) - AREAS[kind](low)) / np.maximum(high - low, 1e-300)
    deviation = score - share @ score
    # A row also raises the quantile of each row above it. That is summed over all folds, so
    # that its influence does not hang on its own fold's outcomes.
    slope = 1 / (1 - low / 2 - high / 2 + 1e-12) if kind == "autoc" else 1
    _, place = np.unique(ranking.quantile, return_inverse=True)
    at_place = np.bincount(place, share * deviation * slope)
    on_others = (np.cumsum(at_place[::-1])[::-1] - at_place / 2)[place]
    total = mean_of(deviation * weight + on_others, w)
    return Linearised(np.array([share @ (deviation * weight)]), total.influence)
