"""Stand-ins for a plot's canvas and axes that note what a result draws, so that R can draw it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdsplit.for_r.wording import in_r_words


class Sketch:
    """Passed to a result's `plot` in place of axes, to get back a description of the plot."""

    width = 6.4

    def as_canvas(self, shares: Sequence[float]) -> Sketch:
        self.axes = [Panel(share) for share in shares]
        return self

    def label(self, panel: Panel, x: str, y: str) -> None:
        panel.settings |= {"xlab": x, "ylab": y}

    def finish(self, title: str, cautions: Sequence[str], *notes: str) -> dict[str, Any]:
        remarks = [*notes, *(f"Caution: {in_r_words(text)}" for text in cautions)]
        return {
            "main": title,
            "notes": np.array(remarks, dtype=object),
            "panels": [{"marks": panel.marks, **panel.settings} for panel in self.axes],
        }


class Panel:
    """Records the marks drawn on one panel, each with a `kind`, `label`, `shade` and coordinates.

    A shade of 0 is black.
    """

    def __init__(self, share: float) -> None:
        self.marks: list[dict[str, Any]] = []
        self.settings: dict[str, Any] = {"share": share}

    def _mark(self, kind: str, style: dict[str, Any], **where: Any) -> None:
        colour = style.get("color", "black")
        self.marks.append(
            {
                "kind": kind,
                "label": style.get("label"),
                "shade": 0.0 if colour == "black" else float(colour),
                "line": style.get("linestyle", "-"),
                "point": style.get("fmt"),
                **{name: np.asarray(values, dtype=float) for name, values in where.items()},
            }
        )

    def plot(self, x: Any, y: Any, fmt: str = "-", **style: Any) -> None:
        point = fmt.strip("-:")
        from_format = {"fmt": point or None, "linestyle": fmt.removeprefix(point) or None}
        self._mark("path", from_format | style, x=x, y=y)

    def errorbar(
        self, x: Any, y: Any, yerr: Any = (0, 0), xerr: Any = (0, 0), **style: Any
    ) -> None:
        ends = {"x": [x - xerr[0], x + xerr[1]], "y": [y - yerr[0], y + yerr[1]]}
        self._mark("bars", style | {"label": None}, **ends)
        self._mark("path", style | {"linestyle": None}, x=x, y=y)

    def fill_between(self, x: Any, low: Any, high: Any, **style: Any) -> None:
        self._mark("area", style, x=np.r_[x, np.flip(x)], y=np.r_[low, np.flip(high)])

    def axhspan(self, low: float, high: float, **style: Any) -> None:
        self._mark("band", style, y=[low, high])

    def axhline(self, y: float, **style: Any) -> None:
        self._mark("rule", style, y=y)

    def axvline(self, x: float, **style: Any) -> None:
        self._mark("rule", style, x=x)

    def set_xticks(self, places: Any, labels: Any, **_: Any) -> None:
        self.settings["xticks"] = {"at": places, "labels": np.asarray(labels)}

    def set_yticks(self, places: Any, labels: Any, **_: Any) -> None:
        self.settings["yticks"] = {"at": places, "labels": np.asarray(labels)}

    def set_xlim(self, left: float, right: float) -> None:
        self.settings["xlim"] = np.array([left, right])

    def set_ylim(self, bottom: float, top: float | None = None) -> None:
        self.settings["ylim"] = np.array([bottom, self.get_ylim()[1] if top is None else top])

    def get_ylim(self) -> tuple[float, float]:
        drawn = np.concatenate([mark["y"].ravel() for mark in self.marks if "y" in mark])
        return np.nanmin(drawn), np.nanmax(drawn)

    def locator_params(self, **_: Any) -> None:
        """The axis counts repetitions, and R counts from 1."""
        for mark in self.marks:
            if "x" in mark:
                mark["x"] = mark["x"] + 1 - mark["x"].min()
