"""Finding R and rpy2, and the commands that install whatever is missing."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from importlib import import_module, invalidate_caches, metadata, util
from typing import Any

from r_bridge.errors import RSetupError

INSTALL_R = """\
    sudo apt-get install r-base-core r-base-dev r-cran-ranger    # Debian, Ubuntu
    brew install r                                               # macOS
or download it from CRAN. If it is installed already, put it on PATH or \
set R_HOME."""

_OLD_CXX_LIBRARY = re.compile(r"libstdc\+\+.*version .(GLIBCXX|CXXABI)")
IN_DEBIAN = frozenset({"earth", "gbm", "glmnet", "nnet", "ranger", "rpart"})


def rpy2_for(r_version: tuple[int, ...]) -> str:
    """The rpy2 requirement for an R: 3.6.7 needs R 4.5, and R 4.6 needs 3.6.7."""
    return "rpy2>=3.6.7" if r_version >= (4, 5) else "rpy2==3.5.17"


def import_rpy2() -> Any:
    """rpy2's low-level interface, which links to R as it is imported."""
    invalidate_caches()  # reticulate may have added it since the last look.
    if util.find_spec("rpy2") is None:
        version = _r_version()
        raise RSetupError(
            "R learners need the Python package rpy2, which is not installed. "
            f'Run `pip install "{rpy2_for(version)}"`.',
            name="rpy2",
        )
    try:
        return import_module("rpy2.rinterface")
    except Exception as error:  # a missing symbol is cffi's own error, not an ImportError
        raise cannot_start(error) from error


def cannot_start(error: Exception) -> RSetupError:
    """Why an installed rpy2 failed: there is no R, its libraries clash, or it is another R's."""
    version = _r_version()
    if _OLD_CXX_LIBRARY.search(str(error)):
        return library_clash(str(error))
    try:
        installed = f"rpy2 {metadata.version('rpy2')}"
    except metadata.PackageNotFoundError:
        installed = "The installed rpy2"
    return RSetupError(
        f"{installed} does not work with R {'.'.join(map(str, version))} ({error}). "
        "Install the one that matches, and restart Python:\n"
        "    `pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects`\n"
        f'    `pip install --no-cache-dir "{rpy2_for(version)}"`'
    )


def library_clash(detail: str) -> RSetupError:
    """A process loads one C++ library. Python's was first, and conda's R needs a newer one."""
    needed_by = re.search(r"required by (/.+?)/lib/", detail)
    prefix = needed_by[1] if needed_by else "<R's conda environment>"
    return RSetupError(
        "R and Python clash over the C++ library libstdc++. Python has loaded the system's, and R "
        f"needs a newer one ({detail}). Use a Python from R's own conda environment, or start "
        "Python with R's library loaded first:\n"
        f"    `export LD_PRELOAD={shlex.quote(f'{prefix}/lib/libstdc++.so.6')}`"
    )


def missing_packages(names: Sequence[str], reason: str) -> RSetupError:
    """`reason` is R's own error, which may show that a package is installed but cannot load."""
    if _OLD_CXX_LIBRARY.search(reason):
        return library_clash(" ".join(reason.split()))
    quoted = ", ".join(f"'{name}'" for name in names)
    message = (
        f"R cannot load {'the package' if len(names) == 1 else 'the packages'} "
        f"{', '.join(names)}. Run:\n"
        f'    `Rscript -e "chooseCRANmirror(ind = 1); install.packages(c({quoted}))"`'
    )
    if IN_DEBIAN.issuperset(names):
        debian = " ".join(f"r-cran-{name}" for name in names)
        message += f"\nor, on Debian and Ubuntu:\n    `sudo apt-get install {debian}`"
    return RSetupError(message)


def _r_version() -> tuple[int, ...]:
    """The version of the R that rpy2 would use, asked of R itself."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=os.path.join(home, "bin") if home else None)
    if program:
        banner = subprocess.run([program, "--version"], capture_output=True, text=True)
        if found := re.search(r"(\d+)\.(\d+)\.(\d+)", banner.stdout + banner.stderr):
            return tuple(map(int, found.groups()))
    where = f"under R_HOME ({home})" if home else "on PATH"
    raise RSetupError(
        f"R learners need R, and none was found {where}. Install it with:\n{INSTALL_R}\n"
        f'Then run `pip install "{rpy2_for((4, 2))}"` for R before 4.5, '
        f'or `pip install "{rpy2_for((4, 5))}"` for a later one.'
    )
