"""The features as one matrix of numbers. Missing values stay, for each training fold to impute."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Bools, Floats, Ints
from pdsplit.data import columns, names
from pdsplit.errors import InputError, listing

_WITH_TEXT = ("string", "mixed", "mixed-integer")


@dataclass(frozen=True)
class Features:
    """The columns that a learner predicts from, read once and then indexed by row for each fold.

    `values` has a row for each row and a column for each of `names`. A text column is held as
    codes, and a missing value as NaN. Nothing here is imputed, scaled or one-hot encoded, since
    that must be learnt from the training rows alone.
    """

    names: tuple[Hashable, ...]
    values: Floats
    labels: tuple[tuple[Any, ...] | None, ...]
    """For a text column, what its codes stand for."""
    has_missing: Bools
    """The columns for which a learner must be ready to impute a missing value."""
    frame: pd.DataFrame | None = None
    """The user's own columns and dtypes, kept only for a learner that asks for them."""
    wide: tuple[int, ...] = ()
    """The frame's columns of integers that need more than 32 bits in any of its rows."""
    cluster: Ints | None = None
    """Kept only for a learner that splits its training rows by cluster."""
    in_sample: bool = True
    """False for rows that a kept model is asked about later."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Ints) -> Features:
        frame = None if self.frame is None else self.frame.take(rows)
        cluster = None if self.cluster is None else self.cluster[rows]
        return replace(self, values=self.values.take(rows, axis=0), frame=frame, cluster=cluster)

    def with_frame(self, frame: pd.DataFrame) -> Features:
        frame = names.select(frame, self.names)
        whole = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind in "iu"]
        wide = tuple(j for j in whole if (np.abs(self.values[:, j]) >= 2**31).any())
        return replace(self, frame=frame, wide=wide)

    def with_column(self, name: Hashable, values: Floats) -> Features:
        frame = self.frame
        if frame is not None:
            frame = frame.copy()
            frame[name] = values
        return replace(
            self,
            names=(*self.names, name),
            values=np.column_stack([self.values, values]),
            labels=(*self.labels, None),
            has_missing=np.append(self.has_missing, False),
            frame=frame,
        )

    def without(self, left_out: Collection[Hashable]) -> Features:
        """The other features, with no need to read the frame again."""
        kept = [j for j, name in enumerate(self.names) if name not in left_out]
        return Features(
            tuple(self.names[j] for j in kept),
            self.values.take(kept, axis=1),
            tuple(self.labels[j] for j in kept),
            self.has_missing[kept],
        )

    def tidy_frame(self) -> pd.DataFrame:
        """Floats and categories under the user's names, whatever the dtypes were."""
        frame = pd.DataFrame(self.values, columns=pd.Index(self.names, tupleize_cols=False))
        for j, labels in enumerate(self.labels):
            if labels is not None:
                codes = np.nan_to_num(self.values[:, j], nan=-1).astype(int)
                frame.isetitem(j, pd.Categorical.from_codes(codes, [str(x) for x in labels]))
        return frame

    def factor_frame(self) -> pd.DataFrame:
        """The user's columns as R would read the whole sample, so that folds agree on types."""
        assert self.frame is not None
        changed = list(self.wide)
        for j, dtype in enumerate(self.frame.dtypes):
            if dtype.kind in "OU" and not isinstance(dtype, pd.CategoricalDtype):
                # Numbers among blanks, or among Stata's missing values, are still numbers.
                mixed = pd.api.types.infer_dtype(self.frame.iloc[:, j]) in _WITH_TEXT
                changed += [j] if mixed or self.labels[j] is not None else []
        if not changed:
            return self.frame
        frame, tidy = self.frame.copy(), self.tidy_frame()
        for j in changed:
            frame.isetitem(j, tidy.iloc[:, j].array)
        return frame

    def like(self, frame: pd.DataFrame) -> Features:
        """The same features from new rows. A level that was never seen counts as missing."""
        values = np.empty((len(frame), len(self.names)))
        chosen = names.select(frame, names.many_names(frame, list(self.names), "the feature"))
        for j, (name, labels) in enumerate(zip(self.names, self.labels, strict=True)):
            series = chosen.iloc[:, j]
            if labels is None:
                values[:, j] = columns.read_numbers(series, name)
                continue
            found = columns.read_labels(series, name)
            known = {str(label): code for code, label in enumerate(labels)}
            recoded = np.array([*(known.get(str(x), np.nan) for x in found.labels or ()), np.nan])
            values[:, j] = recoded[np.nan_to_num(found.values, nan=-1).astype(int)]
        return replace(self, values=values, frame=None, cluster=None, in_sample=False)

    def unseen_label_cautions(self, frame: pd.DataFrame) -> list[str]:
        """A caution for each text feature in which new rows have labels that these rows lack."""
        cautions = []
        for name, labels in zip(self.names, self.labels, strict=True):
            if labels is None:
                continue
            found = columns.read_labels(names.column(frame, name), name)
            known = set(map(str, labels))
            unseen = {j: new for j, new in enumerate(found.labels or ()) if str(new) not in known}
            if unseen:
                n_rows = np.count_nonzero(np.isin(found.values, list(unseen)))
                cautions.append(
                    f"in {n_rows:,} of the {len(frame):,} new rows, column {name!r} has a label "
                    f"that the models never saw: {listing(unseen.values(), 4)}. They were trained "
                    f"on {listing(labels, 4)}, so those rows' predictions may be far off. If the "
                    "new labels are other spellings or codes of these, recode them."
                )
        return cautions


