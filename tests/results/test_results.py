"""Printing, pickling and plotting."""

import dataclasses
import io
import pickle

import pytest
from scipy import stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from tests.conftest import crossfit, effects, make_survey

AWKWARD = r"<b>$\frac{$ & $x^$"


@pytest.fixture(scope="module")
def results():
    frame = make_survey().rename(columns={"y": AWKWARD})
    frame["region"] = frame["region"].replace("north", AWKWARD)
    learner = make_pipeline(FunctionTransformer(lambda x: x[["a", "b"]]), Ridge())
    fit = crossfit(frame, AWKWARD, learner=learner, n_repeats=10)
    trial = effects(frame, AWKWARD, n_repeats=10)
    return [
        fit.score(),
        fit.score(["mse", "covariance"]),
        fit.score().test(2),
        fit.compare(),
        fit.compare().reproducibility(),
        fit.gap("mse", "region"),
        fit.by_quantile(),
        fit.calibration(),
        fit.curve("error_cdf"),
        fit.solve(lambda theta, y, prediction, data: y - theta, 0),
        trial.gates(),
        trial.blp(),
        trial.clan(),
        trial.targeting(),
        trial.heterogeneity(),
        frame.splitinfer.ate(AWKWARD, "t", ["a"], learner="linear", n_repeats=10, random_state=0),
    ]


def test_every_print_says_what_was_run(results):
    for result in results:
        assert "n = 240, K = 3, M = 10, seed 0" in repr(result)
        assert "nan" not in repr(result).replace("dominant", "")
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;" in result._repr_html_()
        if result.tidy()["p_value"].notna().any():
            assert "Null hypothesis" in repr(result)


def test_every_result_survives_pickle(results):
    for result in results:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert pickle.loads(pickle.dumps(results[3])).other_methods().equals(results[3].other_methods())


def test_every_plot_draws_with_labelled_axes(results):
    for result in results:
        ax = result.plot()
        ax.figure.savefig(io.BytesIO(), dpi=30)
        assert ax.get_xlabel()
        assert ax.get_ylabel() or ax.get_yticklabels()[0].get_text()[0].isalpha()
        assert ax.get_title()


def test_results_are_immutable(results):
    mse, scores = results[:2]
    with pytest.raises(dataclasses.FrozenInstanceError):
        mse.estimate = 0
    for table in (mse.repetitions, scores.covariance):
        table.iloc[:] = 0
    assert mse.estimate > 0
    assert scores.std_error.min() > 0


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
def test_alternatives_mean_what_they_mean_in_scipy(survey, alternative):
    fit = crossfit(survey.assign(row=survey.index), cluster="row", n_repeats=1)
    expected = stats.ttest_1samp(survey["a"], 0.05, alternative=alternative)
    mean = fit.mean(lambda y, prediction, data: data["a"]).unguarded
    found = mean.test(0.05, alternative=alternative)
    assert (found.statistic, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))
