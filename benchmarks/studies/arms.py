"""Coverage and size in trials with several arms, and in trials with partial take-up.

python -m benchmarks.studies.arms

Every trial has three normal features, linear learners, K = 3 and M = 5. The truth about groups and
rules is that of the fitted models, as it is in the paper, and is measured on fresh rows.
"""

import contextlib
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import pdsplit
from benchmarks.studies.harness import keep, show, study

FEATURES = ["x1", "x2", "x3"]
OPTIONS = {"n_repeats": 5, "n_jobs": 1, "progress": False}
RUNS = 200
FRESH_ROWS = 3000


def people(n, rng):
    return pd.DataFrame(rng.normal(size=(n, len(FEATURES))), columns=FEATURES)


def average_effect(frame, rng, **design):
    return frame.splitinfer.ate(
        "y", "arm", FEATURES, learner="linear", random_state=rng, **OPTIONS, **design
    )


def predicted_effects(frame, rng, **design):
    return frame.splitinfer.effects(
        "y", "arm", FEATURES, learners="linear", keep_models=True, random_state=rng,
        **OPTIONS, **design,
    )  # fmt: skip


def covers(question, result, truth):
    """Whether each term's interval holds its true value. `truth` is in the terms' order."""
    low, high = np.atleast_2d(np.asarray(result.conf_int())).T
    names = list(result) if isinstance(result, pdsplit.Estimates) else [result.term]
    return {
        f"covers | {question} | {name}": hit
        for name, hit in zip(names, (low <= truth) & (truth <= high), strict=True)
    }


def rejects(question, p_values):
    """Whether each test of a true null hypothesis rejects at 5%."""
    return {f"rejects | {question} | {name}": p <= 0.05 for name, p in p_values.items()}


def true_groups(predicted, effect, complies):
    """Each tercile's effect on its compliers and top minus bottom, over all fitted models."""
    group = (predicted > np.quantile(predicted, [1 / 3, 2 / 3], axis=0)[:, None]).sum(axis=0)
    shares = [(group == g).mean(axis=1) * complies for g in range(3)]
    each = [np.average(effect, weights=share) for share in shares]
    return [*each, each[-1] - each[0]]


# Several arms


def arm_effects(frame, n_arms):
    """(rows, arms). Arms differ in their average effect, and in the feature that it varies with."""
    each = [0.2 * arm + 0.5 * frame[FEATURES[arm % 3]] for arm in range(1, n_arms)]
    return np.column_stack([np.zeros(len(frame)), *each])


def about_equal_arms(result):
    """The questions about average effects, when every arm has none."""
    difference = result.transform(lambda effect: effect["2"] - effect["1"], name="2 - 1")
    tests = {f"all {null}": result.joint_test(null).p_value for null in ("zero", "equal")}
    tests["any arm, adjusted"] = result.adjust("holm")["p_adjusted"].min()
    return covers("ate", result, 0) | covers("ate", difference, 0) | rejects("ate", tests)


def different_arms_run(n_arms, rng):
    n, shares = 200 * n_arms, np.r_[2, np.ones(n_arms - 1)] / (n_arms + 1)
    frame, fresh = people(n, rng), people(FRESH_ROWS, rng)
    frame["arm"] = rng.choice(n_arms, n, p=shares)
    own_effect = arm_effects(frame, n_arms)[np.arange(n), frame["arm"]]
    frame["y"] = frame["x1"] + own_effect + rng.normal(size=n)
    fit = predicted_effects(frame, rng, reference=0)

    fresh = pd.concat([fresh, -fresh], ignore_index=True)  # Mirrored rows make the means exact.
    effects, each_model = arm_effects(fresh, n_arms), fit.predict(fresh, how="each")
    predicted = [each_model[arm].to_numpy() for arm in fit]
    groups = [true_groups(predicted[arm - 1], effects[:, arm], 1) for arm in fit]
    chosen = np.argmax([0 * predicted[0], *predicted], axis=0)
    value = np.take_along_axis(effects, chosen, axis=1).mean()
    rule = [*(np.mean(chosen == arm) for arm in range(n_arms)), *(value - effects.mean(axis=0))]
    return (
        covers("ate", fit.ate(), effects.mean(axis=0)[1:])
        | covers("gates", fit.gates(), np.ravel(groups))
        | covers("policy", fit.policy(), np.array(rule))
    )


