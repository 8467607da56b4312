# Settings that refer to features or classes by position, where mlr3's order is not the frame's.

by_feature <- c(
  "penalty.factor", "lower.limits", "upper.limits", "exclude", "split.select.weights",
  "regularization.factor", "monotone_constraints"
)
by_class <- c("class.weights", "classwt", "cutoff", "mapping", "parms", "prior", "thresholds")

# A pipeline puts its step's id before each name.
settings_among <- function(learner, wanted) {
  values <- learner$param_set$values
  values[grepl(paste0("(^|[.])(", paste(wanted, collapse = "|"), ")$"), names(values))]
}

warn_of_positions <- function(learner, given, sorted) {
  values <- if (!identical(given, sorted)) settings_among(learner, by_feature)
  for (name in names(values)[lengths(values) > 1 | grepl("exclude$", names(values))]) {
    warning(
      "mlr3 sorts the features by name, so ", name, " refers to them in the order ",
      toString(sorted, width = 80), ". List the features in that order to confirm it.",
      call. = FALSE
    )
  }
}

# For two classes that changed places to put the positive one first. Values that are named by
# class move with them, because ranger, rpart and po("classweightsex") do not read the names.
follow_classes <- function(learner, classes) {
  follow <- function(value, name) {
    if (is.list(value) && !is.object(value)) {
      return(Map(follow, value, name))
    }
    if (!is.numeric(value) || NROW(value) != 2) {
      return(value)
    }
    order <- match(classes, rownames(as.matrix(value)))
    if (!anyNA(order)) {
      return(if (is.matrix(value)) value[order, order] else value[order])
    }
    warning(
      "mlr3 puts the positive class first, so ", name, " refers to the classes in the order ",
      toString(classes), ". Name its values by class to say which is which.",
      call. = FALSE
    )
    value
  }
  values <- settings_among(learner, by_class)
  if (length(values)) learner$param_set$set_values(.values = Map(follow, values, names(values)))
}
