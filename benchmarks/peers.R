# One job in R alone, on one thread. Prints its CPU seconds and the held-out MSE.
# Arguments: the peer; a CSV file with the outcome first; a CSV file of folds, a column a repetition.
# For the peer "arms", the second column of the data is the treatment.

arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[2])
data[] <- lapply(data, as.double)
all_folds <- read.csv(arguments[3])
y <- data[[1]]

ranger_loop <- function(folds, x, arms) {
  errors <- NULL
  for (fold in folds) for (k in unique(fold)) for (arm in arms) {
    train <- fold != k & arm
    # pdsplit computes no out-of-bag error, so the peer is spared it too.
    forest <- ranger::ranger(x = x[train, ], y = y[train], num.threads = 1, oob.error = FALSE)
    errors <- c(errors, y[fold == k] - predict(forest, x[fold == k, ], num.threads = 1)$predictions)
  }
  if (length(arms) == 1) mean(errors^2) else NaN
}

with_mlr3 <- function(folds) {
  loadNamespace("mlr3learners")
  lgr::get_logger("mlr3")$set_threshold("warn")
  task <- mlr3::as_task_regr(data, target = names(data)[1])
  tests <- unlist(lapply(folds, function(fold) split(seq_along(fold), fold)), recursive = FALSE)
  splits <- mlr3::rsmp("custom")
  splits$instantiate(task, lapply(tests, function(test) setdiff(seq_along(y), test)), tests)
  mlr3::resample(task, mlr3::lrn("regr.ranger"), splits)
}

run <- switch(arguments[1],
  ranger = function(folds) ranger_loop(folds, data[-1], list(TRUE)),
  arms = function(folds) ranger_loop(folds, data[-(1:2)], list(data[[2]] == 0, data[[2]] == 1)),
  mlr3 = with_mlr3
)
set.seed(1)
invisible(run(all_folds[1]))
seconds <- sum(system.time(result <- run(all_folds))[c("user.self", "sys.self")])
cat(seconds, format(if (is.numeric(result)) result else result$aggregate(), digits = 10))
