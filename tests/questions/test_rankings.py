"""A ranking of the user's own, its comparison with the learnt one, and a trial's importance."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline

from pdsplit import InferenceWarning, InputError
from tests.conftest import assert_same, crossfit, effects

FEATURES = ["driver", "baseline", "noise"]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(900, 3)), columns=FEATURES)
    frame["t"] = rng.permutation(900) % 2
    effect = 1 + frame["driver"]
    return frame.assign(y=4 * frame["baseline"] + frame["t"] * effect + rng.normal(size=900))


@pytest.fixture(scope="module")
def trial(frame):
    return effects(frame, features=FEATURES, n_repeats=3)


def scores_by_hand(frame, trial, m):
    """Augmented inverse-propensity scores, from a line in each arm on the two predictions."""
    x = np.column_stack([trial.untreated[m], trial.predictions[m]])
    y, t = frame["y"].to_numpy(), frame["t"].to_numpy()
    untreated, treated = (LinearRegression().fit(x[t == k], y[t == k]).predict(x) for k in (0, 1))
    return treated - untreated + 2 * np.where(t, y - treated, untreated - y)


def test_the_qini_area_and_the_gain_of_a_given_ranking_agree_with_a_by_hand_version(frame, trial):
    areas, gains = [], []
    for m in range(trial.n_repeats):
        scores = scores_by_hand(frame, trial, m)
        quantile = (frame["driver"].groupby(trial.folds[m]).rank() - 0.5) / 300
        areas.append(np.mean(scores * (quantile - 0.5)))
        gains.append(np.mean(scores * (quantile > 0.7)))
    ranked = trial.ranked_by("driver")
    assert ranked.rate("qini").estimate == pytest.approx(np.mean(areas))
    assert ranked.policy(budget=0.3).estimate["over no one"] == pytest.approx(np.mean(gains))


@pytest.mark.r("grf")
@pytest.mark.parametrize("metric", ["autoc", "qini"])
@pytest.mark.parametrize("tied", [False, True])
def test_a_rate_and_a_paired_difference_agree_with_grf(frame, trial, metric, tied):
    from rpy2 import robjects

    in_grf = robjects.r(
        """function(scores, first, second, target) {
            set.seed(1)
            rate <- grf::rank_average_treatment_effect.fit(
                scores, cbind(first, second), target = target, R = 400
            )
            c(rate$estimate[c(1, 3)], rate$std.err[c(1, 3)])
        }"""
    )
    scores = np.mean([scores_by_hand(frame, trial, m) for m in range(trial.n_repeats)], axis=0)
    rough = frame["driver"] + 2 * frame["noise"]
    good = 1.0 * (frame["driver"] > 0.5) if tied else frame["driver"]
    columns = (robjects.FloatVector(each) for each in (scores, good, rough))
    expected = np.array(in_grf(*columns, metric.upper()))
    ranked = trial.ranked_by(good)
    ours = [ranked.rate(metric), ranked.compare(rough, metric=metric)]
    # grf ranks all rows together, and pdsplit those of each fold.
    for result, estimate, std_error in zip(ours, expected[:2], expected[2:], strict=True):
        assert result.estimate == pytest.approx(estimate, abs=0.2 * std_error)
        assert result.std_error == pytest.approx(std_error, rel=0.12)


def test_a_comparison_is_the_difference_of_the_two_rankings_answers(trial):
    ranked = trial.ranked_by("noise")
    difference = trial.compare("noise")
    assert difference.estimate == pytest.approx(trial.rate().estimate - ranked.rate().estimate)
    assert ranked.compare(trial).estimate == pytest.approx(-difference.estimate)
    assert ranked.compare(trial).std_error == pytest.approx(difference.std_error)
    own, theirs = (each.policy(budget=0.2).estimate["over no one"] for each in (trial, ranked))
    gain = trial.compare("noise", metric="gain", budget=0.2)
    assert gain.estimate == pytest.approx(own - theirs)


def test_rankings_that_agree_differ_by_exactly_nothing(frame, trial):
    ranked = trial.ranked_by("driver")
    for options in ({}, {"metric": "gain", "budget": 0.3}):
        same = ranked.compare(np.exp(frame["driver"]), **options)
        assert (same.estimate, same.std_error, same.p_value) == (0, 0, 1)


def test_the_fits_own_predictions_as_a_ranking_give_its_own_estimates(trial):
    for ask in (lambda fit: fit.gates(), lambda fit: fit.targeting(), lambda fit: fit.ate()):
        ours, own = (ask(fit).tidy() for fit in (trial.ranked_by(trial.predictions), trial))
        pd.testing.assert_frame_equal(*(each[["estimate", "std_error"]] for each in (ours, own)))


def test_only_a_learnt_ranking_is_guarded(frame, trial):
    fixed = trial.ranked_by("driver").gates()["top - bottom"]
    assert list(fixed.tests) == ["normal"]
    assert fixed.p_value == fixed.tests["normal"].p_value
    risk = crossfit(frame, features=FEATURES, folds=trial.folds)
    learnt = trial.ranked_by(risk).rate()
    assert learnt.p_value == pytest.approx(min(1, 2 * learnt.tests["normal"].p_value))
    assert_same(learnt, trial.ranked_by(risk.predictions[::-1]).rate())


def test_a_fixed_ranking_lasts_through_extend_and_recombine(trial):
    ranked = trial.ranked_by("noise")
    assert_same(ranked.extend(1).gates(), trial.extend(1).ranked_by("noise").gates())
    assert_same(
        ranked.recombine("paper").rate(), trial.recombine("paper").ranked_by("noise").rate()
    )
    assert "by noise" in str(ranked.gates())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit, d: fit.ranked_by("y"), "comes from the outcome 'y'"),
        (lambda fit, d: fit.compare(-d["y"].to_numpy()), "comes from the outcome 'y'"),
        (lambda fit, d: fit.ranked_by(d["t"]), "comes from the treatment 't'"),
        (lambda fit, d: fit.ranked_by(0 * d["noise"]), "ranks no one"),
        (lambda fit, d: fit.ranked_by("drivr"), "Did you mean 'driver'"),
        (lambda fit, d: fit.ranked_by(d["noise"].mask(d.index < 5)), "missing in 5 rows"),
        (lambda fit, d: fit.ranked_by(d[["noise"]]), "a column for each of the 3 repetitions"),
        (lambda fit, d: fit.ranked_by(crossfit(d, "y", FEATURES)), "folds=fit.folds"),
        (
            lambda fit, d: fit.ranked_by(crossfit(d, "y", None, folds=fit.folds)),
            "the treatment 't' among its features",
        ),
        (
            lambda fit, d: fit.ranked_by(
                d.splitinfer.ate("y", "t", learner="linear", folds=fit.folds).fit
            ),
            "model of its own arm",
        ),
        (lambda fit, d: fit.compare("noise", metric="gain"), "Give it as `budget=`"),
        (lambda fit, d: fit.compare("noise", budget=0.2), "pass `metric='gain'`"),
        (lambda fit, d: fit.importance("y"), "not among this fit's features"),
        (lambda fit, d: fit.importance({"all": FEATURES}), "no feature is left"),
        (lambda fit, d: fit.ranked_by(fit.untreated).extend(1), "these 3 repetitions only"),
        (lambda fit, d: fit.ranked_by("noise").blp(), "is ranked by noise"),
        (lambda fit, d: fit.ranked_by("noise").heterogeneity(), "is ranked by noise"),
        (lambda fit, d: fit.ranked_by("noise").policy(cost=1), "is ranked by noise"),
        (lambda fit, d: fit.ranked_by("noise").predict(d), "is ranked by noise"),
        (lambda fit, d: fit.ranked_by("noise").importance(), "is ranked by noise"),
    ],
)
def test_what_a_ranking_cannot_answer_is_refused(frame, trial, ask, message):
    with pytest.raises(InputError, match=message):
        ask(trial, frame)


def test_importance_credits_the_driver_and_not_the_baseline(frame, trial):
    found = trial.importance()
    # Without the driver the ranking is noise, so all of its area is lost.
    assert abs(found.estimate["driver"] - trial.rate().estimate) < 2 * found.std_error["driver"]
    assert found.estimate[["baseline", "noise"]].abs().max() < 0.03
    # Simply leaving the baseline out would have blamed it for the noise that it removes.
    naive = effects(frame, features=["driver", "noise"], folds=trial.folds)
    assert trial.compare(naive).estimate > 0.03


def test_importance_is_the_same_in_parallel_and_for_a_learner_that_picks_columns(frame, trial):
    with joblib.parallel_config(backend="threading"):
        again = effects(frame, features=FEATURES, n_repeats=3)
        assert_same(again.importance("driver", n_jobs=2), trial.importance("driver"), rtol=1e-8)
    picking = make_pipeline(make_column_transformer(("passthrough", FEATURES)), LinearRegression())
    other = effects(frame, features=FEATURES, n_repeats=3, learners=[picking])
    assert_same(other.importance("driver"), trial.importance("driver"), rtol=1e-5)


def test_importance_says_that_a_classifier_cannot_set_the_baseline_aside(frame):
    binary = effects(frame.assign(y=frame["y"] > 0), "y", FEATURES, learners=LogisticRegression())
    with pytest.warns(InferenceWarning, match="can only learn the outcome itself"):
        binary.importance("driver")
