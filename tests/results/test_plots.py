"""What a figure shows, and where."""

import numpy as np
import pytest
from matplotlib import pyplot

import pdsplit
from tests.conftest import allowing, crossfit, effects, make_survey


@pytest.fixture(scope="module")
def trial():
    frame = make_survey()
    frame["y"] = (1000 * frame["y"]).mask(frame.index < 3)
    return effects(frame)


def points(ax):
    return ax.containers[0].lines[0].get_xydata()


@allowing("is missing for", "rows are left out")
def test_terms_in_different_units_get_their_own_axes(trial):
    blp = trial.blp()
    axes = blp.plot().figure.axes
    assert [ax.get_xlabel() for ax in axes] == ["effect on y", "slope on the predicted effect"]
    low, high = blp["slope"].conf_int()
    assert high - low > 0.2 * np.ptp(axes[1].get_xlim())
    assert [ax.get_xlabel() for ax in blp.plot(unit="one").figure.axes] == ["one"]


@allowing("dominate")
def test_too_many_units_share_an_axis_in_standard_errors(survey):
    powers = crossfit(survey).solve(
        lambda theta, y, prediction, data: np.abs(y[:, None]) ** np.arange(1, 10) - theta, [1] * 9
    )
    (ax,) = powers.plot().figure.axes
    assert points(ax)[:, 0] == pytest.approx(powers.estimate / powers.std_error)


def test_calibration_draws_its_line_over_binned_outcomes(survey):
    fit = crossfit(survey)
    ax = fit.calibration().plot()
    intercept, slope = fit.calibration().estimate
    x, y = next(line for line in ax.lines if line.get_label() == "fitted line").get_xydata().T
    assert y == pytest.approx(intercept + slope * x)
    assert points(ax)[:, 1] == pytest.approx(fit.by_quantile(8).estimate[:8])
    assert points(ax)[:, 0].mean() == pytest.approx(fit.predictions.mean(axis=None))


def test_clan_stays_on_a_page_with_the_largest_differences_first(survey):
    survey["place"] = "place " + survey["village"].astype(str)
    clan = effects(survey).clan(["a", "b", "place"])
    ax = clan.plot()
    largest = clan["standardised"].abs().nlargest(30)
    assert np.abs(points(ax)[:, 0]) == pytest.approx(largest.to_numpy())
    assert ax.get_yticklabels()[0].get_text() == largest.index[0]
    assert ax.yaxis_inverted()
    assert "30 largest of 42" in ax.texts[0].get_text()
    assert ax.figure.get_figheight() < 10


def test_importance_is_drawn_largest_first(survey):
    importance = crossfit(survey).importance(["b", "a"])
    assert not importance.estimate.is_monotonic_decreasing
    assert points(importance.plot())[:, 0] == pytest.approx(sorted(importance.estimate)[::-1])


def test_a_term_picked_from_several_says_which_it_is(trial):
    slope = trial.blp()["slope"].plot()
    assert slope.get_title().endswith("slope")
    assert slope.get_ylabel() == "slope on the predicted effect"
    gaps = pdsplit.combine({k: trial.gates(k)["top - bottom"] for k in (2, 3)})
    assert gaps.plot().get_title().endswith("top - bottom")


@allowing("to be judged on")
def test_many_named_groups_get_a_line_each(survey):
    survey["place"] = "place " + (survey["village"] % 12).astype(str)
    errors = crossfit(survey).gap("mae", "place")
    ax = errors.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == list(errors)[:12]
    assert points(ax)[:, 0] == pytest.approx(errors.estimate[:12])


@pytest.mark.parametrize("layout", ["own", "constrained", None])
def test_the_legend_and_a_caution_lie_beneath_the_data_and_on_the_page(trial, layout):
    for result in (trial.gates(), pdsplit.combine({"blp": trial.blp()})):
        ax = None if layout == "own" else pyplot.subplots(layout=layout)[1]
        figure = result.plot(ax).figure
        figure.draw_without_rendering()
        last = figure.axes[-1]
        (note,) = last.texts
        assert "Caution: 3 of 240 rows are left out" in note.get_text()
        label, legend, foot = (
            a.get_window_extent() for a in (last.xaxis.label, last.legend_, note)
        )
        assert label.y0 >= legend.y1 > legend.y0 >= foot.y1 > foot.y0 >= 0
        assert 0 <= foot.x0 < foot.x1 <= figure.bbox.x1
