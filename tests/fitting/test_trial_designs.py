"""Calls that do not describe their trial, or describe one that cannot be analysed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GroupKFold, KFold

from benchmarks.studies.alarms import WELL_DESCRIBED, alarmed
from benchmarks.studies.blocks import FEATURES, Recogniser, draw
from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing, assert_rate, assert_same, effects

RELEASED = Path(__file__).with_name("format-1-pairs")


class Untrainable(DummyRegressor):
    def fit(self, X, y):
        raise AssertionError("the design should have been refused first")


def trial(sizes=(2,) * 100, villages=False):
    frame = draw(np.random.default_rng(0), sizes, villages)
    return frame.assign(pair="p" + frame["block"].astype(str))


def ate(frame, features=FEATURES, **options):
    defaults = {"learner": Recogniser(), "random_state": 0}
    defaults |= {} if "folds" in options else {"n_repeats": 2}
    return frame.splitinfer.ate("y", "t", features, **defaults | options)


@pytest.mark.parametrize(
    ("released", "n_pairs"),
    [
        ({"controls": "pair", "stratify": "pair"}, 100),
        ({"controls": "pair"}, 99),
        ({"stratify": "pair"}, 100),
        ({"controls": "block"}, 100),
        ({"controls": "pair", "cluster": "pair"}, 99),
    ],
    ids=str,
)
def test_pairs_named_as_strata_or_controls_are_blocks(released, n_pairs):
    frame = trial([2] * n_pairs)
    found = ate(frame, **released)
    assert_same(found, ate(frame, blocks="pair"))
    assert "taken as `blocks=`" in " ".join(str(found).split())
    assert not found.cautions


def test_pairs_are_found_among_villages_dummies_and_other_controls(tmp_path):
    frame = trial([2] * 40, villages=True)
    dummies = pd.get_dummies(frame["pair"], drop_first=True)
    frame = frame.join(dummies).assign(sex=np.where(frame["x2"] > 0, "f", "m"))
    options = {"features": FEATURES, "cluster": "village"}
    named = effects(frame, blocks="pair", controls="sex", **options).gates()
    for pairs in (["pair"], list(dummies)):
        effects(frame, controls=["sex", *pairs], **options).save(tmp_path / "fit.zip")
        assert_same(frame.splitinfer.load(tmp_path / "fit.zip").gates(), named)


@allowing("rows are left out")
def test_blocks_are_found_after_attrition():
    frame = trial([2] * 60 + [4] * 20).sample(frac=0.8, random_state=0)
    assert_same(ate(frame, controls="pair"), ate(frame, blocks="pair"))


@pytest.mark.parametrize("lost", [-1, 0])
@allowing("rows are left out", "there are only")
def test_a_few_pairs_of_villages_are_found(lost):
    frame = trial([2] * 8, villages=True).query(f"village != {lost}")
    found = ate(frame, cluster="village", controls="pair")
    assert_same(found, ate(frame, cluster="village", blocks="pair"))


def test_large_blocks_and_groups_that_were_not_randomised_within_stay_controls():
    coins = trial().assign(t=np.random.default_rng(1).integers(2, size=200))
    large = trial([20] * 10)
    large["p"] = large.groupby("block")["t"].transform("mean")
    for frame, propensity in ((coins, 0.5), (large, "p")):
        found = ate(frame, controls="pair", stratify="pair", propensity=propensity)
        assert "block" not in str(found)


def test_pairs_that_only_a_feature_shows_are_warned_about():
    with pytest.warns(InferenceWarning, match="small blocks that share 'number'.*blocks="):
        ate(trial())
    assert not ate(trial(), cluster="pair").cautions


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (trial([18] * 5), {}, "only 5 blocks.*Pass `n_folds=2`"),
        (trial(), {"folds": KFold(3, shuffle=True)}, "splits .* small blocks.*GroupKFold"),
        (trial().assign(team=np.arange(200) % 25), {"cluster": "team"}, "straddle"),
    ],
)
def test_a_design_that_cannot_be_analysed(frame, options, message):
    with pytest.raises(InputError, match=message):
        ate(frame, blocks="pair", learner=Untrainable(), **options)
    even = frame.assign(t=np.arange(len(frame)) % 2)
    with pytest.warns(InferenceWarning, match=f"may be badly wrong.*{message}"):
        ate(even, controls="pair", **options)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (trial([10] * 3), {}, "regression with block effects"),
        (trial(), {"blocks": "village"}, "no block in 'village' has both"),
        (trial(), {"blocks": "t"}, "listed among the blocks"),
        (trial(), {"folds": np.arange(200) % 2}, "splits 100 small blocks"),
    ],
)
def test_other_refusals(frame, options, message):
    with pytest.raises(InputError, match=message):
        ate(frame, learner=Untrainable(), **{"blocks": "pair"} | options)


def test_folds_that_keep_blocks_whole_are_taken():
    frame = trial()
    pairs = GroupKFold(3).split(frame, groups=frame["block"])
    assert_same(
        ate(frame, controls="pair", folds=pairs), ate(frame, blocks="pair", folds=GroupKFold(3))
    )


def test_a_released_fit_that_split_pairs_opens_with_a_caution(tmp_path):
    """Commit 4d1102d wrote the file, with controls="pair" and stratify="pair"."""
    frame = pd.read_csv(RELEASED / "data.csv")
    with pytest.warns(InferenceWarning, match="share 'pair'.*Fit again"):
        fit = frame.splitinfer.load(RELEASED / "effects.zip")
    released = pd.read_csv(RELEASED / "answers.csv")
    assert fit.gates().tidy()["estimate"].tolist() == pytest.approx(released["estimate"].tolist())
    fit.save(tmp_path / "again.zip")
    cautions = frame.splitinfer.load(tmp_path / "again.zip").gates().cautions
    assert sum("Fit again" in caution for caution in cautions) == 1


@pytest.fixture
def two_strata():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=400), "north": np.arange(400) < 200})
    frame["p"] = np.where(frame["north"], 0.8, 0.2)
    frame["t"] = rng.random(400) < frame["p"]
    return frame.assign(y=3 * frame["north"] + rng.normal(size=400))


@pytest.mark.parametrize(
    "named", [{"stratify": "north"}, {"controls": "north"}, {"features": ["x", "north"]}], ids=str
)
def test_a_predictable_treatment_is_warned_about(two_strata, named):
    options = {"features": ["x"], "learner": "linear"} | named
    with pytest.warns(InferenceWarning, match="predicted from 'north'.*blocks="):
        ate(two_strata, **options)
    for remedy in ({"blocks": "north"}, {"propensity": "p"}):
        found = ate(two_strata, **options, **remedy)
        assert abs(found.estimate) < 3 * found.std_error
        assert not found.cautions


def test_well_described_trials_raise_no_alarm():
    rng = np.random.default_rng(0)
    alarms = [alarmed(*make(rng)) for make in WELL_DESCRIBED.values() for _ in range(3)]
    assert_rate(alarms, 0.01, at_most=True)
