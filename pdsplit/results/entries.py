"""A result's terms in plain values, for `tidy`, for tables and for maketables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pdsplit.errors import visible

TIDY_COLUMNS = ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
MAKETABLES_COLUMNS = ["b", "se", "t", "p", "ci95l", "ci95u"]


@dataclass(frozen=True)
class Entry:
    """One term, in plain values."""

    term: str
    estimate: float
    std_error: float
    statistic: float
    p_value: float
    conf_low: float
    conf_high: float
    outcome: str
    n: int | None
    facts: str
    clusters: int | None = None
    alternative: str | None = "two-sided"
    """None if nothing is tested."""
    null: float = 0.0
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    source: str = ""
    """In a combination, the name of the result that it came from."""
    beside: dict[str, float] = field(default_factory=dict)
    """The means that it is the difference of, where the result has no rows for them."""
    p_adjusted: float = math.nan
    adjustment: str = ""

    @property
    def one_sided(self) -> bool:
        return self.alternative in ("less", "greater")


def tidy_table(entries: Sequence[Entry], details: bool = False) -> pd.DataFrame:
    names = [*TIDY_COLUMNS, "alternative", "null"] if details else TIDY_COLUMNS
    table = pd.DataFrame([vars(entry) for entry in entries], columns=names)
    return table.assign(cautions=[" ".join(e.cautions) for e in entries]) if details else table


def shared(values: Sequence[Any]) -> Any:
    """The value that all have, or None."""
    return values[0] if len(set(values)) == 1 else None


class Tabled:
    """Gives a result maketables' plug-in attributes from `_entries`."""

    def _entries(self, level: float = 0.95) -> list[Entry]:
        raise NotImplementedError

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        table = tidy_table(self._entries()).set_axis(["Coefficient", *MAKETABLES_COLUMNS], axis=1)
        table[["ci90l", "ci90u"]] = tidy_table(self._entries(0.9))[["conf_low", "conf_high"]]
        # maketables would print a colon as an interaction.
        return table.set_index("Coefficient").rename(lambda name: visible(name).replace(": ", ", "))

    @property
    def __maketables_depvar__(self) -> str:
        return visible(shared([entry.outcome for entry in self._entries()]) or "several outcomes")

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(self._statistics())

    def __maketables_stat__(self, key: str) -> Any:
        if key == "se_type":
            return "cross-fit, clustered" if self._entries()[0].clusters else "cross-fit"
        return self._statistics().get(key)

    def _statistics(self) -> dict[str, Any]:
        """A plug-in cannot add notes, so what must not be lost goes in the rows beneath."""
        entries = self._entries()
        other_nulls = [e for e in entries if e.alternative and e.null != 0]
        found = {
            "N": span([entry.n for entry in entries]),
            "n_clusters": span([entry.clusters for entry in entries]),
            "One-sided p": ", ".join(visible(entry.term) for entry in entries if entry.one_sided),
            "Tested against": ", ".join(f"{e.null:g} ({visible(e.term)})" for e in other_nulls),
            "Cautions": len({text for entry in entries for text in entry.cautions}),
        }
        return {key: value for key, value in found.items() if value}


def span(counts: Sequence[int | None]) -> str:
    known = sorted({count for count in counts if count is not None})
    return " to ".join(f"{count:,}" for count in dict.fromkeys(known[:1] + known[-1:]))


def fits(entries: Sequence[Entry]) -> list[tuple[str, list[int]]]:
    """Each distinct description of a fit, with the positions of the entries that have it.

    Fits that differ only in their number of rows count as the same.
    """

    def size(among: Sequence[Entry]) -> str:
        clusters = span([entry.clusters for entry in among])
        return f"n = {span([entry.n for entry in among])}" + (clusters and f" in {clusters}")

    places: dict[tuple[bool, tuple[str, ...]], list[int]] = {}
    for j, entry in enumerate(entries):
        around = entry.facts.split(size([entry])) if entry.n else [entry.facts]
        places.setdefault((bool(entry.clusters), tuple(around)), []).append(j)
    return [
        (size([entries[j] for j in which]).join(around), which)
        for (_, around), which in places.items()
    ]
