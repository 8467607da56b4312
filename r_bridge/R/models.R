# Learners that are a pair of R functions, a parsnip model or a tidymodels workflow.

is_tidymodel <- function(object) inherits(object, c("model_spec", "workflow"))

is_function_pair <- function(object) {
  is.list(object) && is.function(object[["fit"]]) && is.function(object[["predict"]])
}

spec_of <- function(object) {
  if (inherits(object, "workflow")) workflows::extract_spec_parsnip(object) else object
}

# What results call it.
model_name <- function(object) {
  if (is_function_pair(object)) {
    return(c(object[["name"]], "R functions")[1])
  }
  kind <- tryCatch(class(spec_of(object))[1], error = function(e) "no model")
  if (inherits(object, "workflow")) paste0("workflow(", kind, ")") else kind
}

# Checks the learner, keeps it under `key`, and says what it can do.
model_build <- function(key, bytes, classify) {
  object <- thaw(bytes)
  if (is_function_pair(object)) {
    found <- list(
      classifies = classify,
      probabilities = classify,
      weights = !is.null(weights_argument(object$fit)),
      groups = "cluster" %in% names(formals(object$fit)),
      packages = character()
    )
  } else if (is_tidymodel(object)) {
    need(c("parsnip", if (inherits(object, "workflow")) "workflows"))
    object <- with_mode(object, classify)
    found <- tidymodel_abilities(object)
  } else {
    refuse(
      "Expected a parsnip model, a workflow, or a list of the functions fit and predict, ",
      "but got an R ", class(object)[1], "."
    )
  }
  kept[[key]] <- object
  c(found, list(cautions = already_fitted_caution(object)))
}

with_mode <- function(object, classify) {
  if (inherits(object, "model_spec") && object$mode == "unknown") {
    object <- parsnip::set_mode(object, if (classify) "classification" else "regression")
  }
  object
}

tidymodel_abilities <- function(object) {
  spec <- or_refuse(spec_of(object), "The workflow cannot be trained")
  if (!spec$mode %in% c("regression", "classification")) {
    refuse("Only regression and classification models can be used, not ", spec$mode, ".")
  }
  if (is.null(spec$engine)) refuse("The model has no engine. Choose one with set_engine().")
  tuned <- unlist(lapply(parts_of(object, function(code) NULL), function(part) {
    is.call(part) && grepl("^~?(\\w+::)?tune\\(", deparse(unclass(part))[1])
  }))
  if (any(tuned)) {
    refuse(
      "The model has settings marked with tune(). Give them values that were not chosen on these ",
      "rows, or call tune_grid() inside the fit function of learner(), so that each fold tunes."
    )
  }
  packages <- need(c(parsnip::required_pkgs(object), if (inherits(object, "workflow")) "workflows"))
  types <- parsnip::get_from_env(paste0(class(spec)[1], "_predict"))
  list(
    classifies = spec$mode == "classification",
    probabilities = spec$mode == "classification" &&
      "prob" %in% types$type[types$engine == spec$engine],
    weights = if (inherits(object, "workflow")) {
      !is.null(weights_column(object))
    } else {
      parsnip::case_weights_allowed(spec)
    },
    groups = FALSE,
    packages = packages
  )
}

already_fitted_caution <- function(object) {
  is_fitted <- function(part) {
    if (inherits(part, "workflow")) {
      return(isTRUE(part$trained))
    }
    is_trained(part) || (is_model(part) && !inherits(part, c("model_spec", "tailor")))
  }
  if (inherits(object, "workflow") && is_fitted(object)) {
    return(paste(
      "The workflow is already trained. Each fold trains it afresh, but settings that were tuned",
      "on these rows make the scores too good. If none were, pass it untrained."
    ))
  }
  fitted <- Filter(is_fitted, parts_of(object, free_names))
  if (!length(fitted)) {
    return(character())
  }
  paste0(
    model_name(object), " uses a model that is already fitted (", class(fitted[[1]])[1], "). It ",
    "must not have seen these rows, or the scores are too good. If it has, fit it inside the ",
    "learner, so that each fold trains its own."
  )
}

