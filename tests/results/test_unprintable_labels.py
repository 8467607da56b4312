"""A label's control characters are shown as text, wherever the label is shown."""

import zipfile

import pytest

import pdsplit
from tests.conftest import crossfit

LABELS = {"east": "a\x1b[31mb", "north": "c\0d", "south": "e\nf"}
SHOWN = [r"a\x1b[31mb", r"c\x00d", r"e\nf"]


@pytest.fixture
def gaps(survey):
    frame = survey.assign(region=survey["region"].map(LABELS)).rename(columns={"y": "y\x07"})
    return crossfit(frame, "y\x07").gap("mse", "region")


def assert_all_visible(text):
    assert all(label in text for label in SHOWN)
    assert not set(text) & set("\x1b\0\x07")


def test_the_print_spells_them_and_the_terms_keep_them(gaps):
    assert_all_visible(repr(gaps))
    assert_all_visible(gaps._repr_html_())
    assert list(gaps.tidy()["term"][:3]) == list(LABELS.values())


def test_tables_spell_them(gaps, tmp_path):
    pytest.importorskip("maketables")
    table = pdsplit.table([gaps, gaps], tmp_path / "table.docx")
    assert_all_visible(repr(table))
    assert_all_visible(table.to_html())
    assert_all_visible(zipfile.ZipFile(tmp_path / "table.docx").read("word/document.xml").decode())
    assert r"c\textbackslash{}x00d" in table.to_latex()
    assert_all_visible(" ".join(gaps.__maketables_coef_table__.index))