def equal_arms_run(n_arms, rng):
    """No arm has any effect, so no rule gains anything."""
    frame = people(200 * n_arms, rng)
    frame["arm"] = rng.integers(n_arms, size=len(frame))
    frame["y"] = frame["x1"] + rng.normal(size=len(frame))
    fit = predicted_effects(frame, rng, reference=0)
    gates, rule = fit.gates(), fit.policy()
    tests = {**gates.p_value.filter(like="top"), "all zero": gates.joint_test().p_value}
    return (
        about_equal_arms(fit.ate())
        | covers("gates", gates, 0)
        | rejects("gates", tests)
        | rejects("policy", {**rule.p_value.dropna(), "all zero": rule.joint_test().p_value})
    )


def clustered_run(n_arms, rng):
    """Ten villages in each arm, of 4 to 16 people."""
    village = np.repeat(np.arange(10 * n_arms), rng.integers(4, 17, 10 * n_arms))
    frame = people(len(village), rng).assign(village=village, arm=village % n_arms)
    shock = 0.6 * rng.normal(size=10 * n_arms)[village]
    frame["y"] = frame["x1"] + shock + rng.normal(size=len(frame))
    return about_equal_arms(average_effect(frame, rng, reference=0, cluster="village"))


def rare_outcome_run(shares, rng):
    """About 3% of people have the event."""
    frame = people(1200, rng)
    frame["arm"] = rng.choice(len(shares), len(frame), p=np.divide(shares, sum(shares)))
    frame["y"] = rng.random(len(frame)) < special.expit(-3.6 + 0.5 * frame["x1"])
    return about_equal_arms(average_effect(frame, rng, reference=0))


def incomplete_blocks_run(copies, rng):
    """Each block has the reference and two of three other arms, with `copies` rows in each."""
    kinds = np.repeat([[0, 1, 2], [0, 1, 3], [0, 2, 3]], copies, axis=1)
    n_blocks = 200 // copies
    block = np.repeat(np.arange(n_blocks), kinds.shape[1])
    frame = people(len(block), rng).assign(block=block, arm=kinds[np.arange(n_blocks) % 3].ravel())
    frame["y"] = frame["x1"] + rng.normal(size=n_blocks)[block] + rng.normal(size=len(frame))
    return about_equal_arms(average_effect(frame, rng, reference=0, blocks="block"))


# Partial take-up


def complying(frame, share):
    """Each person's chance of complying, which rises with x2 and averages `share`."""
    return share * (0.5 + special.ndtr(frame["x2"]))


def takeup_trial(share, two_sided, effect, rng):
    """The keenest people take the treatment, and would have done better without it too."""
    frame = people(1000, rng)
    frame["arm"], reluctance = rng.integers(2, size=len(frame)), rng.random(len(frame))
    always = 0.1 * two_sided
    frame["took"] = reluctance < always + frame["arm"] * complying(frame, share)
    noise = -0.8 * special.ndtri(reluctance) + 0.6 * rng.normal(size=len(frame))
    frame["y"] = frame["x1"] + noise + frame["took"] * effect(frame)
    return frame.assign(half=np.where(frame["x2"] > 0, "high", "low"))