# The argument called weights, or else a third one that has no default.
weights_argument <- function(fit) {
  arguments <- formals(fit)
  if ("weights" %in% names(arguments)) {
    return("weights")
  }
  third <- names(arguments)[3]
  if (!third %in% c(NA, "...", "cluster") && identical(arguments[[3]], quote(expr = ))) third
}

weights_column <- function(workflow) {
  column <- workflow$pre$actions$case_weights$col
  if (!is.null(column)) rlang::as_name(column)
}

# Python has no counterpart of some of R's column types. `original` is an empty column of the type.
as_original <- function(column, original) {
  if (inherits(column, "POSIXct") && inherits(original, "Date")) {
    as.Date(column, tz = "UTC")
  } else if (inherits(column, "POSIXct") && inherits(original, "POSIXt")) {
    .POSIXct(column, attr(original, "tzone")[1])
  } else if (is.factor(column) && is.character(original)) {
    as.character(column)
  } else if (is.factor(column) && is.ordered(original)) {
    as.ordered(column)
  } else if (is.double(column) && identical(class(original), "integer") && is_whole(column)) {
    as.integer(column)
  } else if (is.double(column) && is.logical(original) && all(column %in% c(0, 1, NA))) {
    as.logical(column)
  } else if (is.numeric(column) && inherits(original, "difftime")) {
    `units<-`(.difftime(column, "secs"), units(original))
  } else if (is.numeric(column) && inherits(original, "hardhat_frequency_weights")) {
    hardhat::frequency_weights(column)
  } else if (is.numeric(column) && inherits(original, "hardhat_importance_weights")) {
    hardhat::importance_weights(column)
  } else {
    column
  }
}

# The features with the names and types that they have in the user's data.
users_frame <- function(table, own_names, object) {
  x <- as_frame(table)
  originals <- attr(object, "column_types")
  x[] <- Map(function(column, name) as_original(column, originals[[name]]), x, own_names)
  # A bare model refers to no column, and its engine may refuse a name such as "log(x)".
  if (!inherits(object, "model_spec")) names(x) <- own_names
  x
}

model_train <- function(key, prototype, table, own_names, target, y, classes, weights, groups) {
  object <- kept[[prototype]]
  x <- users_frame(table, own_names, object)
  y <- as_outcome(y, classes)
  original <- attr(object, "column_types")[[target]]
  # A recipe insists on the type that it was made with. Other learners expect numbers or a factor.
  is_usual <- !is.character(original) && !(is.logical(original) && is_tidymodel(object))
  if (is_usual || inherits(object, "workflow")) y <- as_original(y, original)
  kept[[key]] <- list(model = if (is_function_pair(object)) {
    train_functions(object$fit, x, y, weights, groups)
  } else if (inherits(object, "workflow")) {
    train_workflow(object, x, y, target, weights)
  } else {
    x$.outcome <- y
    if (!is.null(weights)) weights <- hardhat::importance_weights(weights)
    parsnip::fit(object, stats::as.formula(".outcome ~ .", globalenv()), x, case_weights = weights)
  })
  NULL
}

train_functions <- function(fit, x, y, weights, cluster) {
  # Passed by name, the data stay out of any error message and of the call that a model keeps.
  arguments <- alist(x, y)
  for (name in weights_argument(fit)) arguments[[name]] <- quote(weights)
  if ("cluster" %in% names(formals(fit))) arguments$cluster <- quote(cluster)
  eval(as.call(c(quote(fit), arguments)))
}

train_workflow <- function(workflow, x, y, target, weights) {
  x[[target]] <- y
  column <- weights_column(workflow)
  if (!is.null(column) && !is.null(weights)) {
    if (inherits(attr(workflow, "column_types")[[column]], "hardhat_frequency_weights")) {
      refuse(
        "weights are sampling weights, but '", column, "' holds frequency weights. To have only ",
        "the workflow use them, list the column in the formula instead."
      )
    }
    x[[column]] <- hardhat::importance_weights(weights)
  } else if (!is.null(column) && !column %in% names(x)) {
    refuse("The workflow uses the case weights '", column, "'. Pass weights = \"", column, "\".")
  }
  trained <- parsnip::fit(workflow, x)
  # Its predictions are judged against y, so it must not have learnt log(y) or another column.
  learnt <- workflows::extract_mold(trained)$outcomes
  if (!identical(names(learnt), target) || !is_subset(learnt[[1]], y)) {
    refuse(
      "The workflow predicts ", if (identical(names(learnt), target)) "a transformation of ",
      "'", names(learnt)[1], "', but its predictions would be judged against '", target, "'. ",
      "Add the outcome to the data as a column, and name that in both the workflow and the formula."
    )
  }
  trained
}

