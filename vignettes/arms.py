# %% [markdown]
# # A trial with several arms
#
# In rural Malawi, people who had been tested for HIV drew a voucher at random, which they could
# redeem when they collected their result (Thornton, 2008). We sort the amounts, which run up to
# about three dollars, into four arms. An ordered category keeps the arms in that order in every
# result.

# %%
import tempfile
from pathlib import Path

import causaldata
import matplotlib.pyplot as plt
import pandas as pd

import pdsplit

people = causaldata.thornton_hiv.load_pandas().data.dropna(subset=["got", "tinc", "villnum"])
sizes = ["none", "small", "medium", "large"]
people["voucher"] = pd.cut(people["tinc"], [-1, 0, 0.5, 1.5, 3], labels=sizes)
print(people.groupby("voucher", observed=True)[["tinc", "got"]].mean().round(2))

# %% [markdown]
# ## Each arm against no voucher
#
# `reference` names the arm that the others are compared with. Neighbours may go to the clinic
# together, so errors are clustered by village. A linear learner and ten repetitions keep this page
# quick; use the defaults for a paper.

# %%
features = ["distvct", "age", "hiv2004"]
design = {"reference": "none", "cluster": "villnum"}
quick = {"learners": "linear", "n_repeats": 10, "random_state": 1}
fit = people.splitinfer.effects("got", "voucher", features, keep_models=True, **design, **quick)
effects = fit.ate()
print(effects)
effects.plot()
plt.show()

# %% [markdown]
# ## Does the amount matter?
#
# The arms share one control group, so their estimates are correlated, and overlapping intervals
# do not show that two arms are alike. Test that directly: for all the arms, and then for a pair.

# %%
print(effects.joint_test("equal"))

# %%
step = effects.transform(lambda effect: effect["large"] - effect["medium"], "large - medium")
print(step)

# %% [markdown]
# ## The table
#
# Here are the plain differences in means beside the adjusted effects, whose p-values also allow
# for there being three tests, and the joint test beneath them.

# %%
columns = {
    "Difference in means": effects.unadjusted,
    "With features": effects.adjust(),
    "Joint test": effects.joint_test("equal"),
}
folder = Path(tempfile.mkdtemp())  # In place of your paper's folder.
print(pdsplit.table(columns, folder / "vouchers.tex"))

# %% [markdown]
# ## A rule for who gets which voucher
#
# Costs are in the outcome's units. Say that one more person who learns their result is worth five
# dollars to the programme, and that it sets aside a voucher's full amount. The rule gives each
# person the arm whose predicted effect, less its cost, is largest.

# %%
cost = people.groupby("voucher", observed=True)["tinc"].mean() / 5
rule = fit.policy(cost=cost)
print(rule)
rule.plot()
plt.show()

# %% [markdown]
# The rule clearly beats giving everyone no voucher, or a large one. It does not clearly beat giving
# everyone a small or a medium one, so these three features give little reason to target. This is
# how to apply a rule to new people:

# %%
newcomers = pd.DataFrame({"distvct": [0.5, 4.0], "age": [20, 60], "hiv2004": [0, 0]})
net_effects = fit.predict(newcomers).assign(none=0.0)[sizes] - cost
print(net_effects.round(3).assign(voucher=net_effects.idxmax(axis=1)))

# %% [markdown]
# ## More about one arm
#
# `fit[arm]` answers every question that the fit of a two-arm trial does.

# %%
print(fit["small"].project(["distvct"]))
