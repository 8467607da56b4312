"""Learners written in R give the predictions of a plain loop in R over the same folds."""

import numpy as np
import pytest

from tests.r_bridge.manual import block
from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics")
TIDYMODELS = pytest.mark.r("tidymodels", "rpart")


@pytest.fixture(scope="module")
def r(in_r):
    in_r("""
        set.seed(1)
        n <- 120
        d <- data.frame(
          size = rnorm(n), `rooms (all)` = sample(6L, n, TRUE), owner = runif(n) < 0.5,
          roof = factor(sample(c("tile", "iron"), n, TRUE), c("tile", "slate", "iron")),
          town = sample(c("Ely", "Bath", "Leeds"), n, TRUE),
          day = as.Date("2024-01-01") + sample(300, n),
          wait = as.difftime(runif(n), units = "days"),
          w = runif(n, 0.2, 3), village = rep(1:30, 4), check.names = FALSE
        )
        d$income <- with(d, 9 + size + owner + (town == "Ely") + rnorm(n))
        d$poor <- as.numeric(d$income < 9.5)
        d$status <- factor(d$poor, 1:0, c("poor", "rich"))
        d$grade <- cut(d$income, c(0, 9, 10.5, 99), c("low", "mid", "high"))
        fold <- d$village %% 2
        latest <- NULL

        # `held_out` trains on one data frame and predicts another.
        by_hand <- function(held_out) {
          found <- numeric(n)
          for (k in 0:1) found[fold == k] <- held_out(d[fold != k, ], d[fold == k, ])
          found
        }
        by_pdsplit <- function(formula, learner, ...) {
          latest <<- crossfit(formula, d, learner, folds = fold, ...)
          unname(drop(fitted(latest)))
        }
        least_squares <- learner(function(x, y, weights) lm(y ~ ., cbind(x, y), weights = weights))
    """)
    return in_r


def assert_same(r, ours, theirs):
    np.testing.assert_allclose(r(ours), r(f"by_hand(function(train, test) {theirs})"), atol=1e-9)


def test_functions_get_the_weights(r):
    assert_same(
        r,
        'by_pdsplit(income ~ size + roof + town, least_squares, weights = "w")',
        "predict(lm(income ~ size + roof + town, train, weights = w), test)",
    )


def test_functions_get_the_datas_own_names_and_types(r):
    r("""
        columns <- c("rooms (all)", "owner", "roof", "town", "day", "wait")
        inspect <- learner(
          function(x, y, cluster) {
            stopifnot(identical(as.list(x[0, ]), as.list(d[0, columns])), !anyNA(cluster))
            length(unique(cluster))
          },
          function(model, x) model + as.numeric(x$day) %% 7 + nchar(x$town) + as.numeric(x$wait)
        )
    """)
    assert_same(
        r,
        "by_pdsplit(income ~ `rooms (all)` + owner + roof + town + day + wait, inspect,"
        " cluster = ~village)",
        "15 + as.numeric(test$day) %% 7 + nchar(test$town) + as.numeric(test$wait)",
    )


@pytest.mark.parametrize(
    ("outcome", "positive", "expected"),
    [("poor", "NULL", "p"), ("status", "NULL", "p"), ("status", '"poor"', "1 - p")],
)
def test_one_number_is_the_probability_that_glm_gives(r, outcome, positive, expected):
    r("""logit <- learner(function(x, y) glm(y ~ ., binomial, cbind(x, y)),
                          function(model, x) predict(model, x, type = "response"))""")
    assert_same(
        r,
        f"by_pdsplit({outcome} ~ size, logit, positive = {positive})",
        f"{{ p <- predict(glm({outcome} ~ size, binomial, train), test, 'response'); {expected} }}",
    )


@pytest.mark.r("rpart")
@pytest.mark.parametrize("kind", ["prob", "class"])
def test_many_classes_come_as_named_columns_or_as_labels(r, kind):
    r(f"""tree <- learner(function(x, y) rpart::rpart(y ~ ., cbind(x, y)), function(model, x) {{
        found <- predict(model, x, type = "{kind}")
        if (is.matrix(found)) found[, 3:1] else found
    }})""")
    shares = f'predict(rpart::rpart(grade ~ size, train), test, "{kind}")'
    assert_same(
        r,
        'unname(fitted(crossfit(grade ~ size, d, tree, folds = fold))[, 1, "high"])',
        f'{shares}[, "high"]' if kind == "prob" else f'{shares} == "high"',
    )


