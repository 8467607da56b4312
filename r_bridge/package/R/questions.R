# The questions of both kinds of fit. Python's defaults hold wherever an argument is NULL.

makers <- c(
  Fit = "a fit", CrossFit = "a fit from crossfit() or as_crossfit()",
  EffectFit = "a fit from effects()", Trial = "a fit from effects()",
  ArmsFit = "a fit from effects() with more than two arms",
  Estimate = "one estimate, such as x[\"term\"]", Estimates = "several estimates",
  Result = "a result", Reproducibility = "a reproducibility()"
)

question <- function(.x, .kind, .name, .arguments = list(), ...) {
  if (inherits(.x, class_for("ArmsFit")) && .kind == "EffectFit") {
    refuse("This fit has several arms. Choose one, as in fit[[\"name of the arm\"]].")
  }
  if (!inherits(.x, class_for(if (.kind == "Trial") c("EffectFit", "ArmsFit") else .kind))) {
    refuse("This needs ", makers[[.kind]], ", not a ", class(.x)[1], ".")
  }
  ask(.x, .name, .arguments, list(...))
}

# Other packages export some of these names. Attaching this one must not break their callers.
or_masked <- function(.name, .x, ...) {
  for (place in setdiff(search(), c(".GlobalEnv", "package:pdsplit"))) {
    other <- get0(.name, as.environment(place), mode = "function", inherits = FALSE)
    if (place == "package:dplyr" && .name %in% getNamespaceExports("dplyr")) {
      other <- getExportedValue("dplyr", .name) # keep_combine_visible() leaves it unattached.
    }
    if (!is.null(other)) return(other(.x, ...))
  }
  refuse(.name, "() does not apply to a ", class(.x)[1], ". See ?pdsplit::", .name, ".")
}

# A function of (..., y, prediction, data). Its rows of the data are taken only if it reads them.
of_rows <- function(f, label, fit, first_names = NULL) {
  if (!is.function(f)) return(f)
  data <- origin_of(fit)$data
  rows_of <- function(rows) data[match(rows, attr(data, "row.names")), , drop = FALSE]
  pack_function(f, label, function(arguments) {
    last <- length(arguments)
    arguments[[last]] <- as.call(list(rows_of, arguments[[last]]))
    if (!is.null(first_names)) names(arguments[[1]]) <- first_names
    arguments
  })
}

score <- function(fit, metric = "mse", ...) question(fit, "CrossFit", "score", list(metric), ...)

gap <- function(fit, metric, by, ...) question(fit, "CrossFit", "gap", list(metric, by), ...)

compare <- function(fit, other = "mean", ...) {
  if (inherits(fit, class_for(c("EffectFit", "ArmsFit")))) {
    if (missing(other)) refuse("Give another ranking: a fit, a column, or a number for each row.")
    return(question(fit, "EffectFit", "compare", list(as_score(other, fit)), ...))
  }
  question(fit, "CrossFit", "compare", list(by_row(other)), ...)
}

by_quantile <- function(fit, n_groups = NULL, ...) {
  question(fit, "CrossFit", "by_quantile", list(), n_groups = n_groups, ...)
}

curves <- function(fit, kind, grid = NULL) {
  question(fit, "CrossFit", "curve", list(of_rows(kind, substitute(kind), fit)), grid = grid)
}

calibration <- function(x, ...) UseMethod("calibration")

calibration.default <- function(x, ...) or_masked("calibration", x, ...)

calibration.pdsplit_crossfit <- function(x, ...) ask(x, "calibration", list(), list(...))

importance <- function(x, ...) UseMethod("importance")

importance.default <- function(x, ...) or_masked("importance", x, ...)

importance.pdsplit_fit <- function(x, features = NULL, ...) {
  ask(x, "importance", list(features), list(...))
}

quota_cost <- function(fit, within, budget, ...) {
  question(fit, "Fit", "quota_cost", list(within), budget = budget, ...)
}

mean.pdsplit_crossfit <- function(x, f, ...) {
  ask(x, "mean", list(of_rows(f, substitute(f), x)), list(...))
}

solve.pdsplit_crossfit <- function(a, b, start, jacobian = NULL, ...) {
  moment <- of_rows(b, substitute(b), a, names(start))
  jacobian <- of_rows(jacobian, NULL, a, names(start))
  ask(a, "solve", list(moment, start), list(jacobian = jacobian, ...))
}

gates.default <- function(x, n_groups = NULL, ...) {
  question(x, "Trial", "gates", list(), n_groups = n_groups, ...)
}

blp <- function(fit) question(fit, "EffectFit", "blp")

clan <- function(fit, columns = NULL, ...) question(fit, "EffectFit", "clan", list(columns), ...)

heterogeneity <- function(fit, test = "sequential") {
  question(fit, "EffectFit", "heterogeneity", list(test))
}

targeting <- function(fit, shares = NULL) question(fit, "EffectFit", "targeting", list(shares))

policy <- function(fit, cost = 0, budget = NULL, ...) {
  # Only costs by arm are matched by name.
  if (is.numeric(cost) && inherits(fit, class_for("EffectFit"))) cost <- unname(cost)
  question(fit, "Trial", "policy", list(), cost = cost, budget = budget, ...)
}

rate <- function(fit, kind = "autoc") question(fit, "EffectFit", "rate", list(kind))

by_group <- function(fit, by, ...) question(fit, "EffectFit", "by_group", list(by), ...)

project <- function(fit, columns) question(fit, "EffectFit", "project", list(columns))
