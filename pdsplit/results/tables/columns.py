"""From what a user passes to `table` to titled columns of entries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import maketables
import pandas as pd

from pdsplit.errors import InputError
from pdsplit.results import adjusting
from pdsplit.results.entries import MAKETABLES_COLUMNS, Entry, Tabled, shared


@dataclass(frozen=True)
class Column:
    """One result in a table: its title, and an entry for each of its terms."""

    title: str
    entries: list[Entry]


def read(results: Any) -> list[Column]:
    titled: list[tuple[Any, Any]]
    if isinstance(results, Mapping):
        titled = list(results.items())
    else:
        several = isinstance(results, list | tuple | type({}.values()))
        titled = [(None, result) for result in (results if several else [results])]
    if not titled:
        raise InputError(
            "`results` is empty. Give a list of results, or a mapping of titles to them."
        )
    columns = []
    for title, result in titled:
        # pyfixest holds the models of several outcomes in one object.
        for model in result.to_list() if hasattr(result, "all_fitted_models") else [result]:
            entries = _entries(model)
            outcome = shared([entry.outcome for entry in entries]) or ""
            columns.append(Column(outcome if title is None else str(title), entries))
    return columns


def _entries(result: Any) -> list[Entry]:
    if isinstance(result, Tabled):
        entries = result._entries()
    elif isinstance(result, pd.DataFrame):
        entries = adjusting.entries_of(result)
    else:
        entries = _of_another_package(result)
    if not entries:
        raise InputError("a result has no terms. Leave it out of the table.")
    return entries


def _of_another_package(model: Any) -> list[Entry]:
    try:
        reader = maketables.get_extractor(model)
    except TypeError:
        raise InputError(
            f"a table cannot show this {type(model).__name__}. Give it estimates, such as "
            "`fit.score()` or `fit.gates()`, or a fitted model of pyfixest or statsmodels."
        ) from None
    n, errors = reader.stat(model, "N"), reader.stat(model, "se_type")
    n = None if n is None else int(n)
    absorbed = reader.fixef_string(model)
    facts = [
        f"n = {n:,}" if n else "",
        f"standard errors: {errors}".replace(": by: ", " clustered by ") if errors else "",
        f"fixed effects: {absorbed}" if absorbed and absorbed != "0" else "",
    ]
    words = f"{type(model).__module__.partition('.')[0]}; {', '.join(filter(None, facts))}"
    table = reader.coef_table(model).reindex(columns=MAKETABLES_COLUMNS).astype(float)
    outcome, clusters = str(reader.depvar(model)), reader.stat(model, "n_clusters")
    about: dict[str, Any] = {"outcome": outcome, "n": n, "facts": words, "clusters": clusters}
    return [Entry(str(term), *numbers, **about) for term, *numbers in table.itertuples()]
