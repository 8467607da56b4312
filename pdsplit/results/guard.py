"""The tests that give a claim its p-value: that a model does better, or that an effect varies."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from pdsplit.results.tests import Test


class Tests(Mapping[str, Test]):
    """Tests by name. One that is given as a function is computed when first asked for."""

    __test__ = False  # Tells pytest that this is not a group of tests.

    def __init__(self, tests: Mapping[str, Test | Callable[[], Test]]) -> None:
        self._tests = dict(tests)

    def __getitem__(self, name: str) -> Test:
        test = self._tests[name]
        if not isinstance(test, Test):
            test = self._tests[name] = test()
        return test

    def __contains__(self, name: object) -> bool:
        return name in self._tests

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True)
class Guard:
    """The test behind an estimate's p-value, where the usual two-sided test of 0 will not do.

    A comparison of predictors has one, because its test is usually one-sided. So does a claim that
    an effect varies: its direction is learnt from the data, so a one-sided normal test alone would
    reject too often, and a second test guards against that.
    """

    test: Test
    """The test that gives the estimate its p-value."""
    tests: Tests
    """The tests that it draws on, and any others that the user can ask for."""
    alternative: str
    source: str
    """Where the p-value comes from, in words."""
    binds: tuple[str, ...] = ()
    """The alternatives for which a null from 0 up to the estimate must pass `test` as well."""
    stretch: bool = False
    """Whether the interval takes in 0 unless `test` rejects, as the paper's comparison does."""
    null: float = 0.0
    """The value that is tested. A comparison's slack moves it from 0."""

    def note(self, term: str, interval: tuple[float, float], stretched: bool) -> str:
        """A note that states the null hypothesis, and why the interval may seem to disagree."""
        side = "two-sided" if self.alternative == "two-sided" else "one-sided"
        note = f"Null hypothesis for {term}: {self.test.null_hypothesis}. "
        note += f"Its p-value is {side}, {self.source}."
        low, high = interval
        if stretched:
            return note + " That does not reject, so the interval is stretched to include 0."
        if side == "one-sided" and low <= 0 <= high and self.test.p_value <= 0.05:
            return note + " The interval is two-sided, which is why it can still include 0."
        if {"less": low > 0, "greater": high < 0}.get(self.alternative):
            return (
                note + " The interval lies on the other side of 0, where this test does not look."
            )
        return note
