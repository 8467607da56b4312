# grf's side of benchmarks/causal_forest.py: Rscript causal_forest.R <folder> <trees>
#
# For each <name>.train.csv and <name>.test.csv it writes <name>.grf.csv, which holds the CPU
# seconds of training and predicting, and then the predicted effects.
arguments <- commandArgs(trailingOnly = TRUE)
invisible(loadNamespace("grf"))
for (path in list.files(arguments[1], "train\\.csv$", full.names = TRUE)) {
  train <- read.csv(path)
  test <- as.matrix(read.csv(sub("train\\.csv$", "test.csv", path)))
  features <- as.matrix(train[colnames(test)])
  used <- system.time({
    forest <- grf::causal_forest(
      features, train$y, train$treated,
      W.hat = train$propensity, clusters = train[["cluster"]], num.trees = as.integer(arguments[2]),
      compute.oob.predictions = FALSE, num.threads = 1, seed = 1
    )
    effects <- predict(forest, test, num.threads = 1)$predictions
  })
  seconds <- used[["user.self"]] + used[["sys.self"]]
  writeLines(as.character(c(seconds, effects)), sub("train\\.csv$", "grf.csv", path))
}
