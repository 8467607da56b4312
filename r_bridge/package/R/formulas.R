# A formula as the names of an outcome and features, and the data with whatever it computes.

roles <- c(
  "treatment", "cluster", "stratify", "weights", "propensity", "controls", "blocks", "folds"
)

read_formula <- function(formula, data, options = list()) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("The first argument must be a formula with an outcome, as in y ~ . or y ~ a + b.")
  }
  data <- check_data(data)
  check_roles(options, data)
  taken <- unlist(lapply(options[intersect(roles, names(options))], column_names))
  free <- !names(data) %in% setdiff(taken, all.vars(formula))
  terms <- stats::terms(formula, data = data[free])
  variables <- as.list(attr(terms, "variables"))[-1]
  features <- variables[used_variables(terms)]
  check_row_numbers(data, setdiff(vapply(features, name_of, ""), all.vars(formula)))
  outcome <- computed(variables[1], data, environment(formula))
  made <- computed(features, data, environment(formula))
  data <- with_columns(with_columns(data, outcome), made)
  named <- function(variable) spread_names(name_of(variable), data[[name_of(variable)]])
  if (length(named(variables[[1]])) > 1) refuse("The outcome must be a single column.")
  list(
    data = data,
    y = name_of(variables[[1]]),
    features = as.list(unlist(lapply(features, named))),
    terms = attr(made, "terms")
  )
}

check_data <- function(data, argument = "data") {
  if (missing(data) || !is.data.frame(data)) refuse(argument, " must be a data frame.")
  as.data.frame(data)
}

check_roles <- function(options, data) {
  options <- evaluated(options, data)
  for (role in setdiff(intersect(roles, names(options)), "folds")) {
    given <- options[[role]]
    values <- is.atomic(given) && length(given) == nrow(data) && !all(given %in% names(data))
    # A bare column called weights or t finds R's function of that name.
    if (values || is.function(given)) {
      refuse(role, " takes a column's name, not its values: ", role, " = \"name\" or ~name.")
    }
  }
}

# Unlike lm, these functions do not look in the data for a bare name: it may be a loop's variable.
evaluated <- function(arguments, data) {
  withCallingHandlers(arguments, error = function(e) {
    unknown <- gettextf("object '%s' not found", names(data), domain = "R")
    name <- as.character(names(data))[match(conditionMessage(e), unknown)]
    if (!is.na(name)) {
      refuse("Name a column as in \"", name, "\" or ~", name, ". Filter or compute beforehand.")
    }
  })
}

# read.csv and readr give these names to the first column that write.csv writes.
check_row_numbers <- function(data, features) {
  for (name in intersect(features, c("X", "...1"))) {
    if (is.numeric(data[[name]]) && isTRUE(all(diff(data[[name]]) >= 1))) {
      caution(
        "column '", name, "' is used as a feature, but looks like a saved row number. ",
        "Leave it out with . - ", name, " in the formula."
      )
    }
  }
}

# Which of a formula's variables are its features, in the order of its terms.
used_variables <- function(terms) {
  labels <- attr(terms, "term.labels")
  if (any(attr(terms, "order") > 1)) {
    refuse(
      "The formula has the interaction ", labels[attr(terms, "order") > 1][1], ". Learners take ",
      "plain columns: list them with +, and write a product as I(a * b)."
    )
  }
  if (!is.null(attr(terms, "offset")) || !attr(terms, "intercept")) {
    refuse("The formula cannot have an offset or drop the intercept. List only features.")
  }
  used <- vapply(seq_along(labels), function(j) which(attr(terms, "factors")[, j] > 0), 1L)
  for (variable in as.list(attr(terms, "variables"))[used + 1]) {
    if (is.call(variable) && identical(variable[[1]], quote(`|`))) {
      refuse("The formula cannot have a |. Give the design as cluster, blocks or controls.")
    }
  }
  used
}

name_of <- function(variable) if (is.name(variable)) as.character(variable) else deparse1(variable)

# The variables that are calls, such as log(x), as a model frame whose terms can repeat them.
computed <- function(variables, data, environment) {
  calls <- Filter(Negate(is.name), variables)
  if (!length(calls)) return(NULL)
  formula <- stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), calls)), environment)
  stats::model.frame(formula, data, na.action = stats::na.pass)
}

with_columns <- function(data, made) {
  variables <- as.list(attr(attr(made, "terms"), "variables"))[-1]
  for (j in seq_along(variables)) data[[name_of(variables[[j]])]] <- made[[j]]
  data
}

# Columns may be named as text or by a formula: "village" or ~village.
column_names <- function(x) {
  if (!inherits(x, "formula")) return(if (is.character(x)) x)
  if (length(x) != 2 || !all(all.names(x) %in% c("~", "+", all.vars(x)))) {
    refuse("Columns are named as in ~a or ~a + b, not ", deparse1(x), ". Add it to the data first.")
  }
  all.vars(x)
}
