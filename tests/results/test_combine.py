"""Results of several fits together, and their adjusted p-values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import pdsplit
from pdsplit import InputError
from tests.conftest import allowing, crossfit, effects, make_survey


def mean(frame, y, **options):
    """A plain mean of the outcome, so that its influences are known by hand."""
    fit = crossfit(frame, y, ["a"], n_repeats=2, **options)
    return fit.mean(lambda y, prediction, data: y)


def correlation(result):
    return result.covariance.iloc[0, 1] / result.std_error.prod()


@pytest.fixture(scope="module")
def results():
    frame = make_survey()
    fit, trial = crossfit(frame), effects(frame, "poor", n_repeats=4)
    return {
        "better": fit.compare(),
        "line": fit.calibration(),
        "mse": fit.score(),
        "fpr": crossfit(frame, "poor").score("fpr"),
        "gates": trial.gates(),
        "who": trial.clan(["a", "b"]),
    }


def test_each_term_keeps_its_numbers_and_its_test(results):
    together = pdsplit.combine(results)
    apart = pd.concat([r.tidy(0.9, details=True) for r in results.values()], ignore_index=True)
    columns = apart.columns.drop(["term", "cautions"])
    assert together.tidy(0.9, details=True)[columns].to_csv() == apart[columns].to_csv()
    assert list(together)[:4] == ["better", "line: intercept", "line: slope", "mse"]
    assert np.diag(together.covariance) == pytest.approx(apart["std_error"] ** 2)
    assert together["better"].tests.keys() == results["better"].tests.keys()
    assert together.unguarded.std_error["fpr"] == results["fpr"].unguarded.std_error
    assert repr(pickle.loads(pickle.dumps(together))) == repr(together)


@pytest.mark.parametrize("cluster", [None, "village"])
@allowing("rows are left out")
def test_the_correlation_is_over_the_units_that_outcomes_share(survey, cluster):
    survey["u"] = survey["y"].mask((survey.index % 3 == 0) | (survey["village"] < 4))
    survey["v"] = (survey["y"] + survey["b"]).mask(survey.index % 4 == 1)
    survey.index = survey.index % 7  # Rows are matched by place, so labels may repeat.
    found = pdsplit.combine({y: mean(survey, y, cluster=cluster) for y in "uv"})
    u = (survey[["u", "v"]] - survey[["u", "v"]].mean()).fillna(0)
    u = u.groupby(survey["village"].to_numpy()).sum() if cluster else u
    assert correlation(found) == pytest.approx(u["u"] @ u["v"] / np.linalg.norm(u, axis=0).prod())


@allowing("rows are left out")
def test_outcomes_on_different_rows_of_a_cluster_are_correlated(survey):
    level = survey["village"] % 5
    survey["u"], survey["v"] = level.mask(survey["flag"]), level.where(survey["flag"])
    found = pdsplit.combine({y: mean(survey, y, cluster="village") for y in "uv"})
    assert correlation(found) > 0.6


def test_a_difference_of_outcomes_has_the_error_of_the_paired_difference(survey):
    survey["d"] = survey["y"] - survey["b"]
    found = pdsplit.combine({"y": mean(survey, "y"), "b": mean(survey, "b", random_state=5)})
    difference, paired = found.transform(lambda t: t["y"] - t["b"]), mean(survey, "d")
    assert difference.conf_int() == pytest.approx(paired.conf_int())
    again = pdsplit.combine({"difference": difference, "paired": paired})
    assert correlation(again) == pytest.approx(1)


@pytest.mark.parametrize("features", [["a"], ["a", "w", "p"]])
def test_a_difference_of_similar_models_is_no_surer_than_their_comparison(survey, features):
    one, other = (crossfit(survey, "b", x, n_repeats=10) for x in (features, ["a", "count"]))
    scores = pdsplit.combine({"one": one.score(), "other": other.score()})
    difference = scores.transform(lambda t: t["one"] - t["other"])
    assert difference.std_error >= one.compare(other).std_error


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda frame: frame.head(200), {}, "they have 240 and 200 rows"),
        (lambda frame: frame[::-1], {}, "row labels differ"),
        (lambda frame: frame[::-1].reset_index(drop=True), {}, "they differ in 'a'"),
        (lambda frame: make_survey(seed=1), {}, "they differ in 'a'"),
        (lambda frame: frame, {"cluster": "village"}, "clustered differently: by row, and by"),
    ],
)
def test_results_that_cannot_be_matched_are_refused(survey, change, options, reason):
    with pytest.raises(InputError, match=f"'one' and 'two' .*{reason}"):
        pdsplit.combine({"one": mean(survey, "y"), "two": mean(change(survey), "b", **options)})


def test_a_new_column_or_another_name_for_the_clusters_is_no_obstacle(survey):
    wider = survey.assign(town="t" + survey["village"].astype(str))
    both = {"a": mean(survey, "y", cluster="village"), "b": mean(wider, "y", cluster="town")}
    assert correlation(pdsplit.combine(both)) == pytest.approx(1)


def test_bad_arguments_say_what_to_give(results):
    mse = results["mse"]
    for given, message in [
        ([mse], "mapping of names"),
        ({"fit": mse.fit}, "is a CrossFit"),
        ({1: mse, "1": mse}, "more than one term"),
    ]:
        with pytest.raises(InputError, match=message):
            pdsplit.combine(given)
    with pytest.raises(InputError, match="has a p-value"):
        pdsplit.combine({"mse": mse}).adjust()
    with pytest.raises(InputError, match="Did you mean 'romano_wolf'"):
        results["gates"].adjust("romano-wolf")


def test_the_family_is_the_terms_that_have_a_test(results):
    together = pdsplit.combine(results)
    tested = together.p_value.notna().to_numpy()
    p = together.p_value[tested].to_numpy()
    found = {m: together.adjust(m)["p_adjusted"] for m in ("holm", "bh", "romano_wolf")}
    assert all(adjusted[~tested].isna().all() for adjusted in found.values())
    holm, bh, romano_wolf = (adjusted[tested].to_numpy() for adjusted in found.values())
    assert holm == pytest.approx(multipletests(p, method="holm")[1])
    assert bh == pytest.approx(multipletests(p, method="fdr_bh")[1])
    assert ((p <= romano_wolf) & (romano_wolf <= holm)).all()
    assert together.adjust()["p_adjusted"].equals(found["romano_wolf"])


def test_an_outcome_listed_twice_costs_romano_wolf_nothing(results):
    slope = results["line"]["slope"]
    twice = pdsplit.combine({"once": slope, "again": slope}).adjust()
    assert twice["p_adjusted"].tolist() == pytest.approx([slope.p_value] * 2, abs=0.005)


def test_details_give_each_p_value_its_side_and_null(results):
    fit = results["mse"].fit
    expected = [
        (fit.compare(), "less", 0),
        (fit.compare(metric="r2", slack=0.1), "greater", 0.1),
        (results["line"]["slope"], "two-sided", 1),
        (results["gates"]["top - bottom"], "greater", 0),
        (fit.score().test(2, alternative="less"), "less", 2),
    ]
    for result, alternative, null in expected:
        row = result.tidy(details=True).iloc[0]
        assert (row["alternative"], row["null"], row["cautions"]) == (alternative, null, "")
    assert fit.score().tidy(details=True)[["alternative", "null"]].isna().all(axis=None)


@allowing("dominate", "rows are left out")
def test_a_caution_stays_with_its_own_term(survey):
    survey["u"] = survey["y"].mask(survey.index < 9)
    survey["v"] = survey["y"].mask(survey.index == 0, 1e4)
    together = pdsplit.combine({y: mean(survey, y) for y in "yuv"})
    y, u, v = together.tidy(details=True)["cautions"]
    assert (y, u) == ("", "9 of 240 rows are left out: 9 with no 'u'.")
    assert "dominate 'v'" in v
    assert "For u: 9 of 240" in repr(together)
