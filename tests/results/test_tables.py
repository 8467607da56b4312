"""Tables, read back from each format."""

import shutil
import subprocess
from html.parser import HTMLParser

import docx
import maketables
import pytest
import statsmodels.formula.api as smf

import pdsplit
from pdsplit import InputError
from pdsplit.results.estimate import UNGUARDED
from tests.conftest import allowing, crossfit, effects, make_survey

AWKWARD = "*R&D* 5%_ $x$ <b>"


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.text = ""
        self.feed(page)

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def frame():
    return make_survey().assign(gappy=lambda frame: frame["y"].mask(frame.index < 9))


@pytest.fixture(scope="module")
def gates(frame):
    return effects(frame, cluster="village").gates()


@pytest.fixture(scope="module")
def awkward(frame):
    """The name is a title, a term, and in the notes."""
    fit = crossfit(frame.rename(columns={"gappy": AWKWARD}), AWKWARD)
    return pdsplit.table({AWKWARD: pdsplit.combine({AWKWARD: fit.score()}), "b": fit.compare()})


@allowing("rows are left out")
def test_names_stay_text_in_html_and_word(awkward, tmp_path):
    awkward.save(tmp_path / "t.html")
    awkward.save(tmp_path / "t.docx")
    assert Text((tmp_path / "t.html").read_text("utf-8")).text.count(AWKWARD) == 3
    *rows, notes = docx.Document(tmp_path / "t.docx").tables[0].rows
    cells = [cell.text for row in rows for cell in row.cells]
    assert " ".join([*cells, notes.cells[0].text]).count(AWKWARD) == 3


def test_names_are_escaped_in_latex(awkward):
    assert awkward.to_latex().count(r"{*}R\&D{*} 5\%\_ \$x\$ \textless{}b\textgreater{}") == 3


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_with_the_packages_that_it_names(awkward, gates, tmp_path):
    awkward.save(tmp_path / "one.tex")
    needs = pdsplit.table([gates] * 9, tmp_path / "wide.tex").to_latex().splitlines()[0]
    tables = "".join(rf"\begin{{table}}\input{{{t}}}\end{{table}}" for t in ("one", "wide"))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}{needs.removeprefix('% Needs')}"
        rf"\begin{{document}}{tables}\end{{document}}"
    )
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    if ".sty' not found" in log:
        pytest.skip("this TeX lacks one of the packages")
    assert "wide.tex" in log
    assert "\n!" not in log
    assert "Overfull" not in log


@allowing("rows are left out")
def test_notes_give_the_fit_the_sides_and_the_cautions(frame, gates):
    line = crossfit(frame, "gappy").calibration()
    reading, *rest = pdsplit.table([gates, line]).notes
    assert "for top - bottom are one-sided, for a value above 0" in reading
    assert "Standard errors for (1) are clustered." in reading
    assert "for slope are two-sided, against 1" in reading
    assert rest[:2] == [
        "Fit for (1): linear; n = 240 in 40 clusters, K = 3, M = 2, seed 0.",
        "Fit for (2): linear; n = 231, K = 3, M = 3, seed 0.",
    ]
    assert "Caution for (2): 9 of 240 rows are left out: 9 with no 'gappy'." in rest


def test_a_table_and_a_figure_say_who_was_selected(frame):
    fit = crossfit(frame.assign(y=frame["y"] > frame["y"].median()))
    both = pdsplit.combine({"few": fit.score("fnr", budget=0.1), "half": fit.score("fnr")})
    for text in (" ".join(pdsplit.table(both).notes), both.plot().texts[0].get_text()):
        assert "For few: The top 10% of each fold's predictions are selected" in text
        assert "For half: A row is selected when its prediction is above 0.5" in text


@allowing("is missing for", "rows are left out")
def test_fits_that_differ_only_in_their_rows_and_blocks_share_a_note(frame):
    pairs = frame.assign(pair=frame.index // 2, t=frame.index % 2)
    options = {"blocks": "pair", "learner": "linear", "n_repeats": 2, "random_state": 0}
    both = {y: pairs.splitinfer.ate(y, "t", ["a"], **options) for y in ("y", "gappy")}
    reading, fit, *_ = pdsplit.table(pdsplit.combine(both)).notes
    assert reading.startswith("Standard errors are clustered.")
    assert fit == "Fit: linear; n = 230 to 240 in 115 to 120 blocks, K = 3, M = 2, seed 0."


def test_a_table_says_that_a_gain_is_net_of_its_cost(gates):
    assert "less 0.25 for each one treated" in str(pdsplit.table(gates.fit.policy(cost=0.25)))


def test_a_table_says_which_column_is_unguarded(gates):
    assert f"For (2): {UNGUARDED}" in pdsplit.table([gates, gates.unguarded]).notes


def test_cells_hold_the_results_own_numbers(gates):
    first = gates["group 1"]
    low, high = first.conf_int()
    numbers = [f"{first.estimate:.2f}", f"{first.std_error:.2f}", f"[{low:.2f},", f"{high:.2f}]"]
    line = repr(pdsplit.table(gates, digits=2)).splitlines()[1]
    assert line.split() == ["group", "1", *numbers, f"{first.p_value:.3f}"]


def test_stars_follow_the_adjusted_p_value_of_the_rows_that_are_kept(gates):
    kept = gates.adjust("holm").tail(2).assign(p_value=0.002, p_adjusted=[0.03, 0.2])
    table = pdsplit.table(kept, stars=True)
    assert [line.count("*") for line in repr(table).splitlines()[1:3]] == [2, 0]
    assert "of 4 tests (Holm)" in table.notes[0]


def test_results_stand_beside_other_packages_models(frame, gates):
    ols = smf.ols("y ~ t", frame).fit(cov_type="HC1")
    ours = repr(pdsplit.table([gates, ols], digits=3))
    theirs = maketables.ETable([gates, ols]).df.to_string()
    for text in (ours, theirs):
        assert f"{ols.params['t']:.3f}" in text
        assert f"({gates.std_error['top - bottom']:.3f})" in text
    assert "standard errors: HC1" in ours
    assert "One-sided p" in theirs


def test_bad_arguments_are_refused_before_a_file_is_touched(gates, tmp_path):
    path = tmp_path / "t.tex"
    path.write_text("kept")
    for results, where, options, message in [
        (gates, tmp_path / "t.xlsx", {}, r"must end in \.tex"),
        (gates, tmp_path / "absent" / "t.tex", {}, "does not exist"),
        (gates, gates, {}, "as a list"),
        (gates.fit, path, {}, "cannot show this EffectFit"),
        (gates.tidy(), path, {}, "the result itself"),
        ([], path, {}, "is empty"),
        (gates, path, {"digits": -1}, "digits=-1"),
    ]:
        with pytest.raises(InputError, match=message):
            pdsplit.table(results, where, **options)
    assert path.read_text() == "kept"
