"""The causal forest: its trees against sums made by hand, and its effects against known ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from pdsplit import InputError
from pdsplit.learners.effects.causal_forest import CausalForest
from pdsplit.learners.forest import large_leaves, subsampled
from pdsplit.learners.forest.binning import encode
from pdsplit.learners.forest.records import MISSING


def trial(n, seed=0, effect=lambda x: 1.0 + (x[:, 0] > 0), propensity=lambda x: 0.5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 4))
    chance = np.broadcast_to(propensity(x), n)
    treated = (rng.random(n) < chance).astype(int)
    return x, treated, x[:, 1] + np.abs(x[:, 2]) + treated * effect(x) + rng.normal(size=n), chance


NEW = np.random.default_rng(99).normal(size=(1000, 4))


def root_mean_square(errors):
    return np.sqrt(np.mean(errors**2))


def goes_left(codes, rule):
    code = codes[rule >> 9]
    return np.where(code == MISSING, bool(rule >> 8 & 1), code <= rule & 255)


def rows_of_nodes(nodes, codes):
    """Which rows reach each node of a stored tree."""
    reached = {0: np.ones(codes.shape[1], dtype=bool)}
    for node, stored in enumerate(nodes.tolist()):
        if stored >= 0:
            left = goes_left(codes, stored & 2**32 - 1)
            reached[stored >> 32] = reached[node] & left
            reached[(stored >> 32) + 1] = reached[node] & ~left
    return reached


@pytest.fixture
def one_tree(monkeypatch):
    """Grows an honest tree, and also returns the rows that its sample left out."""
    left_out = []

    def grow_and_note(plan, work, *others):
        large_leaves.grow_trees(plan, work, *others)
        left_out.append(work.left_out.astype(bool))

    def grow(rows, y, weights, leaf_share, seed):
        return rows.honest_forest(y, weights, 1, leaf_share, seed), left_out[-1]

    monkeypatch.setattr(subsampled, "grow_trees", grow_and_note)
    return grow


@pytest.mark.parametrize("missing_share", [0, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_each_split_is_the_best_that_leaves_enough_weight(one_tree, seed, missing_share):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(size=(900, 2)), rng.lognormal(size=900)
    y = np.sin(2 * x[:, 0]) + x[:, 1] + rng.normal(size=900)
    x[rng.random(x.shape) < missing_share] = np.nan
    rows = subsampled.BinnedRows(x, None)
    trees, left_out = one_tree(rows, y, weights, 0.08, seed)
    least = 0.08 * rows.sample_share * weights.sum()

    def gain(inside, rule):
        left = goes_left(rows.codes, rule)
        sides = [inside & left, inside & ~left]
        if min(weights[side].sum() for side in sides) < least:
            return -1
        return sum((weights @ (y * side)) ** 2 / (weights @ side) for side in sides)

    reached = rows_of_nodes(trees.nodes[0], rows.codes)
    assert len(reached) > 10
    for node, inside in reached.items():
        rules = [f << 9 | m << 8 | cut for f in (0, 1) for m in (0, 1) for cut in range(64)]
        best, stored = max(gain(inside & ~left_out, rule) for rule in rules), trees.nodes[0, node]
        found = gain(inside & ~left_out, int(stored) & 2**32 - 1) if stored >= 0 else -1
        assert found == pytest.approx(best, rel=1e-4)


def test_a_tree_takes_its_values_from_the_rows_that_it_left_out(one_tree):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(5000, 3)), rng.uniform(0.5, 2, 5000)
    y = x[:, 0] + rng.normal(size=5000)
    x[rng.random(x.shape) < 0.1] = np.nan
    rows = subsampled.BinnedRows(x, None)
    trees, left_out = one_tree(rows, y, weights, 0.02, 0)
    reached = rows_of_nodes(trees.nodes[0], rows.codes)
    used = {node: weights * (inside & left_out) for node, inside in reached.items()}
    means = {node: np.average(y, weights=each) for node, each in used.items()}
    prior, values, wanted = 10 * (weights @ weights) / weights.sum(), {0: means[0]}, np.zeros(5000)
    for node, inside in reached.items():
        wanted[inside], first = values[node], trees.nodes[0, node] >> 32
        for child in (first, first + 1) if first > 0 else ():
            share = used[child].sum() / (used[child].sum() + prior)
            values[child] = values[node] + share * (means[child] - means[node])
    assert_allclose(trees.predict(encode(x, rows.edges)), wanted, atol=1e-4)


def test_a_sample_takes_or_leaves_whole_clusters(one_tree):
    x, _, y, _ = trial(600)
    cluster = np.random.default_rng(1).integers(0, 60, 600) * 7
    _, left_out = one_tree(subsampled.BinnedRows(x, cluster), y, np.ones(600), 0.1, 0)
    shares = pd.Series(left_out).groupby(cluster).mean()
    assert set(shares) == {0, 1}


def test_out_of_bag_predictions_do_not_know_their_own_clusters_noise():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(200), 10)
    x, y = rng.normal(size=(200, 3))[cluster], rng.normal(size=200)[cluster]

    def correlation(cluster):
        rows = subsampled.BinnedRows(x, cluster)
        return np.corrcoef(rows.out_of_bag_forest(y, np.ones(2000), 40, 5, 0)[1], y)[0, 1]

    assert correlation(cluster) < 0.2 < 0.6 < correlation(None)


def test_a_tree_stops_when_it_runs_out_of_nodes():
    x = np.random.default_rng(0).normal(size=(60_000, 4))
    y = np.exp(x).sum(axis=1)
    rows = subsampled.BinnedRows(x, None)
    trees = rows.honest_forest(y, np.ones(len(y)), 20, 0, 0)
    assert trees.nodes.shape == (20, 255)
    assert trees.nodes.max() >> 32 == 253
    assert np.corrcoef(trees.predict(rows.codes), y)[0, 1] > 0.8


def test_it_finds_the_effect_and_the_untreated_outcome():
    x, treated, y, chance = trial(8000)
    forest = CausalForest().fit(x, treated, y, propensity=chance)
    assert root_mean_square(forest.predict(NEW) - 1 - (NEW[:, 0] > 0)) < 0.15
    assert root_mean_square(forest.predict_untreated(NEW) - NEW[:, 1] - np.abs(NEW[:, 2])) < 0.25


def test_unequal_propensities_confound_it_only_if_they_are_not_given():
    x, treated, y, chance = trial(
        20_000, effect=lambda x: 2.0 * (x[:, 0] > 0), propensity=lambda x: expit(1.5 * x[:, 0])
    )
    given, withheld = (CausalForest().fit(x, treated, y, None, p) for p in (chance, None))
    effect, untreated = 2 * (NEW[:, 0] > 0), NEW[:, 1] + np.abs(NEW[:, 2])
    assert root_mean_square(given.predict(NEW) - effect) < 0.2
    assert root_mean_square(given.predict_untreated(NEW) - untreated) < 0.25
    assert root_mean_square(withheld.predict(NEW) - effect) > 0.3


def test_weights_choose_the_population():
    hidden = np.arange(6000) % 2
    x, treated, y, chance = trial(6000, effect=lambda x: (2 * hidden - 1) * (x[:, 0] > 0))
    for favoured in (0, 1):
        weights = np.where(hidden == favoured, 9.0, 1.0)
        predicted = CausalForest().fit(x, treated, y, weights, chance).predict(NEW)
        step = predicted[NEW[:, 0] > 0.5].mean() - predicted[NEW[:, 0] < -0.5].mean()
        assert step == pytest.approx(0.8 * (2 * favoured - 1), abs=0.2)


def test_the_scale_of_weights_is_ignored_and_a_weight_of_zero_drops_a_row():
    x, treated, y, chance = trial(500)
    kept = np.arange(500) % 5 > 0
    weighted = CausalForest().fit(x, treated, y, 1e-200 * kept, chance)
    dropped = CausalForest().fit(x[kept], treated[kept], y[kept], None, chance[kept])
    assert_array_equal(weighted.predict(NEW), dropped.predict(NEW))


def test_being_missing_can_modify_the_effect():
    x, treated, y, chance = trial(4000, effect=lambda x: 2.0 * (x[:, 3] > 0.5))
    x[x[:, 3] > 0.5, 0], x[:, 3] = np.nan, np.nan
    new = np.where([True, False, False, False], np.nan, NEW)
    forest = CausalForest().fit(x, treated, y, propensity=chance)
    assert forest.predict(new).mean() - forest.predict(NEW).mean() > 1.5
    assert np.isfinite(forest.predict_untreated(new)).all()


def test_the_effect_follows_the_outcomes_units_and_a_constant_effect():
    x, treated, y, chance = trial(700)
    forest = CausalForest().fit(x, treated, y, propensity=chance)
    moved = CausalForest().fit(x, treated, 1e6 * (y + 50 * treated) - 3e7, propensity=chance)
    assert_allclose(moved.predict(NEW) / 1e6 - 50, forest.predict(NEW), atol=1e-8)
    assert_allclose(
        moved.predict_untreated(NEW) / 1e6 + 30, forest.predict_untreated(NEW), atol=1e-8
    )


def test_a_seed_fixes_the_forest_however_the_kernel_is_called(monkeypatch):
    x, treated, y, _ = trial(400)
    first = pickle.loads(pickle.dumps(CausalForest(seed=1).fit(x, treated, y))).predict(NEW)
    monkeypatch.setattr(subsampled, "_ROWS_PER_CALL", 3000)
    assert_array_equal(CausalForest(seed=1).fit(x, treated, y).predict(NEW), first)
    assert not np.array_equal(CausalForest(seed=2).fit(x, treated, y).predict(NEW), first)


@pytest.mark.parametrize("n", [2, 5, 40])
@pytest.mark.parametrize("effect", [0, 3])
def test_tiny_samples_without_noise_give_their_constant_effect(n, effect):
    treated = np.arange(n) % 2
    forest = CausalForest().fit(NEW[:n], treated, 7.0 + effect * treated, cluster=treated)
    assert_allclose(forest.predict(NEW), effect, atol=1e-12)
    assert_allclose(forest.predict_untreated(NEW), 7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"T": np.ones(50)}, "treated and untreated"),
        ({"y": np.zeros(49)}, "y has shape"),
        ({"y": np.full(50, np.nan)}, "y has missing"),
        ({"propensity": np.ones(50)}, "above 0 and below 1"),
        ({"cluster": np.arange(5)}, "cluster has shape"),
        ({"sample_weight": -np.ones(50)}, "not negative"),
        ({"X": NEW[:50, :3]}, "needs 3 columns"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = dict(zip(["X", "T", "y"], trial(50), strict=False)) | change
    with pytest.raises(ValueError, match=message):
        CausalForest().fit(**arguments).predict(NEW)


@pytest.fixture
def villages():
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(150), 10)
    frame = pd.DataFrame(
        {"village": village, "region": rng.choice(["north", "east", "west"], 1500)}
    )
    frame["age"] = np.where(rng.random(1500) < 0.1, np.nan, rng.normal(size=1500))
    frame["treated"], frame["weight"] = village % 2, rng.uniform(1, 3, 1500)
    frame["y"] = 2 * frame.treated * (frame.region == "north") + rng.normal(size=1500)
    return frame


def test_effects_takes_it_by_name_with_clusters_weights_text_and_missing_values(villages):
    fit = villages.splitinfer.effects(
        "y",
        "treated",
        ["region", "age"],
        propensity=0.5,
        learners=["causal_forest"],
        cluster="village",
        weights="weight",
        n_repeats=2,
        random_state=0,
        keep_models=True,
    )
    predicted = np.asarray(fit.predict(pd.DataFrame({"region": ["north", "west"], "age": 0.0})))
    assert predicted[0] - predicted[1] > 1


def test_it_is_refused_where_an_outcome_must_be_predicted(villages):
    with pytest.raises(InputError, match=r"causal_forest predicts effects.*`gates`"):
        villages.splitinfer.crossfit("y", ["age"], learner="causal_forest")
    with pytest.raises(InputError, match="causal_forest predicts effects"):
        villages.splitinfer.ate("y", "treated", ["age"], propensity=0.5, learner="causal_forest")
