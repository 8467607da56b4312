# %% [markdown]
# # Is my model better than the mean, and than another model?
#
# The data are 442 diabetes patients (Efron, Hastie, Johnstone and Tibshirani, 2004), with ten
# measurements and the disease's progression a year later. One call trains a forest on two thirds
# of them and predicts the rest, for each of 3 folds in each of 100 repetitions.

# %%
import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

import pdsplit

patients = load_diabetes(as_frame=True).frame.rename(columns={"target": "progression"})
fit = patients.splitinfer.crossfit("progression", random_state=1)
print(fit.score(["rmse", "mae", "r2"]))

# %% [markdown]
# ## Against the mean
#
# The simplest rival predicts the mean for everyone. `compare` subtracts its mean squared error
# from the forest's, so a negative difference favours the forest. The test is one-sided, and pairs
# the two errors on each patient.

# %%
comparison = fit.compare()
print(comparison)
comparison.plot()
plt.show()

# %% [markdown]
# Each dot is one fold. Someone who had made a single split could have reported any of them.
#
# ## Against another learner
#
# `refit` trains on the same folds, so that the two are compared row by row.

# %%
print(fit.compare(fit.refit("linear")))

# %% [markdown]
# Two separate intervals would mostly overlap. The interval for the difference is narrower than
# either, because the learners err on the same patients.
#
# ## Are the predictions calibrated?
#
# They are if a regression of the outcome on the prediction has an intercept of 0 and a slope of 1.

# %%
print(fit.calibration())

# %% [markdown]
# Neither value is rejected.
#
# ## How large are the errors?
#
# This curve gives the share of patients whose prediction is off by no more than each amount.

# %%
fit.curve("error_cdf").plot()
plt.show()
