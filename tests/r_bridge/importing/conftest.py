"""One R session for this folder's tests, because tidymodels and caret take seconds to load."""

import pytest

from tests import r_package


@pytest.fixture(scope="session")
def in_r(library, tmp_path_factory):
    with r_package.Session(library, tmp_path_factory.mktemp("importing")) as session:
        session("library(pdsplit)")
        yield session
