"""Write the generated pages: each vignette with its output and plots, and the reference.

python -m docs.render [vignette ...]
"""

import contextlib
import inspect
import io
import itertools
import re
import sys
import tempfile
import textwrap
import warnings
from functools import partial
from pathlib import Path

import matplotlib
import pandas as pd
from matplotlib import pyplot

import pdsplit
from pdsplit.options import _DOCS as SHARED
from tests import r_package
from tests.examples import SETUP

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
    for cell in re.split(r"^# %%", script.read_text(), flags=re.MULTILINE)[1:]:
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


def reference():
    page = [
        "# Reference",
        "Made from the docstrings by `make docs`. The examples use these names, and `folder` is "
        "any folder, as a `pathlib.Path`:",
        f"```python\n{SETUP}```",
        "## Shared options",
        "These mean the same in every call that takes them.",
        _markdown("\n".join(["Parameters\n----------", *SHARED.values()])),
    ]
    functions = {name: getattr(pdsplit, name) for name in pdsplit.__all__ if name.islower()}
    classes = {"df.splitinfer": pd.DataFrame.splitinfer}
    order = ["CrossFit", "EffectFit", "Estimate", "Estimates", "Test", "Reproducibility", "Clan"]
    order += [name for name in pdsplit.__all__ if name not in functions]
    classes |= {name: getattr(pdsplit, name) for name in order}
    classes |= {f"r.{name}": getattr(pdsplit.r, name) for name in ("Ranger", "Mlr3")}
    for name, owner in classes.items():
        page += [f"## `{name}`", _markdown(owner.__doc__)]
        public = {}
        for base in owner.__mro__:
            if base.__module__.startswith("pdsplit"):
                public |= {k: v for k, v in vars(base).items() if k[0] != "_" and k not in public}
        attributes = [
            f"- `{key}`" + (f": {' '.join(member.__doc__.split())}" if member.__doc__ else "")
            for key, member in public.items()
            if isinstance(member, property)
        ]
        page += ["\n".join(["Attributes:\n", *attributes])] if attributes else []
        for key, member in public.items():
            if inspect.isfunction(member) and member.__doc__:
                page += [f"### `{name}.{key}`", _call(member), _markdown(_unshared(member))]
    for function in (pdsplit.simulate.copula, pdsplit.simulate.experiment):
        functions[f"simulate.{function.__name__}"] = function
    for name, function in functions.items():
        page += [f"## `{name}`", _call(function), _markdown(function.__doc__)]
    return "\n\n".join(page) + "\n"


def _unshared(method):
    """A docstring with a link in place of the shared options."""
    whole = own = inspect.cleandoc(method.__doc__)
    for text in SHARED.values():
        own = own.replace(f"{text}\n", "")
    if own == whole:
        return whole
    own = own.replace("Parameters\n----------\n\n", "")
    which = "The other arguments" if "Parameters\n" in own else "Its arguments"
    link = f"{which} are [shared options](#shared-options)."
    return own.replace("Examples\n--------", f"{link}\n\nExamples\n--------")


def _call(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    text = f"{function.__name__}{inspect.Signature(bare)}".replace(repr(1 / 3), "1/3")
    return f"```text\n{textwrap.fill(text, 96, subsequent_indent='    ')}\n```"


def _markdown(docstring):
    blocks = []
    for block in inspect.cleandoc(docstring).split("\n\n"):
        heading = re.match(r"(\w+)\n-+\n", block)
        block = block[heading.end() :] if heading else block
        if block.startswith(">>>"):
            block = f"```pycon\n{block}\n```"
        elif heading:
            block = re.sub(
                r"^(\S.*?)(?: : (.*))?\n    ", _parameter, block + "\n    ", flags=re.MULTILINE
            )
            block = re.sub(r"^(\w+) : (.*)$", _parameter, block, flags=re.MULTILINE).rstrip(": \n")
        blocks.append(block)
    return "\n\n".join(blocks)


def _parameter(match):
    return f"- `{match[1]}`" + (f" ({match[2]})" if match[2] else "") + ": "


if __name__ == "__main__":
    (ROOT / "docs" / "reference.md").write_text(reference())
    (ROOT / "vignettes" / "figures").mkdir(exist_ok=True)
    for script in VIGNETTES:
        if script.stem in sys.argv[1:] or not sys.argv[1:]:
            script.with_suffix(".md").write_text(vignette(script, script.parent / "figures"))
