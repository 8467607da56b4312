"""Whether a fit predicts better than a baseline or another fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdsplit.engine.seeds import Use
from pdsplit.errors import InputError, check_choice, check_number
from pdsplit.estimators.comparison import Overall, split_differences
from pdsplit.estimators.metrics import METRICS
from pdsplit.estimators.rows import Rows
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.reproducibility import Evidence
from pdsplit.inference.splitwise import SplitDifferences, splitwise_test
from pdsplit.inference.variance import Pooled
from pdsplit.questions import answers, caution, rivals
from pdsplit.questions.predictions import suitability
from pdsplit.questions.predictions.baselines import Baseline, baseline
from pdsplit.results.estimate import Estimate, Guard, Term, normal_test
from pdsplit.results.report import Report
from pdsplit.results.tests import Test, from_evidence


def compare(
    fit: Any,
    run: Run,
    other: Any,
    metric: Any,
    method: Any,
    alternative: Any,
    slack: Any,
    threshold: Any,
) -> Estimate:
    found = suitability.find_metrics(run, [metric], threshold)
    ((name, chosen),) = found.items()
    if chosen.better is None:
        raise InputError(f"a higher {name!r} is neither better nor worse. Choose another metric.")
    check_choice("method", method, ("guarded", "paper"))
    slack = check_number("slack", slack, 0)
    if alternative is None:
        alternative = "two-sided" if isinstance(other, Run) else "better"
    two_sided = check_choice("alternative", alternative, ("better", "two-sided")) == "two-sided"
    stratified = run.splits.stratified or (isinstance(other, Run) and other.splits.stratified)
    if method == "paper" and stratified:
        raise InputError(
            "method='paper' is calibrated on variation between folds, which stratifying removes. "
            "Use the default method."
        )
    base = baseline(run, other)
    suitability.require(
        chosen.needs, f"{name!r} of {base.name}", base.output, base.arrays["prediction"]
    )
    if threshold != 0.5 and "label" in base.arrays:
        raise InputError(f"threshold does not apply: {base.name} gives its own class.")
    identical = _identical(run, base)
    if identical:
        base = replace(base, arrays=run.arrays)

    statistic, sign = chosen.statistic(threshold), 1 if chosen.better == "less" else -1
    pairs = zip(run.repetitions(), run.repetitions(base.arrays), strict=True)
    of_fit, of_base = Overall(statistic, len(run.sample)), Overall(statistic, len(run.sample))
    result = answers.pooled(run, (of_fit(a) - of_base(b) for a, b in pairs))
    cautions = base.cautions + suitability.auc_cautions(run, found)
    cautions += (
        [] if identical else caution.checked([f"{name} difference"], result, suitability.UNDEFINED)
    )
    if method == "paper" and run.splits.n_folds > 3:
        cautions.append(
            "method='paper' rejects far too often with more than three folds when losses are "
            "skewed. Use the default, method='guarded'."
        )
    ours = run.setup.names[0]
    words = answers.report(
        run,
        f"{chosen.title} of {ours} minus that of {base.name}, "
        f"predicting {run.sample.outcome.description}",
        f"difference in {chosen.title}",
        *suitability.metric_notes(run, found, threshold),
        *(["The two make the same predictions."] if identical else []),
    )
    words = answers.with_cautions(words, cautions)
    null = f"{ours} is no better than {base.name}"
    null = f"neither {ours} nor {base.name} is better" if two_sided else null
    null += f" by more than {slack:g}" if slack else ""

    def differences(arrays: rivals.Arrays, reference: Linearised) -> SplitDifferences:
        folds, cluster = run.splits.folds, run.sample.cluster
        return split_differences(
            statistic, run.repetitions(arrays), [reference], folds, cluster, sign
        )

    everyone = _whole_sample(run, base)
    splits = differences(run.arrays, of_base.average() if everyone is None else statistic(everyone))
    tests = {}
    if method == "guarded":
        tests["paired"] = _paired(result, chosen.better, slack, two_sided, null, words)
    if not stratified:
        directions = [splits]
        if two_sided and base.run is not None:
            directions.append(differences(base.arrays, of_fit.average()))
        elif two_sided:
            directions.append(replace(splits, differences=-splits.differences))
        tests["splitwise"] = _splitwise(run, directions, slack, identical, null, words)
    term = Term(
        f"{name} difference",
        0,
        guard=Guard(tests, "two-sided" if two_sided else chosen.better, null),
        rivals=partial(_other_methods, run, base.run, _once(base), name, threshold, sign * slack),
        splits=sign * splits.differences,
    )
    return Estimate(fit, term, result, words)


def _identical(run: Run, base: Baseline) -> bool:
    """Whether the two differ only by rounding, which must not be mistaken for evidence."""
    if set(run.arrays) != set(base.arrays):
        return False
    tolerance = 1e-9 * run.sample.outcome.values.std()
    return all(
        np.nanmax(np.abs(ours - theirs)) <= tolerance
        for name, values in run.arrays.items()
        for ours, theirs in zip(values, base.arrays[name], strict=True)
    )


def _whole_sample(run: Run, base: Baseline) -> Rows | None:
    """A fixed baseline's predictions for every row, as one fold, if it has them."""
    rows = run.all_rows(0, base.arrays)
    # A baseline that equals a sample-split fit is known only on the held-out rows.
    if base.run is not None or np.isnan(rows.prediction).any():
        return None
    return replace(rows, fold=np.zeros_like(rows.fold))


