"""The frames that users bring give the clean frame's numbers, or an error that names the cause."""

import io
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pdsplit import InferenceWarning, InputError
from tests.conftest import FEATURES, allowing, assert_same, crossfit, effects


def answers(frame, **options):
    """One number from each kind of call."""
    fit = crossfit(frame, "poor", cluster="village", weights="w", **options)
    trial = effects(
        frame, learners=["linear", "tree"], propensity="p", stratify="flag", controls="region"
    )
    results = [
        fit.score(["mse", "auc"]),
        fit.by_quantile(within="region"),
        fit.gap("mse", "region"),
        trial.gates(),
        trial.clan(),
    ]
    return pd.concat([result.tidy() for result in results])


def converted(frame, names, dtype):
    return frame.astype(dict.fromkeys(names.split(), dtype))


def answered(frame, yes, no):
    return frame.assign(
        **{
            c: [(yes if v else no)[i % len(yes)] for i, v in enumerate(frame[c])]
            for c in ("poor", "t")
        }
    )


SAME = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda f: converted(
        f, "region", pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))
    ),
    "sparse": lambda f: converted(f, "a count poor t y w", pd.SparseDtype(float, 0)),
    "objects": lambda f: f.astype(object),
    "decimals": lambda f: f.assign(a=f["a"].map(Decimal)),
    "string": lambda f: converted(f, "region", "string"),
    "unused categories": lambda f: converted(
        f, "region", pd.CategoricalDtype(["west", "south", "north", "east"])
    ),
    "category roles": lambda f: converted(f, "poor t village", "category"),
    "text clusters": lambda f: f.assign(village=f["village"].map("v{}".format)),
    "booleans": lambda f: converted(f, "poor t", bool),
    "yes and no": lambda f: answered(f, ["Yes", " yes", "Y", "TRUE"], ["no ", "No", "n", "false"]),
    "shuffled index": lambda f: f.set_axis(f.index[::-1]),
    "duplicated index": lambda f: f.set_axis(["x", "y"] * 120),
    "multi-level index": lambda f: f.set_index([f["region"], f.index]).rename_axis(["r", "i"]),
    "empty rows": lambda f: f.set_axis(f.index * 2).reindex(range(480)),
    "dates": lambda f: f.assign(
        count=pd.Timestamp("1970-01-01") + pd.to_timedelta(f["count"], "D")
    ),
    "zoned dates": lambda f: f.assign(
        count=pd.Timestamp("1970-01-01", tz="UTC") + pd.to_timedelta(f["count"], "D")
    ),
    "date objects": lambda f: f.assign(count=pd.to_datetime(f["count"], unit="D").dt.date),
    "arrow dates": lambda f: f.assign(
        count=pd.to_datetime(f["count"], unit="D").astype("date32[pyarrow]")
    ),
    "durations": lambda f: f.assign(count=pd.to_timedelta(f["count"], "D")),
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
@allowing("rows are left out")
def test_the_same_numbers(survey, change):
    changed = change(survey)
    before = changed.copy()
    pd.testing.assert_frame_equal(answers(changed), answers(survey))
    pd.testing.assert_frame_equal(changed, before)
    assert crossfit(changed).predictions.index.equals(changed.dropna(how="all").index)


def test_float32_within_its_precision(survey):
    assert_same(
        crossfit(converted(survey, "a b y", "float32")).score(), crossfit(survey).score(), 1e-5
    )


@pytest.mark.parametrize(
    "names", [["é t", "if", "$a$", "<b>", "x.1", "TRUE"], range(6), [("a", j) for j in range(6)]]
)
def test_any_column_names(survey, names, tmp_path):
    names = list(names)
    frame = survey[["y", *FEATURES]].set_axis(pd.Index(names), axis=1)
    fit = crossfit(frame, names[0], None, stratify=names[5])
    assert_same(fit.score(), crossfit(survey, stratify="region", features=FEATURES[:4]).score())
    fit.save(tmp_path / "fit")
    assert_same(
        frame.splitinfer.load(tmp_path / "fit").gap("mse", names[4]), fit.gap("mse", names[4])
    )


