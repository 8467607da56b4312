"""`from_mlr3` against mlr3's own scores."""

import numpy as np
import pandas as pd
import pytest

import pdsplit

pytestmark = [
    pytest.mark.r("mlr3", "rpart"),
    # Ninety rows are few enough to draw cautions about the intervals.
    pytest.mark.filterwarnings("ignore::pdsplit.InferenceWarning"),
]

RESAMPLINGS = [
    'rsmp("holdout")',
    'rsmp("subsampling", repeats = 2)',
    'rsmp("cv", folds = 3)',
    'rsmp("repeated_cv", folds = 3, repeats = 2)',
]
# Every village has three rows and the same total weight, and both halves split into thirds.
ROLES = {
    "plain": "",
    "groups": '$set_col_roles("village", "group")',
    "strata": '$set_col_roles("half", "stratum")',
    "weights": """$set_col_roles("village", "group")$
        set_col_roles("weight", c("weights_learner", "weights_measure"))""",
}


@pytest.fixture
def data(frame, tmp_path):
    rows = frame.index
    data = frame.assign(village=rows // 3, half=rows % 2, weight=rows % 3 + 1.0)
    data["level"] = pd.qcut(data["y"], 3, labels=["low", "mid", "high"]).astype(str)
    data["sign"] = np.where(data["y"] > 0, "up", "down")
    data.to_csv(tmp_path / "data.csv", index=False)
    return data


@pytest.fixture
def resample(R, data, tmp_path):
    def run(splits, roles="", target="y", learner='lrn("regr.rpart")', task="as_task_regr(d, y)"):
        return R(f"""evalq(function(path, y) {{
            set.seed(1)
            d <- utils::read.csv(path, stringsAsFactors = TRUE)
            resample({task}$select(c("size", "age")){roles}, {learner}, {splits})
        }}, asNamespace("mlr3"))""")(str(tmp_path / "data.csv"), target)

    return run


@pytest.fixture
def aggregate(R):
    score = R("function(result, ...) result$aggregate(mlr3::msr(...))")
    return lambda *measure, **options: pytest.approx(score(*measure, **options)[0], rel=1e-12)


@pytest.mark.parametrize("splits", RESAMPLINGS)
@pytest.mark.parametrize("roles", ROLES)
def test_the_mse_is_mlr3s_aggregate(data, resample, aggregate, splits, roles):
    result = resample(splits, ROLES[roles])
    fit = data.splitinfer.from_mlr3("y", result)
    assert fit.score("mse").estimate == aggregate(result, "regr.mse")


def test_unequal_folds_give_the_micro_average(data, resample, aggregate):
    result = resample('rsmp("cv", folds = 4)', '$set_col_roles("weight", "weights_measure")')
    estimate = data.splitinfer.from_mlr3("y", result).score("mse").estimate
    assert estimate == aggregate(result, "regr.mse", average="micro")


def test_groups_and_weights_reach_the_standard_error(data, resample):
    fit = data.splitinfer.from_mlr3("y", resample(RESAMPLINGS[2], ROLES["weights"]))
    loss, share = (data["y"] - fit.predictions[0]) ** 2, data["weight"] / data["weight"].sum()
    by_village = (share * (loss - share @ loss)).groupby(data["village"]).sum()
    assert fit.score("mse").std_error == pytest.approx(np.sqrt((by_village**2).sum() * 30 / 29))


@pytest.mark.parametrize(
    ("splits", "positive"), list(zip(RESAMPLINGS, ["up", "down"] * 2, strict=True))
)
def test_two_classes_keep_the_tasks_positive_one(data, resample, aggregate, splits, positive):
    result = resample(
        splits,
        target="sign",
        learner='lrn("classif.rpart", predict_type = "prob")',
        task=f'as_task_classif(d, y, positive = "{positive}")',
    )
    fit = data.splitinfer.from_mlr3("sign", result)
    assert fit.score("brier").estimate == aggregate(result, "classif.bbrier")
    held_out = fit.predictions[0].dropna()
    assert held_out.corr(data["sign"] == positive) > 0.3


@pytest.mark.parametrize(
    ("target", "predict_type"), [("level", "prob"), ("level", "response"), ("sign", "response")]
)
def test_accuracy_is_mlr3s(data, resample, aggregate, target, predict_type):
    learner = f'lrn("classif.rpart", predict_type = "{predict_type}")'
    result = resample(RESAMPLINGS[3], "", target, learner, "as_task_classif(d, y)")
    fit = data.splitinfer.from_mlr3(target, result)
    assert fit.score("accuracy").estimate == aggregate(result, "classif.acc")
    if predict_type == "response":
        with pytest.raises(pdsplit.InputError, match="probabilit"):
            fit.score("log_loss")


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (0, 1)], ids=str)
def test_mlr3s_default_positive_class_is_the_first_label(
    data, resample, aggregate, tmp_path, labels
):
    data["sign"] = np.where(data["y"] > 0, labels[1], labels[0])
    data.to_csv(tmp_path / "data.csv", index=False)
    learner = 'lrn("classif.rpart", predict_type = "prob")'
    task = "as_task_classif(transform(d, sign = factor(sign)), y)"
    result = resample(RESAMPLINGS[2], "", "sign", learner, task)
    fit = data.splitinfer.from_mlr3("sign", result)
    assert fit.score("brier").estimate == aggregate(result, "classif.bbrier")
    assert fit.predictions[0].corr(data["sign"] == labels[0]) > 0.3


