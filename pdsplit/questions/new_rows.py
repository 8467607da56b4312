"""Reading new rows, and tabulating what the models that a fit kept predict for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats, Ints
from pdsplit.data import names
from pdsplit.data.features import Features
from pdsplit.engine.seeds import Use
from pdsplit.errors import LearnerError, check_choice, warn
from pdsplit.fitting.run import Run


def read(run: Run, frame: Any, how: Any) -> Features:
    check_choice("how", how, ("average", "random", "each"))
    names.check_frame(frame)
    features = run.sample.features.like(frame)
    warn(run.sample.features.unseen_label_cautions(frame))
    as_frame = any(learner.input_formats[0].needs_frame for learner in run.learners)
    return features.with_frame(frame) if as_frame else features


@contextmanager
def blaming(learner: str, m: int, k: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise LearnerError(
            f"{learner}'s model of repetition {m}, fold {k} failed to predict: "
            f"{type(error).__name__}: {error}"
        ) from error


def table(
    run: Run,
    frame: pd.DataFrame,
    how: str,
    predicted: Callable[[int, int, Ints], Floats],
    name: Hashable,
) -> pd.Series | pd.DataFrame:
    """`predicted` takes a repetition, a fold and the positions of some new rows."""
    outcome, everyone = run.sample.outcome, np.arange(len(frame))
    splits = list(product(range(run.n_repeats), range(run.splits.n_folds)))
    classes = [outcome.classes] if outcome.kind == "many" else []
    if how == "each":
        levels = [range(run.n_repeats), range(run.splits.n_folds), *classes]
        header = pd.MultiIndex.from_product(
            levels, names=["repetition", "fold", "class"][: len(levels)]
        )
        values = np.column_stack([predicted(m, k, everyone) for m, k in splits])
        return pd.DataFrame(values, frame.index, header)
    if how == "average":
        values = np.asarray(sum(predicted(m, k, everyone) for m, k in splits)) / len(splits)
    else:
        drawn = run.rng(Use.PREDICT).integers(len(splits), size=len(frame))
        values = np.empty((len(frame), *run.arrays["prediction"].shape[2:]))
        for j in np.unique(drawn):
            m, k = splits[int(j)]
            values[drawn == j] = predicted(m, k, np.flatnonzero(drawn == j))
    if classes:
        return pd.DataFrame(values, frame.index, pd.Index(classes[0], name="class"))
    return pd.Series(values, frame.index, name=name)
