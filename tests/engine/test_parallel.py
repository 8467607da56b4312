"""The same numbers from any back end, up to a real Dask cluster that loses a worker."""

import os
import signal
import threading
import time
from pathlib import Path

import joblib
import pytest
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_info

from tests.conftest import assert_same, crossfit, effects

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


@pytest.mark.parametrize("backend", [None, "loky", "threading", "multiprocessing"])
def test_any_back_end_gives_identical_numbers(survey, backend):
    def both(n_jobs):
        return [
            crossfit(survey, learner="forest", n_jobs=n_jobs).predictions,
            effects(survey, learners=["tree", "elastic_net"], n_jobs=n_jobs).predictions,
        ]

    with joblib.parallel_config(**({"backend": backend} if backend else {})):
        parallel = both(2)
    assert all(a.equals(b) for a, b in zip(parallel, both(1), strict=True))


def test_learners_run_on_one_thread_and_limits_are_restored(survey):
    class Counting(LinearRegression):
        def predict(self, X):
            return 0 * X["a"] + max(library["num_threads"] for library in threadpool_info())

    before = threadpool_info()
    assert (crossfit(survey, features=["a"], learner=Counting(), n_repeats=1).predictions == 1).all(
        axis=None
    )
    assert threadpool_info()[: len(before)] == before


@pytest.mark.parametrize(
    "options", [{}, {"n_folds": 1, "cluster": "village", "stratify": "region"}]
)
def test_extend_equals_asking_at_first(survey, options):
    longer = crossfit(survey, learner="forest", n_repeats=1, **options).extend(2)
    assert_same(longer.compare(), crossfit(survey, learner="forest", **options).compare())
    assert_same(
        effects(survey, **options).extend(8).gates(),
        effects(survey, n_repeats=10, **options).gates(),
    )


def test_the_bar_shows_only_when_asked_or_in_a_terminal(survey, capsys):
    crossfit(survey)
    assert capsys.readouterr().err == ""
    crossfit(survey, progress=True)
    assert "3/3" in capsys.readouterr().err


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = LOCAL | {"n_workers": 2}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as connected:
        yield connected


def traced(folder, pause=0.0):
    """A learner that leaves a line in its process's file at each arrival and at each fit."""

    def note(what):
        with (Path(folder) / f"{what}-{os.getpid()}").open("a") as file:
            file.write("\n")

    class Traced:
        def __init__(self):
            self.ready = True

        def __deepcopy__(self, memo):
            return type(self)()

        def __setstate__(self, state):
            note("arrived")

        def fit(self, X, y):
            note("fit")
            time.sleep(pause)
            self.model = LinearRegression().fit(X, y)

        def predict(self, X):
            return self.model.predict(X)

    return Traced()


def test_dask_gives_the_same_numbers_and_sends_the_data_once(survey, client, tmp_path):
    options = {"features": ["a", "b"], "learner": traced(tmp_path, 0.02), "n_repeats": 60}
    with joblib.parallel_config(backend="dask"):
        remote, trial = crossfit(survey, **options), effects(survey, learners=["forest", "linear"])
    for pid in client.run(os.getpid).values():
        assert len((tmp_path / f"arrived-{pid}").read_text()) == 1
        assert len((tmp_path / f"fit-{pid}").read_text()) > 3
    assert remote.predictions.equals(
        crossfit(survey, **options | {"learner": traced(tmp_path)}).predictions
    )
    assert trial.predictions.equals(effects(survey, learners=["forest", "linear"]).predictions)


@pytest.mark.parametrize("n_workers", [1, 0])
def test_dask_keeps_the_work_with_one_thread_or_no_worker_yet(survey, n_workers):
    distributed = pytest.importorskip("distributed")

    class Located(LinearRegression):
        def fit(self, X, y):
            distributed.get_worker()  # It raises on the client.
            return super().fit(X, y)

    options = LOCAL | {"n_workers": n_workers, "processes": False, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
        joblib.parallel_config(backend="dask", client=own),
    ):
        scaling = threading.Timer(0.3, cluster.scale, [1])
        scaling.start()
        remote = crossfit(survey, features=["a"], learner=Located())
        scaling.join()
    local = crossfit(survey, features=["a"], learner=LinearRegression())
    assert remote.predictions.equals(local.predictions)


def test_dask_chooses_the_same_number_of_repetitions_and_predicts_the_same(survey):
    distributed = pytest.importorskip("distributed")

    def analysis():
        fit = crossfit(survey, n_repeats="auto")
        return fit.predictions, fit.predict(survey, how="random")

    options = LOCAL | {"n_workers": 2, "processes": False, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
        joblib.parallel_config(backend="dask", client=own),
    ):
        remote = analysis()
    assert remote[0].shape[1] > 10
    assert all(a.equals(b) for a, b in zip(remote, analysis(), strict=True))


@pytest.mark.r("ranger")
def test_dask_runs_r_learners(survey, client):
    from pdsplit.r import Ranger

    options = {"learner": Ranger(num_trees=20), "n_repeats": 6}
    with joblib.parallel_config(backend="dask"):
        remote = crossfit(survey, **options)
    assert remote.predictions.equals(crossfit(survey, **options).predictions)


def test_killing_the_worker_that_got_the_data_first_changes_nothing(survey, client, tmp_path):
    killed = []

    def kill():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            for file in tmp_path.glob("fit-*"):
                killed.append(int(file.name.removeprefix("fit-")))
                # On Windows, which has no SIGKILL, SIGTERM ends a process as abruptly.
                os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))
                break
            time.sleep(0.005)

    options = {"features": ["a", "b"], "n_repeats": 30}
    killer = threading.Thread(target=kill)
    killer.start()
    with joblib.parallel_config(backend="dask"):
        remote = crossfit(survey, learner=traced(tmp_path, 0.02), **options)
    killer.join()
    assert killed[0] != os.getpid()
    assert remote.predictions.equals(
        crossfit(survey, learner=traced(tmp_path), **options).predictions
    )
