"""Results and tables that tidymodels makes here, against yardstick's own scores."""

import pytest

from tests.r_bridge.manual import block
from tests.r_package import RError

pytestmark = pytest.mark.r("reticulate", "generics", "tidymodels")


@pytest.fixture(scope="module")
def tidy(in_r):
    in_r("""
        library(rsample); library(parsnip); library(workflows); library(tune)
        set.seed(1)
        shocks <- transform(
          quakes[1:240, ],
          wealth = factor(mag > 4.7, labels = c("poor", "rich")),
          size = cut(mag, c(0, 4.3, 4.7, 9), c("low", "mid", "high"))
        )
        chicks <- as.data.frame(ChickWeight)
        saved <- function(...) control_resamples(save_pred = TRUE, ...)
        resampled <- function(formula, splits, model = linear_reg(), control = saved(), ...) {
          fit_resamples(workflow(formula, model), splits, control = control, ...)
        }
        # Our score and yardstick's mean over splits, for every metric that the result holds.
        both_scores <- function(result, fit = as_crossfit(result),
                                theirs = collect_metrics(result)) {
          ours <- sapply(theirs$.metric, function(m) coef(score(fit, m, aggregate = "split")))
          list(unname(ours), theirs$mean)
        }
        logged <- resampled(log(mag) ~ stations, vfold_cv(shocks, 3, repeats = 2))
        by_chick <- resampled(weight ~ Time, group_vfold_cv(chicks, Chick, v = 5))
        rates <- with(asNamespace("yardstick"), metric_set(sens, spec, f_meas, ppv, npv, accuracy,
          bal_accuracy, mn_log_loss, brier_class, roc_auc, average_precision))
        classified <- resampled(wealth ~ stations + lat, vfold_cv(shocks, 3, strata = wealth),
          logistic_reg(), metrics = rates)
        NULL
    """)
    return in_r


def assert_same_scores(tidy, arguments):
    ours, theirs = tidy(f"both_scores({arguments})")
    assert ours == pytest.approx(theirs, rel=1e-10)


def warned(session, text):
    return any(text in warning for warning in session.warnings)


def test_a_formula_may_transform_the_outcome(tidy):
    assert_same_scores(tidy, "logged")
    assert tidy("dim(folds(as_crossfit(logged)))") == [240, 2]
    assert not tidy.warnings


def test_by_default_a_score_is_yardsticks_on_each_repetitions_predictions(tidy):
    ours, theirs = tidy("""
        lines <- dplyr::group_by(collect_predictions(logged), id)
        measures <- with(asNamespace("yardstick"), metric_set(rmse, mae, rsq_trad))
        each <- measures(lines, `log(mag)`, .pred)
        theirs <- tapply(each$.estimate, each$.metric, mean)
        list(unname(coef(score(as_crossfit(logged), names(theirs)))), as.vector(theirs))
    """)
    assert ours == pytest.approx(theirs, rel=1e-10)


def test_a_table_of_a_transformed_outcome_is_refused_for_the_plain_one(tidy):
    with pytest.raises(RError, match=r"no column 'mag', .* seem to be of 'log\(mag\)'"):
        tidy('lines <- collect_predictions(logged); as_crossfit(lines, shocks, "mag")')
    ours, theirs = tidy("""
        lines$.pred <- exp(lines$.pred)
        fit <- as_crossfit(lines, shocks, "mag")
        c(coef(score(fit, "mae")), yardstick::mae_vec(shocks$mag[lines$.row], lines$.pred))
    """)
    assert ours == pytest.approx(theirs, rel=1e-10)
    assert not warned(tidy, "seem to be")
    tidy('fit <- as_crossfit(collect_predictions(logged), shocks, "depth")')
    assert warned(tidy, "seem to be of 'log(mag)'")


def test_a_recipe_may_transform_the_outcome(tidy):
    tidy("""
        recipe <- recipes::step_log(recipes::recipe(mag ~ stations, shocks), mag)
        baked <- resampled(recipe, vfold_cv(shocks, 3))
        last <- last_fit(workflow(recipe, linear_reg()), initial_split(shocks))
    """)
    assert_same_scores(tidy, "baked")
    assert_same_scores(tidy, "last, theirs = transform(collect_metrics(last), mean = .estimate)")
    with pytest.raises(RError, match="predicted a transformation"):
        tidy('as_crossfit(collect_predictions(baked), shocks, "mag")')
    with pytest.raises(RError, match="never held out"):
        tidy("once <- mc_cv(shocks, times = 1); as_crossfit(resampled(recipe, once))")
    assert_same_scores(tidy, "resampled(recipe, once, control = saved(save_workflow = TRUE))")


