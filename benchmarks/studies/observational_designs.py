"""Observational studies whose true effect is known, for benchmarks/studies/observational.py."""

import zlib
from dataclasses import dataclass
from functools import cache

import causaldata
import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.data import read

PENSION_CONFOUNDERS = ["age", "inc", "educ", "fsize", "marr", "twoearn", "db", "pira", "hown"]
WORKER_CONFOUNDERS = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]


@dataclass
class People:
    """Each person's confounders, chance of treatment, mean outcome if untreated, and effect."""

    confounders: np.ndarray
    propensity: np.ndarray
    untreated: np.ndarray
    effect: np.ndarray
    noise: np.ndarray | None
    """Added to the mean outcome. If it is None, the outcome is 0 or 1."""


def _nie_wager(rng, x, propensity, baseline, effect):
    """In Nie and Wager (2021), the baseline lies halfway between the two arms' outcomes."""
    return People(x, propensity, baseline - effect / 2, effect, rng.normal(size=len(x)))


def nie_wager_a(rng, n):
    x = rng.random((n, 6))
    wave = np.sin(np.pi * x[:, 0] * x[:, 1])
    baseline = wave + 2 * (x[:, 2] - 0.5) ** 2 + x[:, 3] + x[:, 4] / 2
    return _nie_wager(rng, x, wave.clip(0.1, 0.9), baseline, x[:, :2].mean(axis=1))


def nie_wager_b(rng, n):
    x = rng.normal(size=(n, 6))
    baseline = np.maximum(x[:, 0] + x[:, 1], x[:, 2]).clip(0) + (x[:, 3] + x[:, 4]).clip(0)
    return _nie_wager(rng, x, np.full(n, 0.5), baseline, x[:, 0] + np.logaddexp(0, x[:, 1]))


def nie_wager_c(rng, n):
    x = rng.normal(size=(n, 6))
    baseline = 2 * np.logaddexp(0, x[:, :3].sum(axis=1))
    return _nie_wager(rng, x, expit(-x[:, 1] - x[:, 2]), baseline, np.ones(n))


def nie_wager_d(rng, n):
    x = rng.normal(size=(n, 6))
    first, second = x[:, :3].sum(axis=1).clip(0), x[:, 3:5].sum(axis=1).clip(0)
    propensity = 1 / (1 + np.exp(-x[:, 0]) + np.exp(-x[:, 1]))
    return _nie_wager(rng, x, propensity, (first + second) / 2, first - second)


def kang_schafer(rng, n):
    """Kang and Schafer (2007), with the mean outcome divided by 10, and an effect of 1.

    Both models are linear in four hidden variables, of which only distortions are observed.
    """
    z = rng.normal(size=(n, 4))
    observed = [
        np.exp(z[:, 0] / 2),
        z[:, 1] / (1 + np.exp(z[:, 0])) + 10,
        (z[:, 0] * z[:, 2] / 25 + 0.6) ** 3,
        (z[:, 1] + z[:, 3] + 20) ** 2,
    ]
    propensity, untreated = expit(z @ [-1, 0.5, -0.25, -0.1]), 21 + z @ [2.74, 1.37, 1.37, 1.37]
    return People(np.column_stack(observed), propensity, untreated, np.ones(n), rng.normal(size=n))


@cache
def _real_confounders(name):
    if name == "households":
        return read("pensions_401k")[PENSION_CONFOUNDERS].to_numpy(float)
    return causaldata.cps_mixtape.load_pandas().data[WORKER_CONFOUNDERS].to_numpy(float)


def households(rng, n):
    """The 401(k) survey's confounders. Wealth is skewed, and varies more at higher incomes."""
    x = rng.choice(_real_confounders("households"), n)
    age, income, schooling, _, married, _, pension, account, owner = x.T
    income, age = income.clip(0) / 40_000, (age - 41) / 10
    index = -0.6 + 1.2 * np.log(income + 0.15) + 0.7 * pension - 0.2 * age**2 + 0.2 * owner
    wealth = income**1.3 * (1 + 0.3 * age) + account * (1 + 0.5 * age) - 0.3 * married
    wealth += 0.05 * schooling
    noise = (0.5 + 0.5 * income) * (rng.gamma(2, size=n) - 2) / np.sqrt(2)
    return People(x, expit(index), wealth, 0.3 + 0.4 * income.clip(max=2), noise)


def workers(rng, n):
    """The Current Population Survey's confounders. The outcome, a job, is 0 or 1."""
    x = rng.choice(_real_confounders("workers"), n)
    age, schooling, black, _, married, dropout, earlier, latest = x.T
    idle, fall = latest == 0, np.tanh((earlier - latest) / 5_000)
    index = -0.7 + 0.9 * idle + 0.6 * fall - latest / 15_000 + 0.7 * black + 0.6 * (age < 25)
    job = -0.6 - 0.8 * idle + latest / 9_000 - 0.4 * fall + 0.05 * (schooling - 12) + 0.4 * married
    job -= ((age - 35) / 20) ** 2
    return People(x, expit(index), 0.05 + 0.75 * expit(job), 0.05 + 0.1 * dropout, None)


DESIGNS = {
    "Nie and Wager's A": nie_wager_a,
    "Nie and Wager's B": nie_wager_b,
    "Nie and Wager's C": nie_wager_c,
    "Nie and Wager's D": nie_wager_d,
    "Households": households,
    "Workers": workers,
    "Kang and Schafer's": kang_schafer,
}


@cache
def true_effect(design):
    """The mean over a million people, whose error is under 4% of any cell's standard error."""
    return DESIGNS[design](np.random.default_rng(0), 1_000_000).effect.mean()


def draw(design, n, run, constant_effect=False):
    """A frame and its confounders' names. Every method gets the same frame in the same run."""
    rng = np.random.default_rng([zlib.crc32(design.encode()), n, run])
    people = DESIGNS[design](rng, n)
    treated = rng.random(n) < people.propensity
    mean = people.untreated + treated * (true_effect(design) if constant_effect else people.effect)
    y = rng.random(n) < mean if people.noise is None else mean + people.noise
    confounders = pd.DataFrame(people.confounders).add_prefix("x")
    return confounders.assign(y=1.0 * y, treated=1 * treated), list(confounders)