def test_other_labels_and_positive(survey):
    survey["status"] = np.where(survey["poor"], "needy", "well off")
    later, chosen = crossfit(survey, "status"), crossfit(survey, "status", positive="needy")
    assert "'well off' counts as 1" in repr(later.score())
    assert_same(chosen.score("tpr"), crossfit(survey, "poor").score("tpr"))
    np.testing.assert_allclose(later.predictions, 1 - chosen.predictions, atol=1e-6)
    coded = survey.assign(poor=survey["poor"] + 1)
    assert_same(crossfit(coded, "poor", positive=2).score("auc"), chosen.score("auc"))
    with pytest.raises(InputError, match="'needy', 'well off'"):
        crossfit(survey, "status", positive="poor")


@pytest.mark.parametrize("role", ["y", "t", "village", "w"])
@allowing("is missing for")
def test_rows_with_a_missing_role_are_left_out(survey, role):
    holed = survey.assign(**{role: survey[role].where(survey.index % 10 > 0)})
    options = {"cluster": "village", "weights": "w"}
    with pytest.warns(InferenceWarning, match="24 of 240 rows are left out") as seen:
        fit = effects(holed, **options)
    assert len(seen) == 1 + (role == "y")  # A missing outcome is also counted in each arm.
    assert_same(fit.gates(), effects(holed.dropna(), **options).gates())


def spoiled(frame, name, value):
    return frame.assign(**{name: frame[name].astype(object).mask(frame.index == 7, value)})


ERRORS = {
    "thousands": (
        lambda f: f.assign(a=(f["a"] * 1e4).map("{:,.1f}".format)),
        "'a' is text.*thousands=','",
    ),
    "decimal comma": (
        lambda f: f.assign(y=f["y"].map("{:.2f}".format).str.replace(".", ",")),
        "'y'.*decimal=','",
    ),
    "european": (lambda f: f.assign(a=["1.234,5", "12,5"] * 120), "'1.234,5'.*thousands='.'"),
    "percent": (lambda f: f.assign(count=f["count"].map("{}%".format)), "'count'.*%.*Strip"),
    "dollars": (lambda f: f.assign(count=f["count"].map("${}".format)), "'count'.*Strip"),
    "n/a": (lambda f: spoiled(f, "count", "n/a"), r"'count'.*na_values=\['n/a'\]"),
    "dot": (lambda f: spoiled(f, "y", "."), r"'y'.*na_values=\['\.'\]"),
    "mostly dots": (lambda f: f.assign(a=["."] * 200 + ["1.5"] * 40), "'a' is text"),
    "text dates": (lambda f: f.assign(a=["2024-01-05", "2024-02-05"] * 120), "pd.to_datetime"),
    "identifier": (lambda f: f.assign(region=f.index.map("id{}".format)), "'region'.*identifier"),
    "infinite": (lambda f: spoiled(f, "b", np.inf), "'b'.*infinite.*row 7"),
    "negative weight": (lambda f: spoiled(f, "w", -1), "'w'.*negative.*row 7"),
    "propensity": (lambda f: spoiled(f, "p", 1.0), "'p' is 1 in row 7"),
    "duplicated name": (lambda f: pd.concat([f, f["a"]], axis=1), "more than one column named 'a'"),
    "misspelt": (lambda f: f.rename(columns={"region": "Region "}), "Did you mean 'Region '"),
    "1/2 treatment": (lambda f: f.assign(t=f["t"] + 1), "1, 2.*`reference=`"),
    "three arms": (lambda f: f.assign(t=f["region"]), "'east', 'north', 'south'.*`reference=`"),
    "empty": (lambda f: f.head(0), "empty"),
    "no outcomes": (lambda f: f.assign(y=np.nan), "no row can be used"),
    "constant": (lambda f: f.assign(y=3.0), "never varies"),
    "n/a class": (lambda f: f.assign(y=["yes", "no", "n/a"] * 80), "looks like a missing value"),
    "spelt classes": (lambda f: f.assign(y=["Poor", "poor ", "rich"] * 80), "case or spaces"),
    "lists": (lambda f: f.assign(a=[[1]] * 240), "containers"),
}


