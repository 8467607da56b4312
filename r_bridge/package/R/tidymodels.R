# The results of tidymodels' fit_resamples(), tune_grid(), last_fit() and workflow_map().

# rsample's classes, of whole resamplings and of single splits, that are drawn at random.
random_resamplings <- c(
  "vfold_cv", "mc_cv", "validation_split", "validation_set", "initial_split",
  "group_vfold_cv", "group_mc_cv", "group_validation_split", "group_validation_set",
  "group_initial_split"
)

# Why other classes cannot be used, by a pattern of their names.
unusable_resamplings <- c(
  "boot" = "a bootstrap draws its training rows with replacement",
  "apparent" = "it predicts the rows that trained the model",
  "loo_" = "leave-one-out has a fold per row, and the theory is for a small, fixed number",
  "clustering|spatial" = "its folds gather similar rows, and are not drawn at random",
  "rolling|rof_|sliding|time_" = "its splits follow the order of the rows, and are not random"
)

as_crossfit.tune_results <- function(x, parameters = NULL, positive = NULL, random_folds = FALSE,
                                     ...) {
  options <- evaluated(list(positive = positive, ...), x$splits[[1]]$data)
  from_tune_results(x, parameters, options, random_folds)
}

as_crossfit.workflow_set <- function(x, parameters = NULL, positive = NULL, random_folds = FALSE,
                                     ...) {
  if (sum(names(parameters) %in% x$wflow_id) < length(parameters)) {
    refuse("For a workflow set, `parameters` is a list named by wflow_id: ", toString(x$wflow_id))
  }
  options <- list(positive = positive, ...)
  import_one <- function(id, result) {
    if (!inherits(result, "tune_results")) {
      refuse(
        "The workflow '", id, "' has no result, because it failed or has not been run. Run the ",
        "set with `workflow_map()`, or leave that workflow out."
      )
    }
    tryCatch(
      from_tune_results(result, parameters[[id]], options, random_folds, learner = id),
      pdsplit_input_error = function(e) refuse("In the workflow '", id, "': ", conditionMessage(e))
    )
  }
  Map(import_one, x$wflow_id, x$result)
}

from_tune_results <- function(x, parameters, options, random_folds, learner = NULL) {
  loadable("tune")
  data <- as.data.frame(x$splits[[1]]$data)
  if (any(c("data", "y") %in% names(options)) || identical(names(parameters), names(data))) {
    refuse("A result of tidymodels holds its own data and outcome. Leave out `data` and `y`.")
  }
  design <- resampling_design(x, isTRUE(random_folds))
  candidate <- candidate_lines(x, parameters)
  lines <- with_split_numbers(candidate$lines, x)
  outcome <- attr(x, "outcomes")
  judged <- with_judged_outcome(
    data, outcome, lines[[outcome]], lines$.row, globalenv(), function() baked_outcome(x, data)
  )
  names(lines)[names(lines) == outcome] <- judged$y
  predicted <- without_unpredicted_rows(lines, judged$data)

  truth <- lines[[judged$y]]
  if (is.null(options[["positive"]]) && nlevels(truth) == 2) options$positive <- event_of(x, truth)
  if (is.null(options[["cluster"]])) options$cluster <- design$group
  options$random_folds <- TRUE
  unweighted <- is.null(options[["weights"]]) && is.null(lines[[".case_weights"]])
  cautions <- c(candidate$caution, predicted$caution, if (unweighted) unused_weights(data))
  known <- list(
    learner = learner,
    splits = if (design$is_known) "random" else "custom",
    stratified = design$stratified,
    rows_are_own = TRUE,
    cautions = as.list(cautions)
  )
  import_lines(predicted$lines, predicted$data, judged$y, options, known)
}

# The grouping and the strata of the splits, if they are of a kind that the theory covers.
resampling_design <- function(x, vouched) {
  # last_fit() wraps its split in a manual_rset, so only the split knows how it was drawn.
  about <- if (inherits(x, "last_fit")) attributes(x$splits[[1]]) else attr(x, "rset_info")$att
  kind <- about$class[1]
  classes <- c(kind, vapply(x$splits, function(split) class(split)[1], ""))
  for (pattern in names(unusable_resamplings)) {
    if (any(grepl(pattern, classes))) {
      refuse(
        "The resampling '", grep(pattern, classes, value = TRUE)[1], "' cannot be used: ",
        unusable_resamplings[[pattern]], ". Resample with `vfold_cv()`, `mc_cv()` or their ",
        "grouped forms."
      )
    }
  }
  is_known <- isTRUE(kind %in% random_resamplings)
  if (!is_known && !vouched) {
    refuse(
      "The result does not record how its splits were drawn, as with `manual_rset()`, or ",
      "`last_fit()` on a three-way split. If they were drawn at random, say so with ",
      "`random_folds = TRUE`, and name any groups that they keep together with `cluster`."
    )
  }
  group <- unname(about[["group"]])
  if (length(group) && isTRUE(about[["v"]] == length(unique(x$splits[[1]]$data[[group]])))) {
    refuse(
      "Each fold holds out one value of '", group, "', as `group_vfold_cv()` does by default. The ",
      "theory is for a small, fixed number of folds of many groups each. Resample with `v = 5`."
    )
  }
  strata <- about[["strata"]]
  list(is_known = is_known, group = group, stratified = length(strata) > 0 && !isFALSE(strata))
}