# A step may leave rows out, or add synthetic ones, without changing what the outcome measures.
is_subset <- function(learnt, y) !is.numeric(y) || all(learnt %in% y)

model_predict <- function(key, prototype, table, own_names, classes, positive, probabilities) {
  object <- kept[[prototype]]
  model <- kept[[key]]$model
  x <- users_frame(table, own_names, object)
  if (is_function_pair(object)) {
    predicted <- object$predict(model, x)
    if (inherits(predicted, "ranger.prediction")) predicted <- predicted$predictions
    if (NROW(predicted) != nrow(x)) {
      stop(
        "predict gave ", if (is.list(predicted) && !is.data.frame(predicted)) "a list of ",
        NROW(predicted), " values for ", nrow(x), " rows. It must give one for each row of x."
      )
    }
    if (is.null(classes)) {
      return(read_values(predicted))
    }
    return(read_classes(predicted, classes, positive))
  }
  if (is.null(classes)) {
    return(list(scores = as.double(stats::predict(model, x)$.pred)))
  }
  shares <- if (probabilities) by_class_name(stats::predict(model, x, type = "prob"), classes)
  as_scores(shares, stats::predict(model, x, type = "class")$.pred_class, classes)
}

read_values <- function(predicted) {
  if (NCOL(predicted) == 2) {
    # The class probabilities of an outcome that is 0 or 1.
    ones <- intersect(c("1", "TRUE", ".pred_1", ".pred_TRUE"), colnames(predicted))
    if (length(ones)) predicted <- predicted[, ones[1], drop = FALSE]
  }
  if (is.data.frame(predicted) && ncol(predicted) == 1) predicted <- predicted[[1]]
  if (NCOL(predicted) != 1 || !(is.numeric(predicted) || is.logical(predicted))) {
    stop("The outcome is a number, so predict must give one number for each row of x.")
  }
  list(scores = as.double(predicted))
}

read_classes <- function(predicted, classes, positive) {
  if (is.data.frame(predicted) && ncol(predicted) == 1 && !is.numeric(predicted[[1]])) {
    predicted <- predicted[[1]]
  }
  if (is.factor(predicted) || is.character(predicted)) {
    unknown <- setdiff(as.character(predicted), c(classes, NA))
    if (length(unknown)) stop("predict gave '", unknown[1], "', which is not one of the classes.")
    return(as_scores(NULL, predicted, classes))
  }
  if (NCOL(predicted) > 1 || length(classes) > 2) {
    return(as_scores(by_class_name(predicted, classes), NULL, classes))
  }
  named <- match(without_prefix(colnames(predicted), classes), classes)[1]
  if (is.na(named) && classes[2] != positive) {
    warning(
      "predict gave one number for each row, which is read as the probability of '", classes[2],
      "', the second level, as from glm. To say which it is, give a column named after each class."
    )
  }
  second <- as.double(as.matrix(predicted))
  if (identical(named, 1L)) second <- 1 - second
  list(scores = c(1 - second, second), labels = NULL)
}

# tidymodels calls the probability of a class .pred_<class>.
without_prefix <- function(names, classes) {
  ifelse(names %in% classes, names, sub("^[.]pred_", "", names))
}

by_class_name <- function(probabilities, classes) {
  probabilities <- as.matrix(probabilities)
  found <- without_prefix(colnames(probabilities), classes)
  if (!length(found) || !all(found %in% classes)) {
    stop(
      "predict must give labels, or probabilities in columns named after the classes: ",
      toString(classes, width = 80), "."
    )
  }
  structure(probabilities, dimnames = list(NULL, found))
}
