"""Turning a frame into a table that an R learner can take, by rules learnt in training."""

import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import OneHotEncoder

from r_bridge.columns import (
    BY_DTYPE,
    FACTORS,
    as_codes,
    as_doubles,
    kind_of,
    levels_of,
    r_label,
    r_names,
)
from r_bridge.errors import RWarning
from r_bridge.values import LARGEST_INTEGER

EVERY_KIND = frozenset({"numeric", "integer", "logical", "factor", "ordered", "POSIXct"})


@dataclass(frozen=True)
class Abilities:
    """What an R learner can do.

    `kinds` are the column types that it takes, by R's names for them, and `kinds_with_missing`
    those that may hold NA. `may_take_more` says that it might take others too, which only trying
    can tell.
    """

    classifies: bool
    probabilities: bool
    weights: bool
    kinds: frozenset[str]
    kinds_with_missing: frozenset[str]
    may_take_more: bool = False


@dataclass(frozen=True)
class Column:
    """A column as R will see it."""

    name: Hashable
    kind: str
    levels: tuple[str, ...] = ()


def as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    array = X.toarray() if sparse.issparse(X) else X
    # A list of rows goes to pandas as it is, so that each column keeps its own type.
    array = array if isinstance(array, list) else np.asarray(array)
    if np.ndim(array) != 2:
        raise ValueError(f"X must have rows and columns, but its shape is {np.shape(array)}.")
    return pd.DataFrame(array)


