# A formula's interactions as columns of products, coded and named as lm() has them.

most_products <- 1000

# A named list of calls, one for each column, which compute it from the data or from new rows.
# `calls` has the same for each of the formula's variables, and `data` has their values.
interaction_products <- function(terms, calls, data, environment) {
  coding <- attr(terms, "factors")
  products <- list()
  for (term in which(attr(terms, "order") > 1)) {
    inside <- which(coding[, term] > 0)
    parts <- lapply(inside, function(j) {
      # terms() writes 1 where the formula's other terms already stand for a factor's first level.
      coded_columns(names(calls)[j], calls[[j]], data, drop_first = coding[j, term] == 1)
    })
    if (prod(lengths(parts)) > most_products) {
      refuse(
        "The interaction ", colnames(coding)[term], " would have ", prod(lengths(parts)),
        " columns, and the limit is ", most_products, ". Merge some levels, or list the columns ",
        "with + for a learner that finds interactions itself, such as \"forest\"."
      )
    }
    products <- c(products, Reduce(every_product, parts))
  }
  # A combination of levels that no row has would give a column of zeros.
  Filter(function(product) any(eval(product, data, environment) != 0, na.rm = TRUE), products)
}

# The calls for one variable's columns: itself, a matrix's columns, or a factor's indicators.
coded_columns <- function(name, variable, data, drop_first) {
  values <- data[[name]]
  if (is.matrix(values)) {
    columns <- lapply(seq_len(ncol(values)), function(j) bquote(.(variable)[, .(j)]))
    return(stats::setNames(columns, spread_names(name, values)))
  }
  if (!is.factor(values) && !is.character(values) && !is.logical(values)) {
    return(stats::setNames(list(bquote(as.double(.(variable)))), name))
  }
  levels <- levels(factor(values))
  if (drop_first) levels <- levels[-1]
  indicators <- lapply(levels, function(level) bquote(as.character(.(variable)) == .(level)))
  stats::setNames(indicators, paste0(name, levels, recycle0 = TRUE))
}

every_product <- function(left, right) {
  i <- rep(seq_along(left), times = length(right))
  j <- rep(seq_along(right), each = length(left))
  products <- Map(function(a, b) call("*", a, b), left[i], right[j])
  stats::setNames(products, paste(names(left)[i], names(right)[j], sep = ":"))
}
