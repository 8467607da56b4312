# The models that caret's train() returns.

as_crossfit.train <- function(x, data = NULL, y = NULL, positive = NULL, ...) {
  if (is.null(x$pred)) {
    refuse("The model has no predictions. Train with trainControl(savePredictions = \"final\").")
  }
  check_caret_method(x$control)
  options <- evaluated(list(positive = positive, ...), data)
  lines <- merge(x$pred, x$bestTune)
  n <- max(unlist(x$control$index), lines$rowIndex)
  numbers <- number_splits(x$control$index, x$control$indexOut, n)
  split <- match(lines$Resample, names(x$control$index))
  lines$Resample <- paste0("Fold", numbers$fold[split], ".Rep", numbers$repetition[split])

  id <- column_names(options[["id"]])
  judged <- if (is.null(data)) from_own_data(x, lines, y, n) else from_given_data(x, data, y, n, id)
  outcome <- if (isTRUE(judged$y %in% names(judged$data))) judged$data[[judged$y]]
  if (length(id)) outcome <- outcome[match(seq_len(n), judged$data[[id[1]]])]
  stratified <- has_carets_strata(x, outcome, max(numbers$fold))
  if (is.null(positive) && nlevels(lines$obs) == 2) options$positive <- levels(lines$obs)[1]
  remedy <- "Fix tuneGrid to one row chosen beforehand, or tune inside each fold."
  known <- list(
    splits = if (stratified) "random" else "custom",
    stratified = stratified,
    rows_are_own = is.null(data),
    cautions = as.list(chosen_among(nrow(x$results), "the best of", remedy))
  )
  import_lines(lines, judged$data, judged$y, options, known)
}

from_own_data <- function(x, lines, y, n) {
  data <- resampled_rows(x, training_data(x), n)
  name <- outcome_name(x)
  preprocessed <- function() if (!is.null(x$recipe)) recipes::bake(x$recipe, data)[[name]]
  judged <- with_judged_outcome(
    data, name, lines$obs, lines$rowIndex, formula_environment(x), preprocessed
  )
  if (is.null(y)) return(judged)
  # For a model that has no formula, `y` gives the outcome a name.
  y <- column_names(y)
  if (!y %in% names(judged$data)) names(judged$data)[names(judged$data) == judged$y] <- y
  list(data = judged$data, y = y)
}

# The user's rows may be in another order, so their outcome must come from their own columns.
from_given_data <- function(x, data, y, n, id) {
  data <- check_data(data)
  if (!length(id)) data <- resampled_rows(x, data, n)
  if (is.null(y) && !is.null(x$terms)) {
    data <- with_columns(data, computed(list(x$terms[[2]]), data, formula_environment(x)))
  }
  if (is.null(y) && outcome_name(x) != ".outcome") y <- outcome_name(x)
  list(data = data, y = if (!is.null(y)) column_names(y))
}

# With `index`, the method is often left at its default of "boot", and then means nothing.
check_caret_method <- function(control) {
  method <- tolower(control$method)
  given_index <- method == "boot" && !any(vapply(control$index, anyDuplicated, 1L))
  if (!method %in% c("cv", "repeatedcv", "lgocv") && !given_index) {
    refuse(
      "caret's resampling \"", control$method, "\" is not covered by the theory. ",
      "Use trainControl(method = \"repeatedcv\"), \"cv\" or \"LGOCV\"."
    )
  }
  if (anyDuplicated(names(control$index))) {
    refuse("Some splits in `index` share a name, so their predictions are mixed. Name each apart.")
  }
}

# caret deals each class, or each quantile group of a numeric outcome, evenly over its own splits.
# A model does not record whether `index` was the user's, but this balance tells.
has_carets_strata <- function(x, outcome, n_folds) {
  if (!length(outcome) || anyNA(outcome)) return(FALSE)
  stratum <- factor(outcome)
  if (is.numeric(outcome) && is.numeric(x$pred$obs)) {
    n_breaks <- if (n_folds == 1) 5 else min(max(length(outcome) %/% n_folds, 2), 5)
    breaks <- unique(stats::quantile(outcome, seq(0, 1, length.out = n_breaks)))
    if (length(breaks) > 1) stratum <- cut(outcome, breaks, include.lowest = TRUE)
  }
  trained_share <- if (n_folds == 1) x$control$p else 1 - 1 / n_folds
  is_even <- function(rows) all(abs(table(stratum[rows]) - trained_share * table(stratum)) <= 1)
  all(vapply(x$control$index, is_even, NA))
}

formula_environment <- function(x) if (is.null(x$terms)) globalenv() else environment(x$terms)

outcome_name <- function(x) {
  if (!is.null(x$terms)) return(name_of(x$terms[[2]]))
  roles <- x$recipe$var_info
  if (is.null(roles)) ".outcome" else roles$variable[roles$role %in% "outcome"][1]
}

# A model keeps only the columns of its formula. The data frame that its call names has the rest,
# such as the groups of its folds, and is used if it still agrees with those.
training_data <- function(x) {
  kept <- check_data(x$trainingData, "Without the model's trainingData, data")
  if (is.null(x$terms)) return(kept)
  names(kept) <- all.vars(x$terms)
  named <- if (is.name(x$call$data)) get0(name_of(x$call$data), formula_environment(x))
  columns <- function(data) as.list(data)[names(kept)]
  unchanged <- is.data.frame(named) && identical(columns(named), columns(kept))
  if (unchanged) as.data.frame(named) else kept
}

# caret numbers its n rows after applying `subset` and `na.action`, unless these data already have.
resampled_rows <- function(x, data, n) {
  if (nrow(data) > n + length(x$na.action) && !is.null(x$call$subset)) {
    rows <- tryCatch(eval(x$call$subset, data, formula_environment(x)), error = function(e) {
      refuse("The model's `subset` cannot be evaluated again. Pass its rows as `data`.")
    })
    data <- data[rows, , drop = FALSE]
  }
  if (length(x$na.action) && nrow(data) == n + length(x$na.action)) {
    data <- data[-x$na.action, , drop = FALSE]
  }
  data
}
