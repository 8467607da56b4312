# ranger, through its x and y interface.

ranger_arguments <- function() {
  need("ranger")
  names(formals(ranger::ranger))
}

# ranger turns a frame into a matrix, so numbers can skip the round trip.
ranger_features <- function(table) {
  if (length(table$levels)) {
    return(as_frame(table))
  }
  structure(table$values, dimnames = list(NULL, table$names))
}

ranger_train <- function(key, table, y, classes, weights, params, frozen) {
  need("ranger")
  x <- ranger_features(table)
  y <- as_outcome(y, classes)
  if (is.factor(y)) y <- droplevels(y)
  # The model keeps its call, which would hold a copy of the data if they were passed by value.
  data <- alist(x = x, y = y, case.weights = weights)
  kept[[key]] <- eval(as.call(c(quote(ranger::ranger), data, with_thawed(params, frozen))))
  NULL
}

ranger_predict <- function(key, table, classes, threads) {
  predicted <- stats::predict(
    kept[[key]], ranger_features(table),
    num.threads = threads, verbose = FALSE
  )$predictions
  if (is.null(classes)) {
    list(scores = as.double(predicted))
  } else if (is.matrix(predicted)) {
    as_scores(predicted, NULL, classes)
  } else {
    as_scores(NULL, predicted, classes)
  }
}
