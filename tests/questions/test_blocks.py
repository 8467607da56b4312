"""Trials randomised within blocks: against statsmodels, and rates over seeded simulations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from benchmarks.studies.blocks import FEATURES, MIXTURE, Recogniser, draw, group_means
from pdsplit import InferenceWarning
from tests.conftest import allowing, assert_same, effects
from tests.questions import by_hand

DESIGNS = {"pairs": [2] * 61, "tens": [10] * 24, "twenties": [20] * 12, "mixed": MIXTURE}


def trial(sizes, villages=False, seed=0):
    rng = np.random.default_rng(seed)
    frame = draw(rng, sizes, villages)
    return frame.assign(w=rng.uniform(0.5, 2, len(frame)))


def ate(frame, **options):
    defaults = {"learner": Recogniser(), "blocks": "block", "n_repeats": 1, "random_state": 0}
    return frame.splitinfer.ate("y", "t", FEATURES, **defaults | options)


def blocked_effects(frame, **options):
    defaults = {"features": FEATURES, "learners": [Recogniser()], "blocks": "block"}
    return effects(frame, **defaults | options)


def test_the_difference_in_pairs_is_the_paired_t_test():
    frame = trial(DESIGNS["pairs"])
    arms = frame.pivot(index="block", columns="t", values="y")
    paired, plain = stats.ttest_rel(arms[1], arms[0]), ate(frame).unadjusted.unguarded
    assert plain.conf_int() == pytest.approx(tuple(paired.confidence_interval()))
    assert plain.p_value == pytest.approx(paired.pvalue)


@pytest.mark.parametrize(("villages", "weights"), [(False, None), (True, "w")])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_papers_unadjusted_effect_agrees_with_statsmodels(design, villages, weights):
    frame = trial(DESIGNS[design], villages)
    units = frame.drop_duplicates("village").groupby("block")["t"].agg(["mean", "size"])
    p, small = frame["block"].map(units["mean"]), frame["block"].map(units["size"]) < 20
    weight = (frame["w"] if weights else 1) / (p * (1 - p))
    cluster = np.where(small, -1 - frame["block"], frame["village"])
    peer = smf.wls("y ~ t + C(block)", frame, weights=weight).fit(
        cov_type="cluster", cov_kwds={"groups": pd.factorize(cluster)[0]}
    )
    # statsmodels counts the block effects that are nested in clusters, and xtreg does not.
    nested = frame["block"][small].nunique()
    std_error = np.sqrt(peer.cov_params()["t"]["t"] * peer.df_resid / (peer.df_resid + nested))
    options = {"cluster": "village" if villages else None, "weights": weights, "n_repeats": 1}
    plain = blocked_effects(frame, method="paper", **options).ate().unadjusted
    assert (plain.estimate, plain.std_error) == pytest.approx((peer.params["t"], std_error))


def differences_within_blocks(frame):
    arms = frame.pivot_table("y", index="block", columns="t")
    return arms[1] - arms[0]


@pytest.mark.parametrize("design", DESIGNS)
def test_the_unadjusted_effect_weights_each_blocks_difference_by_its_size(design):
    frame = trial(DESIGNS[design])
    expected = np.average(differences_within_blocks(frame), weights=DESIGNS[design])
    assert ate(frame).unadjusted.estimate == pytest.approx(expected)


def test_small_blocks_of_one_size_give_nearly_the_t_test_of_their_differences():
    """The control that is made from a block's other units costs up to two more of the 24 blocks."""
    frame = trial(DESIGNS["tens"])
    plain = ate(frame).unadjusted
    assert 1 <= plain.std_error / stats.sem(differences_within_blocks(frame)) <= np.sqrt(23 / 21)
    assert "23 degrees of freedom" in " ".join(str(plain).split())


@pytest.mark.parametrize("options", [{}, {"cluster": "village", "weights": "w"}])
def test_large_blocks_agree_with_statsmodels(options):
    frame = trial(DESIGNS["twenties"], villages="cluster" in options)
    shares = frame.drop_duplicates("village").groupby("block")["t"].mean()
    frame = frame.assign(p=frame["block"].map(shares), level=frame["block"].astype(str))
    design = options | {"blocks": "block", "controls": ["level"]}
    expected = by_hand.augmented(frame, [], pd.DataFrame({"ate": 1}, frame.index), design)
    plain = ate(frame, **options).unadjusted
    assert plain.estimate == pytest.approx(expected.estimate["ate"])
    assert plain.std_error == pytest.approx(expected.std_error["ate"])


