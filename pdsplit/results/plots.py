"""The plots. They use shape and shade and no colour, so that they print in greyscale."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats
from pdsplit.errors import visible
from pdsplit.results.canvas import Canvas, make
from pdsplit.results.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS: dict[str, Any] = {"fmt": "o", "color": "black", "capsize": 3, "markersize": 5}
_NULL: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
_ARROWS: dict[str, Any] = {"color": "black", "markersize": 8, "label": "unbounded interval"}
_HEIGHT = 3.9
_PAGE = 8.0
_MOST_AXES = 8
_MOST_RANKED = 30
_MOST_ACROSS = 10


def terms(
    ax: Axes | None, tidy: pd.DataFrame, units: Sequence[str], report: Report, *notes: str
) -> Axes:
    """One horizontal interval for each term, and an axis for each unit. `tidy` has details."""
    if len(set(units)) > _MOST_AXES:
        tidy, units = rescaled(tidy, tidy["std_error"]), ["in its own standard errors"] * len(tidy)
    names = [textwrap.fill(name, 30, max_lines=2, placeholder="...") for name in tidy["term"]]
    panels = list(tidy.assign(term=names).groupby(np.array(units), sort=False))
    row = 0.34 if any("\n" in name for name in names) else 0.26
    row = max(min(row, (_PAGE - 0.7 * len(panels)) / len(tidy)), 0.16)
    heights = [row * (len(panel) + 0.4) for _, panel in panels]
    canvas = make(ax, heights, max(sum(heights) + 0.55 * len(panels) + 0.55, 1.9))
    for each, (_, panel) in zip(canvas.axes, panels, strict=True):
        places, nulls = np.arange(len(panel)), panel["null"].to_numpy()
        panel, arrows = _bounded(panel)
        each.errorbar(panel["estimate"], places, xerr=_reach(panel), **_POINTS)
        for (edge, unbounded), marker in zip(arrows, "<>", strict=False):
            each.plot(edge[unbounded], places[unbounded], marker, **_ARROWS)
        if np.ptp(nulls) == 0:
            each.axvline(nulls[0], label="null value", **_NULL)
        elif not np.isnan(nulls).all():
            each.plot(nulls, places, "x", color="0.4", label="a term's null value")
        if (value := panel["conf_low"].min()) == panel["conf_high"].max():
            each.set_xticks([value], [f"{value:g}"])  # A scale would suggest some doubt.
        each.set_yticks(places, panel["term"].map(visible), parse_math=False)
        each.set_ylim(len(panel) - 0.3, -0.7)
    for each, (unit, _) in zip(canvas.axes, panels, strict=True):
        canvas.label(each, unit, "")
    notes = ("Bars are 95% intervals.", *notes, *report.essentials)
    return canvas.finish(report.title, report.cautions, *notes)


def largest(
    ax: Axes | None, tidy: pd.DataFrame, size: pd.Series, unit: str, report: Report
) -> Axes:
    """As many terms as fit on a page, by falling `size`."""
    drawn = tidy.loc[size.sort_values(ascending=False, kind="stable").index[:_MOST_RANKED]]
    cut = [f"These are the {len(drawn)} largest of {len(tidy)}."] * (len(drawn) < len(tidy))
    return terms(ax, drawn, [unit] * len(drawn), report.only(list(drawn["term"])), *cut)


def rescaled(tidy: pd.DataFrame, scale: pd.Series) -> pd.DataFrame:
    columns = ("estimate", "conf_low", "conf_high", "null")
    return tidy.assign(**{name: tidy[name] / scale.where(scale > 0) for name in columns})


def groups(
    ax: Axes | None, tidy: pd.DataFrame, overall: pd.DataFrame | None, label: str, report: Report
) -> Axes:
    """Each group's interval, against the overall value's. Many named groups get a line each."""
    names = tidy["term"].str.removeprefix("group ").map(visible)
    if len(names) > _MOST_ACROSS and names.str.len().sum() > 4 * _MOST_ACROSS:
        tidy = pd.concat([tidy, overall], ignore_index=True)
        return terms(ax, tidy, [report.quantity] * len(tidy), report)
    canvas, ax = _single(ax)
    places = np.arange(len(tidy))
    both, arrows = _bounded(pd.concat([tidy, overall], ignore_index=True))
    for (edge, unbounded), marker in zip(arrows, "v^", strict=False):
        ax.plot(places[unbounded[places]], edge[places][unbounded[places]], marker, **_ARROWS)
    tidy = both.head(len(tidy))
    if overall is not None:
        average, drawn = overall.iloc[0], both[["conf_low", "conf_high"]].to_numpy()
        ends = average["conf_low"], average["conf_high"]
        _shade(ax, ends, "average's 95% interval", np.r_[drawn.ravel(), 0])
        ax.axhline(both["estimate"].iloc[-1], color="0.3", linestyle="--", label=average["term"])
        ax.axhline(0, **_NULL)
    ax.errorbar(places, tidy["estimate"], _reach(tidy), label="group, 95% interval", **_POINTS)
    crowded = names.str.len().max() * len(names) > 9 * canvas.width
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    ax.set_xticks(places, names, parse_math=False, **tilt)
    ax.set_xlim(-0.5, len(tidy) - 0.5)
    return _finish(canvas, report, label)


def curve(
    ax: Axes | None,
    grid: Floats,
    tidy: pd.DataFrame,
    band: pd.DataFrame,
    null: float,
    label: str,
    report: Report,
) -> Axes:
    canvas, ax = _single(ax)
    order = np.argsort(grid)
    x, tidy, band = grid[order], tidy.iloc[order], band.iloc[order]
    ax.fill_between(x, band["conf_low"], band["conf_high"], color="0.88", label="95% simultaneous")
    ax.fill_between(x, tidy["conf_low"], tidy["conf_high"], color="0.7", label="95% pointwise")
    ax.plot(x, tidy["estimate"], "o-", color="black", markersize=3, label="estimate")
    if not np.isnan(null):
        ax.axhline(null, **_NULL)
    return _finish(canvas, report, label)


def calibration(ax: Axes | None, line: pd.DataFrame, bins: pd.DataFrame, report: Report) -> Axes:
    """The fitted line over the mean outcome in each bin. Both are tidy, with a `prediction`."""
    canvas, ax = _single(ax)
    x = line["prediction"]
    ax.plot(x, x, label="perfect calibration", **_NULL)
    ax.fill_between(
        x, line["conf_low"], line["conf_high"], color="0.88", label="line's 95% interval"
    )
    ax.plot(x, line["estimate"], color="0.3", label="fitted line")
    label = "bin, 95% interval"
    ax.errorbar(bins["prediction"], bins["estimate"], _reach(bins), label=label, **_POINTS)
    return _finish(canvas, report, "prediction")


def around_mean(
    ax: Axes | None,
    values: Floats,
    estimate: float,
    interval: tuple[float, float],
    null: float,
    report: Report,
) -> Axes:
    """`values` is (repetitions, splits in each)."""
    canvas, ax = _single(ax)
    _shade(ax, interval, "95% interval", np.r_[values.ravel(), 0])
    ax.axhline(estimate, color="black", label="estimate")
    repetition = np.repeat(np.arange(len(values)), values.shape[1])
    label = "one split" if values.shape[1] > 1 else "one repetition"
    ax.plot(repetition, values.ravel(), ".", color="0.35", markersize=4, label=label)
    if not np.isnan(null):
        ax.axhline(null, label="null value", **_NULL)
    ax.use_sticky_edges = False
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return _finish(canvas, report, "repetition")


def settling(
    ax: Axes | None,
    p_values: Floats,
    null: str,
    report: Report,
    bound: Floats | None = None,
    beta: float = 0,
) -> Axes:
    canvas, ax = _single(ax)
    count = np.arange(1, len(p_values) + 1)
    ax.plot(count, p_values, ".-", color="black", markersize=3, label="p-value so far")
    if bound is not None:
        label = f"bound that another seed exceeds {beta:.0%} of the time"
        ax.plot(count, bound, "--", color="0.45", label=label)
    if ax.get_ylim()[1] > 0.025:
        ax.axhline(0.05, label="0.05", **_NULL)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    canvas.label(ax, "repetitions", "p-value")
    return canvas.finish(f"Null hypothesis: {null}", report.cautions, *report.essentials)


def _single(ax: Axes | None) -> tuple[Canvas, Axes]:
    canvas = make(ax, [1], _HEIGHT)
    return canvas, canvas.axes[0]


def _finish(canvas: Canvas, report: Report, x: str) -> Axes:
    canvas.label(canvas.axes[0], x, report.quantity)
    return canvas.finish(report.title, report.cautions, *report.essentials)


def _shade(ax: Axes, interval: tuple[float, float], label: str, drawn: Floats) -> None:
    """An unbounded interval fills the axes, which then just take in the `drawn` values."""
    if np.isinf(interval).any():
        margin = np.ptp(drawn[np.isfinite(drawn)]) / 10 or 1
        interval = float(np.nanmin(drawn) - margin), float(np.nanmax(drawn) + margin)
        label = f"{label} (unbounded)"
        ax.set_ylim(*interval)
    ax.axhspan(*interval, color="0.88", label=label)


def _bounded(tidy: pd.DataFrame) -> tuple[pd.DataFrame, list[tuple[Floats, Bools]]]:
    """Infinite ends moved just beyond the finite numbers; and for each side, where arrows go.

    An estimate with an unbounded interval can be wild, so it may not squeeze those that have a
    bounded one. If it is off their scale, it lies under its arrow.
    """
    numbers = tidy[["conf_low", "conf_high", "estimate", "null"]].to_numpy(dtype=float, copy=True)
    infinite = np.isinf(numbers)
    if not infinite.any():
        return tidy, []
    if np.isfinite(numbers[:, :2]).any():
        numbers[infinite.any(axis=1), 2] = np.nan
    finite = numbers[np.isfinite(numbers)]
    margin = np.ptp(finite) / 2 or 1
    low = np.where(infinite[:, 0], finite.min() - margin, numbers[:, 0])
    high = np.where(infinite[:, 1], finite.max() + margin, numbers[:, 1])
    estimate = tidy["estimate"].clip(finite.min() - margin, finite.max() + margin)
    arrows = [(low, infinite[:, 0]), (high, infinite[:, 1])]
    return tidy.assign(estimate=estimate, conf_low=low, conf_high=high), arrows


def _reach(tidy: pd.DataFrame) -> Floats:
    return np.abs(tidy[["conf_low", "conf_high"]].to_numpy().T - tidy["estimate"].to_numpy())