def test_a_saved_result_equals_the_live_one_and_takes_the_frames_index(R, data, resample, tmp_path):
    result = resample(RESAMPLINGS[1])
    R("saveRDS")(result, str(tmp_path / "result.rds"))
    data.index = [f"row {i}" for i in data.index]
    saved = data.splitinfer.from_mlr3("y", tmp_path / "result.rds")
    assert saved.predictions.equals(data.splitinfer.from_mlr3("y", result).predictions)
    assert saved.predictions.index.equals(data.index)
    assert saved.predictions.isna().equals(saved.folds == -1)


def test_another_frame_is_refused(data, resample):
    result = resample(RESAMPLINGS[0])
    one_changed = data.assign(y=data["y"].mask(data.index == 57, 0.0))
    with pytest.raises(pdsplit.InputError, match="57"):
        one_changed.splitinfer.from_mlr3("y", result)
    for other in (data[::-1], data[:80]):
        with pytest.raises(pdsplit.InputError, match="row"):
            other.splitinfer.from_mlr3("y", result)


def test_a_bootstrap_is_an_input_error(data, resample):
    with pytest.raises(pdsplit.InputError, match="with replacement"):
        data.splitinfer.from_mlr3("y", resample('rsmp("bootstrap", repeats = 1)'))


@pytest.fixture
def classify(resample):
    def run(
        learner='lrn("classif.rpart", predict_type = "prob")', rows="d", target="sign", roles=""
    ):
        return resample(RESAMPLINGS[3], roles, target, learner, f"as_task_classif({rows}, y)")

    return run


def within_class(data):
    """The rows re-sorted in a way that leaves the column of outcomes as it was."""
    order = data.groupby("sign")["size"].transform(lambda rows: rows.sort_values().index)
    return data.take(order).reset_index(drop=True)


@pytest.mark.parametrize("rows", ["d", "transform(d, size = 10 * size + 1, age = log(age))"])
def test_rows_resorted_within_class_are_refused_or_matched_by_id(data, classify, rows):
    result = classify(rows=rows, roles=ROLES["weights"])
    data["number"] = data.index + 1
    right = data.splitinfer.from_mlr3("sign", result).gap("brier", "half")
    moved = within_class(data)
    assert moved["sign"].equals(data["sign"])
    with pytest.raises(pdsplit.InputError, match=r"values of '(age|size)' in other rows"):
        moved.splitinfer.from_mlr3("sign", result)
    matched = moved.splitinfer.from_mlr3("sign", result, id="number").gap("brier", "half")
    pd.testing.assert_frame_equal(matched.tidy(), right.tidy())


def test_a_feature_that_was_shuffled_on_purpose_is_no_mismatch(data, classify, aggregate):
    result = classify(rows="transform(d, age = sample(age))")
    fit = data.splitinfer.from_mlr3("sign", result)
    assert fit.score("brier").estimate == aggregate(result, "classif.bbrier")


def test_ids_that_only_one_side_has_are_named(data, resample):
    result = resample(RESAMPLINGS[0], "$filter(2:90)")
    data["number"] = data.index + 1
    with pytest.raises(pdsplit.InputError, match="row 0 of the frame"):
        data.splitinfer.from_mlr3("y", result, id="number")
    with pytest.raises(pdsplit.InputError, match="row id 2,"):
        data[2:].splitinfer.from_mlr3("y", result, id="number")


