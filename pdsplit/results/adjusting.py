"""The tidy table with adjusted p-values, which remembers enough to be shown by `table`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.engine import seeds
from pdsplit.errors import InputError, check_choice, listing
from pdsplit.inference import multiplicity
from pdsplit.results.entries import TIDY_COLUMNS, Entry

_METHODS = {
    "romano_wolf": "control the familywise error rate of {} (Romano and Wolf)",
    "holm": "control the familywise error rate of {} (Holm)",
    "bh": "control the false discovery rate of {} (Benjamini and Hochberg)",
}
_COLUMNS = [*TIDY_COLUMNS, "p_adjusted"]


def adjusted(entries: Sequence[Entry], covariance: Floats, method: str, seed: int) -> pd.DataFrame:
    check_choice("method", method, _METHODS)
    p = np.array([entry.p_value for entry in entries])
    (tested,) = np.nonzero(~np.isnan(p))
    if not len(tested):
        raise InputError(
            f"none of {listing([entry.term for entry in entries], 4)} has a p-value to adjust. "
            "Use results that test something, such as `fit.compare()`."
        )
    if method == "romano_wolf":
        sides = [str(entries[j].alternative) for j in tested.tolist()]
        rng = seeds.generator(seed, seeds.Use.DRAWS)
        among = covariance[np.ix_(tested, tested)]
        p[tested] = multiplicity.romano_wolf(p[tested], sides, among, rng)
    else:
        rule = multiplicity.holm if method == "holm" else multiplicity.benjamini_hochberg
        p[tested] = rule(p[tested])
    words = _METHODS[method].format(f"{len(tested)} test{'s' * (len(tested) > 1)}")
    records = [
        asdict(replace(entry, p_adjusted=float(value), adjustment=words))
        for entry, value in zip(entries, p, strict=True)
    ]
    table = pd.DataFrame(records, columns=_COLUMNS)
    # Plain values only, since pandas writes `attrs` into Parquet files as JSON.
    table.attrs["pdsplit"] = {
        record["term"]: {key: value for key, value in record.items() if key not in _COLUMNS}
        for record in records
    }
    return table


def entries_of(table: pd.DataFrame) -> list[Entry]:
    """The rows of such a table, which the user may have sorted or filtered."""
    known = table.attrs.get("pdsplit", {})
    if not (known and set(_COLUMNS) <= set(table.columns) and table["term"].isin(known).all()):
        raise InputError(
            "this `DataFrame` does not say how its numbers were fitted and tested. Give "
            "`pdsplit.table` the result itself, or what `result.adjust()` returns with the same "
            "columns and terms. To rename terms, use "
            "`pdsplit.combine({'new name': result['term']})`."
        )
    return [Entry(**row, **known[row["term"]]) for row in table[_COLUMNS].to_dict("records")]
