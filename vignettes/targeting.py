# %% [markdown]
# # Targeting low earners
#
# A programme wants to reach low earners, and can see schooling, experience and place but not
# wages. How many would it find in the third that a model ranks most at risk? The data are 3,010
# young men from the National Longitudinal Survey (Card, 1995).

# %%
import causaldata
import matplotlib.pyplot as plt

import pdsplit

men = causaldata.close_college.load_pandas().data
men["low wage"] = men["lwage"] <= men["lwage"].quantile(0.2)
features = ["educ", "exper", "south", "smsa", "married"]

fit = men.splitinfer.crossfit("low wage", features, n_repeats=30, random_state=1)
terciles = fit.by_quantile(3)
print(terciles)
terciles.plot()
plt.show()

# %% [markdown]
# The errors allow for the cuts between terciles being estimated too. Any smooth function of the
# groups has an interval, such as how many times likelier the top third is to earn little:

# %%
print(terciles.transform(lambda share: share["group 3"] / share["group 1"], name="top / bottom"))

# %% [markdown]
# ## Beside other ways to combine splits

# %%
print(terciles.other_methods().round(3).to_string(index=False))

# %% [markdown]
# ## Whom would a budget miss?
#
# Say that the programme has room for 30% of the men. Its exclusion error is the share of low
# earners whom it leaves out, which is 70% if it picks at random. Here is the forest beside a logit
# on the same folds:

# %%
logit = fit.refit("linear")
missed = {"forest": fit.score("fnr", budget=0.3), "logit": logit.score("fnr", budget=0.3)}
print(pdsplit.combine(missed))

# %% [markdown]
# Both are judged on the same men, so test their difference directly. With these five features, the
# logit misses fewer.

# %%
print(fit.compare(logit, metric="fnr", budget=0.3))

# %% [markdown]
# ## What do local quotas cost?
#
# Programmes often give every area the same share of places. `assign` adds a column of four areas,
# which the models need not have seen. `quota_cost` then spends the budget in both ways, and pairs
# the two exclusion errors.

# %%
region = men["south"].map({1: "south", 0: "north"})
setting = men["smsa"].map({1: "urban", 0: "rural"})
logit = logit.assign(area=setting + " " + region)
quotas = logit.quota_cost("area", budget=0.3)
print(quotas)
quotas.plot()
plt.show()

# %% [markdown]
# Quotas miss more low earners, because the programme can no longer favour the poorer areas. They
# also change who is missed. Here is each area's exclusion error, first without quotas and then with
# them:

# %%
print(logit.gap("fnr", by="area", budget=0.3).estimate.head(4).round(2))
print(logit.gap("fnr", by="area", budget=0.3, within="area").estimate.head(4).round(2))

# %% [markdown]
# ## In one part of the population
#
# `subset` asks any question about some of the rows, without training again. This is the exclusion
# error of a programme that works only in rural areas, and has room for 30% of the men there.

# %%
print(logit.subset("smsa == 0").score("fnr", budget=0.3))
