# mlr3 learners: building one, asking what it can take, training and predicting.

# Loading a package of learners registers its keys.
mlr3_keys <- function(wanted) {
  need("mlr3")
  for (package in c("mlr3learners", "mlr3extralearners")) {
    if (!mlr3::mlr_learners$has(wanted)) can_load(package)
  }
  if (!mlr3::mlr_learners$has(wanted)) need("mlr3learners")
  mlr3::mlr_learners$keys()
}

# The packages that source needs if it names one of these functions.
extensions <- list(
  mlr3pipelines = c("%>>%", "po", "ppl"),
  mlr3tuning = c("auto_tuner", "AutoTuner", "tnr"),
  mlr3fselect = c("auto_fselector", "AutoFSelector"),
  mlr3filters = "flt",
  mlr3tuningspaces = "lts"
)

# The source sees mlr3's functions, but nothing is attached to the user's search path.
run_source <- function(source) {
  code <- parse(text = source, keep.source = FALSE)
  packages <- c("paradox", "mlr3", "mlr3learners", "mlr3pipelines")
  for (package in names(extensions)) {
    if (any(extensions[[package]] %in% all.names(code))) packages <- union(packages, need(package))
  }
  scope <- new.env(parent = globalenv())
  for (package in Filter(can_load, packages)) {
    for (name in getNamespaceExports(package)) {
      lookup <- call("getExportedValue", package, name)
      do.call(delayedAssign, list(name, lookup, baseenv(), scope))
    }
  }
  withCallingHandlers(eval(code, new.env(parent = scope)), error = function(e) {
    if (grepl("DictionaryLearner", conditionMessage(e))) need("mlr3learners")
  })
}

mlr3_build <- function(key, form, content) {
  need("mlr3")
  made <- or_refuse(
    switch(form,
      key = mlr3::lrn(content),
      source = run_source(content),
      bytes = thaw(content)
    ),
    "R could not make the learner"
  )
  if (!inherits(made, c("Learner", "Graph", "PipeOp"))) {
    refuse("Expected an mlr3 learner or pipeline, but got an R ", class(made)[1], ".")
  }
  if (!inherits(made, "Learner") || inherits(made, "GraphLearner")) need("mlr3pipelines")
  learner <- or_refuse(mlr3::as_learner(made), "The pipeline is not a learner")$clone(deep = TRUE)
  if (!learner$task_type %in% c("regr", "classif")) {
    refuse("Only regr and classif learners can be used, not ", learner$task_type, ".")
  }
  need(learner$packages)
  if (identical(learner$validate, "test")) {
    refuse(
      learner$id, " has validate = \"test\", so it would train on the rows that judge it. ",
      "Validate on a share of the training rows, as with validate = 0.2."
    )
  }
  cautions <- trained_caution(made, learner$id)
  kept[[key]] <- learner$reset()
  list(parameters = learner$param_set$ids(), cautions = cautions)
}

mlr3_configure <- function(key, base, params, frozen, predict_type) {
  # A tuner's deep clone would still share the learner that it tunes.
  learner <- unserialize(serialize(kept[[base]], NULL))
  values <- with_thawed(params, frozen)
  or_refuse(
    {
      if (length(values)) learner$param_set$set_values(.values = values)
      if (!is.null(predict_type)) learner$predict_type <- predict_type
    },
    paste("Bad parameter for", learner$id)
  )
  classifies <- learner$task_type == "classif"
  if (classifies && is.null(predict_type)) try(learner$predict_type <- "prob", silent = TRUE)
  # Nothing reads a lone forest's out-of-bag error, and leaving it out changes no prediction.
  if (is_simple(learner) && "oob.error" %in% learner$param_set$ids()) {
    if (is.null(learner$param_set$values$oob.error)) learner$param_set$values$oob.error <- FALSE
  }
  kept[[key]] <- learner
  c(
    list(
      classifies = classifies,
      probabilities = learner$predict_type == "prob",
      packages = learner$packages,
      tunes = tunes(learner),
      cautions = fitted_caution(learner)
    ),
    abilities(learner)
  )
}

# A pipeline claims to take everything. Its steps say what it surely takes.
abilities <- function(learner) {
  if (inherits(learner, c("AutoTuner", "AutoFSelector"))) {
    return(abilities(learner$learner))
  }
  if (inherits(learner, "GraphLearner")) {
    return(pipeline_abilities(learner$graph$pipeops))
  }
  # mlr3learners describes the current ranger, whichever is installed.
  old_ranger <- "ranger" %in% learner$packages && utils::packageVersion("ranger") < "0.17.0"
  gaps <- "missings" %in% learner$properties && !old_ranger
  list(
    kinds = learner$feature_types,
    gaps = if (gaps) learner$feature_types else character(),
    weights = "weights" %in% learner$properties && !isTRUE(learner$use_weights != "use"),
    ignores_weights = identical(learner$use_weights, "ignore"),
    may_take_more = FALSE
  )
}

