"""Models that caret trains here, against caret's own scores."""

import pytest

from tests.r_bridge.manual import block
from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics", "caret")


@pytest.fixture(scope="module")
def caret(in_r):
    in_r("""
        set.seed(1)
        chicks <- as.data.frame(ChickWeight)
        control <- function(method = "cv", number = 3, ...) {
          caret::trainControl(method, number, savePredictions = "final", ...)
        }
        # Our scores and caret's, which are means over splits.
        with_carets <- function(model, fit = as_crossfit(model)) {
          ours <- coef(score(fit, c("rmse", "Rsquared", "mae"), aggregate = "split"))
          list(unname(ours), unname(unlist(caret::getTrainPerf(model)[1:3])))
        }
        NULL
    """)
    return in_r


def assert_same_scores(caret, arguments):
    ours, theirs = caret(f"with_carets({arguments})")
    assert ours == pytest.approx(theirs, rel=1e-10)


def test_the_best_candidate_is_read_with_a_warning(caret):
    caret("""
        every <- caret::trainControl("repeatedcv", 3, 2, savePredictions = "all")
        model <- caret::train(mag ~ ., quakes[1:120, ], method = "knn", trControl = every)
    """)
    assert_same_scores(caret, "model")
    assert "best of 3 candidates on these same folds" in caret.warnings[0]


@pytest.mark.parametrize(
    "arguments",
    [
        "log(mpg) ~ wt, mtcars",
        "I(mpg / wt) ~ hp, mtcars",
        "Ozone ~ Wind + Solar.R, airquality, na.action = na.omit",
        "sqrt(Ozone) ~ Wind, airquality, subset = Month > 5, na.action = na.omit",
        "mtcars['wt'], mtcars$mpg",
        "recipes::step_log(recipes::recipe(mpg ~ wt, mtcars), mpg), mtcars",
    ],
)
@pytest.mark.parametrize("method", ['"cv"', '"LGOCV", 2'])
def test_the_outcome_and_rows_are_those_that_caret_used(caret, arguments, method):
    caret(f'model <- caret::train({arguments}, method = "lm", trControl = control({method}))')
    assert_same_scores(caret, "model")
    assert not [warning for warning in caret.warnings if "splits" in warning]


def test_the_users_own_data_may_be_given_before_or_after_rows_were_omitted(caret):
    caret("""
        model <- caret::train(log(Ozone) ~ Wind, airquality, na.action = na.omit, method = "lm",
          trControl = control())
        used <- airquality[!is.na(airquality$Ozone), ]
        sorted <- transform(used, row = seq_along(Wind))[order(used$Wind), ]
    """)
    for data in ["airquality", "used", 'sorted, id = "row"']:
        assert_same_scores(caret, f"model, as_crossfit(model, {data})")
    with pytest.raises(RError, match=r"outcome differs.*order"):
        caret("as_crossfit(model, sorted)")
    with pytest.raises(RError, match="predicted a transformation"):
        caret('as_crossfit(model, y = "Ozone")')
    with pytest.raises(RError, match="stratifying"):
        caret('compare(as_crossfit(model), method = "paper")')


@pytest.mark.parametrize("method", ["cv", "boot"])
def test_grouped_folds_become_clusters(caret, method):
    caret(f"""
        grouped <- control("{method}", index = caret::groupKFold(chicks$Chick, 5))
        model <- caret::train(weight ~ Time, chicks, method = "lm", trControl = grouped)
    """)
    assert_same_scores(caret, "model")
    assert caret("glance(as_crossfit(model))$n_clusters") == 50
    assert not caret.warnings
    caret('fit <- as_crossfit(model$pred, chicks, "weight")')
    assert "same 'Chick' together" in caret.warnings[0]
    caret('fit <- as_crossfit(model, chicks[c("weight", "Time")])')
    assert "supplied by hand" in caret.warnings[0]


def test_folds_that_are_a_columns_values_are_read_with_a_warning(caret):
    caret("""
        index <- lapply(split(seq_len(578), chicks$Diet), function(rows) seq_len(578)[-rows])
        model <- caret::train(weight ~ Time, chicks[c("weight", "Time", "Diet")], method = "lm",
          trControl = control(index = index))
        fit <- as_crossfit(model, chicks[c("weight", "Diet")])
    """)
    assert any("each fold is one value of 'Diet'" in warning for warning in caret.warnings)


def test_training_rows_may_be_sampled_down_within_folds(caret):
    caret("""
        held_out <- caret::createFolds(cars$dist, 2)
        index <- lapply(held_out, function(rows) sample(setdiff(1:50, rows), 15))
        model <- caret::train(dist ~ speed, cars, method = "lm",
          trControl = control(index = index, indexOut = held_out))
    """)
    assert_same_scores(caret, "model")


def test_a_data_frame_that_changed_after_training_is_not_used(caret):
    caret("""
        changing <- mtcars
        model <- caret::train(mpg ~ wt, changing, method = "lm", trControl = control())
        changing <- changing[order(changing$mpg), ]
    """)
    assert_same_scores(caret, "model")


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ('control("boot")', '"boot" is not covered'),
        ("control(index = caret::createResample(mtcars$mpg, 3))", "Split 1 does not have each row"),
        (
            "control(index = list(a = 1:10, b = 1:20), indexOut = list(11:20, 21:32))",
            "slice of time",
        ),
    ],
)
def test_splits_that_the_theory_does_not_cover_are_refused(caret, control, message):
    with pytest.raises(RError, match=message):
        caret(f'as_crossfit(caret::train(mpg ~ wt, mtcars, method = "lm", trControl = {control}))')


@pytest.mark.parametrize("levels", ['"deep", "shallow"', '"no", "yes"', '"yes", "no"'])
def test_a_model_keeps_its_event_and_a_table_warns_if_it_takes_the_other(caret, levels):
    ours, theirs = caret(f"""
        e <- transform(quakes[1:120, ], class = factor(depth < 300, labels = c({levels})))
        model <- caret::train(class ~ mag, e, method = "glm",
          trControl = control(classProbs = TRUE))
        c(coef(score(as_crossfit(model), "sens")), with(model$pred, caret::sensitivity(pred, obs)))
    """)
    assert ours == pytest.approx(theirs, rel=1e-12)
    from_table = caret('coef(score(as_crossfit(model$pred, e, "class"), "sens"))')
    warned = any("counts as the event" in warning for warning in caret.warnings)
    assert warned == (from_table != pytest.approx(theirs))


def test_the_manuals_example(caret):
    caret(block("importing.md", "From caret", "r"))
    assert_same_scores(caret, "model, fit")
