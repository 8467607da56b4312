"""The estimator without learners, against R's estimatr."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdsplit.estimators.aipw import Augmented
from pdsplit.inference.variance import unsplit
from tests.conftest import effects

pytestmark = pytest.mark.r("estimatr")


@pytest.fixture
def villages():
    """Twelve of 48 villages are treated. The effect and its variance are larger where x is."""
    rng = np.random.default_rng(0)
    village = np.repeat(np.arange(48), 6)
    frame = pd.DataFrame({"village": village, "t": (village % 4 == 0).astype(int)})
    frame["x"] = rng.normal(size=len(frame))
    noise = rng.normal(size=48)[village] + (1 + frame["t"]) * rng.normal(size=len(frame))
    return frame.assign(y=frame["x"] + frame["t"] * (1 + 2 * frame["x"]) + noise)


@pytest.fixture
def estimatr(tmp_path):
    """The estimate, standard error and degrees of freedom of `t`, from a call on the frame `d`."""
    from rpy2.robjects import r

    def run(call, frame):
        frame.to_csv(tmp_path / "trial.csv", index=False)
        code = f"""function(file) {{
          d <- read.csv(file)
          fit <- estimatr::{call}
          unname(c(fit$coefficients["t"], fit$std.error["t"], fit$df["t"]))
        }}"""
        return tuple(r(code)(str(tmp_path / "trial.csv")))

    return run


def difference_in_means(frame, **options):
    return effects(frame, features=["x"], n_repeats=1, **options).ate().unadjusted


def test_the_difference_in_means_has_neymans_variance(villages, estimatr):
    ours = difference_in_means(villages)
    expected = estimatr("difference_in_means(y ~ t, d)", villages)
    assert (ours.estimate, ours.std_error) == pytest.approx(expected[:2])


@pytest.mark.parametrize("share_lost", [0, 0.4])
def test_clusters_have_the_cr2_variance(villages, estimatr, share_lost):
    frame = villages.sample(frac=1 - share_lost, random_state=0)
    ours = difference_in_means(frame, cluster="village")
    estimate, std_error, df = estimatr("difference_in_means(y ~ t, d, clusters = village)", frame)
    assert (ours.estimate, ours.std_error) == pytest.approx((estimate, std_error))
    # Satterthwaite's degrees of freedom from the loadings approximate Bell and McCaffrey's.
    ours_critical, theirs_critical = stats.t.ppf(0.975, [ours._pooled.least_df, df])
    assert ours_critical == pytest.approx(theirs_critical, rel=0.01)


@pytest.mark.parametrize("cluster", [None, "village"])
def test_adjusting_for_a_fixed_prediction_is_lins_estimator(villages, estimatr, cluster):
    """estimatr takes x as given, so the influence of the fitted effects is removed from ours."""
    design = effects(villages, features=["x"], n_repeats=1, cluster=cluster)._run.design
    n, x = len(villages), villages[["x"]].to_numpy()
    part = design.contrast(
        Augmented, villages["y"].to_numpy(), np.ones(n), np.zeros(n), x
    ).average()
    slopes = [np.polyfit(arm["x"], arm["y"], 1)[0] for _, arm in villages.groupby("t")]
    part.influence[:] -= (slopes[1] - slopes[0]) * (x - x.mean()) / n
    ours = unsplit(part, design.units.clustered)
    call = f"lm_lin(y ~ t, ~ x, d, clusters = {cluster or 'NULL'})"
    estimate, std_error, _ = estimatr(call, villages)
    assert ours.estimate[0] == pytest.approx(estimate)
    # A cluster's leverage is that of its mean row, which is exact only if x is constant in it.
    assert ours.std_error[0] == pytest.approx(std_error, rel=0.02 if cluster else 1e-6)
