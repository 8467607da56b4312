"""How much worse a fit predicts when it is trained again without some features."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pdsplit.data import names
from pdsplit.engine.loop import Execution
from pdsplit.errors import InputError, listing
from pdsplit.estimators.metrics import Metric
from pdsplit.estimators.rows import Statistic
from pdsplit.fitting import ablation, training
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, paired, stack
from pdsplit.questions import answers, caution
from pdsplit.questions.predictions import baselines, suitability
from pdsplit.results.estimate import Term
from pdsplit.results.estimates import Axis, Estimates

_NOTE = (
    "Above 0 means worse without it. Features that can stand in for each other look unimportant "
    "one at a time: name them as a group."
)


def importance(
    fit: Any, run: Run, features: Any, metric: Any, threshold: Any, budget: Any, how: Execution
) -> Estimates:
    found = suitability.find_metrics(run, [metric])
    name, chosen, better = suitability.with_direction(found)
    cut = suitability.read_cut(run, found, threshold, budget)
    training.require_learners(run, "importance")
    groups = _read_groups(run, features)
    # Any failure of the metric itself shows here, before the long work.
    own = answers.pooled(run, map(chosen.statistic(cut), run.repetitions()))
    caution.checked([name], own, suitability.UNDEFINED)

    refits = ablation.without_each(run, groups, how)
    heard = [text for refit in refits.values() for text in refit.cautions]
    unused = [group for group, refit in refits.items() if baselines.is_identical(run, refit.arrays)]
    refits |= dict.fromkeys(unused, run)
    for group, refit in refits.items():
        what = f"{name!r} without {group!r}"
        suitability.require(chosen.needs, what, run.setup.output, refit.arrays["prediction"])
    result = answers.pooled(run, _losses(run, list(refits.values()), chosen, chosen.statistic(cut)))

    quantity = f"{'rise' if better == 'less' else 'fall'} in {chosen.title}"
    notes = [*suitability.metric_notes(run, found, cut), _NOTE]
    notes += [f"No prediction changes without {listing(unused)}."] if unused else []
    title = f"{quantity} without each feature, predicting {run.sample.outcome.description}"
    words = answers.report(run, title, quantity, *notes)
    words = replace(words, cautions=tuple(dict.fromkeys([*words.cautions, *heard])))
    terms = [Term(group, 0) for group in groups]
    cautions = suitability.ranking_cautions(run, found)
    axis = Axis(ranked=True)
    return answers.several(fit, terms, result, words, cautions, axis, suitability.UNDEFINED, unused)


def _losses(
    run: Run, refits: list[Run], metric: Metric, statistic: Statistic
) -> Iterator[Linearised]:
    def loss(whole: Linearised, refit: Run, m: int) -> Linearised:
        if refit is run:
            return whole - whole
        without = statistic(refit.rows(m))
        return paired(without, whole) if metric.better == "less" else paired(whole, without)

    for m, whole in enumerate(map(statistic, run.repetitions())):
        yield stack([loss(whole, refit, m) for refit in refits])


def _read_groups(run: Run, given: Any) -> dict[str, tuple[Hashable, ...]]:
    frame, known = run.sample.frame, run.sample.features.names
    if isinstance(given, Mapping):
        groups = [(key, names.many_in_copy(frame, each, "features")) for key, each in given.items()]
    else:
        single = known if given is None else names.many_in_copy(frame, given, "features")
        groups = [(name, (name,)) for name in single]
    if not groups or not all(members for _, members in groups):
        raise InputError("features, or a group in it, is empty. Name at least one feature in each.")
    for key, members in groups:
        if others := [name for name in members if name not in known]:
            raise InputError(
                f"{listing(others)} is not among this fit's features: {listing(known)}. "
                "Fit again with it, to see what it adds."
            )
        if len(members) == len(known):
            raise InputError(
                f"without {key!r} no feature is left. To compare with a model that has none, use "
                "`fit.compare('mean')`."
            )
    named = {str(key): members for key, members in groups}
    if len(named) < len(groups):
        raise InputError("two features or groups have names that print alike. Rename one.")
    return named
