"""Adding to a classifier's repetitions from the first release, which stored no labels.

That release took each row's likeliest class as its label, where today's asks the classifier. One
rule must serve a whole fit. If the two rules differ only in ties, the earlier one is kept.
Otherwise the stored repetitions are trained again.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from pdsplit.arrays import Bools, Floats
from pdsplit.engine import loop
from pdsplit.engine.repetition import Repetition
from pdsplit.fitting import assembly
from pdsplit.fitting.run import Run
from pdsplit.learners.adapting import inspection
from pdsplit.learners.adapting.signature import is_first


def asks_for_labels(run: Run) -> bool:
    return run.setup.kind == "crossfit" and run.learners[0].predicts_labels


def saved_without_labels(run: Run) -> bool:
    """Whether the run was loaded from a file in which the first release left its labels out."""
    signatures = run.setup.signatures
    # A learner that was given by name has that name as its signature in every release.
    own_estimator = run.setup.keys == (None,)
    from_first_release = own_estimator and bool(signatures) and is_first(signatures[0])
    return from_first_release and asks_for_labels(run) and "label" not in run.arrays


def without_own_labels(run: Run) -> Run:
    """The run as the first release trained it."""
    if not asks_for_labels(run):
        return run
    return replace(run, learners=(replace(run.learners[0], predicts_labels=False),))


def with_own_labels(run: Run) -> Run:
    return replace(run, learners=(replace(run.learners[0], predicts_labels=True),))


def needs_own_labels(run: Run, stored: Iterable[Repetition]) -> bool:
    """Whether the classifier's label can be another than a likeliest class."""
    from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
    from sklearn.svm import SVC, NuSVC

    (learner,) = with_own_labels(run).learners
    # These have a rule of their own, which may agree with their probabilities in one fold.
    with_own_rule = (SVC, NuSVC, FixedThresholdClassifier, TunedThresholdClassifierCV)
    if any(isinstance(part, with_own_rule) for part in inspection.parts(learner.template)):
        return True
    if any("label" in repetition.arrays for repetition in stored):
        return True  # A later release has added repetitions with labels of their own.
    predicted = loop.ask(partial(assembly.task(run).held_out, k=0, a=0, learner=learner), 0)
    probabilities, label = predicted[:, :-1], predicted[:, -1].astype(int)
    return not _likeliest(probabilities)[np.arange(len(label)), label].all()


def with_caution_about_ties(run: Run, stored: Iterable[Repetition]) -> Run:
    """The run, with a caution if ties can make its labels differ from those of a new fit."""
    if not any((_likeliest(each.arrays["prediction"]).sum(axis=1) > 1).any() for each in stored):
        return run
    (learner,) = run.learners
    caution = (
        "some repetitions are from an earlier pdsplit, so in all of them a tie between classes is "
        f"broken by its rule, and not by {learner.name}. Metrics of labels, such as accuracy, may "
        "differ from a new fit's. To use the learner's rule, fit again from the start."
    )
    return replace(run, learners=(replace(learner, cautions=(*learner.cautions, caution)),))


def _likeliest(probabilities: Floats) -> Bools:
    """For each row and class, whether no class is likelier. One column stands for two classes."""
    by_class = probabilities.reshape(len(probabilities), -1)
    if by_class.shape[1] == 1:
        by_class = np.column_stack([1 - by_class, by_class])
    return by_class >= by_class.max(axis=1, keepdims=True) - 1e-12
