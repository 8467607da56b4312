# Making, saving and opening fits.

crossfit <- function(formula, data, learner = "forest", ...) {
  train("crossfit", formula, data, list(learner = learner, ...))
}

rcf_mse <- function(formula, data, learner = "forest", ...) {
  train("rcf_mse", formula, data, list(learner = learner, ...))
}

effects.formula <- function(object, data, treatment, ..., formula = object) {
  train("effects", formula, data, list(treatment = treatment, ...))
}

gates <- function(x, ...) {
  if (!"formula" %in% ...names()) UseMethod("gates")
  if (missing(x)) gates.formula(...) else gates.formula(x, ...)
}

gates.formula <- function(formula, data, treatment, ...) {
  train("gates", formula, data, list(treatment = treatment, ...))
}

ate <- function(formula, data, treatment, ...) {
  if (!missing(formula) && inherits(formula, "pdsplit")) {
    return(question(formula, "Fit", "ate", list(), ...))
  }
  train("ate", formula, data, list(treatment = treatment, ...))
}

train <- function(name, formula, data, options) {
  origin <- read_formula(formula, data, options)
  # With y ~ 1, the confounders are the features.
  if (length(origin$features) || is.null(options[["confounders"]])) {
    options$features <- origin$features
  }
  # On Windows, ~ is one folder to R and another to Python.
  if (is.character(options$checkpoint)) options$checkpoint <- path.expand(options$checkpoint)
  if (!is.null(options[["folds"]])) options$folds <- as_folds(options$folds)
  # A checkpoint holds the seed with which it was begun.
  if (is.null(options$random_state) && !length(dir(as.character(options$checkpoint)))) {
    options$random_state <- sample.int(.Machine$integer.max, 1)
  }
  ask(origin$data, name, list(origin$y), options, origin)
}

# Values with one row for each row of the data are matched by position, whatever their names.
by_row <- function(x) {
  if (is.factor(x)) refuse("Predictions must be numbers. For two classes, pass x == \"yes\".")
  if (is.numeric(x) && length(x) > 1 || is.logical(x) || is.data.frame(x)) as.matrix(x) else x
}

as_folds <- function(x) by_row(if (is.factor(x)) as.integer(droplevels(x)) else x)

extend <- function(fit, n_repeats, ...) question(fit, "Fit", "extend", list(n_repeats), ...)

refit.pdsplit_crossfit <- function(object, learner, ...) {
  ask(object, "refit", list(learner), list(...))
}

recombine <- function(fit, method) question(fit, "EffectFit", "recombine", list(method))

save_fit <- function(fit, file) {
  question(fit, "Fit", "save", list(path.expand(file)))
  invisible(fit)
}

load_fit <- function(file, data, formula = NULL, learner = NULL, propensity_learner = NULL) {
  origin <- if (is.null(formula)) list(data = check_data(data)) else read_formula(formula, data)
  learners <- list(learner = learner, propensity_learner = propensity_learner)
  ask(origin$data, "load", list(path.expand(file)), learners, origin)
}

predict.pdsplit_fit <- function(object, newdata, ...) {
  if (missing(newdata)) refuse("Give newdata. The held-out predictions are in fitted(fit).")
  newdata <- check_data(newdata, "newdata")
  terms <- origin_of(object)$terms
  if (!is.null(terms)) {
    newdata <- with_columns(newdata, stats::model.frame(terms, newdata, na.action = stats::na.pass))
  }
  ask(object, "predict", list(newdata), list(...))
}

fitted.pdsplit_fit <- function(object, ...) ask(object, "predictions")

residuals.pdsplit_fit <- function(object, ...) question(object, "CrossFit", "residuals")

subset.pdsplit_fit <- function(x, subset, ...) {
  refuse_unused(...names(), "subset", "only a condition on the rows")
  origin <- origin_of(x)
  condition <- substitute(subset)
  rows <- eval(condition, origin$data, parent.frame())
  if (!is.logical(rows)) refuse("subset must be a condition, as in subset(fit, age > 40).")
  # Python refuses a condition on a trial's outcome. If that is log(y), a condition on y is one too.
  columns <- all.vars(condition)
  in_outcome <- tryCatch(all.vars(str2lang(origin$y)), error = function(e) NULL)
  if (any(columns %in% in_outcome)) columns <- c(columns, origin$y)
  rows <- pack_series(rows & !is.na(rows), x, "The condition")
  ask(x, "subset", list(rows, toString(deparse1(condition), 200), as.list(columns)))
}

transform.pdsplit_fit <- function(`_data`, ...) {
  origin <- origin_of(`_data`)
  columns <- eval(substitute(list(...)), origin$data, parent.frame())
  if (is.null(names(columns)) || !all(nzchar(names(columns)))) {
    refuse("Name each new column, as in transform(fit, old = age > 60).")
  }
  columns <- lapply(columns, function(x) if (length(x) == 1) rep(x, nrow(origin$data)) else x)
  packed <- Map(pack_series, columns, list(`_data`), sQuote(names(columns), FALSE))
  origin$data[names(columns)] <- columns
  ask(`_data`, "assign", list(), packed, origin)
}

ranked_by <- function(fit, score) {
  question(fit, "EffectFit", "ranked_by", list(as_score(score, fit)))
}

# A ranking is a column's name, another fit, a number for each row, or a matrix like fitted(fit).
as_score <- function(x, fit) {
  if (!is.matrix(x)) return(if (is.atomic(x)) unname(x) else x)
  data <- origin_of(fit)$data
  rows <- if (is.null(rownames(x))) seq_len(nrow(x)) else match(rownames(x), rownames(data))
  if (anyNA(rows) || nrow(x) > nrow(data) || (is.null(rownames(x)) && nrow(x) < nrow(data))) {
    refuse("A matrix of scores needs the data's rows, or row names as in fitted(fit).")
  }
  structure(as.data.frame(unname(x)), row.names = attr(data, "row.names")[rows])
}

folds <- function(fit) {
  from_zero <- question(fit, "Fit", "folds")
  from_zero + (from_zero >= 0L)
}

classes <- function(fit) unlist(question(fit, "CrossFit", "classes"))

features <- function(fit) unlist(question(fit, "Fit", "features"))

learner_weights <- function(fit) question(fit, "EffectFit", "learner_weights")

untreated <- function(fit) question(fit, "EffectFit", "untreated")

effect_groups <- function(fit, n_groups = NULL, ...) {
  question(fit, "EffectFit", "groups", list(), n_groups = n_groups, ...)
}
