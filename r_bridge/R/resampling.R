# mlr3's results as plain vectors, if their splits are ones that the theory covers.
# The R package runs this file too, so that a live result needs no rpy2.

# A ResampleResult, or a BenchmarkResult's by learner. `vouched` accepts custom splits.
read_results <- function(result, path = NULL, vouched = FALSE) {
  need("mlr3")
  if (!is.null(path)) result <- or_refuse(readRDS(path), paste(path, "is not a readable .rds file"))
  if (!inherits(result, c("ResampleResult", "BenchmarkResult"))) {
    refuse(
      "Expected an mlr3 ResampleResult or BenchmarkResult, but got an R ", class(result)[1], "."
    )
  }
  if (inherits(result, "ResampleResult")) return(list(one = read_resampling(result, vouched)))
  list(many = lapply(by_learner(result), read_resampling, vouched))
}

by_learner <- function(benchmark) {
  results <- lapply(seq_len(benchmark$n_resample_results), benchmark$resample_result)
  if (!length(results)) refuse("The BenchmarkResult is empty.")
  tasks <- unique(vapply(results, function(result) result$task$id, ""))
  if (length(tasks) > 1) {
    refuse(
      "The BenchmarkResult has the tasks ", toString(tasks),
      ". Keep one with $clone(deep = TRUE)$filter(task_ids = \"", tasks[1], "\")."
    )
  }
  names(results) <- vapply(results, function(result) result$learner$id, "")
  if (anyDuplicated(names(results))) {
    refuse(
      "The BenchmarkResult has several results for '", names(results)[anyDuplicated(names(results))],
      "'. Give each learner its own id and one resampling, or pick with $resample_result(i)."
    )
  }
  results
}

read_resampling <- function(result, vouched) {
  if (result$iters == 0) refuse("The ResampleResult is empty.")
  task <- result$task
  withCallingHandlers(error = function(e) blame_version(e, task), {
    check_result(result, vouched)
    ids <- task$row_ids
    classes <- if (task$task_type == "classif") task$class_names
    truth <- task$truth()
    predictions <- result$predictions("test")
    c(
      list(
        row_ids = ids,
        truth = if (is.null(classes)) as.double(truth) else match(truth, classes) - 1L,
        classes = classes,
        positive = if (length(classes) == 2) task$positive,
        has_probabilities = !is.null(classes) && !is.null(predictions[[1]]$prob),
        learner = result$learner$id,
        features = features_of(task)
      ),
      held_out(predictions, result$resampling, ids, classes),
      design_of(task)
    )
  })
}

# A saved R6 object calls the installed mlr3's code with the arguments of the one that made it.
blame_version <- function(error, task) {
  made_by <- task$mlr3_version
  installed <- package_version(getNamespaceVersion("mlr3"))
  if (inherits(error, "bridge_refusal") || isTRUE(made_by == installed)) return()
  refuse(
    "The result was made by mlr3 ", if (is.null(made_by)) "of an early version" else format(made_by),
    ", and the installed mlr3 ", format(installed), " cannot read it (", text_of(error), "). ",
    "Install that version, or write its predictions as a table for `from_prediction_table`: ",
    "data.table::rbindlist(lapply(result$predictions(), as.data.table), idcol = \"iteration\")."
  )
}

check_result <- function(result, vouched) {
  if (!result$task_type %in% c("regr", "classif")) {
    refuse("Only regr and classif tasks can be read, not ", result$task_type, ".")
  }
  task <- result$task
  if (is.null(task$backend)) {
    refuse("The result does not hold its task's data. Resample with store_backends = TRUE.")
  }
  if (anyDuplicated(task$row_ids)) refuse("The task uses some of its rows more than once.")
  check_splits(result$resampling, task, vouched)
  if (result$iters != result$resampling$iters) {
    refuse(
      "The result holds ", result$iters, " of its ", result$resampling$iters,
      " iterations. Pass it without $filter()."
    )
  }
  if (!"test" %in% result$learner$predict_sets) {
    refuse("The result has no held-out predictions. Add \"test\" to the learner's predict_sets.")
  }
  check_no_failures(result)
  if (identical(result$learner$validate, "test")) {
    warning(
      "The learner has validate = \"test\", so its training saw the held-out rows and the scores ",
      "may flatter it. Validate on a share of the training rows, as with validate = 0.2."
    )
  }
}

