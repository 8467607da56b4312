# %% [markdown]
# # Who gains in a trial
#
# Broockman (2013) emailed 5,593 US state legislators under a Black-sounding name, and randomised
# whether the sender claimed to live outside their district. That cost replies. Did it cost fewer
# from some legislators?

# %%
import causaldata
import matplotlib.pyplot as plt
import pandas as pd

import pdsplit

emails = causaldata.black_politicians.load_pandas().data
options = {"propensity": 0.5, "n_repeats": 10, "random_state": 1}
print(emails.splitinfer.ate("responded", "treat_out", **options))

# %% [markdown]
# ## Groups by predicted effect
#
# Four learners each predict the effect, and their weights are chosen on separate folds. Ten
# repetitions keep this page quick; use the default of 100 for a paper.

# %%
fit = emails.splitinfer.effects("responded", "treat_out", **options)
print(fit)

# %%
gates = fit.gates(3)
print(gates)
gates.plot()
plt.show()

# %% [markdown]
# The best linear predictor asks the same question without groups.

# %%
print(fit.blp())

# %% [markdown]
# ## Who is in the top group?
#
# This describes the ranking. It does not say which of these traits causes the difference.

# %%
fit.clan().plot()
plt.show()

# %% [markdown]
# ## What would targeting gain?

# %%
fit.targeting().plot()
plt.show()

# %% [markdown]
# ## Does the learnt ranking beat a simple one?
#
# The study's own hypothesis was that Black legislators would lose less interest in a sender from
# outside their district. That is a ranking too, and it was chosen before any reply came.
# `ranked_by` judges it as `rate` judges the learnt one, and `compare` pairs the two.

# %%
print(pdsplit.combine({"learnt": fit.rate(), "by race": fit.ranked_by("leg_black").rate()}))

# %%
print(fit.compare("leg_black"))

# %% [markdown]
# The interval for the difference includes 0. With a dozen features, the learners cannot be shown
# to rank legislators better than this one column does.
#
# ## Beside the methods that use one learner at a time

# %%
print(gates.other_methods().round(3).to_string(index=False))

# %% [markdown]
# ## Blocks and clusters
#
# Cai, de Janvry and Sadoulet (2015) offered weather insurance to rice farmers in China. Within each
# village, some households were assigned a longer information session, so the villages are `blocks`.
# They are small, and a model trained on a household's neighbours could tell its treatment. Each
# therefore stays in one fold.

# %%
farmers = causaldata.social_insure.load_pandas().data
traits = ["age", "agpop", "ricearea_2010", "disaster_prob", "male", "risk_averse", "literacy"]
quick = {"n_repeats": 10, "random_state": 1}
session = farmers.splitinfer.effects(
    "takeup_survey", "intensive", traits, blocks="address", learners=["linear", "tree"], **quick
)
print(session.gates())

# %% [markdown]
# Whether buying was the default was assigned to whole villages. For that treatment the same column
# is the `cluster`. Villages assigned within pairs would need both options.

# %%
print(farmers.splitinfer.ate("takeup_survey", "default", traits, cluster="address", **quick))

# %% [markdown]
# ## A rule, and its gain
#
# Back to the emails. Say that a campaign can find a constituent to sign its letter to a legislator,
# and that this is worth the trouble if it adds 25 points to the chance of a reply. The treatment is
# now a local sender, and its cost is 0.25 replies. The rule treats where the predicted effect is
# above that cost.

# %%
emails["local"] = 1 - emails["treat_out"]
known = ["leg_black", "leg_democrat", "leg_senator", "south"]
letters = emails.splitinfer.effects("responded", "local", known, learners="linear", **options)
print(letters.policy(cost=0.25))

# %% [markdown]
# The rule leaves out a fifth of the legislators. Targeting pays only if it beats both no one and
# everyone, and this trial does not show that it beats either.
#
# ## Effects for new rows
#
# `predict` trains the same models again, so the rule can be applied to legislators outside the
# trial. These are predictions, and have no interval. For a group's effect with one, use `by_group`.

# %%
new = pd.DataFrame(
    {"leg_black": [1, 0, 0], "leg_democrat": [1, 1, 0], "leg_senator": 0, "south": 1}
)
new["effect"] = letters.predict(new)
print(new.assign(treat=new["effect"] > 0.25).round(2))