def test_pairs_of_villages_compare_the_arms_weighted_means():
    frame = trial(DESIGNS["pairs"], villages=True)
    peer = smf.wls("y ~ t", frame, weights=frame["w"]).fit(
        cov_type="cluster", cov_kwds={"groups": frame["block"]}
    )
    plain = ate(frame, cluster="village", weights="w").unadjusted
    assert plain.estimate == pytest.approx(peer.params["t"])
    assert plain.std_error == pytest.approx(peer.bse["t"], rel=0.01)  # CR2 against CR1.


@pytest.mark.parametrize(
    ("design", "villages"),
    [("pairs", False), ("pairs", True), ("tens", False), ("twenties", False)],
)
def test_the_average_effect_is_unbiased_and_covers(design, villages):
    t = []
    for seed in range(30):
        frame = trial(DESIGNS[design], villages, seed)
        found = ate(frame, cluster="village" if villages else None)
        t.append((found.estimate - frame["average"].mean()) / found.std_error)
    assert abs(np.mean(t)) < 3 / np.sqrt(len(t))
    assert abs(np.std(t) - 1) < 3 / np.sqrt(2 * len(t))


@pytest.mark.parametrize("design", ["pairs", "mixed"])
def test_groups_cover_and_find_nothing_in_a_constant_effect(design):
    """A rate of 5% takes hundreds of runs to check, which `benchmarks.studies.blocks` makes.

    Forty runs do show a bias of half a standard error, or an error that is a third too small.
    Groups of noise change with each repetition, so their mean varies less than its standard error
    says. One repetition's estimate should vary neither more nor less.
    """
    t, alone = [], []
    for seed in range(40):
        frame = draw(np.random.default_rng(seed), DESIGNS[design], slope=0)
        # One repetition could not measure the error that folds share.
        gates = blocked_effects(frame, n_repeats=3).gates()
        t.append((gates.estimate - [1, 1, 1, 0]) / gates.std_error)
        first = pd.DataFrame([gates[term].repetitions.iloc[0] for term in gates])
        alone.append((first["estimate"] - [1, 1, 1, 0]) / first["std_error"])
    assert (np.abs(np.mean(t, axis=0)) < 3 / np.sqrt(len(t))).all()
    assert (np.std(t, axis=0) - 1 < 3 / np.sqrt(2 * len(t))).all()
    assert (np.abs(np.std(alone, axis=0) - 1) < 3 / np.sqrt(2 * len(t))).all()


