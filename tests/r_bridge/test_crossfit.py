"""R learners through `df.splitinfer`."""

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.io.stata import StataMissingValue
from sklearn.model_selection import GridSearchCV

import pdsplit
from pdsplit.r import Mlr3, Ranger, RError
from r_bridge import RLearner

pytestmark = pytest.mark.r("ranger")
needs_mlr3 = pytest.mark.r("mlr3", "mlr3learners", "glmnet", "rpart")

SMALL = Ranger(num_trees=10)


def crossfit(frame, learner=SMALL, y="y", **options):
    options = {"n_repeats": 2, "random_state": 0} | options
    return frame.splitinfer.crossfit(y, learner=learner, **options)


@pytest.fixture
def trial(frame):
    """A trial whose effect is 3 + 3 * size."""
    rng = np.random.default_rng(1)
    trial = frame.sample(300, replace=True, random_state=1, ignore_index=True)
    trial["treated"] = rng.permutation(300) % 2
    noise = rng.normal(size=300)
    return trial.assign(y=trial["size"] + trial["treated"] * (3 + 3 * trial["size"]) + noise)


@pytest.mark.parametrize("outcome", ["number", "class"])
def test_ranger_equals_a_plain_script_with_the_same_folds_and_seeds(
    frame, outcome, rscript, tmp_path, monkeypatch
):
    seeds, fit_in_r = [], RLearner.fit

    def noting_the_seed(self, *data, **weights):
        seeds.append(self.random_state)
        return fit_in_r(self, *data, **weights)

    monkeypatch.setattr(RLearner, "fit", noting_the_seed)
    # Multiples of 1/64 survive a CSV file exactly.
    frame[["size", "y"]] = (frame[["size", "y"]] * 64).round() / 64
    if outcome == "class":
        frame["y"] = np.where(frame["y"] > 0, "yes", "no")
    fit = crossfit(frame, "ranger")
    frame.to_csv(tmp_path / "data.csv", index=False)
    fit.folds.to_csv(tmp_path / "folds.csv", index=False)
    np.savetxt(tmp_path / "seeds.txt", seeds, fmt="%d")
    printed = rscript("""
        d <- read.csv("data.csv", stringsAsFactors = TRUE)
        folds <- read.csv("folds.csv")
        seeds <- matrix(scan("seeds.txt"), nrow = 3)
        for (m in 1:2) {
          held_out <- numeric(nrow(d))
          for (k in 1:3) {
            test <- folds[[m]] == k - 1
            forest <- ranger::ranger(
              y ~ ., d[!test, ], probability = is.factor(d$y), seed = seeds[k, m]
            )
            p <- predict(forest, d[test, ])$predictions
            held_out[test] <- if (is.factor(d$y)) p[, "yes"] else p
          }
          cat(sprintf("%a", held_out), "\\n")
        }
    """)
    expected = [[float.fromhex(x) for x in line.split()] for line in printed.splitlines()]
    assert len(set(seeds)) == 6
    assert fit.predictions.to_numpy().T.tolist() == expected


@pytest.mark.parametrize(
    "learner", ["ranger", pytest.param("regr.ranger", marks=needs_mlr3)], ids=str
)
def test_any_number_of_jobs_and_any_back_end_give_the_same_numbers(frame, learner):
    learner = SMALL if learner == "ranger" else Mlr3(learner, num_trees=10)
    alone = crossfit(frame, learner, keep_models=True)
    for backend in ("loky", "threading"):
        with joblib.parallel_config(backend=backend):
            shared = crossfit(frame, learner, keep_models=True, n_jobs=2)
        assert shared.predictions.equals(alone.predictions)
        assert shared.predict(frame).equals(alone.predict(frame))
    assert not crossfit(frame, learner, random_state=1).predictions.equals(alone.predictions)
    assert learner.random_state is None
    assert not hasattr(learner, "model_")


