# %% [markdown]
# # A custom Z-estimator
#
# A Z-estimator, or method-of-moments estimator, is the value at which some functions of the data
# average zero. Means, ratios and regression coefficients are all of this kind. `solve` gives a
# valid interval for any such estimator that involves the held-out predictions.
#
# Suppose that a wage model was trained without race (National Longitudinal Survey; Card, 1995).
# How much less do Black men earn than other men with the same predicted wage? We regress the
# outcome on the prediction and an indicator. The moments of least squares are each regressor times
# the residual.

# %%
import causaldata
import numpy as np

import pdsplit

men = causaldata.close_college.load_pandas().data
features = ["educ", "exper", "south", "smsa", "married"]
fit = men.splitinfer.crossfit("lwage", features, n_repeats=20, random_state=1)


def least_squares(theta, y, prediction, data):
    x = np.column_stack([np.ones(len(y)), prediction, data["black"]])
    return x * (y - x @ theta)[:, None]


line = fit.solve(least_squares, start={"intercept": 0, "prediction": 1, "black": 0})
print(line)

# %% [markdown]
# The function returns a row for each man and a column for each parameter. Each row must depend on
# that man alone: a sample mean used inside it needs a parameter and a moment of its own.
#
# The outcome is a logarithm. `transform` turns the coefficient into a percentage by the delta
# method, and `test` gives a p-value.

# %%
percent = line.transform(lambda theta: 100 * np.expm1(theta["black"]), name="gap in %")
print(percent.tidy().dropna(axis=1).round(1))
print(percent.test(-10, alternative="less"))

# %% [markdown]
# ## A plain mean
#
# For the average of one value per row, `mean` is simpler than `solve`. Here it averages a loss in
# which an overestimate costs three times as much as an underestimate.


# %%
def costly_overestimate(y, prediction, data):
    return np.where(prediction > y, 3, 1) * abs(y - prediction)


print(fit.mean(costly_overestimate))
