# %% [markdown]
# # How many repetitions are enough?
#
# Enough that a reader with another seed would reach your conclusion. `n_repeats="auto"` finds that
# number for you. It adds ten repetitions at a time, until the seed's influence on the result (its
# Monte Carlo error) is under 5% of the standard error.
#
# Here the signal is weak: earnings in 1978 among 445 people in a job-training trial (LaLonde, 1986;
# Dehejia and Wahba, 1999), predicted from what was known before it.

# %%
import causaldata
import matplotlib.pyplot as plt

import pdsplit

people = causaldata.nsw_mixtape.load_pandas().data.drop(columns=["data_id", "treat"])
first = people.splitinfer.crossfit("re78", n_repeats="auto", random_state=1)
print(first.score())

# %% [markdown]
# ## A harder question needs more
#
# The fit was judged by its mean squared error. A question about ranks depends more on the split,
# because rows near a cut change groups. Its print says so, and says how many repetitions to add:

# %%
print(first.by_quantile(3)["top - bottom"])

# %% [markdown]
# ## Before you publish a p-value
#
# `reproducibility` puts the seed's influence on the scale of the p-value. `delta` is how far the
# p-value could rise with another seed.


# %%
def steadiness(fit):
    return fit.by_quantile(3)["top - bottom"].reproducibility(alternative="greater")


print(steadiness(first))

# %% [markdown]
# Ask what it takes to bring `delta` to 0.02, and add the repetitions without starting again:

# %%
fit = first
while (now := steadiness(fit)).delta > 0.02:
    needed = now.repeats_needed(0.02)
    print(f"M = {fit.n_repeats}: delta is {now.delta:.3f}, so about {needed} are needed")
    fit = fit.extend(needed - fit.n_repeats)

# %%
print(steadiness(fit))
steadiness(fit).plot()
plt.show()

# %% [markdown]
# The number needed is itself an estimate, and a rough one from few repetitions, hence the loop.
# Stop when `delta` is small, never when the p-value is.
#
# More repetitions remove the seed's influence. They add no data, and with two or more folds the
# standard error does not shrink:

# %%
for each in (first, fit):
    print(each.n_repeats, round(each.by_quantile(3)["top - bottom"].std_error))
