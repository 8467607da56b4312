# %% [markdown]
# # A mixed Python and R team ports an mlr3 workflow
#
# One colleague has a resampling in mlr3, and another wants intervals for it and a comparison with
# a Python learner. This page does that [from Python](#from-python) and then [from R](#from-r). It
# needs mlr3, mlr3learners, rpy2 and the R package: see [the set-up](../docs/r.md).
#
# The data are 442 diabetes patients (Efron and others, 2004).
#
# ## From Python
#
# The resampling runs here through rpy2. It could as well end in `saveRDS(result, "result.rds")` on
# another machine.

# %%
from rpy2.robjects import r
from sklearn.datasets import load_diabetes

import pdsplit
from pdsplit.r import Mlr3

patients = load_diabetes(as_frame=True, scaled=False).frame
patients = patients.rename(columns={"target": "progression"})
patients.to_csv("patients.csv", index=False)

result = r("""
  library(mlr3)
  library(mlr3learners)
  lgr::get_logger("mlr3")$set_threshold("warn")
  set.seed(1)
  task <- as_task_regr(read.csv("patients.csv"), target = "progression")
  resample(task, lrn("regr.ranger", num.trees = 100), rsmp("repeated_cv", folds = 3, repeats = 10))
""")

# %% [markdown]
# ### Intervals, without running it again

# %%
from_r = patients.splitinfer.from_mlr3("progression", result)
print(from_r.score("regr.mse"))

# %% [markdown]
# ### A Python learner on R's folds

# %%
from_python = patients.splitinfer.crossfit(
    "progression", learner="elastic_net", folds=from_r.folds, random_state=1
)
from_python.save("elastic_net.zip")
print(from_r.compare(from_python))

# %% [markdown]
# ### The whole workflow from pandas
#
# The same R learner, with pdsplit drawing the folds. [The porting guide](../docs/porting.md) has a
# table of equivalents.

# %%
ranger = Mlr3("regr.ranger", num_trees=100)
print(patients.splitinfer.rcf_mse("progression", learner=ranger, n_repeats=10, random_state=1))