def test_a_learner_keeps_the_workspace_that_it_was_given(r):
    assert r("""
        shift <- 1
        shifted <- learner(function(x, y) shift, function(model, x) model + x$size)
        first <- crossfit(income ~ size, d, shifted, n_repeats = 1)
        shift <- 2
        c(range(fitted(extend(first, 1)) - d$size), shift)
    """) == pytest.approx([1, 1, 2])


def test_a_learner_can_keep_a_count_in_the_workspace(r):
    assert r("""
        rows <- numeric()
        by_pdsplit(income ~ size, learner(\\(x, y) rows <<- c(rows, nrow(x)), \\(m, x) x$size))
        rows
    """) == [60, 60]


def test_missing_values_reach_the_functions_and_are_filled_only_if_they_give_no_prediction(r):
    ours, theirs = r("""
        e <- transform(d, size = replace(size, c(1, 2), NA))
        train <- e[fold == 0, ]
        c(fitted(crossfit(income ~ size, e, least_squares, folds = fold))[1],
          predict(lm(income ~ size, train), list(size = median(train$size, na.rm = TRUE))))
    """)
    assert ours == pytest.approx(theirs)


@pytest.mark.r("mlr3", "mlr3pipelines", "rpart")
def test_workers_see_the_workspace_and_its_packages_or_say_that_they_cannot(r):
    r("""
        library(rpart)
        exponent <- 2
        raise <- function(x) abs(x)^exponent
        predict.wrapped <- function(object, x) predict(object$tree, x)
        own <- learner(function(x, y) {
          structure(list(tree = rpart(y ~ raise(size), cbind(x, y))), class = "wrapped")
        })
        step <- mlr3pipelines::po("colapply", applicator = function(x) raise(x))
        piped <- mlr3pipelines::concat_graphs(step, mlr3::lrn("regr.rpart"))
        run <- function(learner, n_jobs) {
          fitted(crossfit(income ~ size, d, learner, n_folds = 2, n_repeats = 2, random_state = 1,
                          n_jobs = n_jobs))
        }
    """)
    assert r("identical(run(own, 2), run(own, 1))")
    assert r("isTRUE(all.equal(run(piped, 2), run(own, 1)))")
    with pytest.raises(RError, match=r"Workers cannot see R's workspace.*n_jobs ?= ?1"):
        r('run(learner(function(x, y) get("exponent"), function(model, x) x$size), 2)')


def test_a_checkpoint_knows_the_functions_and_what_they_use(r):
    r("""
        degree <- 1
        curved <- learner(function(x, y) {
          model <- lm(y ~ poly(size, degree), cbind(x, y))
          model
        })
        run <- function() crossfit(income ~ size, d, curved, n_repeats = 1, checkpoint = "curved")
        first <- run()
        model <- lm(income ~ size, d)
    """)
    assert r("identical(fitted(run()), fitted(first))")
    assert r.warnings == []
    with pytest.raises(RError, match="settings"):
        r("degree <- 2; run()")


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ("lm(income ~ size, d)", "uses 'd', which has every row"),
        ("earlier", r"already fitted (lm)"),
    ],
)
def test_code_that_may_have_seen_every_row_draws_a_caution(r, fit, message):
    r(f"earlier <- lm(income ~ size, d); by_pdsplit(income ~ size, learner(\\(x, y) {fit}))")
    assert message in " ".join(r.warnings)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("learner(function(data) 1)", r"function\(x, y\)"),
        ("by_pdsplit(income ~ size, learner(\\(x, y) stop('mine')))", "mine"),
        ("by_pdsplit(income ~ size, learner(\\(x, y) 1, \\(m, x) 1:2))", "2 values for 60 rows"),
        ("by_pdsplit(grade ~ size, learner(\\(x, y) 1, \\(m, x) x$size))", "low, mid, high"),
    ],
)
def test_functions_that_cannot_serve_say_why(r, code, message):
    with pytest.raises(RError, match=message):
        r(code)


@pytest.fixture(scope="module")
def tidy(r):
    r("suppressPackageStartupMessages(library(tidymodels))")
    return r


