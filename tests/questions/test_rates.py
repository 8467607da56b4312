"""Coverage and size over seeded simulations. benchmarks/studies has the long versions."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from benchmarks.studies.gaussian import FEATURES, Design, fitted_lines, numeric_truth, top_mean
from tests.conftest import allowing, assert_rate


def runs(count):
    return [np.random.default_rng([2026, run]) for run in range(count)]


def covers(estimate, truth):
    low, high = estimate.conf_int()
    return low <= truth <= high


def fit_and_truth(design, n_repeats, rng):
    frame = design.draw(rng)
    frame["y"] = design.signal * frame["x1"] + frame["noise"]
    fit = frame.splitinfer.crossfit(
        "y", FEATURES, learner="linear", n_repeats=n_repeats, **design.options(rng)
    )
    return fit, numeric_truth(*fitted_lines(frame, fit), design.signal, 0)


@pytest.mark.parametrize(("n_folds", "n_repeats"), [(1, 1), (1, 5), (3, 1), (3, 5)])
@allowing("heavy tail")
def test_the_mse_interval_covers_the_fitted_models_error(n_folds, n_repeats):
    fits = (fit_and_truth(Design(900, n_folds, 1), n_repeats, rng) for rng in runs(400))
    assert_rate([covers(fit.score(), truth["mse"]) for fit, truth in fits], 0.95)


def test_top_minus_bottom_covers_under_a_strong_signal():
    fits = (fit_and_truth(Design(600, 3, 3), 2, rng) for rng in runs(400))
    assert_rate(
        [covers(fit.by_quantile()["top - bottom"], truth["top - bottom"]) for fit, truth in fits],
        0.95,
    )


def test_ranking_within_small_groups_with_large_level_shifts_covers():
    hits = []
    for rng in runs(300):
        site = np.arange(600) // 20
        frame = pd.DataFrame({"site": site, "score": rng.normal(size=600)})
        frame["y"] = 5 * rng.normal(size=30)[site] + frame["score"] + rng.normal(size=600)
        fit = frame.splitinfer.from_predictions("y", "score", np.zeros(600), random_state=rng)
        # The expected mean of the top 10 of 20 standard normals, from their order statistics.
        hits.append(covers(fit.by_quantile(2, within="site")["top - bottom"], 2 * 0.76748))
    assert_rate(hits, 0.95)


@pytest.mark.parametrize("n_folds", [3, 10])
def test_guarded_compare_keeps_its_level(n_folds):
    rejected = []
    for rng in runs(120):
        frame = pd.DataFrame(rng.normal(size=(319, 5))).assign(y=rng.random(319) < 0.1)
        fit = frame.splitinfer.crossfit(
            "y", learner=Ridge(3000), n_folds=n_folds, n_repeats=3, random_state=rng
        )
        rejected.append(fit.compare().p_value <= 0.05)
    assert_rate(rejected, 0.05, at_most=True)


def test_a_second_seed_exceeds_p_upper_about_beta_of_the_time():
    frame = Design(200, 2, 0).draw(np.random.default_rng(0))
    frame["y"] = 0.25 * frame["x1"] + frame["noise"]
    found = [
        frame.splitinfer.crossfit(
            "y", FEATURES, learner="linear", n_folds=2, n_repeats=20, random_state=rng
        )
        .by_quantile()["top - bottom"]
        .reproducibility(0.2, alternative="greater")
        for rng in runs(200)
    ]
    assert_rate(
        [second.p_value > first.p_upper for first, second in pairwise(found)],
        0.2,
    )


def trial_fit(average, slope, rng):
    frame = Design(600, 3, slope).draw(rng)
    frame["y"] = frame["x1"] + frame["noise"] + frame["arm"] * (average + slope * frame["x2"])
    return frame, frame.splitinfer.effects(
        "y", "arm", FEATURES, learners="linear", n_repeats=2, random_state=rng
    )


@pytest.mark.parametrize("average", [0, 1])
def test_guarded_gates_keeps_its_level_under_a_constant_effect(average):
    p_values = [trial_fit(average, 0, rng)[1].gates()["top - bottom"].p_value for rng in runs(200)]
    assert_rate(np.array(p_values) <= 0.05, 0.05, at_most=True)


def test_gates_finds_a_real_effect_and_gates_and_clan_cover():
    found, group, clan = [], [], []
    for rng in runs(250):
        frame, fit = trial_fit(1, 0.7, rng)
        slopes = fitted_lines(frame, fit)[1]
        top_x2 = np.mean(slopes[:, 1] / np.linalg.norm(slopes, axis=1)) * top_mean(1 / 3)
        gates, x2 = fit.gates(), fit.clan("x2").loc["x2"]
        found.append(gates["top - bottom"].p_value <= 0.05)
        group.append(covers(gates["group 3"], 1 + 0.7 * top_x2))
        clan.append(x2["difference_low"] <= 2 * top_x2 <= x2["difference_high"])
    assert np.mean(found) > 0.95
    assert_rate(group, 0.95)
    assert_rate(clan, 0.95)