pipeline_abilities <- function(steps) {
  steps_like <- function(pattern) Filter(function(step) any(grepl(pattern, class(step))), steps)
  inner <- lapply(steps_like("^PipeOpLearner"), function(step) abilities(step$learner))
  shared <- function(field) as.character(Reduce(intersect, lapply(inner, `[[`, field)))
  each <- function(field) vapply(inner, `[[`, NA, field)
  list(
    kinds = c(
      "numeric", shared("kinds"),
      if (length(steps_like("^PipeOpEncode(Impact|Lmer)?$"))) c("factor", "ordered"),
      if (length(steps_like("^PipeOpDateFeatures$"))) "POSIXct"
    ),
    gaps = c(shared("gaps"), unlist(lapply(steps_like("^PipeOpImpute"), `[[`, "feature_types"))),
    weights = all(each("weights") | each("ignores_weights")) &&
      (any(each("weights")) || !length(inner)),
    ignores_weights = all(each("ignores_weights")),
    may_take_more = TRUE
  )
}

mlr3_train <- function(key, prototype, table, target, y, classes, turned, weights, roles) {
  data <- as_frame(table)
  data[[target]] <- as_outcome(y, classes)
  roles$weights_learner <- weights
  for (role in names(roles)) data[[paste0(".", role)]] <- roles[[role]]
  learner <- kept[[prototype]]
  simple <- is_simple(learner)
  task <- (if (simple) recycled_task else new_task)(data, target, names(roles))
  learner <- learner$clone(deep = !simple)
  warn_of_positions(learner, table$names, task$feature_names)
  if (turned) follow_classes(learner, classes)
  learner$train(task)
  # A stack takes measure weights for a feature, which new rows lack. Fail now if so.
  if (!is.null(roles$weights_measure)) learner$clone(deep = TRUE)$predict_newdata(as_frame(table))
  report_log(learner)
  kept[[key]] <- learner
  NULL
}

new_task <- function(data, target, roles) {
  type <- if (is.factor(data[[target]])) mlr3::TaskClassif else mlr3::TaskRegr
  task <- type$new("frame", data, target = target)
  if (length(roles)) task$col_roles <- with_roles(task$col_roles, roles)
  task
}

last <- new.env(parent = emptyenv())

# Building a task takes a tenth of a small forest's time. Folds differ only in their rows.
recycled_task <- function(data, target, roles) {
  layout <- list(lapply(data, `[`, 0), target, roles)
  if (!identical(layout, last$layout)) {
    last$task <- new_task(data, target, roles)
    last$layout <- layout
  }
  task <- last$task$clone()
  key <- task$backend$primary_key
  data[[key]] <- seq_len(nrow(data))
  task$backend <- mlr3::DataBackendDataTable$new(data.table::setDT(data), key)
  task$backend$compact_seq <- TRUE # Rows are then found by position, without a join.
  task$row_roles$use <- seq_len(nrow(data))
  task
}

# Before version 1.0, mlr3 had one role for weights.
with_roles <- function(col_roles, roles) {
  col_roles$feature <- setdiff(col_roles$feature, paste0(".", roles))
  for (role in roles) {
    known <- intersect(c(role, if (role == "weights_learner") "weight"), names(col_roles))
    col_roles[known] <- list(paste0(".", role))
  }
  col_roles
}

mlr3_predict <- function(key, table, classes) {
  learner <- kept[[key]]
  data <- as_frame(table)
  if (is_simple(learner) && is.function(learner$predict_newdata_fast)) {
    predicted <- learner$predict_newdata_fast(data.table::as.data.table(data))
    if (!is.null(predicted$prob) && is.null(predicted$response)) {
      # mlr3's own rule, which breaks ties at random.
      seen <- intersect(classes, colnames(predicted$prob))
      predicted$response <- seen[max.col(predicted$prob[, seen, drop = FALSE])]
    }
  } else {
    fractional <- table$kinds == "integer" & vapply(data, is.double, NA)
    if (any(fractional)) learner <- expecting_doubles(learner, table$names[fractional])
    logged <- NROW(learner$log)
    predicted <- learner$predict_newdata(data)
    report_log(learner, after = logged)
  }
  mlr3_scores(predicted, classes)
}

mlr3_scores <- function(prediction, classes) {
  if (is.null(classes)) {
    return(list(scores = as.double(prediction$response)))
  }
  as_scores(prediction$prob, prediction$response, classes)
}

# These change no setting as they train, and predict without a task, which is quicker. That is
# wrong for a learner that consults one, as classif.log_reg does for the positive class.
is_simple <- function(learner) {
  grepl("^Learner(Regr|Classif)(Ranger|Rpart|Glmnet|CVGlmnet)$", class(learner)[1]) &&
    is.null(learner$fallback) &&
    learner$predict_type %in% c("response", "prob")
}

# mlr3 refuses an age of 34.5 if every age in training was an integer, though the model would not.
expecting_doubles <- function(learner, columns) {
  learner <- learner$clone()
  task <- learner$state$train_task$clone()
  info <- data.table::copy(task$col_info)
  data.table::set(info, which(info$id %in% columns), "type", "numeric")
  task$col_info <- info
  learner$state$train_task <- task
  learner
}

# An encapsulated learner logs its conditions instead of signalling them.
report_log <- function(learner, after = 0) {
  log <- learner$log
  for (i in setdiff(which(log$class != "output"), seq_len(after))) {
    text <- if (is.null(log$condition)) log$msg[i] else text_of(log$condition[[i]])
    if (log$class[i] == "error") text <- paste("The fallback learner was used:", text)
    warning(text, call. = FALSE)
  }
}
