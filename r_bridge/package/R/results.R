# Fits and results as R objects, with R's usual methods.

class_for <- function(kind) paste0("pdsplit_", tolower(kind))

new_object <- function(kinds, fields, held, origin) {
  for (name in intersect(c("estimate", "std.error", "p.value"), names(fields$table))) {
    fields[[name]] <- stats::setNames(fields$table[[name]], fields$table$term)
  }
  structure(fields, class = c(class_for(kinds), "pdsplit"), held = held, origin = origin)
}

print.pdsplit <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

summary.pdsplit <- function(object, ...) object

no_estimates <- function(fit) {
  first <- if (inherits(fit, class_for("CrossFit"))) "score(fit)" else "gates(fit)"
  refuse("A fit holds predictions, not estimates. Ask it a question first, such as ", first, ".")
}

tidy.pdsplit_fit <- plot.pdsplit_fit <- as.data.frame.pdsplit_fit <- function(x, ...) no_estimates(x)

# confint's default method calls these.
coef.pdsplit_fit <- vcov.pdsplit_fit <- function(object, ...) no_estimates(object)

tidy.pdsplit_result <- function(x, conf.level = 0.95, details = FALSE, ...) {
  # Packages that make tables pass options of their own to every tidy method.
  refuse_unused(grep("level|alpha|simul", ...names(), value = TRUE), "tidy", "conf.level, details")
  if (identical(conf.level, 0.95) && !details) return(x$table)
  if (inherits(x, class_for(c("Test", "Reproducibility"))) && !details) return(x$table)
  options <- list(level = if (!identical(conf.level, 0.95)) conf.level, details = if (details) TRUE)
  ask(x, "tidy", list(), options)
}

# An option that was ignored would leave an interval at another level than the one asked for.
refuse_unused <- function(given, name, taken) {
  if (length(given)) refuse(name, "() has no option '", given[1], "'. It takes ", taken, ".")
}

glance.pdsplit <- function(x, ...) if (is.null(x$design)) data.frame(row.names = 1L) else x$design

nobs.pdsplit <- function(object, ...) glance(object)$nobs

as.data.frame.pdsplit_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  table <- tidy(x, ...)
  if (!is.null(x$means) && !identical(table, x$table)) {
    refuse("The groups' means come with 95% intervals only. For the differences, use tidy().")
  }
  as.data.frame(if (is.null(x$means)) table else x$means, row.names = row.names)
}

coef.pdsplit_result <- function(object, ...) {
  stats::setNames(estimates_of(object)$estimate, object$table$term)
}

vcov.pdsplit_result <- function(object, ...) {
  terms <- estimates_of(object)$term
  if (is.null(object$covariance)) refuse("These terms were estimated apart. See tidy() for errors.")
  structure(object$covariance, dimnames = list(terms, terms))
}

confint.pdsplit_result <- function(object, parm, level = 0.95, simultaneous = FALSE, ...) {
  refuse_unused(...names(), "confint", "parm, level, simultaneous")
  terms <- estimates_of(object)$term
  table <- if (simultaneous && length(terms) > 1) {
    question(object, "Estimates", "conf_int", list(level), simultaneous = TRUE)
  } else {
    tidy(object, conf.level = level)
  }
  ends <- as_interval(c(table$conf.low, table$conf.high), terms, level)
  if (missing(parm)) ends else ends[picked(object, parm), , drop = FALSE]
}

picked <- function(x, parm) {
  terms <- x$table$term
  if (is.logical(parm)) parm <- which(parm)
  known <- if (is.numeric(parm)) abs(parm) %in% seq_along(terms) else parm %in% terms
  if (!all(known)) {
    refuse(
      "There is no term ", parm[!known][1], ". Choose from ", toString(sQuote(terms, FALSE), 200),
      if (is.numeric(parm) && all(parm > 0 & parm < 1)) paste0(", or write level = ", parm[1]), "."
    )
  }
  if (is.numeric(parm)) terms[parm] else as.character(parm)
}

as_interval <- function(ends, terms, level) {
  tails <- format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, digits = 3)
  matrix(ends, ncol = 2, dimnames = list(terms, paste(tails, "%")))
}

estimates_of <- function(x) {
  if (inherits(x, class_for(c("Test", "Reproducibility")))) {
    refuse("A test has no estimate. Its p-value is in tidy(x).")
  }
  x$table
}

`[.pdsplit_estimates` <- function(x, i) {
  term <- picked(x, i)
  if (length(term) != 1) refuse("Pick one term at a time. For several, take rows of tidy(x).")
  ask(x, "__getitem__", list(term))
}

transform.pdsplit_estimates <- function(`_data`, h, name = NULL, ...) {
  ask(`_data`, "transform", list(pack_function(h, NULL)), list(name = name, ...))
}

cautions <- function(x) x$cautions

fit_of <- function(x) question(x, "Result", "fit")

unguarded <- function(x) question(x, "Result", "unguarded")

unadjusted <- function(x) question(x, "Result", "unadjusted")

repetitions <- function(x) question(x, "Estimate", "repetitions")

tests <- function(x) question(x, "Estimate", "tests")

test <- function(x, null = 0, alternative = "two-sided") {
  question(x, "Estimate", "test", list(null), alternative = chartr(".", "-", alternative))
}

adaptive_confint <- function(x, gamma, level = 0.95) {
  ends <- question(x, "Estimate", "adaptive_conf_int", list(gamma, level))
  as_interval(unlist(ends), x$table$term, level)
}

other_methods <- function(x, level = 0.95) question(x, "Result", "other_methods", list(level))

reproducibility <- function(x, beta = 0.1, ...) {
  question(x, "Result", "reproducibility", list(beta), ...)
}

repeats_needed <- function(x, delta) question(x, "Reproducibility", "repeats_needed", list(delta))

combine <- function(...) {
  results <- list(...)
  if (length(results) == 1 && identical(class(results[[1]]), "list")) results <- results[[1]]
  if (length(results) && !inherits(results[[1]], "pdsplit")) return(or_masked("combine", ...))
  ask(NULL, "combine", list(results))
}

adjust <- function(x, method = "romano_wolf") question(x, "Estimates", "adjust", list(method))

results_table <- function(results, file = NULL, ...) {
  table <- ask(NULL, "table", list(results, if (!is.null(file)) path.expand(file)), list(...))
  if (is.null(file)) table else invisible(table)
}

toLatex.pdsplit_table <- function(object, ...) {
  structure(strsplit(ask(object, "to_latex"), "\n")[[1]], class = "Latex")
}