def test_groups_become_clusters(tidy):
    ours, by_hand = tidy("""
        lines <- collect_predictions(by_chick)
        loss <- (lines$weight - lines$.pred)^2
        sums <- tapply(loss - mean(loss), chicks$Chick[lines$.row], sum)
        fit <- as_crossfit(by_chick)
        c(tidy(unguarded(score(fit)))$std.error, sqrt(sum(sums^2) * 50 / 49) / length(loss))
    """)
    assert ours == pytest.approx(by_hand, rel=0.02)
    assert tidy("glance(fit)$n_clusters") == 50
    assert_same_scores(tidy, "by_chick")


def test_a_table_whose_folds_follow_a_column_draws_a_warning(tidy):
    tidy('fit <- as_crossfit(collect_predictions(by_chick), chicks, "weight")')
    assert warned(tidy, "same 'Chick' together")
    tidy('fit <- as_crossfit(collect_predictions(by_chick), chicks, "weight", cluster = "Chick")')
    assert not tidy.warnings


def test_grouped_hold_out_sets_may_differ_in_size(tidy):
    tidy("""
        uneven <- transform(shocks, site = rep(1:40, rep(c(2, 10), 20)))
        result <- resampled(mag ~ stations, group_mc_cv(uneven, site, times = 4))
        lines <- collect_predictions(result)
    """)
    assert len(tidy("unique(tapply(uneven$site[lines$.row], lines$id, dplyr::n_distinct))")) > 1
    assert_same_scores(tidy, "result")
    assert_same_scores(tidy, 'result, as_crossfit(lines, uneven, "mag", cluster = "site")')
    with pytest.raises(RError, match=r"whole groups: pass .*site"):
        tidy('as_crossfit(lines, uneven, "mag")')


def test_the_event_is_the_first_level_and_strata_carry_over(tidy):
    assert_same_scores(tidy, "classified")
    assert tidy("classes(as_crossfit(classified))") == ["rich", "poor"]
    with pytest.raises(RError, match="stratifying"):
        tidy('compare(as_crossfit(classified), method = "paper")')


def test_a_result_that_took_the_second_level_as_its_event_keeps_it(tidy):
    tidy("""
        second <- resampled(wealth ~ stations, vfold_cv(shocks, 3), logistic_reg(),
          saved(event_level = "second"), metrics = yardstick::metric_set(yardstick::sens))
    """)
    assert_same_scores(tidy, "second")
    assert tidy("classes(as_crossfit(second))") == ["poor", "rich"]
    assert tidy('classes(as_crossfit(second, positive = "poor"))') == ["rich", "poor"]


def test_a_table_without_positive_draws_a_warning(tidy):
    tidy('lines <- collect_predictions(classified); fit <- as_crossfit(lines, shocks, "wealth")')
    assert warned(tidy, "'rich' counts as the event")
    assert_same_scores(tidy, 'classified, as_crossfit(lines, shocks, "wealth", positive = "poor")')
    assert not warned(tidy, "the event")
    tidy("""
        lines$wealth <- relevel(lines$wealth, "rich")
        fit <- as_crossfit(lines, transform(shocks, wealth = relevel(wealth, "rich")), "wealth")
    """)
    assert warned(tidy, "'poor' counts as the event")


def test_many_classes(tidy):
    tidy("""
        many <- resampled(size ~ stations, vfold_cv(shocks, 2), decision_tree("classification"),
          metrics = rates)
        fit <- as_crossfit(many)
    """)
    assert_same_scores(tidy, 'many, fit, subset(collect_metrics(many), .metric != "roc_auc")')
    ours, theirs = tidy("""
        lines <- dplyr::group_by(collect_predictions(many), id)
        each <- yardstick::roc_auc(lines, size, .pred_low:.pred_high, estimator = "macro")
        c(coef(score(fit, "roc_auc")), mean(each$.estimate))
    """)
    assert ours == pytest.approx(theirs, rel=1e-10)


@pytest.mark.parametrize("splits", ["vfold_cv(counted, 3)", "mc_cv(counted, times = 2)"])
def test_frequency_weights_are_used_as_yardstick_uses_them(tidy, splits):
    tidy(f"""
        counted <- transform(shocks, n = hardhat::frequency_weights(as.integer(stations)))
        weighted <- add_case_weights(workflow(mag ~ depth, linear_reg()), n)
        result <- fit_resamples(weighted, {splits}, control = saved())
    """)
    assert_same_scores(tidy, "result")
    assert_same_scores(
        tidy, 'result, as_crossfit(collect_predictions(result), shocks["mag"], "mag")'
    )


def test_importance_weights_are_for_training_only(tidy):
    tidy("""
        counted <- transform(shocks, n = hardhat::importance_weights(stations))
        weighted <- add_case_weights(workflow(mag ~ depth, linear_reg()), n)
        result <- fit_resamples(weighted, vfold_cv(counted, 2), control = saved())
    """)
    assert_same_scores(tidy, "result")
    assert warned(tidy, "importance weights 'n' are for training only")
    assert warned(tidy, "`weights = 'n'`")


