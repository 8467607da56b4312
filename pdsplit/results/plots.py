"""The plots. They use shape and shade and no colour, so that they print in greyscale."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.results.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS: dict[str, Any] = {"fmt": "o", "color": "black", "capsize": 4}
_NULL: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}


def terms(
    ax: Axes | None, tidy: pd.DataFrame, nulls: Sequence[float], title: str, label: str
) -> Axes:
    """One horizontal interval for each term."""
    ax = _axes(ax, height=max(2.5, 1.4 + 0.3 * len(tidy)))
    places = np.arange(len(tidy))
    ax.errorbar(tidy["estimate"], places, xerr=_reach(tidy), **_POINTS)
    if np.ptp(nulls) == 0:
        ax.axvline(nulls[0], **_NULL)
    elif not np.isnan(nulls).all():
        ax.plot(nulls, places, "x", color="0.4", label="null value")
    ax.set_yticks(places, tidy["term"], parse_math=False)
    ax.set_ylim(len(tidy) - 0.5, -0.5)
    return _label(ax, title, label, "term, with 95% interval")


def groups(
    ax: Axes | None, tidy: pd.DataFrame, average: pd.Series | None, label: str, report: Report
) -> Axes:
    """Each group's interval, against the overall value's band."""
    ax = _axes(ax)
    places = np.arange(len(tidy))
    if average is not None:
        ax.axhspan(
            average["conf_low"], average["conf_high"], color="0.88", label="its 95% interval"
        )
        ax.axhline(average["estimate"], color="0.3", linestyle="--", label=average["term"])
        ax.axhline(0, **_NULL)
    ax.errorbar(places, tidy["estimate"], _reach(tidy), label="group, 95% interval", **_POINTS)
    names = tidy["term"].str.removeprefix("group ")
    crowded = names.str.len().sum() > 45
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    ax.set_xticks(places, names, parse_math=False, **tilt)
    ax.set_xlim(-0.5, len(tidy) - 0.5)
    return _label(ax, report.title, label, report.quantity)


def curve(
    ax: Axes | None,
    grid: Floats,
    tidy: pd.DataFrame,
    band: pd.DataFrame,
    null: float,
    label: str,
    report: Report,
) -> Axes:
    ax = _axes(ax)
    order = np.argsort(grid)
    x, tidy, band = grid[order], tidy.iloc[order], band.iloc[order]
    ax.fill_between(x, band["conf_low"], band["conf_high"], color="0.88", label="95% simultaneous")
    ax.fill_between(x, tidy["conf_low"], tidy["conf_high"], color="0.7", label="95% pointwise")
    ax.plot(x, tidy["estimate"], "o-", color="black", markersize=3, label="estimate")
    if not np.isnan(null):
        ax.axhline(null, **_NULL)
    return _label(ax, report.title, label, report.quantity)


def around_mean(
    ax: Axes | None,
    values: Floats,
    estimate: float,
    interval: tuple[float, float],
    null: float,
    report: Report,
) -> Axes:
    """`values` is (repetitions, splits in each)."""
    ax = _axes(ax)
    ax.axhspan(*interval, color="0.88", label="95% interval")
    ax.axhline(estimate, color="black", label="estimate")
    repetition = np.repeat(np.arange(len(values)), values.shape[1])
    label = "one split" if values.shape[1] > 1 else "one repetition"
    ax.plot(repetition, values.ravel(), ".", color="0.35", markersize=4, label=label)
    if not np.isnan(null):
        ax.axhline(null, label="null value", **_NULL)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return _label(ax, report.title, "repetition", report.quantity)


def settling(
    ax: Axes | None, p_values: Floats, null: str, bound: Floats | None = None, beta: float = 0
) -> Axes:
    ax = _axes(ax)
    count = np.arange(1, len(p_values) + 1)
    ax.plot(count, p_values, ".-", color="black", markersize=3, label="p-value so far")
    if bound is not None:
        label = f"bound that another seed exceeds {beta:.0%} of the time"
        ax.plot(count, bound, "--", color="0.45", label=label)
    if ax.get_ylim()[1] > 0.025:
        ax.axhline(0.05, label="0.05", **_NULL)
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return _label(ax, f"Null hypothesis: {null}", "repetitions", "p-value")


def _axes(ax: Axes | None, height: float = 4.2) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def _reach(tidy: pd.DataFrame) -> Floats:
    return np.abs(tidy[["conf_low", "conf_high"]].to_numpy().T - tidy["estimate"].to_numpy())


def _label(ax: Axes, title: str, x: str, y: str) -> Axes:
    """Names are the user's text, in which a dollar sign is not mathematics."""
    ax.set_title(textwrap.fill(title, 62), fontsize="medium", parse_math=False)
    ax.set_xlabel(textwrap.fill(x, 70), parse_math=False)
    ax.set_ylabel(textwrap.fill(y, 45), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        ax.legend(handles[::-1], labels[::-1], fontsize="small", framealpha=0.9)
    return ax