@pytest.mark.parametrize(
    "learner", [SMALL, pytest.param(Mlr3("regr.ranger", num_trees=10), marks=needs_mlr3)], ids=repr
)
def test_names_dtypes_and_index_change_nothing(frame, learner):
    frame.loc[::7, "size"] = np.nan
    frame["region"] = frame["region"].astype(object).mask(frame.index == 4, "only here")
    expected = crossfit(frame, learner).predictions.to_numpy()
    nullable = frame.convert_dtypes().set_axis(frame.index[::-1] // 2)
    # mlr3 sorts columns by name, and these sort as the plain ones do.
    for names in (["z %\"'", "âge", "if", "y ~ x"], [("a", 1), 1, 3, 0]):
        odd = nullable.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
        assert (crossfit(odd, learner, names[-1]).predictions.to_numpy() == expected).all()


@pytest.mark.parametrize(
    "learner", [SMALL, pytest.param("classif.rpart", marks=needs_mlr3)], ids=repr
)
def test_many_classes_get_their_own_probabilities(frame, learner):
    frame["y"] = pd.qcut(frame["size"], 3, labels=["low", "mid", "high"]).astype(str)
    probabilities = crossfit(frame, learner).predictions[0]
    assert probabilities.sum(axis=1).to_numpy() == pytest.approx(1)
    assert (probabilities.idxmax(axis=1) == frame["y"]).mean() > 0.8


@pytest.mark.parametrize("learner", [SMALL, pytest.param("regr.rpart", marks=needs_mlr3)], ids=repr)
def test_weights_reach_training(frame, learner):
    spoilt = frame.index % 3 == 0
    frame = frame.assign(y=frame["y"] + 100 * spoilt, weight=np.where(spoilt, 1e-9, 1))
    assert crossfit(frame, learner, weights="weight").predictions.to_numpy().mean() < 5
    assert crossfit(frame.drop(columns="weight"), learner).predictions.to_numpy().mean() > 20


def test_a_grid_search_over_an_r_learner_is_seeded(frame):
    search = GridSearchCV(SMALL, {"max_depth": [1, 5]}, cv=2)
    first, second = (
        frame.splitinfer.rcf_mse("y", learner=search, n_repeats=1, random_state=0) for _ in range(2)
    )
    assert first.estimate == second.estimate < frame["y"].var()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_warnings_arrive_once_and_errors_carry_rs_message(frame, n_jobs):
    noisy = Ranger(num_trees=2, regularization_factor=0.5, num_threads=2)
    with pytest.warns(Warning, match="6 of 6.*Parallelization deactivated") as caught:
        crossfit(frame, noisy, n_jobs=n_jobs)
    assert len(caught) == 1
    with pytest.raises(
        pdsplit.LearnerError, match=r"fold 0.*Invalid value for num\.trees"
    ) as error:
        crossfit(frame, Ranger(num_trees=0), n_jobs=n_jobs)
    assert isinstance(error.value.__cause__, RError)


def test_a_misspelt_parameter_is_an_input_error(frame):
    with pytest.raises(pdsplit.InputError, match="'num_trees'"):
        crossfit(frame, Ranger(ntrees=5))


@needs_mlr3
def test_a_misspelt_key_is_an_input_error(frame):
    with pytest.raises(pdsplit.InputError, match=r"'regr\.rpart'"):
        crossfit(frame, "regr.rprat")


def test_an_r_forest_and_a_python_learner_find_the_effects_together(trial):
    options = {"n_repeats": 2, "random_state": 0}
    effects = trial.splitinfer.effects("y", "treated", learners=[SMALL, "linear"], **options)
    assert np.corrcoef(effects.predictions[0], trial["size"])[0, 1] > 0.8
    assert effects.gates()["top - bottom"].p_value < 0.01
    ate = trial.splitinfer.ate("y", "treated", learner=SMALL, **options)
    assert ate.estimate == pytest.approx(3 + 3 * trial["size"].mean(), abs=3 * ate.std_error)


@needs_mlr3
@pytest.mark.filterwarnings("ignore:.*Multiple lambdas")
def test_gates_on_the_giving_experiment_with_three_mlr3_learners_and_a_python_one(real_data):
    donors = real_data("karlan_list")
    gates = donors.splitinfer.gates(
        "amount",
        "treatment",
        list(donors.loc[:, "hpa":].columns),
        learners=[Mlr3("regr.ranger", num_trees=20), "regr.glmnet", "regr.rpart", "linear"],
        propensity=2 / 3,
        n_repeats=1,
        random_state=0,
    )
    groups = gates.tidy().set_index("term").loc[["group 1", "group 2", "group 3"]]
    # Equal groups average to the whole sample's effect: 0.723, with a standard error of 0.271.
    assert groups["estimate"].mean() == pytest.approx(0.723, abs=0.271)
    assert (groups["std_error"] > 0).all()


def test_numbers_among_blanks_or_statas_missing_values_are_numbers(frame):
    gap = frame.index % 6 == 0
    expected = crossfit(frame.assign(size=frame["size"].mask(gap))).predictions
    for mark in (" ", StataMissingValue(101)):
        marked = frame.assign(size=frame["size"].astype(object).mask(gap, mark))
        assert crossfit(marked).predictions.equals(expected)


def test_new_rows_may_give_a_category_as_text(frame):
    frame["region"] = frame["region"].cat.rename_categories([3, 1, 2])
    fit = crossfit(frame, keep_models=True)
    assert fit.predict(frame.astype({"region": str})).equals(fit.predict(frame))
