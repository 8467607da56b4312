# A table from Python (one matrix of doubles, and what each column means) as a data frame.

as_frame <- function(table) {
  values <- table$values
  values[is.nan(values)] <- NA_real_
  columns <- lapply(seq_along(table$names), function(j) {
    column <- values[, j]
    switch(table$kinds[j],
      numeric = column,
      integer = if (is_whole(column)) as.integer(column) else column,
      logical = as.logical(column),
      POSIXct = .POSIXct(column, tz = "UTC"),
      factor = as_factor(column, table$levels[[table$names[j]]]),
      ordered = as_factor(column, table$levels[[table$names[j]]], c("ordered", "factor"))
    )
  })
  structure(columns, names = table$names, class = "data.frame", row.names = c(NA, -nrow(values)))
}

is_whole <- function(x) all(x == round(x) & abs(x) <= .Machine$integer.max, na.rm = TRUE)

# Codes count from 0. Distinct Python values, such as 1 and "1", can share their text.
as_factor <- function(codes, levels, class = "factor") {
  structure(as.integer(codes) + 1L, levels = make.unique(levels), class = class)
}

as_outcome <- function(y, classes) if (is.null(classes)) y else as_factor(y, classes)

# A learner may order the classes its own way, or leave out one that it never saw.
as_scores <- function(probabilities, labels, classes) {
  scores <- matrix(0, NROW(if (is.null(labels)) probabilities else labels), length(classes))
  codes <- match(as.character(labels), make.unique(classes))
  if (is.null(probabilities)) {
    scores <- outer(codes, seq_along(classes), "==")
  } else {
    scores[, match(colnames(probabilities), make.unique(classes))] <- probabilities
  }
  list(scores = as.double(scores), labels = if (!is.null(labels)) codes - 1)
}
