"""Skip whatever needs R where it is absent, or fail if PDSPLIT_REQUIRE_R=1 says it must be there.

This is at the root so that it covers the docstring examples of `r_bridge` as well as the tests.
"""

import os
from functools import cache

import pytest

EXAMPLES = {
    "r_bridge.ranger": ("ranger",),
    "r_bridge.grf": ("grf",),
    "r_bridge.mlr3": ("mlr3", "rpart"),
    "r_bridge.models": ("base",),
    "r_bridge.resampling": ("mlr3", "rpart"),
}


def pytest_addoption(parser):
    parser.addoption(
        "--every-case", action="store_true", help="cross every option in the learners' contract"
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "r(*packages): needs R, rpy2 and these R packages")


@cache
def absence(package):
    """Why an R package cannot be used, or None if it can."""
    from r_bridge import RSetupError, session

    try:
        # Loading a package can take seconds, and many tests need it only in another process.
        found = session.call("is_installed", package=package)
    except RSetupError as error:
        return str(error).split(". ")[0]
    return None if found else f"the R package {package} is not installed"


def pytest_runtest_setup(item):
    needs = [mark.args for mark in item.iter_markers("r")]
    if isinstance(item, pytest.DoctestItem):
        needs += [packages for name, packages in EXAMPLES.items() if item.name.startswith(name)]
    if not needs:
        return
    strict = os.environ.get("PDSPLIT_REQUIRE_R") == "1"
    for package in ["base", *(package for packages in needs for package in packages)]:
        if reason := absence(package):
            if strict:
                pytest.fail(f"PDSPLIT_REQUIRE_R=1, but: {reason}", pytrace=False)
            pytest.skip(reason)
