"""A fit beside a baseline under one metric: their differences, and the tests that are costly."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pdsplit.arrays import Floats
from pdsplit.engine.seeds import Use
from pdsplit.errors import InputError
from pdsplit.estimators.comparison import over_repetitions, split_differences
from pdsplit.estimators.rows import Rows, Statistic
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised, paired
from pdsplit.inference.reproducibility import Evidence
from pdsplit.inference.splitwise import SplitDifferences, splitwise_test
from pdsplit.questions import rivals
from pdsplit.questions.predictions.baselines import Baseline
from pdsplit.results.report import Report
from pdsplit.results.tests import Test, from_evidence


@dataclass(frozen=True)
class Contest:
    """A fit and a baseline under one metric, from which their differences and tests are made."""

    run: Run
    base: Baseline
    statistic: Statistic
    better: str
    slack: float = 0

    def differences(self) -> Iterator[Linearised]:
        """The fit's metric minus the baseline's, in each repetition."""
        statistic, linear = self.statistic, self.base.linear
        for folds, (ours, theirs) in zip(self.run.splits.folds, self._pairs(), strict=True):
            other = statistic(theirs)
            if linear is not None and self.run.n_repeats > 1 and folds.any():
                # A fitted baseline shares error too, which shows only if it changes with the folds.
                refitted = linear.without_own_fold(folds)[theirs.position]
                steady = statistic(replace(theirs, prediction=refitted)).influence
                other = replace(other, steady=steady)
            own = statistic(ours)
            yield own - other if self.base.run is self.run else paired(own, other)

    def by_fold(self) -> Floats:
        """(M, K): the same difference in each fold."""
        return np.array(
            [
                [
                    self.statistic(fold).estimate[0] - self.statistic(theirs[inside]).estimate[0]
                    for inside, fold in ours.by_fold()
                ]
                for ours, theirs in self._pairs()
            ]
        )

    def splitwise(self, two_sided: bool, null: str, report: Report) -> Callable[[], Test]:
        return partial(self._splitwise, two_sided, null, report)

    def other_methods(self, level: float, alternative: str) -> pd.DataFrame:
        if self.slack:
            raise InputError("the other methods have no slack. Compare again without it.")
        other = self.base.run

        def difference(m: int, folds: list[Rows]) -> Linearised:
            theirs = folds[1] if other else self._fixed_rows()[folds[0].position]
            return self.statistic(folds[0]) - self.statistic(replace(theirs, fold=folds[0].fold))

        runs = [self.run, other] if other else [self.run]
        return rivals.of_predictions(runs, difference, level, alternative)

    def _pairs(self) -> Iterator[tuple[Rows, Rows]]:
        theirs = self.run.repetitions(self.base.arrays(self.run))
        return zip(self.run.repetitions(), theirs, strict=True)

    def _fixed_rows(self) -> Rows:
        """A fixed baseline's predictions for every row, as one fold."""
        rows = self.run.all_rows(0, self.base.arrays(self.run))
        return replace(rows, fold=np.zeros_like(rows.fold))

    def _splitwise(self, two_sided: bool, null: str, report: Report) -> Test:
        run, other = self.run, self.base.run

        def against(ours: Run, theirs: Run | None) -> SplitDifferences:
            if theirs is None:
                fixed = self._fixed_rows()[run.in_question]
                reference = self.statistic(fixed).among(fixed.position, len(run.sample))
            else:
                reference = over_repetitions(self.statistic, theirs.repetitions(), len(run.sample))
            folds, cluster = run.splits.folds, run.sample.units.clustered
            sign = 1 if self.better == "less" else -1
            rows = ours.repetitions()
            return split_differences(self.statistic, rows, [reference], folds, cluster, sign)

        directions = [against(run, other)]
        if other is run or not np.isfinite(directions[0].differences).any():
            return from_evidence("splitwise", 0.0, Evidence.none(run.n_repeats), null, report)
        if two_sided and other is not None:
            directions.append(against(other, run))
        elif two_sided:
            directions.append(replace(directions[0], differences=-directions[0].differences))
        found = [splitwise_test(each, run.rng(Use.DRAWS), slack=self.slack) for each in directions]
        statistic, evidence = max(found, key=lambda pair: pair[1].z)
        evidence = replace(evidence, two_sided=two_sided)
        return from_evidence("splitwise", statistic, evidence, null, report)
