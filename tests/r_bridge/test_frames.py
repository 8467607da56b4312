"""What R receives. Each frame is compared there with one written out in R."""

import datetime

import numpy as np
import pandas as pd
import pytest

from r_bridge import Ranger, RWarning, session
from r_bridge.columns import r_names
from r_bridge.frames import EVERY_KIND, Abilities, FrameEncoder
from r_bridge.values import to_r

pytestmark = pytest.mark.r("ranger")

EVERYTHING = Abilities(False, False, False, kinds=EVERY_KIND, kinds_with_missing=EVERY_KIND)
NOTHING_MISSING = Abilities(False, False, False, kinds=EVERY_KIND, kinds_with_missing=frozenset())
NUMBERS = Abilities(
    False, False, False, kinds=frozenset({"numeric"}), kinds_with_missing=frozenset()
)
NOON = 'as.POSIXct(c("2020-03-01 12:00", NA), tz = "UTC")'


def received(R, takes, train, new=None):
    """The R data frame that a learner trained on `train` is given for `new`."""
    r, entry = session._start()
    layout = FrameEncoder(pd.DataFrame({"x": train}), takes)
    table = layout.table(pd.DataFrame({"x": train if new is None else new}))
    return R("function(entry, table) environment(entry)$as_frame(table)")(entry, to_r(r, table))


def same(R, frame, source):
    return R("identical")(frame, R(f"data.frame({source})"))[0]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Series([0.1, np.nan]), "c(0.1, NA)"),
        (pd.Series([True, False]), "c(TRUE, FALSE)"),
        (pd.Series([True, None], dtype="boolean"), "c(TRUE, NA)"),
        (pd.Series([True, None], dtype=object), "c(TRUE, NA)"),
        (pd.Series([3, -4]), "c(3L, -4L)"),
        (pd.Series([3, None], dtype="Int8"), "c(3L, NA)"),
        (pd.Series([2**53, -(2**31)]), "c(2^53, -2^31)"),
        (pd.Series([2**40 + 1, None], dtype="Int64"), "c(2^40 + 1, NA)"),
        (pd.Series([1, 2.5, None, pd.NA], dtype=object), "c(1, 2.5, NA, NA)"),
        (pd.Series([0, 1.5], dtype="Sparse[float]"), "c(0, 1.5)"),
        (pd.Series(pd.to_datetime(["2020-03-01 12:00", None])), NOON),
        (pd.Series(pd.to_datetime(["2020-03-01 13:00+01:00", None])), NOON),
        (pd.Series(pd.PeriodIndex(["2020-03-01 12:00", None], freq="h")), NOON),
        (pd.Series([datetime.date(1970, 1, 2), None]), '.POSIXct(c(86400, NA), "UTC")'),
        (pd.Series(pd.to_timedelta(["1 min", None])), "c(60, NA)"),
        (pd.Series(["NA", None, "b"], dtype="string"), 'factor(c("NA", NA, "b"), c("NA", "b"))'),
        (pd.Series(["\"); q('", "é"]), 'factor(1:2, labels = c("\\"); q(\'", "\\u00e9"))'),
        (pd.Series(pd.Categorical([10, 2], [10, 5, 2])), "factor(c(10, 2), c(10, 2))"),
        (pd.Series([1, "1"]), 'factor(2:1, labels = c("1", "1.1"))'),
        (
            pd.Series(pd.Categorical(["hi", "lo"], ["lo", "mid", "hi"], ordered=True)),
            'ordered(c("hi", "lo"), c("lo", "hi"))',
        ),
    ],
)
def test_a_column_arrives_as_its_r_type(R, column, expected):
    assert same(R, received(R, EVERYTHING, column), f"x = {expected}")


@pytest.mark.parametrize(
    ("takes", "train", "new", "expected"),
    [
        (NOTHING_MISSING, [1, 2, 9, None], [None, 100], "x = c(2, 100), x.missing = c(1, 0)"),
        (NOTHING_MISSING, [1.0, 2, 9], [None, 100], "x = c(2, 100)"),
        (EVERYTHING, [np.nan, np.nan], [np.nan], "x = 0"),
        (EVERYTHING, ["a", "a"], ["a", "b"], "x = c(0, 0)"),
        (NOTHING_MISSING, ["a", "b", "b"], ["a", "new", None], 'x = factor(c("a", "b", "b"))'),
        (NOTHING_MISSING, ["a", None], ["new"], 'x = factor("(missing)", c("a", "(missing)"))'),
        (NUMBERS, ["a", "b"], ["b", "new"], "x.a = c(0, 0), x.b = c(1, 0)"),
        (NUMBERS, [True, False], [True], "x = 1"),
        (NUMBERS, [pd.Timestamp("1970-01-02")], [pd.Timestamp("1970-01-03")], "x = 172800"),
    ],
)
def test_new_rows_are_filled_and_encoded_from_the_training_rows(R, takes, train, new, expected):
    assert same(R, received(R, takes, pd.Series(train), pd.Series(new)), expected)


def test_integers_that_a_double_cannot_hold_are_reported(R):
    with pytest.warns(RWarning, match="'x' has integers beyond"):
        received(R, EVERYTHING, pd.Series([2**53 + 1, 0]))


def test_any_name_becomes_a_distinct_one_that_r_accepts(R):
    given = ["a b", "a.b", "a%b", "if", "TRUE", 1, "1", ("a", 2), "é", "", "...", ".outcome", "_x"]
    names = r_names(given)
    assert names[1] == "a.b"
    assert list(R("function(x) make.names(unlist(x), unique = TRUE)")(names)) == names


def test_columns_are_matched_by_name_and_arrays_by_position(X, y):
    fitted = Ranger(num_trees=5, random_state=1).fit(X, y)
    expected = fitted.predict(X)
    assert (fitted.predict(X.iloc[:, ::-1].assign(other=1)) == expected).all()
    assert (fitted.predict(X.to_numpy()) == expected).all()
    assert fitted.predict(X.head(0)).shape == (0,)
    with pytest.raises(ValueError, match=r"lacks.*'age'"):
        fitted.predict(X.drop(columns="age"))
    with pytest.raises(ValueError, match="'age' held numbers"):
        fitted.predict(X.assign(age="old"))
