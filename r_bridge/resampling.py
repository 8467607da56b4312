"""The results of mlr3's resamplings as NumPy arrays."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from r_bridge import session
from r_bridge.values import is_live


@dataclass(frozen=True, eq=False)
class Resampling:
    """The held-out predictions of an mlr3 resampling, with rows in the order of `task$row_ids`.

    Attributes
    ----------
    row_ids : mlr3's id of each row.
    truth : the outcome, as floats or as labels.
    classes : the labels in the order of the probability columns; None for regression.
    positive : the positive label of a two-class task, else None.
    folds : repetitions x rows, from 0, and -1 where a row was only trained on.
    predictions : repetitions x rows (x classes), and NaN where a row was not predicted.
    has_probabilities : False where the learner gave only labels, which are then one-hot.
    groups, strata : integer codes, or None.
    weights : the weights that mlr3 scores with (`weights_measure`), or None.
    learner : the learner's id.
    labels : repetitions x rows: the position in `classes` of the class that the learner chose.
    features : the task's features by name, as floats or as text.

    Examples
    --------
    >>> from rpy2.robjects import r
    >>> result = r('''
    ...     lgr::without_logging(
    ...         mlr3::resample(mlr3::tsk("iris"), mlr3::lrn("classif.rpart"), mlr3::rsmp("cv"))
    ...     )''')
    >>> read_resampling(result).predictions.shape
    (1, 150, 3)
    """

    row_ids: np.ndarray
    truth: np.ndarray
    classes: tuple[str, ...] | None
    positive: str | None
    folds: np.ndarray
    predictions: np.ndarray
    has_probabilities: bool
    groups: np.ndarray | None
    strata: np.ndarray | None
    weights: np.ndarray | None
    learner: str
    labels: np.ndarray | None = None
    features: dict[str, np.ndarray] = field(default_factory=dict)


def read_results(result: Any, *, random_folds: bool = False) -> Resampling | dict[str, Resampling]:
    """Read a live `ResampleResult` or `BenchmarkResult`, or the path of its `.rds` file.

    A benchmark gives a dict by learner id. Takes holdout, subsampling, cv and repeated_cv, and
    custom splits if `random_folds` says that they were drawn at random. Any other resampling, and
    a result in which the learner failed, is a `ValueError` that gives the reason.
    """
    live, path = (result, None) if is_live(result) else (None, str(existing_file(result)))
    return from_vectors(session.call("read_results", result=live, path=path, vouched=random_folds))


def read_resampling(result: Any, *, random_folds: bool = False) -> Resampling:
    """`read_results`, for one `ResampleResult`."""
    read = read_results(result, random_folds=random_folds)
    if isinstance(read, dict):
        raise ValueError("This is a BenchmarkResult. Pick one with `$resample_result(i)`.")
    return read


def from_vectors(read: Mapping[str, Any]) -> Resampling | dict[str, Resampling]:
    """From what R's `read_results` returned, through rpy2 or through reticulate."""
    if "one" in read:
        return _resampling(read["one"])
    return {learner: _resampling(one) for learner, one in read["many"].items()}


def _resampling(read: Mapping[str, Any]) -> Resampling:
    classes = None if read["classes"] is None else tuple(read["classes"])
    truth = read["truth"]

    def by_repetition(values: np.ndarray, *more: int) -> np.ndarray:
        # R fills arrays with the first index running fastest.
        return np.ascontiguousarray(values.reshape(-1, len(truth), *more, order="F"))

    return Resampling(
        row_ids=read["row_ids"].astype(np.int64),
        truth=truth if classes is None else np.array(classes, dtype=object)[truth],
        classes=classes,
        positive=None if read["positive"] is None else str(np.ravel(read["positive"])[0]),
        folds=by_repetition(read["folds"]).astype(np.int64),
        predictions=by_repetition(read["predictions"], *([len(classes)] if classes else [])),
        has_probabilities=read["has_probabilities"],
        groups=None if read["groups"] is None else read["groups"].astype(np.int64),
        strata=None if read["strata"] is None else read["strata"].astype(np.int64),
        weights=read["weights"],
        learner=str(np.ravel(read["learner"])[0]),
        labels=None if classes is None else by_repetition(read["labels"]),
        features={name: np.asarray(values) for name, values in (read["features"] or {}).items()},
    )


def existing_file(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"Expected an rpy2 object or the path of an .rds file, but got {type(path).__name__}."
        )
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise ValueError(f"There is no file {os.fspath(path)!r}. Write it in R with `saveRDS()`.")
    return file
