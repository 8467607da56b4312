# %% [markdown]
# # A treatment that was not randomised
#
# The National Supported Work programme gave job training to 185 men who had little work. LaLonde
# (1986) asked whether its effect could be found without the trial's control group, by comparing
# the trainees with men from a general survey. Here those are 15,992 men from the Current Population
# Survey. The trial itself found that training raised earnings in 1978 by 1,794 dollars, so we know
# roughly what the answer should be.
#
# ## The raw difference

# %%
import causaldata
import matplotlib.pyplot as plt
import pandas as pd

import pdsplit

trial = causaldata.nsw_mixtape.load_pandas().data
survey = causaldata.cps_mixtape.load_pandas().data
men = pd.concat([trial.query("treat == 1"), survey], ignore_index=True)
print(men.groupby("treat")[["re78", "re75", "age", "marr"]].mean().to_string(float_format="%.2f"))

# %% [markdown]
# The trainees earned about 8,500 dollars less in 1978 (`re78`). But they also earned far less in
# 1975, before any training, and they were younger and less often married. Such columns, which
# affect both who is treated and the outcome, are *confounders*.
#
# ## Everyone's effect is out of reach
#
# Naming the `confounders` tells `ate` that the study is observational. It then cross-fits each
# man's chance of being trained, which is his *propensity*, as well as his earnings with and without
# training. A few repetitions keep this page quick; use the default of 100 for a paper.

# %%
confounders = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]
options = {"confounders": confounders, "random_state": 1}
everyone = men.splitinfer.ate("re78", "treat", n_repeats=2, **options)
print(everyone)

# %% [markdown]
# The caution says that this estimate is not to be used. `balance` shows why. Weighting cannot make
# the trainees resemble the whole survey, since most of its men are like no trainee at all: their
# propensities are next to 0.

# %%
everyone.fit.balance().plot()
plt.show()

# %% [markdown]
# ## The effect on the treated
#
# The reverse is possible, because the survey does hold some men who resemble the trainees. With
# `target="treated"`, the survey is weighted to stand for the trainees. Check the balance before you
# look at the effect:

# %%
treated = men.splitinfer.ate("re78", "treat", target="treated", n_repeats=5, **options)
balance = treated.fit.balance()
print(balance)
balance.plot()
plt.show()

# %% [markdown]
# The differences of up to 2.4 standard deviations are nearly gone. The price is that the large
# survey, once weighted, is worth fewer men than there are trainees.

# %%
print(treated)

# %% [markdown]
# ## Beside the trial
#
# The estimate is close to the one from the randomised control group:

# %%
randomised = trial.splitinfer.ate("re78", "treat", confounders, n_repeats=10, random_state=1)
print(pdsplit.table({"survey controls": treated, "randomised controls": randomised}))

# %% [markdown]
# Most studies have no trial to check against. Balance shows only that the measured confounders are
# alike, and no method removes the bias from one that was not measured. The
# [guide to observational studies](../docs/observational.md) says what else the answer assumes.
