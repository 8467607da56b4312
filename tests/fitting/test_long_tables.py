"""Long tables that mlr3 and caret wrote, against those packages' own scores."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pdsplit import InferenceWarning, InputError
from tests.conftest import allowing

FOLDER = Path(__file__).parent / "long-tables"


def read(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


@pytest.fixture
def people():
    return read("people")


@pytest.mark.parametrize(
    ("name", "n_folds", "n_repeats"),
    [
        ("mlr3-repeated", 3, 2),
        ("mlr3-subsampling", 1, 3),
        ("mlr3-classes", 3, 1),
        ("caret-repeated", 3, 2),
        ("caret-probabilities", 3, 1),
        ("caret-labels", 1, 3),
    ],
)
@allowing("counts as the event")
def test_the_score_is_the_writers_own_in_any_order(people, name, n_folds, n_repeats):
    y, metric, score = read("scores").set_index("name").loc[name]
    fit = people.splitinfer.from_prediction_table(y, read(name))
    assert (fit.n_folds, fit.n_repeats) == (n_folds, n_repeats)
    assert fit.score(metric).estimate == pytest.approx(score, rel=1e-12)

    shuffled = people.assign(number=people.index + 1.0).sample(frac=1, random_state=0)
    lines = read(name).sample(frac=1, random_state=1)
    again = shuffled.splitinfer.from_prediction_table(y, lines, id="number")
    assert again.predictions.sort_index().equals(fit.predictions)
    assert again.folds.sort_index().equals(fit.folds)


@pytest.mark.parametrize("positive", ["yes", "no"])
@pytest.mark.parametrize("dropped", [[], ["yes"], ["no", "pred"]])
def test_probabilities_are_found_by_their_class(people, positive, dropped):
    table = read("caret-probabilities")
    fit = people.splitinfer.from_prediction_table(
        "poor", table.drop(columns=dropped), positive=positive
    )
    assert fit.predictions[0].to_numpy() == pytest.approx(table.sort_values("rowIndex")[positive])


def test_tidymodels_layouts(people):
    table = read("caret-repeated")
    fold, repetition = table["Resample"].str.split(".", expand=True).T.to_numpy()
    tidy = table.rename(columns={"pred": ".pred", "obs": "income", "rowIndex": ".row"})
    tidy = tidy.drop(columns="Resample").assign(id=repetition, id2=fold)
    fits = [people.splitinfer.from_prediction_table("income", t) for t in (table, tidy)]
    assert fits[0].predictions.equals(fits[1].predictions)

    table = read("mlr3-classes")
    tidy = table.set_axis(
        ["id", ".row", "level", ".pred_class", ".pred_low", ".pred_mid", ".pred_high"], axis=1
    )
    fit = people.splitinfer.from_prediction_table(
        "level", tidy.assign(id="Fold" + tidy.id.map(str))
    )
    assert fit.predictions[0, "mid"].tolist() == table.sort_values("row_ids")["prob.mid"].tolist()


def test_classes_that_the_frame_has_as_numbers(people):
    code = {"low": 1, "mid": 2, "high": 3}
    table = read("mlr3-classes").replace(code)
    table = table.rename(columns={f"prob.{label}": f"prob.{j}" for label, j in code.items()})
    fit = people.assign(level=people.level.map(code)).splitinfer.from_prediction_table(
        "level", table
    )
    assert fit.score("accuracy").estimate == pytest.approx((table.truth == table.response).mean())


@allowing("counts as the event")
def test_labels_from_another_threshold_are_kept(people):
    table = read("caret-probabilities")
    table["pred"] = np.where(table["yes"] > 0.02, "yes", "no")
    fit = people.splitinfer.from_prediction_table("poor", table)
    assert fit.score("accuracy").estimate == pytest.approx((table.pred == table.obs).mean())
    assert fit.score("brier").estimate == pytest.approx(
        np.mean((table.yes - table.obs.eq("yes")) ** 2)
    )


@pytest.mark.parametrize("renumbered", [False, True])
@allowing("counts as the event", "rows are left out")
def test_rows_with_no_outcome_may_have_been_dropped_before_or_after_numbering(people, renumbered):
    table = read("mlr3-subsampling")
    expected = people.splitinfer.from_prediction_table("poor", table).score().estimate
    longer = pd.concat([people[:5], people[:1].assign(poor=None), people[5:]], ignore_index=True)
    if not renumbered:
        table["row_ids"] += table["row_ids"] > 5
    assert longer.splitinfer.from_prediction_table("poor", table).score().estimate == expected


@pytest.mark.parametrize(
    ("name", "ids"), [("mlr3-repeated", "row_ids"), ("caret-repeated", "rowIndex")]
)
@pytest.mark.parametrize("line", [0, 47, 119])
def test_a_missing_doubled_or_unmatched_row_is_named(people, name, ids, line):
    table = read(name)
    row = table[ids][line] - 1
    for damaged, message in [
        (table.drop(line), f"row {row} has no prediction"),
        (pd.concat([table, table.loc[[line]]]), f"row {row} is predicted 2 times"),
        (table.assign(**{ids: table[ids].mask(table.index == line, 61)}), "row id 61,"),
    ]:
        with pytest.raises(InputError, match=message):
            people.splitinfer.from_prediction_table("income", damaged)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("mlr3-bootstrap", None, "bootstrap"),
        ("caret-bootstrap", None, "bootstrap"),
        ("caret-candidates", None, "3 times in split 'Fold1', by lines that differ in 'pred', 'k'"),
        ("mlr3-repeated", lambda t: t.drop(columns="iteration"), "rbindlist"),
        ("mlr3-repeated", lambda t: t.drop(columns="response"), "prediction="),
        ("mlr3-repeated", lambda t: t.drop(columns="row_ids"), "row="),
        ("mlr3-repeated", lambda t: t[t.iteration < 6], "no prediction in the repetition"),
        ("mlr3-repeated", lambda t: t[t.iteration != 2], "no line with 'iteration' 2"),
        ("mlr3-repeated", lambda t: t.assign(row_ids=t.row_ids - 1), "counted from 1"),
        ("mlr3-repeated", lambda t: t.assign(row_ids=61 - t.row_ids), "first in row 0"),
        ("mlr3-repeated", lambda t: t.assign(iteration="Bootstrap01"), "with replacement"),
        ("mlr3-repeated", lambda t: "table.csv", "read_csv"),
        ("mlr3-repeated", lambda t: t[:0], "is empty"),
    ],
)
def test_what_cannot_be_used_is_refused(people, name, change, message):
    table = read(name) if change is None else change(read(name))
    with pytest.raises(InputError, match=message):
        people.splitinfer.from_prediction_table("income", table)


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (np.r_[1:60, 7], "repeats a value, first in row 59"),
        (np.r_[1:60, np.nan], "no value, first in row 59"),
        (np.r_[1:60, 99], "row id 60,"),
    ],
)
def test_ids_must_name_one_row_each(people, ids, message):
    with pytest.raises(InputError, match=message):
        people.assign(n=ids).splitinfer.from_prediction_table(
            "income", read("mlr3-repeated"), id="n"
        )


@allowing("counts as the event")
def test_unequal_hold_out_sets_need_vouching(people):
    table = read("mlr3-subsampling").drop(25)
    with pytest.raises(InputError, match="split '2' has 19"):
        people.splitinfer.from_prediction_table("poor", table)
    fit = people.splitinfer.from_prediction_table("poor", table, random_folds=True)
    assert fit.predictions.count().tolist() == [20, 19, 20]


@allowing("counts as the event")
def test_a_frame_resorted_within_classes_draws_a_warning(people):
    moved = people.copy()
    poor = np.flatnonzero(people.poor == "yes")
    order = np.arange(60)
    order[poor] = poor[::-1]
    with pytest.warns(InferenceWarning, match="re-sorted"):
        moved.take(order).splitinfer.from_prediction_table("poor", read("caret-probabilities"))


@pytest.mark.parametrize("cluster", [None, "village"])
@pytest.mark.parametrize(("n_folds", "test_size"), [(2, None), (7, None), (1, 0.1), (1, 0.5)])
@allowing("a test set has only")
def test_folds_and_hold_out_sets_are_told_apart(cluster, n_folds, test_size):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=200), "village": rng.integers(40, size=200)})
    data["y"] = data.x + rng.normal(size=200)
    options = {"n_folds": n_folds} | ({"test_size": test_size} if test_size else {})
    fit = data.splitinfer.crossfit(
        "y", "x", learner="linear", n_repeats=12, cluster=cluster, random_state=1, **options
    )
    lines = pd.DataFrame({"guess": fit.predictions.stack(), "fold": fit.folds.stack()})
    lines = lines[lines.fold >= 0].rename_axis(["row", "m"]).reset_index()
    lines = lines.assign(row=lines.row + 1, fold=lines.m * n_folds + lines.fold)
    again = data.splitinfer.from_prediction_table(
        "y", lines, row="row", fold="fold", prediction="guess", cluster=cluster
    )
    assert again.folds.equals(fit.folds)
    assert again.score().estimate == fit.score().estimate


def test_probabilities_of_the_other_class_draw_a_warning():
    rng = np.random.default_rng(0)
    score = rng.normal(size=300)
    data = pd.DataFrame({"sick": np.where(score + 1.6 * rng.normal(size=300) > 0, "ill", "well")})
    of_ill, folds = 1 / (1 + np.exp(-score)), rng.permutation(300) % 3
    with pytest.warns(InferenceWarning, match="probably flipped: those of the class 'ill'"):
        data.splitinfer.from_predictions("sick", of_ill, folds)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data.splitinfer.from_predictions("sick", of_ill, folds, positive="ill")


def test_predictions_with_no_signal_are_not_called_flipped():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(60):
        y, folds = rng.integers(2, size=100), rng.permutation(100) % 10
        training_mean = np.array([y[folds != k].mean() for k in range(10)])[folds]
        for prediction in (training_mean, training_mean + rng.normal(0, 0.01, 100)):
            fit = pd.DataFrame({"y": y}).splitinfer.from_predictions("y", prediction, folds)
            alarms += "flipped" in repr(fit)
    assert alarms <= 1


@pytest.mark.parametrize("column", ["obs", "pred"])
def test_a_mistyped_class_is_named_with_its_line(people, column):
    table = read("caret-probabilities")
    table.loc[11, column] = "yse"
    with pytest.raises(InputError, match=f"line 12 of the table has 'yse' in '{column}'.* 'yes'"):
        people.splitinfer.from_prediction_table("poor", table)


def test_a_mistyped_number_among_classes_is_not_taken_for_a_score(people):
    table = read("caret-probabilities").drop(columns=["yes", "no"])
    table["pred"] = table["pred"].eq("yes").astype(int).mask(table.index == 4, 11)
    with pytest.raises(InputError, match="line 5 of the table has 11 in 'pred'"):
        people.splitinfer.from_prediction_table("poor", table)


def test_a_file_shows_its_event_by_the_order_of_its_probabilities(people):
    table = read("caret-probabilities")
    with pytest.warns(InferenceWarning, match="'yes' counts as the event"):
        people.splitinfer.from_prediction_table("poor", table)
    yes_first = table[["rowIndex", "Resample", "obs", "yes", "no"]]
    assert "the event" not in repr(people.splitinfer.from_prediction_table("poor", yes_first))


def test_folds_that_follow_a_column_draw_a_warning_that_names_the_widest_groups():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"household": np.arange(200) // 2, "village": np.arange(200) // 8})
    data = data.assign(y=rng.normal(size=200), fold=(rng.permutation(25) % 3)[data.village])
    with pytest.warns(InferenceWarning, match="same 'village' together"):
        data.splitinfer.from_predictions("y", np.zeros(200), "fold")


def test_folds_drawn_by_row_are_not_said_to_follow_a_column():
    rng = np.random.default_rng(0)
    for _ in range(30):
        fold = rng.permutation(100) % 3
        data = pd.DataFrame({"y": rng.normal(size=100), "fold": fold, "guess": 0.1 * fold})
        data = data.assign(id=range(100), rarely_tied=rng.integers(2000, size=100), country="Peru")
        assert "drawn by group" not in repr(data.splitinfer.from_predictions("y", "guess", "fold"))
