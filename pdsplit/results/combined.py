"""Results of several fits on one frame, as one set of estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdsplit.arrays import Floats, Ints
from pdsplit.data import matching
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing
from pdsplit.inference.joint import joined
from pdsplit.results.clan import Clan
from pdsplit.results.entries import Entry, fits, shared
from pdsplit.results.estimate import Estimate, companions
from pdsplit.results.estimates import Estimates
from pdsplit.results.report import About, Essential, Report


@dataclass(frozen=True, repr=False, eq=False)
class Combined(Estimates):
    """Each term stays the `Estimate` that it was; `_pooled` says how they move together."""

    _members: tuple[tuple[str, Estimate], ...] = ()
    """Each term with the name of its result, whose cautions it has."""

    @property
    def unguarded(self) -> Estimates:
        together = _together([(source, part.unguarded) for source, part in self._members])
        return replace(together, **companions(self, lambda each: each.unguarded))

    def _part(self, j: int) -> Estimate:
        part = self._members[j][1]
        return replace(part, _report=part._report.only([part.term]))

    def _entries(self, level: float = 0.95) -> list[Entry]:
        entries = zip(super()._entries(level), self._members, strict=True)
        return [replace(entry, source=source) for entry, (source, _) in entries]


def combine(results: Mapping[Any, Estimate | Estimates | Clan]) -> Estimates:
    """Put results from any fits on one frame together, to compare them or test them jointly.

    The fits' rows may differ where outcomes are missing. Each term keeps its standard error,
    interval and test.

    Parameters
    ----------
    results : mapping of names to results
        An `Estimate` takes its name; the terms of `Estimates` or a `Clan` become "name: term",
        or keep their names if theirs is "".

    Returns
    -------
    Estimates
        All the terms, with their joint covariance. Its `fit` maps each name to its fit. If all are
        effects on compliers, their `offer` and `takeup` are combined too.

    Examples
    --------
    >>> training = training.assign(employed=training["re78"] > 0)
    >>> effects = pdsplit.combine({
    ...     y: training.splitinfer.ate(y, "treat", ["age", "re75"], learner="linear", n_repeats=10)
    ...     for y in ("re78", "employed")
    ... })
    >>> list(effects), bool(effects.covariance.loc["re78", "employed"] > 0)
    (['re78', 'employed'], True)
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError(
            "`combine` takes a mapping of names to results, as in "
            "`pdsplit.combine({'income': first, 'assets': second})`."
        )
    members = [
        (str(name), part) for name, result in results.items() for part in _named(str(name), result)
    ]
    terms = [part.term for _, part in members]
    if twice := {term for term in terms if terms.count(term) > 1}:
        raise InputError(f"more than one term would be named {listing(twice)}. Rename a result.")
    together = _together(members)
    if any(getattr(result, "offer", None) is None for result in results.values()):
        return together
    offer, takeup = (
        combine({name: getattr(result, part) for name, result in results.items()})
        for part in ("offer", "takeup")
    )
    return replace(together, offer=offer, takeup=takeup)


def _named(name: str, result: Any) -> list[Estimate]:
    """A result's terms under their new names, in its cautions too."""
    if isinstance(result, Estimate):
        parts, names = [result], {result.term: name}
    elif isinstance(result, Estimates | Clan):
        parts = result._parts()
        names = {part.term: f"{name}: {part.term}" if name else part.term for part in parts}
    else:
        raise InputError(
            f"{name!r} is a {type(result).__name__}, and `combine` takes estimates. Give it an "
            "answer such as `fit.score()`, `fit.compare()` or `fit.gates()`."
        )
    cautions = tuple(
        About(text.text, [names.get(term, term) for term in text.terms])
        if isinstance(text, About)
        else text
        for text in result.cautions
    )
    return [
        replace(
            part,
            _term=replace(part._term, name=names[part.term]),
            _report=replace(part._report, cautions=cautions),
            unadjusted=None,
        )
        for part in parts
    ]


def _together(members: Sequence[tuple[str, Estimate]]) -> Combined:
    parts = [part for _, part in members]
    influence = _influence(members)
    several = len({part._report.outcome for part in parts}) > 1
    terms = []
    for part in parts:
        unit, outcome = part._unit(), part._report.outcome
        terms.append(
            replace(
                part._term, unit=f"{unit}, {outcome}" if several and outcome not in unit else unit
            )
        )
    fit = {source: part.fit for source, part in members}
    pooled = joined([part._pooled for part in parts], influence)
    return Combined(fit, tuple(terms), pooled, _report(members), _members=tuple(members))


def _influence(members: Sequence[tuple[str, Estimate]]) -> Floats:
    """(units, terms), with 0 where a unit is not in a term's sample."""
    named = {id(each): (name, each) for name, part in members for each in _samples(part.fit)}
    (first_name, first), *others = named.values()
    for name, sample in others:
        matching.check_together(first, sample, f"{first_name!r} and {name!r}")
    common = matching.common_units([sample for _, sample in named.values()])
    influence = np.zeros((common.max() + 1, len(members)))
    for j, (_, part) in enumerate(members):
        own, rows = np.unique(_units(part.fit), return_index=True)
        np.add.at(influence[:, j], common[rows[own >= 0]], part._pooled.influence[:, 0])
    return influence


def _samples(fit: Any) -> Iterator[Sample]:
    if isinstance(fit, Mapping):
        for each in fit.values():
            yield from _samples(each)
    else:
        yield fit._run.sample


def _units(fit: Any) -> Ints:
    if isinstance(fit, Mapping):  # A function of results that were combined before.
        return matching.common_units(list(_samples(fit)))
    return matching.own_units(fit._run.sample)


def _report(members: Sequence[tuple[str, Estimate]]) -> Report:
    reports = {source: part._report for source, part in members}
    entries = [replace(part._entries()[0], source=source) for source, part in members]

    def saying(sources: Iterable[str], text: str) -> str:
        names = list(dict.fromkeys(sources))
        everyone = len(names) == len(reports) or isinstance(text, About)
        kind = Essential if isinstance(text, Essential) else str
        return text if everyone else kind(f"For {', '.join(names)}: {text}")

    def each_once(texts: Callable[[Report], Sequence[str]]) -> tuple[str, ...]:
        found = dict.fromkeys(text for report in reports.values() for text in texts(report))
        return tuple(
            saying((source for source in reports if text in texts(reports[source])), text)
            for text in found
        )

    facts = [saying((entries[j].source for j in which), text) for text, which in fits(entries)]
    picked = shared([report.picked for report in reports.values()])
    return Report(
        "Several results on one frame" + (f": {picked}" if picked else ""),
        ". ".join(facts),
        min(report.seed for report in reports.values()),
        notes=each_once(lambda report: report.notes),
        cautions=each_once(lambda report: report.cautions),
        outcome=shared([entry.outcome for entry in entries]) or "",
    )