@TIDYMODELS
def test_a_parsnip_model_gets_a_mode_and_the_weights(tidy):
    tidy("depth <- 2")
    assert_same(
        tidy,
        'by_pdsplit(income ~ size + roof, decision_tree(tree_depth = depth), weights = "w")',
        """predict(fit(decision_tree("regression", tree_depth = 2), income ~ size + roof, train,
                       case_weights = importance_weights(train$w)), test)$.pred""",
    )
    assert tidy("glance(latest)$learner") == "decision_tree"


@TIDYMODELS
def test_a_workflow_keeps_its_recipe_and_its_threshold(tidy):
    tidy("""
        steps <- recipe(status ~ size + day + town, d) |>
          step_date(day, features = "doy", keep_original_cols = FALSE) |> step_dummy(town)
        cautious <- tailor() |> adjust_probability_threshold(0.8)
        flow <- workflow(steps, logistic_reg(), cautious)
    """)
    assert_same(
        tidy,
        'by_pdsplit(status ~ size + day + town, flow, positive = "poor")',
        'predict(fit(flow, train), test, "prob")$.pred_poor',
    )
    ours, theirs = tidy("""c(coef(score(latest, "selection_rate")),
        mean(by_hand(\\(train, test) predict(fit(flow, train), test)$.pred_class == "poor")))""")
    assert ours == pytest.approx(theirs)
    assert ours < tidy("mean(fitted(latest) > 0.5)")


@TIDYMODELS
def test_a_recipe_gets_an_integer_outcome_and_continues_a_checkpoint_when_made_again(tidy):
    tidy("""run <- function(...) {
        flow <- workflow(step_normalize(recipe(village ~ size, d), size), linear_reg())
        by_pdsplit(village ~ size, flow, checkpoint = "recipe")
    }""")
    for _ in range(2):
        assert_same(tidy, "run()", "predict(lm(village ~ size, train), test)")


@TIDYMODELS
def test_a_workflow_gets_its_case_weights(tidy):
    tidy("flow <- workflow(income ~ size, linear_reg()) |> add_case_weights(w)")
    assert_same(
        tidy,
        'by_pdsplit(income ~ size, flow, weights = "w")',
        "predict(lm(income ~ size, train, weights = w), test)",
    )


@TIDYMODELS
@pytest.mark.parametrize(
    ("learner", "message"),
    [
        ("decision_tree(tree_depth = tune())", r"marked with tune\(\)"),
        ("workflow(log(income) ~ size, linear_reg())", r"predicts 'log\(income\)'"),
        (
            "workflow(step_log(recipe(income ~ size, d), income, skip = TRUE), linear_reg())",
            "a transformation of 'income'",
        ),
        ("fit(linear_reg(), income ~ size, d)", r"before fit\(\)"),
        ("logistic_reg()", "classifier"),
    ],
)
def test_a_model_that_cannot_be_judged_is_refused(tidy, learner, message):
    with pytest.raises(RError, match=message):
        tidy(f"by_pdsplit(income ~ size, {learner})")


@TIDYMODELS
@pytest.mark.r("caret", "mlr3", "ranger")
def test_no_name_is_lost_to_a_package_that_is_attached_later(tidy):
    tidy('fit <- crossfit(income ~ size, d, "linear", n_repeats = 2)')
    assert tidy("names(coef(calibration(fit)))") == ["intercept", "slope"]
    assert tidy("nrow(tidy(combine(mse = score(fit), line = calibration(fit))))") == 3
    lacking = tidy("""
        others <- c(tidymodels_packages(), "caret", "mlr3", "mlr3pipelines", "ranger")
        lacking <- list()
        for (other in Filter(function(p) requireNamespace(p, quietly = TRUE), others)) {
          for (name in intersect(getNamespaceExports(other), getNamespaceExports("pdsplit"))) {
            generic <- getExportedValue(other, name)
            methods <- names(environment(generic)$.__S3MethodsTable__.)
            if (!any(startsWith(as.character(methods), paste0(name, ".pdsplit")))) {
              lacking <- union(lacking, list(name))
            }
          }
        }
        lacking
    """)
    assert set(lacking) <= {"combine"}  # dplyr's is not a generic, and is left unattached.


@TIDYMODELS
def test_the_manuals_example(r):
    r(block("r.md", "Your own R models", "r"))
    assert "decision_tree" in r.printed