# The held-out predictions of one candidate model, and a caution if there were others.
candidate_lines <- function(x, parameters) {
  if (!".predictions" %in% names(x)) {
    refuse(
      "The result has no predictions. Resample with `control_resamples(save_pred = TRUE)` as ",
      "the control, or tune with `control_grid(save_pred = TRUE)`."
    )
  }
  if (length(attr(x, "outcomes")) != 1) refuse("The model must have a single outcome.")
  if (!any(vapply(x$.predictions, NROW, 1L) > 0)) {
    refuse("The model failed in every split. `collect_notes()` gives the reason.")
  }
  if (!is.null(parameters) && !is.data.frame(parameters)) {
    refuse("`parameters` must be a data frame with one candidate, such as `select_best()` gives.")
  }
  lines <- as.data.frame(tune::collect_predictions(x))
  n_candidates <- length(unique(lines$.config))
  if (!is.null(parameters)) {
    by <- intersect(names(parameters), c(attr(x, "parameters")$id, ".config"))
    if (".config" %in% by) by <- ".config"
    lines <- if (length(by)) merge(lines, unique(as.data.frame(parameters)[by])) else lines[0, ]
  }
  n_chosen <- length(unique(lines$.config))
  if (n_chosen != 1) {
    refuse(
      if (is.null(parameters)) "The result has " else "`parameters` matches ", n_chosen,
      " candidates, and a fit is of one. Choose it with `parameters`, a row such as ",
      "`select_best()` or `show_best()` gives."
    )
  }
  if (!is.numeric(lines[[".pred"]]) && !is.factor(lines[[attr(x, "outcomes")]])) {
    refuse("Only regression and classification can be read, not censored or quantile regression.")
  }
  remedy <- "For a score without that bias, tune on one part of the data and resample another."
  list(lines = lines, caution = chosen_among(n_candidates, "one of", remedy))
}

# The lines with their repetition as `id` and their fold as `id2`, whatever those were before.
with_split_numbers <- function(lines, x) {
  title <- function(table) do.call(paste, as.list(table)[intersect(c("id", "id2"), names(x))])
  # tune_bayes() lists every split again for each of its iterations.
  titles <- sort(unique(title(x)), method = "radix")
  splits <- x$splits[match(titles, title(x))]
  held_out <- lapply(splits, rsample::complement)
  split <- match(title(lines), titles)
  failed <- tabulate(split, length(titles)) < lengths(held_out)
  if (any(failed)) {
    refuse(
      "The model has no predictions in ", sum(failed), " of ", length(titles), " splits (first: '",
      titles[failed][1], "'). `collect_notes()` gives the reason if it failed there."
    )
  }
  numbers <- number_splits(lapply(splits, `[[`, "in_id"), held_out, nrow(splits[[1]]$data))
  lines$id <- numbers$repetition[split]
  lines$id2 <- numbers$fold[split]
  lines
}

# yardstick leaves out rows whose prediction is NA, as a linear model's is if a feature is missing.
without_unpredicted_rows <- function(lines, data) {
  lacking <- !stats::complete.cases(lines[startsWith(names(lines), ".pred")])
  rows <- unique(lines$.row[lacking])
  if (!length(rows)) return(list(lines = lines, data = data))
  kept <- setdiff(seq_len(nrow(data)), rows)
  lines <- lines[lines$.row %in% kept, ]
  lines$.row <- match(lines$.row, kept)
  caution <- paste0(
    length(rows), " of ", nrow(data), " rows are left out, because the model predicted NA for ",
    "them (first: row ", min(rows), "). To judge it on all rows, impute in the recipe."
  )
  list(lines = lines, data = data[kept, , drop = FALSE], caution = caution)
}

# Every row's outcome after the workflow's recipe, or NULL if the result has no recipe.
baked_outcome <- function(x, data) {
  workflow <- if (inherits(x, "last_fit")) x$.workflow[[1]] else attr(x, "workflow")
  recipe <- if (!is.null(workflow)) tune::extract_preprocessor(workflow)
  if (!inherits(recipe, "recipe")) return(NULL)
  trained <- recipes::prep(recipe, data[x$splits[[1]]$in_id, , drop = FALSE], fresh = TRUE)
  recipes::bake(trained, data)[[attr(x, "outcomes")]]
}

# A result does not record its event_level, but its metrics show it if any depends on the event.
event_of <- function(x, truth) {
  estimates <- function(metrics) sort(metrics$.estimate)
  stored <- estimates(tune::collect_metrics(x, summarize = FALSE))
  gives_stored <- function(level) {
    again <- suppressWarnings(
      tune::compute_metrics(x, attr(x, "metrics"), summarize = FALSE, event_level = level)
    )
    isTRUE(all.equal(estimates(again), stored))
  }
  levels(truth)[if (!gives_stored("first") && gives_stored("second")) 2 else 1]
}

# Like every caution that a fit keeps, this spells its code as Python does, and is then translated.
unused_weights <- function(data) {
  name <- names(Filter(function(column) inherits(column, "hardhat_importance_weights"), data))
  if (!length(name)) return(NULL)
  paste0(
    "The importance weights '", name[1], "' are for training only, so the scores are unweighted, ",
    "as yardstick's are. If they are sampling weights, pass `weights='", name[1], "'`."
  )
}
