"""The R package on live objects of mlr3, against that package's own scores."""

import pandas as pd
import pytest

from pdsplit.r import Mlr3
from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics")
MLR3 = pytest.mark.r("mlr3", "rpart")


@pytest.fixture
def mlr3(in_r):
    in_r("""
        library(mlr3)
        lgr::get_logger("mlr3")$set_threshold("off")
        set.seed(1)
        d <- transform(quakes[1:120, ], pair = rep(1:60, 2), deep = factor(depth > 300))
        d$size <- cut(d$mag, c(0, 4.3, 4.7, 9), c("low", "mid", "high"))
        task <- as_task_regr(d, target = "mag")$select(c("stations", "lat"))
        twice <- rsmp("repeated_cv", folds = 3, repeats = 2)
    """)
    return in_r


@MLR3
def test_a_live_result_needs_no_rpy2_and_keeps_its_design(mlr3):
    ours, theirs = mlr3("""
        result <- resample(task$set_col_roles("pair", "group"), lrn("regr.rpart"), twice)
        fit <- as_crossfit(result)
        c(coef(score(fit)), result$aggregate())
    """)
    assert ours == pytest.approx(theirs, rel=1e-12)
    assert mlr3("glance(fit)$n_clusters") == 60
    assert mlr3('names(coef(gap(fit, "mae", "deep")))') == ["FALSE", "TRUE", "TRUE - FALSE"]
    assert not mlr3("""reticulate::py_eval("'rpy2' in __import__('sys').modules")""")


@MLR3
@pytest.mark.parametrize(
    ("target", "measure"),
    [("deep", "classif.bbrier"), ("deep", "classif.tpr"), ("size", "classif.acc")],
)
def test_classes(mlr3, target, measure):
    ours, theirs = mlr3(f"""
        task <- as_task_classif(d, target = "{target}")$select(c("stations", "long"))
        result <- resample(task, lrn("classif.rpart", predict_type = "prob"), twice)
        measure <- msr("{measure}", average = "micro")
        c(coef(score(as_crossfit(result), "{measure}")), result$aggregate(measure))
    """)
    assert ours == pytest.approx(theirs, rel=1e-12)


@MLR3
def test_a_benchmark_gives_fits_by_learner(mlr3):
    ours, theirs = mlr3("""
        both <- benchmark(benchmark_grid(task, lrns(c("regr.rpart", "regr.featureless")), twice))
        fits <- as_crossfit(both)
        c(coef(compare(fits$regr.featureless, fits$regr.rpart)), diff(both$aggregate()$regr.mse))
    """)
    assert ours == pytest.approx(theirs, rel=1e-12)


@MLR3
def test_rows_are_matched_by_id_and_custom_folds_need_vouching(mlr3):
    mlr3("""
        own <- rsmp("custom_cv")$instantiate(task, f = factor(sample(rep(1:3, 40))))
        result <- resample(task, lrn("regr.rpart"), own)
        sorted <- transform(d, row = 1:120)[order(d$mag), ]
    """)
    with pytest.raises(RError, match=r"^pdsplit_input_error: .*random_folds = TRUE"):
        mlr3("as_crossfit(result)")
    with pytest.raises(RError, match="outcome differs"):
        mlr3("as_crossfit(result, sorted, random_folds = TRUE)")
    found = mlr3('coef(score(as_crossfit(result, sorted, id = "row", random_folds = TRUE)))')
    assert found == pytest.approx(mlr3("result$aggregate()"), rel=1e-12)


@MLR3
def test_mlr3s_other_objects_are_refused_with_what_to_pass(mlr3):
    mlr3('result <- resample(task, lrn("regr.rpart"), twice); fit <- as_crossfit(result)')
    for code, message in [
        ("compare(fit, result)", r"Pass as_crossfit\(x\)"),
        ('score(fit, msr("regr.mae"))', 'as in "regr.mae"'),
        ("crossfit(mag ~ lat, d, folds = twice)", "n_folds and n_repeats"),
        ('as_crossfit(result, cluster = "pair")', "the task's roles"),
    ]:
        with pytest.raises(RError, match=message):
            mlr3(code)


@pytest.mark.r("mlr3", "mlr3pipelines", "rpart")
@pytest.mark.parametrize(
    "source",
    [
        'mlr3::lrn("regr.rpart", maxdepth = 2)',
        'mlr3pipelines::concat_graphs(mlr3pipelines::po("pca"), mlr3::lrn("regr.rpart"))',
    ],
)
def test_a_live_learner_gives_the_numbers_that_it_gives_from_python(mlr3, source):
    found = mlr3(f"""
        for (i in 1:20) reticulate::py_eval("{{1: [2]}}", convert = FALSE)
        fit <- crossfit(mag ~ stations + lat, d, {source}, n_repeats = 2, random_state = 1)
        fitted(print(fit))
    """)
    assert "regr.rpart" in mlr3.printed
    assert "<R" not in mlr3.printed
    frame = pd.DataFrame(mlr3('d[c("mag", "stations", "lat")]'))
    fit = frame.splitinfer.crossfit("mag", learner=Mlr3(source), n_repeats=2, random_state=1)
    assert found == pytest.approx(fit.predictions.to_numpy(), rel=1e-12)


@MLR3
def test_custom_folds_that_follow_a_column_draw_a_warning(mlr3):
    mlr3("""
        own <- rsmp("custom_cv")$instantiate(task, f = factor(sample(rep(1:3, 20))[d$pair]))
        result <- resample(task, lrn("regr.rpart"), own)
        fit <- as_crossfit(result, random_folds = TRUE)
    """)
    assert any("same 'pair' together" in warning for warning in mlr3.warnings)


@MLR3
def test_a_table_is_scored_with_its_weights(mlr3):
    ours, theirs = mlr3("""
        task <- as_task_regr(d, target = "mag")$set_col_roles("stations", "weights_measure")
        result <- resample(task$select("depth"), lrn("regr.rpart"), twice)
        tables <- lapply(result$predictions(), as.data.table)
        fit <- as_crossfit(data.table::rbindlist(tables, idcol = "iteration"), d, "mag")
        c(coef(score(fit, aggregate = "split")), result$aggregate())
    """)
    assert ours == pytest.approx(theirs, rel=1e-12)


@pytest.mark.r("mlr3", "rpart", "PRROC")
def test_prauc_says_that_it_is_not_interpolated(mlr3):
    ours, theirs = mlr3("""
        strong <- transform(quakes[c("lat", "stations")], strong = factor(quakes$mag > 4.6))
        task <- as_task_classif(strong, target = "strong", positive = "TRUE")
        result <- resample(task, lrn("classif.rpart", predict_type = "prob"), twice)
        found <- print(score(as_crossfit(result), "classif.prauc"))
        c(coef(found), result$aggregate(msr("classif.prauc")))
    """)
    assert ours != pytest.approx(theirs, rel=1e-3)
    assert "classif.prauc interpolates" in " ".join(mlr3.printed.split())