@pytest.mark.parametrize("size", [2, 4])
def test_a_groups_effect_is_not_blended_with_the_others_in_its_block(size):
    """Block effects would pull the steps of this effect towards each other."""
    rng = np.random.default_rng(0)
    frame = draw(rng, [size] * (3000 // size), slope=0).assign(number=0)
    step = np.repeat(rng.choice([-3, 3], 3000 // size), size) * (frame["x2"] > 0)
    frame["x1"] = frame["x1"] / 100 + step
    frame["effect"] = 1 + 2 * step
    frame["y"] = frame["t"] * frame["effect"] + rng.normal(size=3000)
    fit = blocked_effects(frame, n_repeats=1)
    gates, truth = fit.gates().tidy()[:3], group_means(fit, frame["effect"].to_numpy())
    assert (abs(gates["estimate"] - truth) < 3 * gates["std_error"]).all()


@pytest.mark.parametrize("size", [2, 4])
def test_weights_that_vary_within_blocks_weight_the_effect(size):
    """Effects of 2 and 0 weighted 3 to 1 average 1.5. Pair effects would give 1.25."""
    frame = draw(np.random.default_rng(0), [size] * (12_000 // size), slope=0)
    heavy = frame["x2"] > 0
    frame = frame.assign(w=1 + 2 * heavy, y=frame["y"] + frame["t"] * (2 * heavy - 1))
    found = ate(frame, weights="w")
    assert abs(found.estimate - 1.5) < 3 * found.std_error < 0.12


def test_a_factor_that_the_blocks_are_nested_in_changes_nothing():
    frame = trial(DESIGNS["pairs"])
    frame["district"] = pd.Categorical(frame["block"] // 2)
    assert_same(ate(frame, controls="district"), ate(frame))


@pytest.mark.parametrize("n_folds", [1, 2, 5])
def test_small_blocks_stay_in_one_fold_and_large_ones_are_balanced(n_folds):
    frame = trial(MIXTURE)
    folds = blocked_effects(frame, n_folds=n_folds).folds
    small = frame.groupby("block")["t"].transform("size") < 20
    assert (folds[small].groupby(frame["block"]).nunique() == 1).all(axis=None)
    for m in folds if n_folds > 1 else ():
        counts = pd.crosstab([frame["block"][~small], frame["t"][~small]], folds[m][~small])
        assert (counts.max(axis=1) - counts.min(axis=1) <= 1).all()


def test_blocks_may_have_any_dtype_and_several_columns():
    frame = trial(DESIGNS["pairs"])
    frame["text"] = "pair " + frame["block"].astype(str)
    frame["day"] = pd.to_datetime(frame["block"], unit="D")
    frame["tens"], frame["ones"] = frame["block"] // 10, pd.Categorical(frame["block"] % 10)
    for blocks in ("text", "day", ["tens", "ones"]):
        assert_same(ate(frame, blocks=blocks), ate(frame))


@allowing("is missing for")
def test_a_row_whose_partner_is_lost_is_left_out():
    frame = trial(DESIGNS["pairs"])
    lost = frame.assign(y=frame["y"].mask(frame.index.isin([0, 3])))
    with pytest.warns(InferenceWarning, match="2 in 2 blocks of 'block' with only one arm"):
        assert_same(ate(lost), ate(frame[4:]))


@pytest.mark.parametrize("design", [{}, {"n_folds": 1}, {"weights": "w", "cluster": "village"}])
@allowing("is missing for", "rows have no")
def test_every_question_is_answered(design):
    frame = trial(MIXTURE, "cluster" in design)
    frame["later"] = frame["y"].mask(frame["village"] % 7 == 0)
    frame["side"] = (frame["x2"] > 0).astype(float).mask(frame["village"] % 5 == 0)
    fit = blocked_effects(frame, **design)
    results = [fit.gates(outcome="later"), fit.blp(), fit.clan(), fit.targeting([0.5]), fit.rate()]
    results += [fit.policy(cost=1), fit.by_group("side"), fit.project(["x1"])]
    for result in results:
        assert (result.tidy()["std_error"] > 0).all()
    assert 0 < fit.heterogeneity("residual" if fit.n_folds > 1 else "sequential").p_value <= 1
    slope = fit.project(["x1"])["x1"]
    assert abs(slope.estimate - 0.7) < 3 * slope.std_error


def test_saving_checkpoints_and_extending_keep_the_blocks(tmp_path):
    frame = trial(MIXTURE, villages=True)
    options = {"learners": ["linear"], "cluster": "village", "checkpoint": tmp_path / "run"}
    blocked_effects(frame, n_repeats=1, **options).save(tmp_path / "fit.zip")
    resumed = blocked_effects(frame, n_repeats=2, **options).gates()
    extended = frame.splitinfer.load(tmp_path / "fit.zip").extend(1).gates()
    assert_same(resumed, extended)
    assert str(resumed) == str(extended)


def test_the_print_says_what_was_done():
    def printed(sizes, **options):
        return " ".join(str(ate(trial(sizes), **options)).split())

    assert "n = 122 in 61 blocks" in printed(DESIGNS["pairs"])
    assert "They are kept whole" in printed(DESIGNS["pairs"])
    assert "They are spread over the folds" in printed(DESIGNS["twenties"])
    assert "Small ones (44) are kept whole" in printed(MIXTURE)
    assert "treated share" in printed(MIXTURE)
    assert "treated share" not in printed(DESIGNS["pairs"], propensity=0.5)