def takeup_run(share, two_sided, slope, rng):
    """With no slope, every group's compliers gain 1, though the offer's effect varies."""

    def effect(frame):
        return 1 + slope * frame["x3"] + slope * frame["x2"] / 2

    frame, fresh = takeup_trial(share, two_sided, effect, rng), people(2 * FRESH_ROWS, rng)
    fit = predicted_effects(frame, rng, takeup="took")
    weight, true_effect = complying(fresh, share).to_numpy(), effect(fresh).to_numpy()
    high, low = (
        np.average(true_effect, weights=weight * rows)
        for rows in (fresh["x2"] > 0, fresh["x2"] <= 0)
    )
    groups = true_groups(fit.predict(fresh, how="each").to_numpy(), true_effect, weight)
    ate, gates, halves = (
        fit.ate(),
        fit.gates(),
        fit.by_group("half"),
    )
    row = (
        covers("ate", ate, np.average(true_effect, weights=weight))
        | covers("gates", gates, np.array(groups))
        | covers("by_group", halves, np.array([high, low, low - high]))
    )
    row["unbounded | ate | ate"] = np.isinf(ate.conf_int()).any()
    row["covers by the delta method | ate | ate"] = (
        abs(ate.estimate - np.average(true_effect, weights=weight)) < 1.96 * ate.std_error
    )
    if slope:
        return row
    all_equal = 1.0
    with contextlib.suppress(pdsplit.InputError):  # With an unbounded interval there is no test.
        all_equal = gates.joint_test("equal").p_value
    tests = {"top - bottom": gates["top - bottom"].p_value, "all equal": all_equal}
    return row | rejects("gates", tests)


def binary_takeup_run(share, rng):
    """Two offers of a treatment that has no effect on a 0/1 outcome."""
    frame = people(1200, rng)
    frame["arm"], reluctance = rng.integers(3, size=len(frame)), rng.random(len(frame))
    frame["took"] = reluctance < 0.1 + (frame["arm"] > 0) * complying(frame, share)
    frame["y"] = rng.random(len(frame)) < special.expit(frame["x1"] - 3 * reluctance)
    result = average_effect(frame, rng, reference=0, takeup="took")
    difference = result.transform(lambda effect: effect["2"] - effect["1"], name="2 - 1")
    tests = {"all zero": result.joint_test().p_value}
    return covers("ate", result, 0) | covers("ate", difference, 0) | rejects("ate", tests)


def cells():
    found = {}
    for n_arms in (3, 6):
        found[f"{n_arms} arms that differ"] = partial(different_arms_run, n_arms)
        found[f"{n_arms} equal arms"] = partial(equal_arms_run, n_arms)
        found[f"{n_arms} equal arms of ten villages"] = partial(clustered_run, n_arms)
    found["3 equal arms in shares 4:1:1, 3% events"] = partial(rare_outcome_run, [4, 1, 1])
    found["6 equal arms, 3% events"] = partial(rare_outcome_run, [1] * 6)
    found["4 equal arms, 3 in each block of 3"] = partial(incomplete_blocks_run, 1)
    found["4 equal arms, 3 in each block of 60"] = partial(incomplete_blocks_run, 20)
    takeups = [(0.05, False, 0), (0.05, True, 0), (0.2, True, 0), (0.2, False, 1), (0.6, True, 1)]
    for share, two_sided, slope in takeups:
        sides, kind = "two" if two_sided else "one", "varying" if slope else "constant"
        label = f"{share:.0%} compliers, {sides}-sided, {kind} effect"
        found[label] = partial(takeup_run, share, two_sided, slope)
    found["20% compliers, two offers, 0/1 outcome"] = partial(binary_takeup_run, 0.2)
    return {label: (run, RUNS) for label, run in found.items()}


def summary(results):
    for label, runs in results.items():
        for column, events in runs.items():
            event, question, term = column.split(" | ")
            row = {"design": label, "event": event, "question": question, "term": term}
            yield row | {"runs": events.count(), "percent": 100 * events.mean()}


if __name__ == "__main__":
    rows = list(summary(study("arms", cells())))
    keep("arms", rows)
    for event, table in pd.DataFrame(rows).groupby("event", sort=False):
        ranges = table.groupby(["design", "question"], sort=False)["percent"].agg(
            lambda each: " to ".join(dict.fromkeys(f"{end:.1f}" for end in (min(each), max(each))))
        )
        by_design = ranges.unstack(fill_value="", sort=False).to_dict("index")
        show(f"Percent of runs, lowest to highest over the terms: {event}", by_design)
