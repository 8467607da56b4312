# Learners that train in R: a pair of functions, tidymodels' models and workflows, and mlr3's.

learner <- function(fit, predict = NULL, name = NULL) {
  if (is.null(predict)) {
    predict <- function(model, x) stats::predict(model, x)
    # Like the user's own functions, it finds the workspace's methods and needs no pdsplit.
    environment(predict) <- globalenv()
  }
  takes_two <- function(f) {
    arguments <- if (is.function(f)) names(formals(args(f)))
    length(arguments) >= 2 || "..." %in% arguments
  }
  if (missing(fit) || !takes_two(fit)) {
    refuse("fit must be a function(x, y) or function(x, y, weights) that returns a model.")
  }
  if (!takes_two(predict)) {
    refuse("predict must be a function(model, x) that returns a prediction for each row of x.")
  }
  if (!is.null(name) && !(is.character(name) && length(name) == 1 && !is.na(name))) {
    refuse("name must be one string, which results will call the learner.")
  }
  structure(list(fit = fit, predict = predict, name = name), class = "pdsplit_learner")
}

print.pdsplit_learner <- function(x, ...) {
  cat("A learner made of R functions", if (!is.null(x$name)) paste0(": ", x$name), "\n", sep = "")
  print(unclass(x)[c("fit", "predict")])
  invisible(x)
}

is_mlr3_learner <- function(x) inherits(x, c("Learner", "Graph", "PipeOp"))

is_r_learner <- function(x) {
  is_mlr3_learner(x) || inherits(x, c("pdsplit_learner", "model_spec", "workflow"))
}

# A copy of the learner and of what it uses from the workspace, with the Python class that runs it.
pack_learner <- function(x, data) {
  if (!is_mlr3_learner(x) && !is.null(data)) {
    check_copies_of_data(x, data)
    attr(x, "column_types") <- lapply(Filter(is.atomic, flat(data)), function(column) column[0])
  }
  adapter <- if (is_mlr3_learner(x)) "Mlr3" else "RModel"
  list(kind = "learner", adapter = adapter, frozen = pack(shared("freeze", x)))
}

check_copies_of_data <- function(learner, data) {
  for (name in shared("copies_of_data", learner, data)) {
    caution(
      "The learner's code uses '", name, "', which has every row of the data. If it trains on ",
      "that, it sees the rows that judge it, and the scores are too good. Train on x and y alone."
    )
  }
}