def test_rows_without_an_outcome_or_a_prediction_are_left_out(tidy):
    tidy("""
        partial <- shocks
        partial$mag[c(3, 50)] <- NA
        partial$stations[c(7, 90, 200)] <- NA
        result <- resampled(mag ~ stations, vfold_cv(partial, 3))
    """)
    assert_same_scores(tidy, "result")
    assert warned(tidy, "3 of 240 rows are left out")
    assert tidy("nobs(as_crossfit(result))") == 235


def test_one_candidate_of_a_tuning(tidy):
    tidy("""
        tree <- workflow(mag ~ stations, decision_tree("regression", tree_depth = tune()))
        tuned <- tune_grid(tree, vfold_cv(shocks, 2), grid = data.frame(tree_depth = 1:2),
          control = control_grid(save_pred = TRUE))
        best <- select_best(tuned, metric = "rmse")
    """)
    for chosen, depth in [("best", "best$tree_depth"), ("data.frame(tree_depth = 1)", 1)]:
        theirs = f"subset(collect_metrics(tuned), tree_depth == {depth})"
        assert_same_scores(tidy, f"tuned, as_crossfit(tuned, {chosen}), {theirs}")
        assert warned(tidy, "one of 2 candidates on these same folds")
    for code, message in [
        ("as_crossfit(tuned)", "has 2 candidates.*select_best"),
        ("as_crossfit(tuned, data.frame(tree_depth = 9))", "matches 0 candidates"),
    ]:
        with pytest.raises(RError, match=message):
            tidy(code)


def test_a_workflow_set_gives_fits_to_compare(tidy):
    ours, theirs = tidy("""
        formulas <- list(depth = mag ~ depth, stations = mag ~ stations)
        set <- workflowsets::workflow_set(formulas, list(lm = linear_reg()))
        set <- workflowsets::workflow_map(set, "fit_resamples", resamples = vfold_cv(shocks, 2),
          control = saved(), metrics = yardstick::metric_set(yardstick::mae))
        fits <- as_crossfit(set)
        found <- print(compare(fits$stations_lm, fits$depth_lm, metric = "mae"))
        c(coef(found), diff(collect_metrics(set)$mean))
    """)
    assert ours == pytest.approx(theirs, rel=1e-10)
    assert "stations_lm minus that of depth_lm" in " ".join(tidy.printed.split())


def test_a_validation_set_is_a_random_hold_out(tidy):
    tidy("result <- resampled(mag ~ stations, validation_set(initial_validation_split(shocks)))")
    assert_same_scores(tidy, "result")
    assert not warned(tidy, "consecutive")


def test_splits_of_unknown_origin_need_vouching(tidy):
    tidy('result <- resampled(weight ~ Time, manual_rset(by_chick$splits, paste0("s", 1:5)))')
    with pytest.raises(RError, match="random_folds = TRUE"):
        tidy("as_crossfit(result)")
    assert tidy("glance(as_crossfit(result, random_folds = TRUE))$n_clusters") == 50


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("resampled(mag ~ depth, clustering_cv(shocks, lat, v = 2))", "gather similar rows"),
        ("resampled(mag ~ depth, rolling_origin(shocks, 200, 40))", "order of the rows"),
        ("resampled(mag ~ depth, bootstraps(shocks, 1))", "with replacement"),
        ("last_fit(linear_reg(), mag ~ depth, initial_time_split(shocks))", "order of the rows"),
        (
            "resampled(mag ~ depth, mc_cv(shocks, times = 1), control = control_resamples())",
            "save_pred",
        ),
        ("resampled(weight ~ Time, group_vfold_cv(chicks, Diet))", "holds out one value of 'Diet'"),
        ("logged, shocks", "holds its own data"),
        ("logged[1:4, ]", "lost some of its rows"),
    ],
)
def test_what_the_theory_does_not_cover_is_refused_even_if_vouched_for(tidy, result, message):
    with pytest.raises(RError, match=f"^pdsplit_input_error: .*{message}"):
        tidy(f"as_crossfit({result}, random_folds = TRUE)")


def test_a_model_that_failed_in_a_split_is_refused(tidy):
    with pytest.raises(RError, match="no predictions in 1 of 2 splits"):
        tidy("""
            rare <- transform(shocks, kind = c("rare", rep(c("a", "b", "c"), 80)[-1]))
            recipe <- recipes::check_new_values(recipes::recipe(mag ~ kind, rare), kind)
            as_crossfit(resampled(recipe, vfold_cv(rare, 2)))
        """)


def test_the_manuals_example(tidy):
    tidy(block("importing.md", "From tidymodels", "r"))
    assert_same_scores(tidy, "result, fit")


def test_the_ported_workflow_estimates_what_the_original_does(tidy):
    before, after = (
        block("porting.md", f"A tidymodels workflow, {s}", "r") for s in ("before", "after")
    )
    theirs = tidy(before + 'subset(collect_metrics(result), .metric == "rmse")$mean')
    low, high = tidy(after + 'as.vector(confint(score(fit, "rmse")))')
    assert low < theirs < high