def read_features(
    frame: pd.DataFrame, feature_names: Sequence[Hashable], y: Floats, chosen: bool
) -> tuple[Features, list[str]]:
    """Read the features, and return them with any cautions about them.

    `chosen` says that the user listed the features, so that a column without a name was meant.
    """
    values = np.empty((len(frame), len(feature_names)))
    all_labels, cautions = [], []
    table = names.select(frame, feature_names)
    for j, name in enumerate(feature_names):
        found = columns.read(table.iloc[:, j], name)
        filled = np.count_nonzero(~np.isnan(found.values))
        if found.labels is not None and len(found.labels) > max(10, 0.8 * filled):
            columns.refuse_partly_labelled(found)
            raise InputError(
                f"column {name!r} has {len(found.labels)} different values in {filled} rows, so it "
                "looks like an identifier. Leave it out of the features, or make it the index."
            )
        if _repeats(found.values, y):
            cautions.append(
                f"the feature {name!r} repeats the outcome, so a learner can read the answer "
                "from it. Leave it out of the features."
            )
        if names.is_unnamed(name) and filled and not chosen:
            cautions.append(
                f"column {name!r} is used as a feature, but looks like a saved row number. "
                "Read the file with `index_col=0`, or list the features."
            )
        # A separator at the end of each line makes an empty column with no name, which is harmless.
        if not filled and not names.is_unnamed(name):
            cautions.append(
                f"the feature {name!r} is missing in every row that is used, so nothing is learnt "
                "from it. Check how it was read or merged, or leave it out of the features."
            )
        cautions += columns.spellings(found)
        values[:, j] = found.values
        all_labels.append(found.labels)
    has_missing = np.asarray(np.isnan(values).any(axis=0))
    return Features(tuple(feature_names), values, tuple(all_labels), has_missing), cautions


def _repeats(x: Floats, y: Floats) -> bool:
    """Whether the feature is perfectly correlated with the outcome."""
    known = ~np.isnan(x)
    if known.sum() < max(10, len(y) / 2):
        return False
    x, y = x[known] - x[known].mean(), y[known] - y[known].mean()
    return bool(abs(x @ y) > (1 - 1e-12) * np.linalg.norm(x) * np.linalg.norm(y) > 0)
