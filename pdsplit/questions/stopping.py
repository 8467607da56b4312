"""The results by which `n_repeats="auto"` judges whether the seed still matters.

Only the spread of the repetitions and the standard error are looked at. Stopping on the estimate or
on its p-value would bias both.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdsplit.arrays import Floats
from pdsplit.engine.folds import N_GROUPS
from pdsplit.estimators.contrast import Contrast
from pdsplit.estimators.labels import Cut
from pdsplit.estimators.quantiles import equal_cuts, with_top_minus_bottom
from pdsplit.fitting.repeating import Batch
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.ratios import ratios
from pdsplit.questions import answers, groups
from pdsplit.questions.predictions import suitability
from pdsplit.questions.trials import common
from pdsplit.results import seed_influence


class Judge:
    """Follows one question's result as batches arrive, computing each batch's part only once."""

    def __init__(
        self,
        pool: Callable[[Run], list[Pooled]],
        reported: Callable[[Run, Pooled], Pooled] = lambda run, result: result,
    ) -> None:
        """`pool` gives a result for each arm, and `reported` the terms of one that count."""
        self._pool, self._reported = pool, reported
        self._so_far: list[Pooled] = []

    def seed_influence(self, batch: Batch) -> float:
        latest = self._pool(batch)
        self._so_far = list(map(_joined, self._so_far, latest)) if batch.first else latest
        return seed_influence.largest(self._reported(batch, each) for each in self._so_far)


def by_default_score() -> Judge:
    return Judge(_default_score)


def by_average_effect() -> Judge:
    return Judge(partial(_in_each_arm, _average), _on_compliers)


def by_groups(n_groups: Any, cuts: Any) -> Judge:
    """Judges every term of `gates`: each group's effect, and top minus bottom."""

    def pool(run: Run) -> list[Pooled]:
        return _in_each_arm(partial(_in_groups, run.splits.check_groups(n_groups, cuts)), run)

    return Judge(pool, partial(_on_compliers, ends_with_difference=True))


def by_top_minus_bottom() -> Judge:
    def top_minus_bottom(run: Run, result: Pooled) -> Pooled:
        return _on_compliers(run, result, ends_with_difference=True).term(N_GROUPS)

    return Judge(partial(_in_each_arm, partial(_in_groups, equal_cuts(N_GROUPS))), top_minus_bottom)


def notes_for_fit(run: Run, has_treatment: bool) -> list[str]:
    """What the print of a fit with `n_repeats="auto"` says about the seed's influence.

    A subset or a given ranking may not suit the default question, so only its results say that.
    """
    if not run.splits.automatic or run.n_repeats == 1 or run.subset or run.ranking:
        return []
    if not has_treatment:
        subject, judge = repr(_default_metric(run)), by_default_score()
    elif run.setup.kind == "effects":
        subject, judge = "'top - bottom' in `gates`", by_top_minus_bottom()
    else:
        subject, judge = "the average effect", by_average_effect()
    if has_treatment and len(run.design.compared) > 1:
        subject += ", in the arm where it is largest,"
    whole = Batch.of(run, range(run.n_repeats), run.arrays)
    influence = run.once(f"seed influence on {subject}", partial(judge.seed_influence, whole))
    return [seed_influence.sentence(subject, influence, run.n_repeats)]


def _default_metric(run: Run) -> str:
    """A classifier without probabilities has no mean squared error."""
    return "accuracy" if run.setup.output in ("decision", "label") else "mse"


def _default_score(run: Run) -> list[Pooled]:
    (metric,) = suitability.find_metrics(run, [_default_metric(run)]).values()
    return [answers.pooled(run, map(metric.statistic(Cut()), run.repetitions()))]


def _in_each_arm(statistic: Callable[[Run, int, Contrast], Linearised], run: Run) -> list[Pooled]:
    """The statistic of the outcome, followed by that of take-up if the design has it."""
    outcomes = [run.sample.outcome]
    if run.sample.takeup is not None:
        outcomes.append(run.sample.takeup)
    each_arm = map(run.of_arm, run.design.compared)
    return [common.pooled(own, partial(statistic, own), outcomes) for own in each_arm]


def _average(run: Run, m: int, contrast: Contrast) -> Linearised:
    return contrast.average()


def _in_groups(cuts: Floats, run: Run, m: int, contrast: Contrast) -> Linearised:
    ranked = groups.ranking(run, m, run.rows(m), None)
    return with_top_minus_bottom(contrast.in_ranked_groups(ranked, cuts)[:-1])


def _on_compliers(run: Run, result: Pooled, ends_with_difference: bool = False) -> Pooled:
    """With take-up, the reported terms are the outcome's effects over those on take-up."""
    if run.design.takeup is None:
        return result
    last = len(result.estimate) // 2 - 1
    return ratios(result, {last: (last - 1, 0)} if ends_with_difference else {})


def _joined(earlier: Pooled, later: Pooled) -> Pooled:
    """The result of two sets of repetitions together, as far as its standard error goes."""
    both = (earlier, later)
    sizes = [len(each.estimates) for each in both]
    influence = np.average([each.influence for each in both], axis=0, weights=sizes)
    shared = None
    if earlier.shared is not None and later.shared is not None:
        # The error that folds share is measured inside each batch, and the rest over all of them.
        of_folds = [
            earlier.shared - earlier.influence.T @ earlier.influence,
            later.shared - later.influence.T @ later.influence,
        ]
        shared = np.concatenate(of_folds) + influence.T @ influence
    return replace(
        earlier,
        estimates=np.concatenate([each.estimates for each in both]),
        covariances=np.concatenate([each.covariances for each in both]),
        influence=influence,
        shared=shared,
    )
