# %% [markdown]
# # A fairness audit
#
# A model flags young men as likely low earners (National Longitudinal Survey; Card, 1995). It is
# not told their race. Does it still make different mistakes for Black men and for others?
#
# A man is flagged when his predicted chance of a low wage is above 0.3. The false positive rate
# ("fpr") is the share flagged among the men whose wage is not low.

# %%
import causaldata
import matplotlib.pyplot as plt

import pdsplit

men = causaldata.close_college.load_pandas().data
men["low wage"] = men["lwage"] <= men["lwage"].quantile(0.2)
men["race"] = men["black"].map({1: "Black", 0: "other"})
features = ["educ", "exper", "south", "smsa", "married"]

fit = men.splitinfer.crossfit("low wage", features, learner="linear", random_state=1)
wrongly_flagged = fit.gap("fpr", by="race", reference="other", threshold=0.3)
print(wrongly_flagged)
wrongly_flagged.plot()
plt.show()

# %% [markdown]
# Black men are wrongly flagged more than twice as often. Such rates depend on the threshold. The
# area under the ROC curve (AUC) does not: it asks whether the ranking is as good in each group.

# %%
print(fit.gap("auc", by="race", reference="other"))

# %% [markdown]
# ## A rule that is already in use
#
# Suppose that an agency flags everyone who did not finish high school. `from_predictions` audits
# any column of predictions, given each row's fold. This rule was not trained on these rows, so they
# all count as held out, in a single fold that is numbered 0.

# %%
men["dropped out"], men["fold"] = men["educ"] < 12, 0
rule = men.splitinfer.from_predictions("low wage", "dropped out", "fold")
print(rule.gap("fpr", by="race", reference="other"))
