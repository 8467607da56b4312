"""Starting R, and sharing a process with it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from r_bridge import Ranger, install, session
from tests import r_package

ROOT = Path(__file__).parents[2]


def python(source, **environment):
    done = subprocess.run(
        [sys.executable, "-c", source],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_importing_is_lazy_and_a_missing_r_gives_the_commands(tmp_path):
    done = python(
        """if True:
        import sys, pdsplit.r
        assert "sklearn" not in sys.modules
        learner = pdsplit.r.Ranger(num_trees=5)
        assert "rpy2" not in sys.modules
        try:
            learner.for_task(False)
        except pdsplit.r.RSetupError as error:
            print(error)
        """,
        R_HOME=str(tmp_path),
    )
    assert "apt-get install r-base-core" in done.stdout


@pytest.mark.r
def test_a_missing_or_mismatched_rpy2_gives_the_command(R, monkeypatch):
    wanted = "rpy2>=3.6.7" if R('getRversion() >= "4.5"')[0] else "rpy2==3.5.17"
    mismatch = str(install.cannot_start(OSError("undefined symbol: R_getVar")))
    assert "R_getVar" in mismatch
    assert f'pip install --no-cache-dir "{wanted}"' in mismatch
    monkeypatch.setitem(sys.modules, "rpy2", None)
    with pytest.raises(ImportError, match=f'pip install "{wanted}"'):
        install.import_rpy2()


@pytest.mark.r("ranger")
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_r_starts_quietly_in_a_thread_and_ctrl_c_stops_it():
    done = python("""if True:
        import signal
        from concurrent.futures import ThreadPoolExecutor
        from r_bridge import Ranger

        # A job in the background inherits a SIGINT that is ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X, y = [[0], [1], [2], [3]], [0.0, 1, 2, 3]
        first = ThreadPoolExecutor().submit(Ranger(seed=1).fit, X, y).result()
        from rpy2.rinterface import evalr
        endless = evalr("function(p) { tools::pskill(Sys.getpid(), tools::SIGINT); repeat {} }")
        try:
            Ranger(mtry=endless).fit(X, y)
        except KeyboardInterrupt:
            print((Ranger(seed=1).fit(X, y).predict(X) == first.predict(X)).all())
    """)
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.r("ranger")
def test_threads_take_turns(X, y):
    def run(seed):
        return Ranger(num_trees=10, random_state=seed).fit(X, y).predict(X).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(24))) == [run(seed) for seed in range(24)]


@pytest.mark.r("ranger")
def test_rs_random_state_is_neither_read_nor_changed(R, X, y):
    def run():
        mtry = R("function(p) sample(p, 1)")
        forests = (Ranger(num_trees=3, mtry=mtry, random_state=seed) for seed in range(5))
        return [forest.fit(X, y).predict(X).tolist() for forest in forests]

    before = list(R("""set.seed(1, kind = "L'Ecuyer-CMRG"); .Random.seed"""))
    first = run()
    assert list(R(".Random.seed")) == before
    R('RNGkind("default"); rm(.Random.seed)')
    assert run() == first
    assert not R('exists(".Random.seed")')[0]


@pytest.mark.r("ranger")
def test_r_lets_go_of_a_model_when_python_does(R, X, y):
    holds = R("function(entry, key) exists(key, environment(entry)$kept)")
    fitted = Ranger(num_trees=2).fit(X, y)
    key, entry = fitted.model_.key, session._start()[1]
    assert holds(entry, key)[0]
    del fitted
    Ranger(num_trees=2).fit(X, y)
    assert not holds(entry, key)[0]


@pytest.mark.r("ranger")
def test_processes_started_after_r_get_the_library_path_that_python_had():
    code = (
        "import subprocess, r_bridge\n"
        "def seen(): return subprocess.check_output('echo $LD_LIBRARY_PATH', shell=True)\n"
        "before = seen()\n"
        "r_bridge.Ranger().for_task(False)\n"
        "assert seen() == before, seen()"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.r("ranger", "reticulate")
def test_an_r_host_survives_freeing_python_objects_while_its_learner_trains(rscript):
    printed = rscript(
        """
        python <- reticulate::py_run_string("if True:
          from r_bridge import Ranger
          Ranger().for_task(False)
          from rpy2.rinterface import evalr
          mtry = evalr('function(p) { rm(unused, pos = 1); print(gc()); 1 }')
          def train():
              return Ranger(mtry=mtry).fit([[0], [1]], [5.0, 5.0]).score([[0], [1]], [5, 5])
        ")
        unused <- lapply(1:20, function(i) reticulate::py_eval("{1: [2]}", convert = FALSE))
        cat(python$train(), exists("unused"))
        """,
        env=r_package.environment(),
    )
    assert printed == "1 FALSE"


@pytest.mark.r
def test_a_clash_of_cxx_libraries_is_named_and_not_blamed_on_a_package():
    from_the_loader = (
        "/lib/x86_64-linux-gnu/libstdc++.so.6: version `CXXABI_1.3.15' not found "
        "(required by /conda/r/lib/R/lib/../../libicui18n.so.78)"
    )
    at_the_start = install.cannot_start(OSError(from_the_loader))
    for error in at_the_start, install.missing_packages(["ranger"], from_the_loader):
        assert "export LD_PRELOAD=/conda/r/lib/libstdc++.so.6" in str(error)
        assert "install" not in str(error)
