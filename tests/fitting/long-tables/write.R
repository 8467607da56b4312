# Writes this folder's files from made-up data: Rscript write.R, with mlr3 and caret installed.
# scores.csv has each package's own score of each table.

library(mlr3)
lgr::get_logger("mlr3")$set_threshold("off")
set.seed(1)
people <- data.frame(size = round(rnorm(60), 2), age = sample(20:70, 60, replace = TRUE))
people$income <- round(2 * people$size + rnorm(60), 2)
people$poor <- factor(ifelse(rank(people$income) <= 24, "yes", "no"))
people$level <- cut(rank(people$income), 3, c("low", "mid", "high"))
write.csv(people, "people.csv", row.names = FALSE)

scores <- NULL
keep <- function(name, table, y, metric, score) {
  write.csv(table, paste0(name, ".csv"), row.names = FALSE)
  scores <<- rbind(scores, data.frame(name, y, metric, score = unname(score)))
}

by_mlr3 <- function(name, y, learner, splits, metric) {
  as_task <- if (is.factor(people[[y]])) as_task_classif else as_task_regr
  result <- resample(as_task(people[c("size", "age", y)], target = y), learner, splits)
  table <- data.table::rbindlist(lapply(result$predictions(), as.data.table), idcol = "iteration")
  keep(name, table, y, metric, result$aggregate(msr(metric)))
}
twice <- rsmp("repeated_cv", folds = 3, repeats = 2)
tree <- lrn("classif.rpart", predict_type = "prob")
by_mlr3("mlr3-repeated", "income", lrn("regr.rpart"), twice, "regr.mse")
by_mlr3("mlr3-subsampling", "poor", tree, rsmp("subsampling", repeats = 3), "classif.bbrier")
by_mlr3("mlr3-classes", "level", tree, rsmp("cv", folds = 3), "classif.acc")
by_mlr3("mlr3-bootstrap", "income", lrn("regr.rpart"), rsmp("bootstrap", repeats = 3), "regr.mse")

by_caret <- function(name, y, model, metric, ..., saved = "final") {
  control <- caret::trainControl(..., savePredictions = saved)
  fit <- caret::train(people[c("size", "age")], people[[y]], method = model, trControl = control)
  # caret's folds differ in size, so its score in each is weighted by that.
  rows <- table(fit$pred$Resample)[fit$resample$Resample]
  keep(name, fit$pred, y, tolower(metric), weighted.mean(fit$resample[[metric]], rows))
}
by_caret("caret-repeated", "income", "lm", "MAE", "repeatedcv", number = 3, repeats = 2)
by_caret("caret-probabilities", "poor", "glm", "Accuracy", "cv", number = 3, classProbs = TRUE)
by_caret("caret-labels", "level", "lda", "Accuracy", "LGOCV", number = 3)
by_caret("caret-bootstrap", "income", "lm", "MAE", "boot", number = 3)
by_caret("caret-candidates", "income", "knn", "MAE", "cv", number = 3, saved = "all")
write.csv(scores, "scores.csv", row.names = FALSE)
