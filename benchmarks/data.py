"""The real data sets that benchmarks use. They are not distributed with the project."""

import os
from pathlib import Path

import pandas as pd

DATA = Path(os.environ.get("PDSPLIT_DATA", Path(__file__).parents[2] / "shared" / "data"))


def read(name):
    path = DATA / f"{name}.csv.gz"
    if not path.exists():
        raise SystemExit(f"{path.name} is absent: set PDSPLIT_DATA to the folder that holds it.")
    return pd.read_csv(path)


def households():
    """The Burkina Faso survey, and its 27 poverty proxies."""
    frame = read("burkina_households")
    return frame, list(frame.loc[:, "rooms":].columns[:27])


def papers_job():
    """A job the size of the paper's Ghana analysis: frame, outcome, features."""
    frame, features = households()
    return frame.head(319), "consumption", features


def donors():
    """Karlan and List's charitable-giving trial: frame, outcome, features."""
    frame = read("karlan_list")
    return frame, "amount", list(frame.loc[:, "hpa":].columns)


def loans():
    """The Philippine loan trial: frame, outcome, and the features of ensembleHTE's example."""
    features = [
        "css_creditscorefinal",
        "lower_window",
        "own_anybus",
        "max_yearsinbusiness",
        "css_assetvalue",
    ]
    return read("philippines_microcredit"), "exp_yrly_end", features


def all_loans():
    """The same trial, with all 25 of its features."""
    frame, y, _ = loans()
    return frame, y, list(frame.loc[:, "css_creditscorefinal":].columns)


def trials():
    """Each trial's frame, and the arguments of its default `gates`."""
    gift = {"treatment": "treatment", "propensity": 2 / 3}
    loan = {"treatment": "treat", "propensity": "prop_score"}
    return {
        name: (frame, {"y": y, "features": features, **design})
        for name, (frame, y, features), design in [
            ("Donors", donors(), gift),
            ("Loans, 5 features", loans(), loan),
            ("Loans, 25 features", all_loans(), loan),
        ]
    }
