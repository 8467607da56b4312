"""How often a trial's call is cautioned about its design, rightly and wrongly.

python -m benchmarks.studies.alarms
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.studies.blocks import FEATURES, MIXTURE, draw
from benchmarks.studies.harness import keep, show, study
from pdsplit.data.sample import Roles, read_sample
from pdsplit.fitting import design_checks


def alarmed(frame, roles):
    """Whether a trial's call is cautioned about its design, or has blocks found in it."""
    sample = read_sample(frame, Roles("y", treatment="t", **roles))
    return bool(design_checks.unchecked_cautions(sample))


def described(rng, n=400, n_features=10, share=0.5):
    """Rows treated by coin flips, with features of every kind and a many-level text column."""
    frame = pd.DataFrame(rng.normal(size=(n, n_features))).add_prefix("x")
    frame = frame.assign(
        y=rng.normal(size=n),
        t=rng.random(n) < share,
        flag=rng.random(n) < 0.1,
        age=rng.integers(18, 80, n),
        gappy=frame["x0"].mask(rng.random(n) < 0.2),
        site=pd.Categorical(rng.integers(n // 5, size=n)),
        region=rng.choice(list("abcd"), n),
    )
    return frame, {"controls": "site", "stratify": "region"}


def by_propensity(rng, stated=True, spread=1.0):
    frame, roles = described(rng)
    p = 1 / (1 + np.exp(-spread * frame["x1"]))
    frame["t"] = rng.random(len(p)) < p
    return (frame.assign(p=p), roles | {"propensity": "p"}) if stated else (frame, roles)


def by_stratum(rng, gap):
    frame, roles = described(rng)
    frame["t"] = rng.random(len(frame)) < 0.5 + gap * ((frame["region"] < "c") - 0.5)
    return frame, roles


def by_village(rng):
    frame, roles = described(rng)
    village = rng.integers(40, size=len(frame))
    frame = frame.assign(village=village, t=village % 2, x1=rng.normal(size=40)[village])
    return frame, roles | {"cluster": "village"}


def in_blocks(rng, villages):
    roles = {"features": FEATURES, "blocks": "block", "cluster": "village" if villages else None}
    return draw(rng, MIXTURE, villages), roles


WELL_DESCRIBED = {
    "coin flips, n = 400": described,
    "coin flips, n = 60": partial(described, n=60),
    "one in ten treated": partial(described, share=0.1),
    "50 features": partial(described, n_features=50),
    "a stated propensity": by_propensity,
    "villages assigned": by_village,
    "mixed blocks": partial(in_blocks, villages=False),
    "mixed blocks of villages": partial(in_blocks, villages=True),
}
MISDESCRIBED = {
    "strata at 35 and 65%": partial(by_stratum, gap=0.3),
    "strata at 20 and 80%": partial(by_stratum, gap=0.6),
    "an unstated propensity": partial(by_propensity, stated=False),
}


def run(make, rng):
    return {"alarm": alarmed(*make(rng))}


if __name__ == "__main__":
    cells = {label: (partial(run, make), 300) for label, make in WELL_DESCRIBED.items()}
    cells |= {label: (partial(run, make), 100) for label, make in MISDESCRIBED.items()}
    table = {
        label: {
            "described rightly": label in WELL_DESCRIBED,
            "runs": len(runs),
            "alarms": int(runs["alarm"].sum()),
        }
        for label, runs in study("alarms", cells).items()
    }
    show("Cautions about the design", table)
    keep("alarms", [{"design": label, **row} for label, row in table.items()])
