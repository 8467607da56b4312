# Columns that haven read from Stata or SPSS, which hold codes and have labels for some of them.

# The labelled codes that occur in a column, named by their labels. is.na() knows the codes that
# SPSS declares to be missing.
labels_in_use <- function(column) {
  labels <- attr(column, "labels", exact = TRUE)
  if (!inherits(column, "haven_labelled")) return(NULL)
  labels[labels %in% unclass(column)[!is.na(column)]]
}

key_to <- function(labels, most = 12) {
  entries <- paste(labels, "=", names(labels))
  toString(c(utils::head(entries, most), if (length(entries) > most) "..."))
}

# For each labelled column, the key that results show beside its name.
value_labels <- function(data) {
  named <- nzchar(names(data)) & !duplicated(names(data))
  lapply(Filter(length, lapply(as.list(data)[named], labels_in_use)), key_to)
}

# With only two values, a column gives the same model whether it is read as numbers or as labels.
check_labelled <- function(data, columns) {
  is_coded <- function(column) {
    codes <- unclass(column)[!is.na(column)]
    length(labels_in_use(column)) > 0 && is.numeric(codes) && length(unique(codes)) > 2
  }
  coded <- Filter(is_coded, as.list(data)[intersect(columns, names(data))])
  if (!length(coded)) return()
  keys <- vapply(coded, function(column) key_to(labels_in_use(column), 4), "")
  caution(
    "The codes of labelled columns are used as numbers: ",
    toString(paste0("'", names(coded), "' (", keys, ")"), 400), ". Convert a column of categories ",
    "with `haven::as_factor()`. For a quantity, set the codes that mean missing to NA, and ",
    "remove its labels with `haven::zap_labels()`."
  )
}
