"""grf's causal forest as a learner of effects."""

import numpy as np
import pandas as pd
import pytest

import pdsplit
from pdsplit.r import Grf

pytestmark = pytest.mark.r("grf")


@pytest.fixture(scope="module")
def trial():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"a": rng.normal(size=400), "region": rng.choice(["east", "west"], 400)})
    d["village"], d["w"] = np.arange(400) // 4, rng.permutation([0.5, 1.5] * 200)
    d["p"] = rng.choice([0.4, 0.6], 400)
    d["t"] = (rng.random(400) < d["p"]).astype(int)
    d["y"] = 3 * (d["region"] == "west") + d["t"] * 2 * d["a"] + rng.normal(size=400)
    d.loc[::19, "a"] = np.nan
    # Multiples of 1/64 survive a CSV file exactly.
    return d.assign(**{name: (d[name] * 64).round() / 64 for name in ("a", "y")})


def test_it_gives_the_effects_of_a_plain_loop_with_the_studys_design(
    trial, R, tmp_path, monkeypatch
):
    found, predict = [], Grf.predict

    def noting_the_effects(self, X):
        found.append(pd.Series(predict(self, X), X.index))
        return found[-1].to_numpy()

    monkeypatch.setattr(Grf, "predict", noting_the_effects)
    d = trial.assign(fold=trial["village"] % 2)
    design = {"propensity": "p", "weights": "w", "cluster": "village", "folds": d[["fold"]]}
    d.splitinfer.effects("y", "t", ["a", "region"], learners=[Grf(num_trees=40, seed=7)], **design)
    d.to_csv(tmp_path / "trial.csv", index=False)
    by_hand = R("""function(file) {
        d <- read.csv(file)
        x <- cbind(d$a, d$region == "east", d$region == "west")
        for (k in 0:1) {
          train <- d$fold != k
          forest <- with(d[train, ], grf::causal_forest(
            x[train, ], y, t, W.hat = p, sample.weights = w, clusters = village,
            num.trees = 40, seed = 7, num.threads = 1
          ))
          d$effect[!train] <- predict(forest, x[!train, ])$predictions
        }
        d$effect
    }""")(str(tmp_path / "trial.csv"))
    assert pd.concat(found[-2:]).sort_index().tolist() == pytest.approx(list(by_hand), abs=1e-9)


def test_by_name_it_finds_the_effects_and_the_untreated_outcome(trial):
    options = {"propensity": "p", "n_folds": 2, "n_repeats": 1, "random_state": 0}
    fit = trial.splitinfer.effects("y", "t", ["a", "region"], learners=["grf"], **options)
    assert fit.predictions[0].corr(trial["a"]) > 0.8
    assert fit.untreated[0].corr(trial["region"] == "west") > 0.9


def test_a_misspelt_parameter_and_an_outcome_to_predict_are_refused(trial):
    with pytest.raises(pdsplit.InputError, match="'num_trees'"):
        trial.splitinfer.effects("y", "t", ["a"], learners=[Grf(ntrees=5)])
    with pytest.raises(pdsplit.InputError, match="predicts effects"):
        trial.splitinfer.crossfit("y", ["a"], learner="grf")
