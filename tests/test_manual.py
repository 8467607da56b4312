"""The manual's code runs, and prints what the manual shows. `make site` checks its links."""

import contextlib
import io
import re

import pytest

import pdsplit
from docs import render

NEEDS_R = pytest.mark.r("mlr3", "mlr3learners", "ranger", "reticulate", "generics")
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)")


def read(path):
    return (render.ROOT / path).read_text("utf-8")


def agree(printed, shown):
    """Whether two numbers differ by no more than rounding on another platform can explain.

    That is 1 in the last decimal place, or 1 part in 1,000.
    """
    decimals = len(shown.partition(".")[2])
    last_place = 1.01 * 10**-decimals if decimals else 0
    printed, shown = (float(number.replace(",", "")) for number in (printed, shown))
    return printed == pytest.approx(shown, rel=1e-3, abs=last_place)


def differences(printed, shown):
    """The first few places where two texts differ in a word, or in a number beyond rounding."""
    found = []
    pieces = [NUMBER.sub(r" \1 ", text).split() for text in (printed, shown)]
    for position, (new, old) in enumerate(zip(*pieces, strict=False)):
        numbers = NUMBER.fullmatch(new) and NUMBER.fullmatch(old)
        if new != old and not (numbers and agree(new, old)):
            before = " ".join(pieces[1][max(0, position - 8) : position])
            found.append(f"after {before!r}: {new!r} is printed, and {old!r} is shown")
    if len(pieces[0]) != len(pieces[1]):
        found.append("the texts differ in length")
    return found[:5]


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("K = 3: mse  3,245 [-0.13, 0.52]", True),
        ("K = 4: mse 3,244 [-0.12, 0.52]", False),
        ("K = 3: mse 3,270 [-0.12, 0.52]", False),
        ("K = 3: mse 3,244 [0.12, 0.52]", False),
        ("K = 3: mse 3,244 [-0.12, 0.54]", False),
        ("K = 3: mae 3,244 [-0.12, 0.52]", False),
        ("K = 3: mse 3,244 [-0.12, 0.52] Caution: few rows", False),
    ],
)
def test_only_rounding_and_spacing_may_differ(printed, same):
    assert (differences(printed, "K = 3: mse 3,244 [-0.12, 0.52]") == []) == same


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(s, id=s.stem, marks=[NEEDS_R] * (s.stem == "mixed_team"))
        for s in render.VIGNETTES
    ],
)
def test_a_vignette_prints_what_its_page_shows(script, tmp_path):
    found = differences(render.vignette(script, tmp_path), read(script.with_suffix(".md")))
    assert found == [], "If the change is meant, run `make vignettes`."


@pytest.mark.parametrize("guide", ["models", "trials"])
def test_a_guide_runs_as_it_stands(guide, capsys):
    page = read(f"docs/{guide}.md")
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    calls_in_tables = re.findall(r"\| `(trial\..*?)` \|", page)
    code = "\n".join([*blocks, *(f"print({call})" for call in calls_in_tables)])
    exec(code, {})
    assert capsys.readouterr().out.count("M = 10, seed 1") == code.count("print(")


def test_the_readme_shows_its_examples_output():
    example = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", read("README.md"), re.DOTALL)
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        exec(example[1], {})
    assert differences(printed.getvalue(), example[2]) == []


def test_the_readmes_links_resolve():
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", read("README.md"))
    assert targets
    assert [target for target in targets if not (render.ROOT / target).exists()] == []


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", read("docs/reference.md"), re.MULTILINE)
    public = [
        *pdsplit.__all__,
        *(f"r.{name}" for name in pdsplit.r.__all__),
        *(f"simulate.{name}" for name in pdsplit.simulate.__all__),
    ]
    assert sorted(listed) == sorted(public)


def test_every_file_states_the_same_version():
    for path in ("pyproject.toml", "CITATION.cff", "r_bridge/package/DESCRIPTION"):
        stated = re.search(r"^[Vv]ersion\W+([\d.]+)", read(path), re.MULTILINE)
        assert stated[1] == pdsplit.__version__, path