def _medians(values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    if finite.all():
        # Every fit pays for this, and the imputer's checks cost more than the medians.
        return np.median(values, axis=0)
    imputer = SimpleImputer(strategy="median", keep_empty_features=True)
    return imputer.fit(np.where(finite, values, np.nan)).statistics_


class Numbers:
    """Encodes the columns that are not factors.

    Where the learner cannot take a missing value, it gets the training median and an indicator.
    """

    def __init__(
        self, frame: pd.DataFrame, kinds: dict[int, str], takes: Abilities, as_is: bool
    ) -> None:
        self.kinds = kinds
        values = self._read(frame)
        missing = np.isnan(values)
        has_missing, empty = missing.any(axis=0), missing.all(axis=0)
        wide = (np.abs(values) > LARGEST_INTEGER).any(axis=0)
        sent = list(kinds.values())
        for j, kind in enumerate(sent):
            # A median need not be whole.
            unfit = kind == "integer" and (
                wide[j] or (has_missing[j] and kind not in takes.kinds_with_missing)
            )
            sent[j] = "numeric" if unfit or kind not in takes.kinds else kind
        self.filled = np.array([kind not in takes.kinds_with_missing for kind in sent]) | (
            empty & (not as_is)
        )
        self.flagged = self.filled & has_missing & ~empty
        self.complete = ~has_missing
        self.medians = _medians(values)
        names = list(frame.columns[list(kinds)])
        self.columns = [Column(name, kind) for name, kind in zip(names, sent, strict=True)]
        self.indicators = [
            Column((names[j], "missing"), "numeric") for j in np.flatnonzero(self.flagged)
        ]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release did not note which columns were complete in training.
        vars(self).update({"complete": np.zeros(len(state["columns"]), dtype=bool)} | state)

    def _read(self, frame: pd.DataFrame) -> np.ndarray:
        part = frame if len(self.kinds) == frame.shape[1] else frame.iloc[:, list(self.kinds)]
        times = {"POSIXct", "duration"} & set(self.kinds.values())
        if not times and all(map(_is_plain, part.dtypes)):
            values = part.to_numpy(dtype=np.float64)
            if not (np.abs(values) >= 2**53).any():
                return values
        pairs = zip(part.items(), self.kinds.values(), strict=True)
        return np.column_stack([as_doubles(column, kind) for (_, column), kind in pairs])

    def encode(
        self, frame: pd.DataFrame, familiar: bool, complete: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the indicators of which were missing."""
        values = self._read(frame)
        missing = np.isnan(values)
        if familiar:
            values = self._whole(values)
        filled = self.filled | (self.complete & familiar) | complete
        integer = np.array([column.kind == "integer" for column in self.columns])
        medians = np.where(integer & familiar, self.medians.round(), self.medians)
        return np.where(missing & filled, medians, values), missing[:, self.flagged]

    def _whole(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        for j, column in enumerate(self.columns):
            whole = values[:, j].round().clip(-LARGEST_INTEGER, LARGEST_INTEGER)
            if column.kind == "integer" and not np.array_equal(whole, values[:, j], equal_nan=True):
                warnings.warn(
                    f"Column {column.name!r} held integers in training, and the learner takes "
                    "nothing else there, so its new values became R's nearest integers. "
                    "Convert it with `astype(float)` before training.",
                    RWarning,
                    stacklevel=2,
                )
                values[:, j] = whole
        return values


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


class Factor:
    """Encodes a column of labels as a factor, or as indicators if the learner takes no factors.

    Sent `as_is`, the factor has all the levels of a category column, and otherwise only those seen
    in training. Any other level counts as missing. A missing value is NA if the learner takes that.
    If not, it is a level of its own or, when training had none missing, the most common level.
    """

    def __init__(self, column: pd.Series, kind: str, takes: Abilities, as_is: bool) -> None:
        kind = kind if kind in takes.kinds else "factor"
        as_factor = kind in takes.kinds
        self.levels = levels_of(column, spare=as_is and as_factor)
        labels = [r_label(level) for level in self.levels]
        codes = as_codes(column, self.levels)
        self.seen = np.unique(codes[codes >= 0])
        self.commonest = float(np.bincount(codes[codes >= 0], minlength=1).argmax())
        # R's formulas refuse a factor with a single level.
        fewest = 1 if as_is and as_factor else 2
        takes_missing = as_factor and kind in takes.kinds_with_missing and len(labels) >= fewest
        self.stand_in: float
        if (codes >= 0).all():
            self.stand_in = self.commonest
        elif takes_missing:
            self.stand_in = np.nan
        else:
            self.stand_in = len(labels)
            labels.append("(missing)")
        self.keeps_gaps = as_is and takes_missing
        self.one_hot = None
        if len(labels) < fewest:
            self.columns = [Column(column.name, "numeric")]
        elif as_factor:
            self.columns = [Column(column.name, kind, tuple(labels))]
        else:
            self.columns = [Column((column.name, label), "numeric") for label in labels]
            self.one_hot = OneHotEncoder(sparse_output=False, handle_unknown="ignore")
            self.one_hot.fit(np.arange(len(labels), dtype=np.float64)[:, None])
            if (codes >= 0).all():
                self.stand_in = -1

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In the first release, the levels were those seen in training, and `stand_in` took the
        # place of every missing value.
        # No earlier release noted the commonest level, so there the first takes its place.
        earlier = {"seen": np.arange(len(state["levels"])), "keeps_gaps": False, "commonest": 0.0}
        vars(self).update(earlier | state)

    def encode(self, column: pd.Series, familiar: bool, complete: bool) -> np.ndarray:
        codes = as_codes(column, self.levels)
        known = np.isin(codes, self.seen) if familiar else codes >= 0
        if_missing = np.nan if self.keeps_gaps and not familiar else self.stand_in
        if complete and np.isnan(if_missing):
            if_missing = self.commonest
        filled = np.where(known, codes, if_missing).astype(np.float64)[:, None]
        return filled if self.one_hot is None else self.one_hot.transform(filled)


class FrameEncoder:
    """Encodes frames like the training one for R: the columns in order, then any indicators.

    With `as_is`, it changes only what the learner is known to refuse. Without it, the learner gets
    only what it is known to take.
    """

    def __init__(self, frame: pd.DataFrame, takes: Abilities, as_is: bool = False) -> None:
        if 0 in frame.shape:
            raise ValueError(f"X needs at least one row and one column, but is {frame.shape}.")
        if as_is and takes.may_take_more:
            takes = replace(takes, kinds=EVERY_KIND, kinds_with_missing=EVERY_KIND)
        self.features = frame.columns
        kinds = {
            j: BY_DTYPE[dtype.kind] if _is_plain(dtype) else kind_of(frame.iloc[:, j])
            for j, dtype in enumerate(frame.dtypes)
        }
        self.factors = {
            j: Factor(frame.iloc[:, j], kind, takes, as_is)
            for j, kind in kinds.items()
            if kind in FACTORS
        }
        others = {j: kind for j, kind in kinds.items() if j not in self.factors}
        self.numbers = Numbers(frame, others, takes, as_is) if others else None
        placed = list(self._columns())
        self.order = np.argsort([position for position, _ in placed], kind="stable")
        self.columns = [placed[i][1] for i in self.order]
        names = [column.name for column in self.columns]
        if isinstance(self.features, pd.RangeIndex) and names == list(range(len(names))):
            # mlr3 sorts columns by name, and an array's must stay in their places.
            names = [str(j).zfill(len(str(len(names) - 1))) for j in names]
        self.names = r_names(names)

    def _columns(self) -> Iterator[tuple[int, Column]]:
        """Each column in the order that `table` computes them, with its place in the frame."""
        if self.numbers:
            yield from zip(self.numbers.kinds, self.numbers.columns, strict=True)
            yield from ((len(self.features), column) for column in self.numbers.indicators)
        for j, factor in self.factors.items():
            yield from ((j, column) for column in factor.columns)

    def r_name(self, name: Hashable) -> Hashable:
        """What R calls one of the frame's columns."""
        pairs = zip(self.columns, self.names, strict=True)
        return next((in_r for column, in_r in pairs if column.name == name), name)

    def align(self, X: Any) -> pd.DataFrame:
        """New rows with the training columns: by name for a frame, by position for an array."""
        frame = as_frame(X)
        if isinstance(X, pd.DataFrame) and not frame.columns.equals(self.features):
            absent = [name for name in self.features if name not in frame.columns]
            if not absent:
                frame = frame.loc[:, self.features]
            elif not isinstance(self.features, pd.RangeIndex):
                raise ValueError(f"X lacks columns that the learner was trained on: {absent}.")
        if frame.shape[1] != len(self.features):
            raise ValueError(
                f"X has {frame.shape[1]} columns, but the learner was trained on "
                f"{len(self.features)}."
            )
        return frame

    def table(
        self, frame: pd.DataFrame, familiar: bool = False, complete: bool = False
    ) -> dict[str, Any]:
        """What `as_frame` in `R/frames.R` reads.

        `familiar` replaces what training never saw, and `complete` every missing value.
        """
        blocks = list(self.numbers.encode(frame, familiar, complete)) if self.numbers else []
        blocks += [
            factor.encode(frame.iloc[:, j], familiar, complete)
            for j, factor in self.factors.items()
        ]
        named = zip(self.names, self.columns, strict=True)
        return {
            "values": np.hstack(blocks, dtype=np.float64)[:, self.order],
            "names": self.names,
            "kinds": [column.kind for column in self.columns],
            "levels": {name: column.levels for name, column in named if column.levels},
        }


Layout = FrameEncoder
"""The class's name in learners that earlier releases pickled."""


def same_table(a: dict[str, Any], b: dict[str, Any]) -> bool:
    described = all(a[part] == b[part] for part in ("names", "kinds", "levels"))
    return described and np.array_equal(a["values"], b["values"], equal_nan=True)
