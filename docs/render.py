"""Run each vignette, and write its page with the output and figures. `make vignettes` runs this.

python -m docs.render [vignette ...]
"""

import contextlib
import io
import itertools
import re
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import matplotlib
from matplotlib import pyplot

import pdsplit
from tests import r_package

ROOT = Path(__file__).parents[1]
VIGNETTES = sorted(path for path in (ROOT / "vignettes").glob("*.py") if path.stem != "demo")


def vignette(script, figures):
    """Run a script's `# %%` cells, saving plots in `figures`, and return the page.

    An R script of the same name continues the page, in the folder that the first one wrote to.
    """
    scripts = [script, *script.parent.glob(f"{script.stem}.R")]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page = _cells(script, "python", _python(script, figures))
        for second in scripts[1:]:
            r_package.install(folder)
            with r_package.Session(folder, folder) as session:
                page += _cells(second, "r", partial(_r, session))
    links = " and ".join(f"[{each.name}]({each.name})" for each in scripts)
    return "\n\n".join([*page, f"This page is the output of {links}."]) + "\n"


def _cells(script, language, run):
    """`run` takes a cell's code, and gives what it printed and the pictures that it drew."""
    page = []
    for cell in re.split(r"^# %%", script.read_text("utf-8"), flags=re.MULTILINE)[1:]:
        kind, _, body = cell.partition("\n")
        if "markdown" in kind:
            page.append(re.sub(r"^# ?", "", body, flags=re.MULTILINE).strip())
            continue
        printed, pictures = run(body)
        page.append(f"```{language}\n{body.strip()}\n```")
        if output := re.sub(r" +$", "", printed, flags=re.MULTILINE).strip("\n"):
            page.append(f"```text\n{output}\n```")
        page += pictures
    return page


def _python(script, figures):
    matplotlib.use("agg")
    names, numbers = {"__name__": "__main__"}, itertools.count(1)

    def run(code):
        printed, pictures = io.StringIO(), []
        with contextlib.redirect_stdout(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore", pdsplit.InferenceWarning)  # The prints repeat them.
            warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
            exec(compile(code, str(script), "exec"), names)
        for figure in map(pyplot.figure, pyplot.get_fignums()):
            name = f"{script.stem}-{next(numbers)}.png"
            figure.savefig(figures / name, dpi=100)
            title = " ".join(figure.axes[0].get_title().split())
            pictures.append(f"![{title}](figures/{name})")
        pyplot.close("all")
        return printed.getvalue(), pictures

    return run


def _r(session, code):
    session(code)
    return session.printed, []


if __name__ == "__main__":
    (ROOT / "vignettes" / "figures").mkdir(exist_ok=True)
    for script in VIGNETTES:
        if script.stem in sys.argv[1:] or not sys.argv[1:]:
            page = vignette(script, script.parent / "figures")
            script.with_suffix(".md").write_text(page, "utf-8", newline="\n")