@pytest.mark.r("mlr3pipelines")
def test_a_thresholds_labels_are_kept(data, classify, aggregate):
    result = classify("""as_learner(mlr3pipelines::concat_graphs(
        lrn("classif.rpart", predict_type = "prob"),
        mlr3pipelines::po("threshold", thresholds = 0.05)
    ), predict_type = "prob")""")
    fit = data.splitinfer.from_mlr3("sign", result)
    assert fit.score("tpr").estimate == aggregate(result, "classif.tpr", average="micro")
    assert fit.score("brier").estimate == aggregate(result, "classif.bbrier")
    at_half = (fit.predictions[data["sign"] == "down"] > 0.5).mean(axis=None)
    assert fit.score("tpr").estimate > at_half + 0.05


@pytest.mark.parametrize(
    "learner", ['lrn("classif.rpart")', 'lrn("classif.featureless", predict_type = "prob")']
)
def test_a_task_filtered_to_fewer_classes(data, classify, aggregate, learner):
    result = classify(learner, target="level", roles='$filter(which(d$level != "low"))')
    fit = data[data["level"] != "low"].splitinfer.from_mlr3("level", result)
    assert fit.classes == ["high", "mid"]
    assert fit.score("accuracy").estimate == aggregate(result, "classif.acc")


def test_a_result_that_the_installed_mlr3_cannot_read_names_both_versions(R, data, resample):
    # In 1.0, a task's method handed on an argument that later versions do not take.
    result = R("""function(result) {
        task <- result$task
        task$.__enclos_env__$private$.mlr3_version <- package_version("1.0.0")
        current <- task$data
        unlockBinding("data", task)
        task$data <- function(rows = NULL, cols = NULL, data_format) {
            current(rows, cols, data_format = data_format)
        }
        result
    }""")(resample(RESAMPLINGS[0]))
    with pytest.raises(pdsplit.InputError, match=r"made by mlr3 1\.0\.0, and the installed mlr3 1"):
        data.splitinfer.from_mlr3("y", result)


def test_a_benchmark_gives_fits_that_can_be_compared(R, data, tmp_path):
    run = R("""evalq(function(path, tasks) {
        task <- as_task_regr(utils::read.csv(path)[c("size", "y")], "y")
        learners <- lrns(c("regr.rpart", "regr.featureless"))
        tasks <- list(task, tsk("mtcars"))[1:tasks]
        benchmark(benchmark_grid(tasks, learners, rsmp("cv", folds = 3)))
    }, asNamespace("mlr3"))""")
    result = run(str(tmp_path / "data.csv"), 1)
    fits = data.splitinfer.from_mlr3("y", result)
    tree, mean = R("function(result) result$aggregate()$regr.mse")(result)
    assert list(fits) == ["regr.rpart", "regr.featureless"]
    assert fits["regr.rpart"].compare(fits["regr.featureless"]).estimate == pytest.approx(
        tree - mean
    )
    with pytest.raises(pdsplit.InputError, match="task_ids"):
        data.splitinfer.from_mlr3("y", run(str(tmp_path / "data.csv"), 2))


@pytest.mark.parametrize(
    ("kind", "sets", "shape"),
    [
        ("custom_cv", "f = factor(sample(90) %% 3)", (3, 1)),
        ("custom", "lapply(twice, setdiff, x = 1:90), twice", (3, 2)),
        ("custom", "lapply(twice[c(1, 4)], setdiff, x = 1:90), twice[c(1, 4)]", (1, 2)),
    ],
)
def test_custom_splits_need_vouching(data, resample, aggregate, kind, sets, shape):
    result = resample(
        f"""{{
            twice <- unname(c(split(sample(90), 1:3), split(sample(90), 1:3)))
            rsmp("{kind}")$instantiate(task, {sets})
        }}""",
        task="(task <- as_task_regr(d, y))",
    )
    with pytest.raises(pdsplit.InputError, match="random_folds=True"):
        data.splitinfer.from_mlr3("y", result)
    fit = data.splitinfer.from_mlr3("y", result, random_folds=True)
    assert (fit.n_folds, fit.n_repeats) == shape
    assert fit.score("mse").estimate == aggregate(result, "regr.mse")


@pytest.mark.parametrize(("train", "fault"), [("1:61", "row 61 twice"), ("2:60", "row 1 nowhere")])
def test_vouching_does_not_excuse_a_leak_or_a_gap(data, resample, train, fault):
    result = resample(
        f'rsmp("custom")$instantiate(task, list({train}), list(61:90))',
        task="(task <- as_task_regr(d, y))",
    )
    with pytest.raises(pdsplit.InputError, match=fault):
        data.splitinfer.from_mlr3("y", result, random_folds=True)


def test_validating_on_the_test_fold_draws_a_warning(data, classify):
    result = classify('lrn("classif.debug", validate = "test")')
    with pytest.warns(pdsplit.r.RWarning, match="saw the held-out rows"):
        data.splitinfer.from_mlr3("sign", result)
