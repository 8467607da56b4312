"""What all questions share: pooling over repetitions, and the words of the print."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdsplit.arrays import Bools
from pdsplit.data.sample import Sample
from pdsplit.engine.folds import unit_folds
from pdsplit.errors import listing, warn
from pdsplit.estimators.blocks import Blocks
from pdsplit.fitting.run import Run
from pdsplit.inference.linearised import Linearised
from pdsplit.inference.pooled import Pooled
from pdsplit.inference.variance import Layout, pool
from pdsplit.questions.caution import Mild, checked
from pdsplit.results.estimate import Estimate, Term
from pdsplit.results.estimates import Axis, Estimates
from pdsplit.results.report import Report

_ONE_REPETITION = (
    "One repetition cannot measure the error that folds share, which matters when the models have "
    "little signal. Ten or more can."
)


def pooled(run: Run, parts: Iterable[Linearised], used: Bools | None = None) -> Pooled:
    """The one way into the core: a part for each repetition, on the rows that it held out.

    With `used`, a mask over the sample, the parts have only those of the rows.
    """
    return finished(run, pool(parts, layout(run), used))


def layout(run: Run) -> Layout:
    cluster = run.sample.cluster
    return Layout(unit_folds(run.splits.folds, cluster), cluster, run.overlap)


def finished(run: Run, result: Pooled) -> Pooled:
    """A fit by the paper's method gets the paper's inference."""
    return result.plain if run.setup.method == "paper" else result


def report(run: Run, title: str, quantity: str = "estimate", *notes: str) -> Report:
    sample, splits, setup = run.sample, run.splits, run.setup
    size = f"n = {len(sample):,}"
    clusters = None if sample.cluster is None else int(sample.cluster.max()) + 1
    if clusters:
        size += f" in {clusters:,} {sample.units}"
    if sample.training_weight is not None:
        size += ", weighted"
    folds = f"K = {splits.n_folds}"
    if splits.n_folds == 1:
        folds += f" ({np.count_nonzero(splits.folds[0] == 0):,} rows held out)"
    learners = ", ".join(setup.names)
    if setup.kind == "effects" and set(setup.metalearners) in ({"s"}, {"x"}, {"r"}):
        learners += f" ({setup.metalearners[0].upper()}-learner)"
    if setup.method == "paper":
        learners += "; the paper's method"
    facts = f"{learners}; {size}, {folds}, M = {len(splits):,}, seed {splits.seed}"
    if len(splits) == 1 and splits.n_folds > 1 and setup.method != "paper":
        notes = (*notes, _ONE_REPETITION)
    if sample.blocks:
        notes = (*notes, _about_blocks(sample, sample.blocks))
    words = Report(title[0].upper() + title[1:], facts, splits.seed, quantity, notes, run.cautions)
    return replace(words, outcome=str(sample.outcome.name), n=len(sample), clusters=clusters)


def _about_blocks(sample: Sample, blocks: Blocks) -> str:
    roles, n_blocks = sample.roles, blocks.code.max() + 1
    n_whole = len(np.unique(blocks.code[blocks.whole]))
    text = f"Each of the {n_blocks:,} blocks in {listing(roles.blocks, 3)} has its own effect"
    text += ", and its treated share as propensity. " if roles.propensity is None else ". "
    whole, split = "kept whole in folds and standard errors", "spread over the folds by arm"
    if 0 < n_whole < n_blocks:
        text += f"Small ones ({n_whole:,}) are {whole}, and the others {split}."
    else:
        text += f"They are {whole if n_whole else split}."
    if roles.blocks_found:
        text += " They were taken as blocks= because treatment is balanced within them."
    return text


def with_cautions(words: Report, cautions: Iterable[str]) -> Report:
    """Warn of a question's own cautions. Those of the fit were given when it was made."""
    new = tuple(dict.fromkeys(cautions))
    warn(caution for caution in new if not isinstance(caution, Mild))
    return replace(words, cautions=(*words.cautions, *new))


def several(
    fit: Any,
    terms: Sequence[Term],
    result: Pooled,
    words: Report,
    cautions: Iterable[str] = (),
    axis: Axis | None = None,
    remedy: str = "",
    exact: Collection[str] = (),
) -> Estimates:
    found = checked([term.name for term in terms], result, remedy, exact)
    words = with_cautions(words, [*cautions, *found])
    return Estimates(fit, tuple(terms), result, words, axis or Axis())


def one(
    fit: Any,
    term: Term,
    result: Pooled,
    words: Report,
    cautions: Iterable[str] = (),
    remedy: str = "",
) -> Estimate:
    return several(fit, [term], result, words, cautions, remedy=remedy)[term.name]
