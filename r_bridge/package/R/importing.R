# Fits from predictions that were made elsewhere.

as_crossfit <- function(x, ...) UseMethod("as_crossfit")

as_crossfit.default <- function(x, ...) {
  refuse(
    "as_crossfit takes an mlr3 ResampleResult or BenchmarkResult, a caret model, or a table of ",
    "predictions, not an R ", class(x)[1], ". From tidymodels, pass collect_predictions(x)."
  )
}

as_crossfit.ResampleResult <- function(x, data = NULL, id = NULL, random_folds = FALSE, ...) {
  refuse_unused(...names(), "as_crossfit", "the design from the task's roles, such as group")
  read <- shared("read_results", x, vouched = isTRUE(random_folds))
  task <- if (inherits(x, "BenchmarkResult")) x$resample_result(1)$task else x$task
  data <- if (is.null(data)) task_data(task) else check_data(data)
  ask(data, "from_mlr3", list(task$target_names, read), list(id = id), list(data = data))
}

as_crossfit.BenchmarkResult <- as_crossfit.ResampleResult

# Columns that have no role in the task come too, so that questions can group by them.
task_data <- function(task) {
  backend <- task$backend
  data <- backend$data(task$row_ids, setdiff(backend$colnames, backend$primary_key))
  structure(as.data.frame(data), row.names = as.integer(task$row_ids))
}

as_crossfit.train <- function(x, data = NULL, y = NULL, positive = NULL, ...) {
  if (is.null(x$pred)) {
    refuse("The model has no predictions. Train with trainControl(savePredictions = \"final\").")
  }
  if (!tolower(x$control$method) %in% c("cv", "repeatedcv", "lgocv")) {
    refuse(
      "caret's resampling \"", x$control$method, "\" is not covered by the theory. ",
      "Use trainControl(method = \"repeatedcv\"), \"cv\" or \"LGOCV\"."
    )
  }
  if (nrow(x$results) > 1) {
    caution(
      "The model is the best of ", nrow(x$results), " candidates on these same folds, so its ",
      "scores flatter it. Fix tuneGrid to one row chosen beforehand, or tune inside each fold."
    )
  }
  if (is.null(y) && !is.null(x$terms)) y <- name_of(x$terms[[2]])
  if (is.null(data)) {
    data <- check_data(x$trainingData, "Without the model's trainingData, data")
    if (is.null(y)) y <- ".outcome"
    names(data)[names(data) == ".outcome"] <- y
  }
  if (is.null(positive) && nlevels(x$pred$obs) == 2) positive <- levels(x$pred$obs)[1]
  as_crossfit(merge(x$pred, x$bestTune), data, y, positive = positive, ...)
}

as_crossfit.data.frame <- function(x, data, y, ...) {
  import("from_prediction_table", data, y, list(x), list(...))
}

as_crossfit.numeric <- function(x, data, y, folds, ...) {
  import("from_predictions", data, y, list(by_row(x), as_folds(folds)), list(...))
}

as_crossfit.logical <- as_crossfit.numeric

import <- function(name, data, y, arguments, options) {
  data <- check_data(data)
  check_roles(options, data)
  if (missing(y) || is.null(y)) refuse("Name the outcome's column with y.")
  ask(data, name, c(list(y), arguments), options, list(data = data))
}
