"""A damaged file is refused or gives the same numbers. benchmarks/studies has the long version."""

import numpy as np
import pytest

from benchmarks.studies.damage import DAMAGE, FILES, Subject


@pytest.mark.parametrize("file", FILES)
def test_seeded_flips_and_cuts(file, tmp_path):
    subject, rng = Subject(*FILES[file], tmp_path), np.random.default_rng(0)
    fates = {
        subject.fate(damage, rng)
        for damage, share in DAMAGE.items()
        for _ in range(share * (8 if subject.saved else 1))
    }
    assert fates - {"same"} == (set() if file.startswith("repetition") else {"refused"})


@pytest.mark.parametrize(
    ("file", "text", "fate"),
    [
        ("saved predictions", b"v\x00{'descr': '<f8', 'fortran_order': False,", "refused"),
        ("repetition with labels", b"label.npy", "same"),
    ],
)
def test_a_flip_in_each_byte_of_a_header_or_a_members_name(tmp_path, file, text, fate):
    subject = Subject(*FILES[file], tmp_path)
    start = subject.whole.rindex(text)
    for at in range(start, start + len(text)):

        def flip(content, *_, at=at):
            content[at] ^= 2
            return content

        assert subject.fate(flip, None) == fate