@pytest.mark.parametrize(("change", "message"), ERRORS.values(), ids=ERRORS)
def test_errors_name_the_cause_before_training(survey, change, message):
    class Untrainable:
        def fit(self, X, y):
            raise AssertionError

        predict = fit

    with pytest.raises(InputError, match=message):
        effects(change(survey), learners=Untrainable(), weights="w", propensity="p")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["a", "y"]}, "outcome 'y' is listed among the features"),
        ({"features": ["a", "t"]}, "treatment 't' is listed among the features"),
        ({"features": []}, "no features"),
        ({"n_repeat": 3}, "Did you mean 'n_repeats'"),
        ({"seed": 3}, "Did you mean 'random_state'"),
        ({"learners": ["forrest"]}, "Did you mean 'forest'"),
        ({"propensity": 66}, "between 0 and 1"),
        ({"weights": np.ones(240)}, "df.assign"),
        ({"n_repeats": 0}, "1 or more"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"test_size": 0.2}, "n_folds=1"),
        ({"n_repeats": 10**7}, "Lower `n_repeats` to 833,333"),
    ],
)
def test_mistaken_arguments(survey, options, message):
    with pytest.raises(InputError, match=message):
        effects(survey, **options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: spoiled(f, "region", "North "), {}, "'region'.*'North ', 'north'"),
        (
            lambda f: f.assign(village=["A", "a"] + [f"v{i // 4}" for i in range(238)]),
            {"cluster": "village"},
            "'village'.*'A', 'a'",
        ),
        (lambda f: f.assign(y=[*f["y"][:-1], f["y"][:-1].sum()]), {}, "looks like a total"),
        (lambda f: f.assign(b=f["y"]), {}, "'b' repeats the outcome"),
        (
            lambda f: f[["y", "t", "a"]].assign(**{"Unnamed: 0": f.index}),
            {"features": None},
            "'Unnamed: 0'",
        ),
        (lambda f: f, {"propensity": 0.8}, "0.8, but 0.508"),
        (lambda f: f.assign(village=f["village"] % 12), {"cluster": "village"}, "only 12 clusters"),
        (
            lambda f: f.assign(village=f["village"].where(f.index > 90, 0)),
            {"cluster": "village"},
            "uneven",
        ),
        (lambda f: f, {"n_folds": 11}, "`n_folds=11` is large"),
        (lambda f: f, {"learners": "knn", "weights": "w"}, "only the inference is weighted"),
    ],
)
@allowing("dominate", "tied predictions")
def test_cautions_are_given_once_and_printed(survey, change, options, message):
    with pytest.warns(InferenceWarning, match=message) as seen:
        fit = effects(change(survey), **options)
    assert len(seen) == 1
    assert seen[0].filename.endswith("conftest.py")
    assert str(seen[0].message) in fit.gates().cautions


def test_a_clean_frame_is_quiet(survey):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert not crossfit(survey, n_repeats=10).by_quantile().cautions
        assert not effects(survey, propensity="p").gates().cautions


def test_later_edits_do_not_reach_a_fit(survey):
    fit = crossfit(survey, cluster="village", weights="w")

    def ask():
        return pd.concat([fit.gap("mse", "region").tidy(), fit.extend(1).compare("linear").tidy()])

    before = ask()
    survey.loc[:100, ["y", "a", "w", "region"]] = [9.0, 9.0, 9.0, "east"]
    table = fit.predictions
    table.iloc[:] = 0
    fit.mean(lambda y, prediction, data: np.multiply(y, 0, out=y) + prediction)
    pd.testing.assert_frame_equal(ask(), before)


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda f: f.to_csv(index=False, sep=";"), "sep=';'"),
        (lambda f: f.to_csv(index=False, sep=";", decimal=","), "sep=';'"),
        (lambda f: f.to_csv(index=False, decimal=","), "decimal=','"),
        (lambda f: "Survey 2024,,,,,\n" + f.to_csv(index=False), "skiprows"),
        (lambda f: "Survey 2024\n" + f.to_csv(index=False), "skiprows"),
        (lambda f: f.to_csv(index=False).replace("\n", "\n,,,,,\n"), None),
        (lambda f: "\ufeff" + f.to_csv(index=False, lineterminator=",\r\n"), None),
    ],
)
@allowing("rows are left out")
def test_tables_as_spreadsheets_save_them(survey, save, message):
    clean = survey[["y", *FEATURES]].round(4)
    read = pd.read_csv(io.BytesIO(save(clean).encode()))
    if message:
        with pytest.raises(InputError, match=message):
            crossfit(read, features=None)
    else:
        options = {"features": None, "learner": "forest", "n_repeats": 1}
        assert_same(crossfit(read, **options).score(), crossfit(clean, **options).score())
