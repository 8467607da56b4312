"""Finding columns, ordering their labels, and what is said when either goes wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

import pdsplit
from pdsplit import InferenceWarning, InputError
from pdsplit.data import names
from tests.conftest import allowing, assert_same, crossfit, effects

SIZES = ["small", "medium", "large"]


@pytest.mark.parametrize(
    "roles", [{"cluster": "village"}, {"weights": "w"}, {"stratify": "region"}], ids=str
)
def test_a_level_of_the_index_serves_as_a_column(survey, roles):
    indexed = survey.set_index(["village", "w", "region", "y"])
    expected, found = crossfit(survey, **roles), crossfit(indexed, **roles)
    assert_same(found.gap("mse", "region"), expected.gap("mse", "region"))


def test_a_trial_and_a_users_estimator_read_the_index_too(survey):
    indexed = survey.set_index(["village", "t", "p", "a"])
    options = {"features": ["a", "b"], "cluster": "village", "propensity": "p"}
    options["learners"] = [HistGradientBoostingRegressor(max_iter=2)]
    assert_same(effects(indexed, **options).blp(), effects(survey, **options).blp())


def test_the_index_gives_no_feature_unless_named_and_a_column_comes_first(survey):
    frame = survey[["y", "a", "village"]].set_axis(pd.RangeIndex(len(survey), name="village"))
    assert_same(
        crossfit(frame, features=None, cluster="village").score(),
        crossfit(survey, features=["a"], cluster="village").score(),
    )
    assert_same(
        crossfit(frame.set_index("village"), features=None).score(),
        crossfit(survey, features=["a"]).score(),
    )
    with pytest.raises(InputError, match="Did you mean 'village'"):
        crossfit(survey.set_index("village"), cluster="vilage")


def test_only_an_exact_name_finds_a_column():
    def has(header, name):
        return names.has_column(pd.DataFrame(np.ones((1, 2)), columns=header), name)

    assert not has(pd.MultiIndex.from_tuples([("a", "x"), ("b", "y")]), "a")
    assert not has(pd.to_datetime(["2020-01-01", "2021-01-01"]), "2020-01-01")
    assert not has(pd.interval_range(0, 2), 0.5)
    assert not has(["a", np.nan], None)
    assert has(pd.MultiIndex.from_tuples([("a", "x"), ("b", "y")]), ("b", "y"))


def test_combining_reads_a_wide_header_no_more_often_than_a_narrow_one(survey, monkeypatch):
    def readings(width):
        extra = pd.DataFrame(np.zeros((len(survey), width))).add_prefix("extra ")
        scores = {y: crossfit(survey.join(extra), y, n_repeats=1).score() for y in ("y", "w")}
        calls, positions = [], names._positions
        with monkeypatch.context() as patch:
            patch.setattr(names, "_positions", lambda frame: calls.append(1) or positions(frame))
            pdsplit.combine(scores)
        return len(calls)

    assert readings(50) == readings(2)


@pytest.fixture
def sized(survey):
    return survey.assign(size=pd.qcut(survey["a"], 3, labels=SIZES))


def test_groups_follow_an_ordered_category_and_keep_their_reference(sized):
    as_text = sized.astype({"size": str})
    for ask in (lambda d: crossfit(d).gap("mse", "size"), lambda d: effects(d).by_group("size")):
        found, expected = (ask(frame).tidy().set_index("term") for frame in (sized, as_text))
        assert list(found.index) == [*SIZES, "small - large", "medium - large"]
        pd.testing.assert_frame_equal(found.loc[expected.index], expected)


@allowing("dominate", "to be judged on")
def test_bins_are_in_numeric_order_also_beside_another_column(survey):
    bins = pd.cut(survey["count"] * 4, [-1, 5, 10, 20])
    terms = list(crossfit(survey.assign(bin=bins)).gap("mse", ["bin", "flag"]).tidy()["term"])
    assert terms[:6:2] == ["(-1, 5], False", "(5, 10], False", "(10, 20], False"]


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        (lambda n: np.arange(n) / 7, "pd.qcut"),
        (lambda n: [f"town {j}" for j in range(n)], "Merge the values of 'by' into"),
        (lambda n: "one", "Name another column"),
    ],
)
def test_too_many_or_too_few_groups_get_a_fitting_remedy(survey, values, remedy):
    with pytest.raises(InputError, match=remedy):
        crossfit(survey.assign(by=values(len(survey)))).gap("mse", "by")


@pytest.mark.parametrize("fitted", [crossfit, effects])
def test_new_rows_with_labels_that_the_fit_never_saw_get_a_warning(survey, fitted):
    fit, new = fitted(survey, keep_models=True), survey.head(3)
    for labels, shown in ((["North", "east", None], "'North'"), ([1, 2, 2], "1, 2")):
        with pytest.warns(InferenceWarning, match=f"column 'region' .* never saw: {shown}\\."):
            fit.predict(new.assign(region=labels))
    with warnings.catch_warnings():
        warnings.simplefilter("error", InferenceWarning)
        fit.predict(new.assign(region=pd.Categorical(["east", None, "east"], ["east", "unused"])))


@pytest.mark.parametrize(
    ("fitted", "option", "advice"),
    [
        (effects, "strata", "pass them as `blocks=`"),
        (effects, "instrument", "not supported"),
        (effects, "fixed_effects", "`controls=`"),
        (crossfit, "strata", "strata of a survey are not supported"),
        (crossfit, "instrument", "not supported"),
    ],
)
def test_an_option_for_another_design_is_not_taken_for_a_misspelling(
    survey, fitted, option, advice
):
    with pytest.raises(InputError, match=advice) as raised:
        fitted(survey, **{option: "region"})
    assert "Did you mean" not in str(raised.value)


@pytest.mark.parametrize("variant", [" Far East", "far\xa0east", "far  east", "far east."])
def test_the_remedy_for_two_spellings_of_a_label_merges_them(survey, variant):
    frame = survey.assign(region=np.where(survey["flag"], "far east", variant))
    with pytest.warns(InferenceWarning, match="differ only in") as caught:
        crossfit(frame)
    remedy = str(caught[0].message).split("`")[1]
    assert set(eval(f"frame['region']{remedy}")) == {"far east"}


@pytest.mark.parametrize("variant", ["\x1b[31meast\x1b[0m", "ea\u200bst", "\ufeffeast"])
def test_labels_that_differ_in_hidden_characters_get_a_warning(survey, variant):
    with pytest.warns(InferenceWarning, match="differ only in characters that do not print"):
        crossfit(survey.assign(region=np.where(survey["flag"], "east", variant)))


def test_an_empty_feature_gets_a_warning(survey):
    with pytest.warns(InferenceWarning, match="'b' is missing in every row"):
        crossfit(survey.assign(b=np.nan))


def test_a_fit_with_roles_in_the_index_is_saved_and_loaded(survey, tmp_path):
    indexed = survey.set_index(["village", "a"])
    fit = crossfit(indexed, cluster="village")
    fit.save(tmp_path / "fit.zip")
    assert_same(indexed.splitinfer.load(tmp_path / "fit.zip").score(), fit.score())


def test_a_projection_follows_an_ordered_category_and_keeps_its_reference(sized):
    terms = effects(sized).project("size").tidy()["term"]
    assert list(terms) == ["intercept", "size: small", "size: medium"]


def test_cluster_codes_that_repeat_across_strata_are_suspected(survey):
    with pytest.raises(InputError, match="start again in each stratum"):
        crossfit(survey, cluster="flag")
