# %% [markdown]
# ## From R
#
# The other colleague has `patients.csv` and `elastic_net.zip`, and gets the same numbers.

# %%
library(mlr3)
library(mlr3learners)
library(pdsplit)
lgr::get_logger("mlr3")$set_threshold("warn")

patients <- read.csv("patients.csv")
ranger <- lrn("regr.ranger", num.trees = 100)
set.seed(1)
task <- as_task_regr(patients, target = "progression")
result <- resample(task, ranger, rsmp("repeated_cv", folds = 3, repeats = 10))

from_r <- as_crossfit(result)
confint(score(from_r, "regr.mse"))

# %% [markdown]
# ### The fit that was saved in Python

# %%
from_python <- load_fit("elastic_net.zip", patients)
tidy(compare(from_r, from_python))

# %% [markdown]
# ### The whole workflow from a formula

# %%
rcf_mse(progression ~ ., patients, learner = ranger, n_repeats = 10, random_state = 1)
