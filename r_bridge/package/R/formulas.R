# A formula as the names of an outcome and features, and the data with whatever it computes.

roles <- c(
  "treatment", "cluster", "stratify", "weights", "propensity", "controls", "blocks", "folds",
  "takeup"
)

read_formula <- function(formula, data, options = list()) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("The first argument must be a formula with an outcome, as in y ~ . or y ~ a + b.")
  }
  data <- check_data(data)
  check_roles(options, data)
  taken <- unlist(lapply(options[intersect(roles, names(options))], columns_in_role))
  free <- !names(data) %in% setdiff(taken, all.vars(formula))
  check_exclusions(formula, data)
  terms <- stats::terms(formula, data = data[free])
  check_terms(terms, data, column_names(options[["treatment"]]))
  variables <- variables_of(terms)
  y <- names(variables)[1]
  alone <- names(variables)[variables_in(terms, attr(terms, "order") == 1)]
  used <- names(variables)[variables_in(terms, attr(terms, "order") > 0)]
  check_row_numbers(data, setdiff(alone, all.vars(formula)))
  check_labelled(data, c(y, used, column_names(options[["controls"]])))

  environment <- environment(formula)
  data <- with_columns(data, computed(variables[1], data, environment))
  if (length(spread_names(y, data[[y]])) > 1) refuse("The outcome must be a single column.")
  made <- computed(variables[used], data, environment)
  data <- with_columns(data, made)
  # A call such as poly(x, 2) is repeated on new rows with the constants that it found in these.
  repeating <- variables
  made_by <- attr(made, "terms")
  repeating[names(variables_of(made_by))] <- as.list(attr(made_by, "predvars"))[-1]
  products <- interaction_products(terms, repeating, data, environment)
  for (name in names(products)) data[[name]] <- eval(products[[name]], data, environment)
  features <- c(lapply(alone, function(name) spread_names(name, data[[name]])), names(products))
  list(
    data = data,
    y = y,
    features = as.list(unlist(features)),
    terms = terms_for_new_rows(c(Filter(Negate(is.name), repeating[alone]), products), environment)
  )
}

# With several arms, propensity is a list that may name a column for each.
columns_in_role <- function(option) {
  if (is.list(option) && !is.object(option)) lapply(option, column_names) else column_names(option)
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

# terms() passes over an exclusion that matches nothing, so the column would stay a feature.
check_exclusions <- function(formula, data) {
  written <- written_variables(formula[[3]])
  for (name in setdiff(names(written$subtracted), ".")) {
    excluded <- written$subtracted[[name]]
    if (is.name(excluded)) {
      check_is_column(name, data, "leaves out")
    } else if ("." %in% names(written$added) && !name %in% names(written$added)) {
      # As in lm(), it is an error unless the call is itself a variable, such as log(x).
      value <- tryCatch(eval(excluded, data, environment(formula)), error = function(e) NULL)
      complain <- if (NROW(value) == nrow(data)) caution else refuse
      columns <- intersect(all.vars(excluded), names(data))
      example <- paste(c(".", if (length(columns)) columns else "id"), collapse = " - ")
      complain(
        "The formula subtracts ", name, ", which leaves out no column. Subtract each column by ",
        "its own name, as in `", example, "`."
      )
    }
  }
}

# The variables of a right-hand side that are `added` and `subtracted`, each as a named list.
# A formula may have thousands of terms, which is too deep for recursion.
written_variables <- function(side) {
  found <- list(added = list(), subtracted = list())
  pending <- list(list(code = side, sign = "added"))
  while (length(pending)) {
    code <- pending[[1]]$code
    sign <- pending[[1]]$sign
    pending <- pending[-1]
    operator <- if (is.call(code)) name_of(code[[1]]) else ""
    if (operator %in% c("+", "-", "*", ":", "/", "^", "(", "%in%")) {
      operands <- lapply(as.list(code)[-1], function(operand) list(code = operand, sign = sign))
      if (operator == "-") operands[[length(operands)]]$sign <- "subtracted"
      pending <- c(rev(operands), pending)
    } else if (is.language(code)) {
      found[[sign]][[name_of(code)]] <- code
    }
  }
  found
}

check_is_column <- function(name, data, use) {
  if (name %in% names(data)) return()
  distance <- utils::adist(name, names(data), ignore.case = TRUE)
  refuse(
    "The formula ", use, " '", name, "', which is not a column. ",
    if (min(distance) <= nchar(name) / 2) {
      paste0("Did you mean '", names(data)[which.min(distance)], "'?")
    } else {
      paste0("The data have ", toString(sQuote(names(data), FALSE), 200), ".")
    }
  )
}

check_terms <- function(terms, data, treatment) {
  if (!is.null(attr(terms, "offset")) || !attr(terms, "intercept")) {
    refuse("The formula cannot have an offset or drop the intercept. List only features.")
  }
  variables <- variables_of(terms)
  for (variable in variables[variables_in(terms, attr(terms, "order") > 0)]) {
    if (is.call(variable) && identical(variable[[1]], quote(`|`))) {
      refuse("The formula cannot have a |. Give the design as cluster, blocks or controls.")
    }
  }
  for (variable in variables[variables_in(terms, attr(terms, "order") > 1)]) {
    if (is.name(variable)) check_is_column(name_of(variable), data, "has an interaction with")
    if (identical(variable, variables[[1]])) {
      refuse("The formula has an interaction with the outcome, which cannot be a feature.")
    }
    if (any(all.vars(variable) %in% treatment)) {
      refuse(
        "The formula has an interaction with the treatment '", treatment, "'. List only the ",
        "features: the learners find how the effect varies with each of them."
      )
    }
  }
}

# A formula's variables, such as x and log(z), by their names as columns. The outcome is first.
variables_of <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  stats::setNames(variables, vapply(variables, name_of, ""))
}

# The positions of the variables that the chosen terms use, in the order of those terms.
variables_in <- function(terms, chosen) {
  by_term <- lapply(which(chosen), function(j) which(attr(terms, "factors")[, j] > 0))
  as.integer(unique(unlist(by_term)))
}

name_of <- function(variable) if (is.name(variable)) as.character(variable) else deparse1(variable)

# The variables that are calls, such as log(x), as a model frame whose terms can repeat them.
computed <- function(variables, data, environment) {
  calls <- Filter(Negate(is.name), variables)
  if (!length(calls)) return(NULL)
  stats::model.frame(sum_of(calls, environment), data, na.action = stats::na.pass)
}

# Terms from which model.frame() computes these calls, and names the columns as the list does.
terms_for_new_rows <- function(calls, environment) {
  if (!length(calls)) return(NULL)
  terms <- stats::terms(sum_of(lapply(names(calls), as.name), environment))
  structure(terms, predvars = as.call(c(quote(list), unname(calls))))
}

sum_of <- function(variables, environment) {
  stats::as.formula(call("~", Reduce(function(a, b) call("+", a, b), variables)), environment)
}

with_columns <- function(data, made) {
  columns <- names(variables_of(attr(made, "terms")))
  for (j in seq_along(columns)) data[[columns[j]]] <- made[[j]]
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