check_splits <- function(resampling, task, vouched) {
  kind <- class(resampling)[1]
  units <- if (is.null(task$groups)) task$nrow else length(unique(task$groups$group))
  if (folds_of(resampling, task$nrow) >= units) kind <- "ResamplingLOO"
  reason <- switch(kind,
    ResamplingHoldout = ,
    ResamplingSubsampling = ,
    ResamplingCV = ,
    ResamplingRepeatedCV = return(),
    ResamplingBootstrap = "a bootstrap draws its training rows with replacement",
    ResamplingLOO = "leave-one-out has a fold per row, and the theory is for a small, fixed number",
    ResamplingInsample = "in-sample predictions are made on the rows that trained the model",
    if (vouched) {
      return(check_complements(resampling, task$row_ids))
    } else {
      "its splits are not known to be drawn at random. If they were, pass `random_folds=True`"
    }
  )
  refuse(
    "The resampling '", resampling$id, "' cannot be used: ", reason,
    ". The theory covers holdout, subsampling, cv and repeated_cv."
  )
}

check_complements <- function(resampling, ids) {
  for (i in seq_len(resampling$iters)) {
    used <- c(resampling$train_set(i), resampling$test_set(i))
    wrong <- c(used[duplicated(used)], setdiff(ids, used))
    if (length(wrong)) {
      refuse(
        "Iteration ", i, " has row ", wrong[1], if (anyDuplicated(used)) " twice" else " nowhere",
        ". Each row must be once in either its training or its test set."
      )
    }
  }
}

folds_of <- function(resampling, n) {
  if (inherits(resampling, c("ResamplingHoldout", "ResamplingSubsampling"))) return(1L)
  folds_per_repetition(lapply(seq_len(resampling$iters), resampling$test_set), n)
}

# K, if each K test sets in turn hold out every one of the n rows once; otherwise 1.
folds_per_repetition <- function(tests, n) {
  k <- match(n, cumsum(lengths(tests)))
  if (is.na(k) || length(tests) %% k) return(1L)
  repetitions <- lapply(split(tests, (seq_along(tests) - 1L) %/% k), unlist)
  if (all(lengths(repetitions) == n) && !any(vapply(repetitions, anyDuplicated, 0L))) k else 1L
}

check_no_failures <- function(result) {
  failed <- result$errors$iteration
  if (!is.null(result$learner$fallback)) {
    # Predictions that a fallback filled in are logged as output, not as errors.
    fell_back <- function(learner) any(grepl("Using fallback", unlist(as.list(learner$log))))
    failed <- c(failed, which(vapply(result$learners, fell_back, NA)))
  }
  if (length(failed)) {
    refuse(
      "The learner failed in ", length(unique(failed)), " of ", result$iters,
      " iterations (first: ", min(failed), "), so some predictions are a fallback's. ",
      "Fix the failure and resample again."
    )
  }
}

held_out <- function(predictions, resampling, ids, classes) {
  k <- folds_of(resampling, length(ids))
  folds <- matrix(-1L, length(predictions) %/% k, length(ids))
  values <- array(NaN, c(dim(folds), max(1, length(classes))))
  labels <- array(NaN, dim(folds))
  for (i in seq_along(predictions)) {
    prediction <- predictions[[i]]
    test <- resampling$test_set(i)
    if (!length(test)) refuse("Iteration ", i, " holds out no rows.")
    predicted <- mlr3_scores(prediction, classes)$scores
    if (!setequal(prediction$row_ids, test) || anyNA(predicted)) {
      refuse("Iteration ", i, " lacks predictions for some of its held-out rows.")
    }
    rows <- match(prediction$row_ids, ids)
    repetition <- (i - 1L) %/% k + 1L
    folds[repetition, rows] <- (i - 1L) %% k
    values[repetition, rows, ] <- predicted
    if (!is.null(classes)) labels[repetition, rows] <- match(prediction$response, classes) - 1
  }
  list(
    folds = as.vector(folds),
    predictions = as.vector(values),
    labels = if (!is.null(classes)) as.vector(labels)
  )
}

# Numbers as doubles and labels as text, with "" for a gap, by which to recognise the rows.
features_of <- function(task) {
  columns <- if (length(task$feature_names)) as.list(task$data(cols = task$feature_names))
  columns <- lapply(Filter(is.atomic, columns), function(column) {
    if (!is.factor(column) && !is.character(column)) return(as.double(column))
    replace(as.character(column), is.na(column), "")
  })
  if (length(columns)) columns
}

design_of <- function(task) {
  by_row <- function(ids, values) values[match(task$row_ids, ids)]
  codes <- function(values) match(values, unique(values)) - 1L
  groups <- task$groups
  strata <- task$strata
  weights <- task$weights_measure
  if (is.null(weights) && any(c("weights_learner", "weights") %in% task$properties)) {
    warning(
      "The task's weights are for training only, so the scores are unweighted, as mlr3's are. ",
      "Give the column the role \"weights_measure\" too if they are sampling weights."
    )
  }
  list(
    groups = if (!is.null(groups)) codes(by_row(groups$row_id, groups$group)),
    strata = if (!is.null(strata)) {
      codes(by_row(unlist(strata$row_id), rep(seq_along(strata$N), strata$N)))
    },
    weights = if (!is.null(weights)) as.double(by_row(weights$row_id, weights$weight))
  )
}