def _paired(
    result: Pooled, better: str, slack: float, two_sided: bool, null: str, words: Report
) -> Test:
    def one_sided(alternative: str) -> Test:
        value = -slack if alternative == "less" else slack
        return normal_test("paired", "", result, value, alternative, words)

    if not two_sided:
        return replace(one_sided(better), null_hypothesis=null)
    test = min(one_sided("less"), one_sided("greater"), key=lambda test: test.p_value)
    evidence = replace(test._evidence[0], two_sided=True)
    return replace(
        test, p_value=min(1.0, 2 * test.p_value), null_hypothesis=null, _evidence=(evidence,)
    )


def _splitwise(
    run: Run,
    directions: list[SplitDifferences],
    slack: float,
    identical: bool,
    null: str,
    words: Report,
) -> Test:
    if identical or not np.isfinite(directions[0].differences).any():
        return from_evidence("splitwise", 0.0, Evidence.none(run.n_repeats), null, words)
    found = [splitwise_test(splits, run.rng(Use.DRAWS), slack=slack) for splits in directions]
    statistic, evidence = max(found, key=lambda pair: pair[1].z)
    evidence = replace(evidence, two_sided=len(directions) == 2)
    return from_evidence("splitwise", statistic, evidence, null, words)


def _once(base: Baseline) -> rivals.Arrays:
    """A fixed baseline's predictions just once, since pickle would copy each repetition's."""
    return {} if base.run else {name: values[0] for name, values in base.arrays.items()}


def _other_methods(
    run: Run,
    other: Run | None,
    fixed: rivals.Arrays,
    metric: str,
    threshold: float,
    slack: float,
    level: float,
    alternative: str,
) -> pd.DataFrame:
    if slack:
        raise InputError("the other methods have no slack. Compare again without it.")
    statistic = METRICS[metric].statistic(threshold)

    def difference(m: int, folds: list[Rows]) -> Linearised:
        ours = folds[0]
        if other is not None:
            return statistic(ours) - statistic(folds[1])
        theirs: dict[str, Any] = {"label": None} | {
            name: values[ours.position] for name, values in fixed.items()
        }
        return statistic(ours) - statistic(replace(ours, **theirs))

    runs = [run] if other is None else [run, other]
    return rivals.of_predictions(runs, difference, level, alternative)
