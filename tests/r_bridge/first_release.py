"""Writes the fitted R learners in `first-release`. Run it with commit 4d1102d's `r_bridge`."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

FILE = Path(__file__).with_name("first-release") / "learners.pickle.xz"


def households():
    """The last ten rows are new, and have a level and missing values that training lacks."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"size": rng.normal(size=60), "rooms": rng.integers(1, 6, 60) * 1.0})
    X["region"] = rng.choice(["west", "east"], 60).astype(object)
    y = X["size"] + (X["region"] == "west") + X["rooms"] / 2
    X.loc[::7, "size"] = np.nan
    X.loc[55, "rooms"], X.loc[56, "region"] = np.nan, "island"
    return X, y


def predictions(learner):
    new = households()[0][50:]
    scores = learner.predict_proba(new) if hasattr(learner, "classes_") else learner.predict(new)
    return {"scores": scores.tolist(), "labels": learner.predict(new).tolist()}


if __name__ == "__main__":
    from rpy2.robjects import r

    from r_bridge import Mlr3, Ranger

    X, y = (values[:50] for values in households())
    fitted = {
        "a regression forest": Ranger(num_trees=3, random_state=1).fit(X, y),
        "a forest of booleans": Ranger(num_trees=3, random_state=1).fit(X, y > 2),
        "a live tree": Mlr3(r('mlr3::lrn("regr.rpart", minsplit = 5)'), random_state=1).fit(X, y),
        "a tree of 0.0 and 1.0": Mlr3("classif.rpart", random_state=1).fit(X, (y > 2) * 1.0),
        "a logit": Mlr3("classif.log_reg", random_state=1).fit(X, y.index % 3 == 0),
    }
    kept = {name: (pickle.dumps(each), predictions(each)) for name, each in fitted.items()}
    FILE.write_bytes(lzma.compress(pickle.dumps(kept)))
