"""What all questions share: pooling over repetitions, and the report that a result prints."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.arrays import Bools
from pdsplit.engine.folds import unit_folds
from pdsplit.errors import listing, warn
from pdsplit.fitting import design_checks
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.variance import UnitFolds, pool
from pdsplit.questions.caution import Mild, checked
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates
from pdsplit.results.report import Essential, Report

ABOUT_THE_OFFER = Essential(
    "This is about the effect of the offer, and not about the effect of taking the treatment."
)
_ONE_REPETITION = (
    "One repetition cannot measure the error that folds share, which matters when the models have "
    "little signal. Ten or more can."
)


def pooled(run: Run, parts: Iterable[Linearised], used: Bools | None = None) -> Pooled:
    """Pool one estimate per repetition, each made on the rows that the repetition held out.

    With `used`, a mask over the sample, the estimates cover only those of the rows.
    """
    if run.asked is not None:
        used = run.asked if used is None else run.asked & used
    return finished(run, pool(parts, fold_layout(run), used))


def fold_layout(run: Run) -> UnitFolds:
    cluster = run.sample.units.clustered
    return UnitFolds(unit_folds(run.splits.folds, cluster), cluster, run.overlap)


def finished(run: Run, result: Pooled) -> Pooled:
    """A fit by the paper's method gets the paper's inference."""
    return result.plain if run.setup.method == "paper" else result


def report(run: Run, title: str, quantity: str = "estimate", *notes: str) -> Report:
    """A result's report: its title, a line of facts about the fit, notes and cautions."""
    sample, splits, setup = run.sample, run.splits, run.setup
    asked, cluster = np.s_[:] if run.asked is None else run.asked, sample.units.clustered
    n = len(sample.weight[asked])
    clusters = None if cluster is None else int(np.count_nonzero(np.bincount(cluster[asked])))
    size = f"n = {n:,}" + (f" in {clusters:,} {sample.units.name}" if clusters else "")
    if sample.training_weight is not None:
        size += ", weighted"
    folds = f"K = {splits.n_folds}"
    if splits.n_folds == 1:
        folds += f" ({np.count_nonzero(splits.folds[0] == 0):,} rows held out)"
    facts = f"{_learners(run)}; {size}, {folds}, M = {len(splits):,}, seed {splits.seed}"
    if len(splits) == 1 and splits.n_folds > 1 and setup.method != "paper":
        notes = (*notes, _ONE_REPETITION)
    notes = (*notes, *_about_design(run))
    if run.subset is not None:
        notes = (Essential(run.subset.note), *notes)
    cautions = (*run.cautions, *design_checks.estimated_overlap(run))
    title, outcome = title[0].upper() + title[1:], str(sample.outcome.name)
    report = Report(title, facts, splits.seed, quantity, notes, cautions, outcome, n, clusters)
    return replace(report, automatic_repeats=splits.automatic)


def _learners(run: Run) -> str:
    setup = run.setup
    text = ", ".join(setup.names)
    if setup.kind == "effects" and set(setup.metalearners) in ({"s"}, {"x"}, {"r"}):
        text += f" ({setup.metalearners[0].upper()}-learner)"
    if setup.kind == "ate" and len(setup.names) > 1:
        text += " (stacked)"
    if setup.propensity_names:
        text += f"; propensity by {', '.join(setup.propensity_names)}"
    return text + "; the paper's method" * (setup.method == "paper")


def _about_design(run: Run) -> list[str]:
    design = run.sample.design
    if design is None:
        return []
    notes: list[str] = [Essential(design.assumption)] if design.assumption else []
    notes += [] if design.takeup is None else [ABOUT_THE_OFFER]
    if partly := [design.labels[a] for a in design.compared if not design.comparable(a).all()]:
        notes.append(
            Essential(
                f"Some blocks or strata lack the arm {listing(partly, 4)}. An arm's effect is that "
                "in the blocks that have it."
            )
        )
    return [*notes, *design.notes]


def with_cautions(report: Report, cautions: Iterable[str]) -> Report:
    """Warn of a question's own cautions. Those of the fit were given when it was made."""
    new = tuple(dict.fromkeys(cautions))
    warn(caution for caution in new if not isinstance(caution, Mild))
    return replace(report, cautions=(*report.cautions, *new))


def several(
    fit: Any,
    terms: Sequence[Term],
    result: Pooled,
    report: Report,
    cautions: Iterable[str] = (),
    axis: Axis | None = None,
    remedy: str = "",
    exact: Collection[str] = (),
) -> Estimates:
    """The `Estimates` that answer a question, with cautions about any doubtful interval."""
    found = checked([term.name for term in terms], result, remedy, exact)
    report = with_cautions(report, [*cautions, *found])
    return Estimates(fit, tuple(terms), result, report, axis or Axis())


def one(
    fit: Any,
    term: Term,
    result: Pooled,
    report: Report,
    cautions: Iterable[str] = (),
    remedy: str = "",
) -> Estimate:
    """The `Estimate` that answers a question with a single term: see `several`."""
    return several(fit, [term], result, report, cautions, remedy=remedy)[term.name]
