# What a user of mlr3 or ranger would run by hand on households.csv, over the folds in that file.

read_households <- function(path) {
  d <- read.csv(path, stringsAsFactors = TRUE, na.strings = "")
  d$school <- ordered(d$school, c("none", "primary", "secondary", "college"))
  d$roof <- factor(d$roof, c("thatch", "iron", "tile", "slate"))
  d$grade <- factor(d$grade, c("low", "mid", "high"))
  d$visit <- as.POSIXct(as.character(d$visit), tz = "UTC")
  d
}

# A table of each row's held-out prediction: the value or label, then any probabilities.
over_folds <- function(d, train, predict) {
  parts <- lapply(split(seq_len(nrow(d)), d$fold), function(test) {
    set.seed(7)
    model <- train(setdiff(seq_len(nrow(d)), test))
    set.seed(7)
    data.frame(row = test, predict(model, test), check.names = FALSE)
  })
  found <- do.call(rbind, parts)
  found[order(found$row), -1, drop = FALSE]
}

mlr3_loop <- function(d, source, y, features, positive = NULL, cluster = NULL, weights = NULL) {
  learner <- as_learner(eval(str2expression(source)))
  if (learner$task_type == "classif") {
    learner$predict_type <- "prob"
    d[[y]] <- factor(d[[y]])
    task <- as_task_classif(d[c(y, features, cluster, weights)], y, positive = positive)
  } else {
    task <- as_task_regr(d[c(y, features, cluster, weights)], y)
  }
  if (length(cluster)) task$set_col_roles(cluster, "group")
  if (length(weights)) {
    tunes <- inherits(learner, "AutoTuner")
    task$set_col_roles(weights, c("weights_learner", if (tunes) "weights_measure"))
  }
  over_folds(
    d,
    function(rows) learner$clone(deep = TRUE)$train(task, rows),
    function(model, rows) {
      predicted <- model$predict(task, rows)
      response <- data.frame(response = predicted$response)
      if (is.null(predicted$prob)) response else cbind(response, predicted$prob)
    }
  )
}

ranger_loop <- function(d, source, y, features, positive = NULL, cluster = NULL, weights = NULL) {
  outcome <- if (is.double(d[[y]])) d[[y]] else factor(d[[y]])
  settings <- eval(str2expression(source))
  over_folds(
    d,
    function(rows) {
      data <- list(x = d[rows, features], y = outcome[rows], probability = is.factor(outcome))
      if (length(weights)) data$case.weights <- d[rows, weights]
      do.call(ranger::ranger, c(data, settings, seed = 7))
    },
    function(model, rows) {
      predicted <- predict(model, d[rows, features])$predictions
      if (!is.matrix(predicted)) {
        return(data.frame(response = predicted))
      }
      data.frame(response = NA, predicted, check.names = FALSE)
    }
  )
}
