# grf's causal forest, and a regression forest of the outcome without treatment.

grf_arguments <- function() {
  need("grf")
  names(formals(grf::causal_forest))
}

grf_train <- function(key, table, y, treated, propensity, weights, cluster, params, frozen) {
  need("grf")
  x <- as.matrix(as_frame(table))
  params <- with_thawed(params, frozen)
  data <- alist(x, y, treated, W.hat = propensity, sample.weights = weights, clusters = cluster)
  effect <- eval(as.call(c(quote(grf::causal_forest), data, params)))
  # This has the size of the forest with which grf itself centres the outcome.
  control <- treated == 0
  untreated <- grf::regression_forest(
    x[control, , drop = FALSE], y[control],
    num.trees = max(50, effect[["_num_trees"]] / 4), sample.weights = weights[control],
    ci.group.size = 1, compute.oob.predictions = FALSE,
    num.threads = params$num.threads, seed = params$seed
  )
  kept[[key]] <- list(effect = effect, untreated = untreated)
  NULL
}

grf_predict <- function(key, table, forest, threads) {
  x <- as.matrix(as_frame(table))
  stats::predict(kept[[key]][[forest]], x, num.threads = threads)$predictions
}
