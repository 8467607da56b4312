# Fits from predictions that were made elsewhere.

as_crossfit <- function(x, ...) UseMethod("as_crossfit")

as_crossfit.default <- function(x, ...) {
  refuse(
    "as_crossfit takes the result of a resampling by tidymodels, caret or mlr3, or a table of ",
    "held-out predictions, not an R ", class(x)[1], ". To resample a model, use crossfit()."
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

as_crossfit.data.frame <- function(x, data, y, ...) {
  if (all(c("splits", ".metrics") %in% names(x))) {
    refuse(
      "This result of tidymodels has lost some of its rows or columns, and with them the record ",
      "of how it was resampled. Pass it as fit_resamples() or tune_grid() returned it."
    )
  }
  options <- evaluated(list(...), if (!missing(data)) data)
  import_lines(x, data, y, options, list(event_is_default = is.null(options[["positive"]])))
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

# `known` has what a table cannot show, by the fields of `Provenance` in the Python package.
import_lines <- function(lines, data, y, options, known) {
  table <- c(list(lines = as.data.frame(lines)), Filter(length, known))
  import("from_prediction_table", data, y, list(table), options)
}

# What caret's and tidymodels' results share ---------------------------------------------------

# Each split's repetition and fold, from the rows that it trained on and held out, out of n.
number_splits <- function(training, held_out, n) {
  n_folds <- shared("folds_per_repetition", held_out, n)
  for (i in seq_along(training)) {
    rows <- c(training[[i]], held_out[[i]])
    # Within a fold of cross-validation, the training rows may have been sampled up or down.
    is_covered <- n_folds > 1 || length(rows) == n && !anyDuplicated(rows)
    if (!is_covered || any(held_out[[i]] %in% training[[i]])) {
      refuse(
        "Split ", i, " does not have each row once, in either its training or its held-out set, ",
        "so it is a bootstrap, a slice of time or the like. The theory covers random ",
        "cross-validation and random hold-out sets."
      )
    }
  }
  before <- seq_along(held_out) - 1L
  data.frame(repetition = before %/% n_folds + 1L, fold = before %% n_folds + 1L)
}

# The data with a column, and its name `y`, for the outcome that the model was judged on. `name` is
# a column or a call such as log(x), which a recipe may have transformed further. `truth` has the
# outcome of the held-out `rows`, and preprocessed() gives that of all rows, or NULL.
with_judged_outcome <- function(data, name, truth, rows, environment, preprocessed) {
  agrees <- function(values) {
    NROW(values) == nrow(data) && isTRUE(all.equal(comparable(values)[rows], comparable(truth)))
  }
  values <- data[[name]]
  if (is.null(values)) {
    values <- tryCatch(eval(str2lang(name), data, environment), error = function(e) NULL)
  }
  if (!agrees(values)) {
    values <- truth[match(seq_len(nrow(data)), rows)]
    if (!agrees(values)) {
      refuse(
        "The outcome '", name, "' has other values from one split to the next, as when a recipe ",
        "scales it by each training set. Transform it in the data, and resample again."
      )
    }
    if (length(unique(rows)) < nrow(data)) values <- preprocessed()
    if (!agrees(values)) {
      refuse(
        "The outcome '", name, "' was transformed, and the result lacks its values in rows that ",
        "were never held out. Transform it in the data and resample again, or in tidymodels ",
        "resample with `save_workflow = TRUE` in the control."
      )
    }
    if (name %in% names(data)) name <- paste(name, "(preprocessed)")
  }
  data[[name]] <- values
  list(data = data, y = name)
}

comparable <- function(values) {
  as.vector(if (is.factor(values)) as.character(values) else unclass(values))
}

chosen_among <- function(n_candidates, how, remedy) {
  if (n_candidates < 2) return(NULL)
  paste0(
    "The model is ", how, " ", n_candidates, " candidates on these same folds. Scores flatter a ",
    "model that was chosen by them. ", remedy
  )
}
