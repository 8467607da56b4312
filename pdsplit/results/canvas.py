"""Where a plot goes: its axes, its labels, and the legend and footnotes beneath it.

Names are the user's text, in which a dollar sign is not mathematics, so none is parsed.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pdsplit.errors import InputError, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 6.4
_GAP = 0.08
_LETTER = 0.53 / 72
"""A letter's width in inches, for each point of its size."""


class Canvas:
    """One or more axes, one above the other. The first is the user's, if they gave one."""

    def __init__(self, ax: Axes | None, shares: Sequence[float], height: float) -> None:
        self._own = ax is None
        ax = _new_axes(height) if ax is None else ax
        if not hasattr(ax, "get_subplotspec"):
            raise InputError(f"`ax` must be one matplotlib Axes, not a {type(ax).__name__}.")
        self._figure: Any = ax.figure.figure
        self.width = _room(ax)
        self.axes = _split(ax, shares)

    def label(self, ax: Axes, x: str, y: str) -> None:
        ax.set_xlabel(_fill(x, self._inside(), "medium"), parse_math=False)
        ax.set_ylabel(_fill(y, max(self._inches(ax.bbox.height), 1.5), "medium"), parse_math=False)
        ax.spines[["top", "right"]].set_visible(False)
        _space_numbers(ax, self._inside())

    def finish(self, title: str, cautions: Sequence[str], *notes: str) -> Axes:
        """Add what surrounds the data. The legend is outside the axes, so it covers nothing."""
        first, last = self.axes[0], self.axes[-1]
        title = _fill(title, self._inside(), "medium")
        first.set_title(title, fontsize="medium", parse_math=False)
        start = self._inches(last.bbox.y0 - last.get_tightbbox().y0)  # type: ignore[union-attr]
        depth = self._legend(last, start)
        depth = self._footnote(last, depth, [*notes, *(f"Caution: {text}" for text in cautions)])
        if self._own:
            self._figure.set_figheight(self._figure.get_figheight() + depth - start)
        elif self._figure.get_layout_engine() is None:
            self._make_room(depth - start)
        return first

    def _legend(self, ax: Any, depth: float) -> float:
        entries: dict[str, Any] = {}
        for each in self.axes:
            handles, labels = each.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        if not entries:
            return depth
        widest = (max(map(len, entries)) + 8) * _letter("small")
        n_rows = math.ceil(len(entries) / max(1, int(self._inside() / widest)))
        legend = ax.legend(
            list(entries.values())[::-1],
            list(entries)[::-1],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=self._beneath(ax, 0, depth),
            ncols=math.ceil(len(entries) / n_rows),
            fontsize="small",
            frameon=False,
            borderaxespad=0.2,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        return depth + self._inches(legend.get_window_extent().height)

    def _footnote(self, ax: Axes, depth: float, lines: list[str]) -> float:
        if not lines:
            return depth
        note = ax.text(
            0,
            0,
            "\n".join(_fill(line, self.width - 0.3, "x-small") for line in lines),
            transform=self._beneath(ax, self._margin(), depth + _GAP),
            va="top",
            fontsize="x-small",
            parse_math=False,
        )
        return depth + _GAP + self._inches(note.get_window_extent().height)

    def _make_room(self, inches: float) -> None:
        """With no layout engine to do it, shrink the axes by what was added beneath them."""
        top = self.axes[0].get_position().y1
        tall = self._inches(self.axes[0].bbox.y1 - self.axes[-1].bbox.y0)
        share = max(1 - inches / tall, 0.3)
        for ax in self.axes:
            x, y, width, height = ax.get_position().bounds
            ax.set_position((x, top - (top - y) * share, width, height * share))
            ax.set_in_layout(True)

    def _beneath(self, ax: Axes, left: float, down: float) -> Any:
        from matplotlib.transforms import ScaledTranslation

        return ax.transAxes + ScaledTranslation(-left, -down, self._figure.dpi_scale_trans)

    def _margin(self) -> float:
        """The inches that labels take on the left."""
        boxes = [(ax.bbox, ax.yaxis.get_tightbbox()) for ax in self.axes]
        return self._inches(max((box.x0 - labels.x0 for box, labels in boxes if labels), default=0))

    def _inside(self) -> float:
        return self.width - self._margin() - 0.2

    def _inches(self, pixels: float) -> float:
        return pixels / self._figure.dpi


def make(ax: Any, shares: Sequence[float], height: float) -> Canvas:
    """The canvas for `ax`. The stand-in for axes through which R draws supplies its own."""
    return ax.as_canvas(shares) if hasattr(ax, "as_canvas") else Canvas(ax, shares, height)


def _new_axes(height: float) -> Axes:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: `pip install matplotlib`") from error
    return pyplot.subplots(figsize=(_WIDTH, height), layout="constrained")[1]


def _room(ax: Axes) -> float:
    """The inches across that belong to these axes and their labels."""
    share, cell = ax.get_position().width, ax.get_subplotspec()
    if cell is not None and cell.get_topmost_subplotspec() == cell:
        share = len(cell.colspan) / cell.get_gridspec().ncols
    return share * ax.figure.bbox.width / ax.figure.dpi


def _split(ax: Axes, heights: Sequence[float]) -> list[Axes]:
    if len(heights) == 1:
        return [ax]
    figure, cell = ax.figure, ax.get_subplotspec()
    shape: dict[str, Any] = {"height_ratios": heights}
    if figure.figure.get_layout_engine() is None:
        shape["hspace"] = 0.9
    if cell is None:
        left, bottom, right, top = ax.get_position().extents
        cell = figure.add_gridspec(left=left, bottom=bottom, right=right, top=top)[0]
    grid = cell.subgridspec(len(heights), 1, **shape)
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[j]) for j in range(1, len(heights)))]


def _space_numbers(ax: Axes, inches: float) -> None:
    """No more numbers along the bottom than fit, and powers of ten as they are printed."""
    from matplotlib.ticker import ScalarFormatter

    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_useMathText(True)
            if axis is ax.xaxis:
                ax.locator_params("x", nbins=max(2, int(inches / (10 * _letter("medium")))))


def _letter(size: str) -> float:
    from matplotlib.font_manager import FontProperties

    return _LETTER * FontProperties(size=size).get_size_in_points()


def _fill(text: str, inches: float, size: str) -> str:
    width = max(12, int(inches / _letter(size)))
    return textwrap.fill(visible(text), width, break_on_hyphens=False)
