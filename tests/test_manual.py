"""The vignettes run, and the generated pages are those of today's code."""

import contextlib
import io
import re

import pytest

from docs import render

NEEDS_R = pytest.mark.r("mlr3", "mlr3learners", "ranger", "reticulate", "generics")


def words(page):
    """Numbers move a little between library versions; wording that moves needs `make docs`."""
    page = re.sub(r"Caution:.*?(?=\n\S)", "", page, flags=re.DOTALL)
    return re.sub(r"[-<]?\d[\d.,e+-]*", " ", page).split()


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(s, id=s.stem, marks=[NEEDS_R] * (s.stem == "mixed_team"))
        for s in render.VIGNETTES
    ],
)
def test_a_vignette_runs_and_its_page_is_current(script, tmp_path):
    assert words(render.vignette(script, tmp_path)) == words(script.with_suffix(".md").read_text())


def test_the_reference_is_current():
    assert render.reference() == (render.ROOT / "docs" / "reference.md").read_text()


def test_the_reference_lists_each_shared_option_once():
    page = render.reference()
    for option in ("n_folds", "stratify", "propensity", "metalearner", "checkpoint"):
        assert page.count(f"- `{option}` (") == 1


def test_the_readme_shows_its_examples_output():
    readme = (render.ROOT / "README.md").read_text()
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", readme, re.DOTALL).groups()
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        exec(code, {})
    assert printed.getvalue().split() == shown.split()


def test_links_between_pages_resolve():
    pages = [
        render.ROOT / "README.md",
        *render.ROOT.glob("docs/*.md"),
        *render.ROOT.glob("vignettes/*.md"),
    ]
    for page in pages:
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
