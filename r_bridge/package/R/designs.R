# Questions that only some designs answer: several arms, non-compliance and observational studies.

`[[.pdsplit_armsfit` <- function(x, i, ...) {
  # R's own functions, such as str(), look through a list by position.
  if (is.numeric(i)) NextMethod() else ask(x, "__getitem__", list(i))
}

arms <- function(fit) question(fit, "ArmsFit", "arms")

joint_test <- function(x, null = "zero") question(x, "Estimates", "joint_test", list(null))

offer <- function(x) part_of_takeup(x, "offer")

takeup <- function(x) part_of_takeup(x, "takeup")

part_of_takeup <- function(x, name) {
  found <- question(x, "Result", name)
  if (is.null(found)) refuse(name, "() needs an effect on compliers, from a call with takeup =.")
  found
}

propensities <- function(fit) question(fit, "Fit", "propensities")

balance <- function(fit) {
  found <- question(fit, "Fit", "balance")
  structure(found$table, class = c("pdsplit_balance", "data.frame"), whole = found)
}

plot.pdsplit_balance <- function(x, main = NULL, ...) {
  if (is.null(attr(x, "whole"))) refuse("Plot the whole table, as in plot(balance(fit)).")
  plot.pdsplit_result(attr(x, "whole"), main, ...)
  invisible(x)
}
